"""Find a short circuit for one recovery, in the backward light cone of its output cell."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

import numpy as np

from qiskit_qtel.synthesis.fit import Fitted, fit, prune, random_starts
from qiskit_qtel.synthesis.layouts import (
    Bonds,
    Layout,
    all_cones,
    cells_of,
    depth_of,
    random_cone,
    submasks,
)
from qiskit_qtel.synthesis.recovery_goal import RecoveryGoal

_SHORT_GATES = 3  # layouts up to this length are listed before any is drawn
_LISTED_GATES = 5  # and those up to this one, if a drawn layout comes within _LISTED_REACH of them
_LISTED_REACH = 3
_LISTED_CONES = 3000
_LISTED_STARTS = (12, 160)  # the least and the most candidates in a race of listed layouts
_FIRST_DRAWN_GATES = 8
_DRAWN_STARTS = 5
_HINT_STARTS = 4
_FRUITLESS_DRAWS = 2
_FRUITLESS_SHORT_DRAWS = 4


@dataclass(frozen=True)
class Room:
    """Where a recovery may be placed.

    Attributes:
        bonds: The coupled pairs.
        outputs: The cells that may hold the result.
        sufficient: Masks of cells. A light cone can only succeed if it covers one of them.
    """

    bonds: Bonds
    outputs: tuple[int, ...]
    sufficient: tuple[int, ...]


def find_circuit(
    goal: RecoveryGoal, room: Room, hints: Sequence[Layout], rng: np.random.Generator
) -> Fitted:
    """The shortest circuit found, or the closest miss. ``hints`` worked for similar codes.

    A long layout with gates to spare is fitted far faster than one that only just suffices. So
    beyond the shortest layouts, a long one is fitted and pruned, and then challenged by others.
    """
    closest = None
    for layouts in _races(goal, room, hints, rng):
        fitted = _raced(goal, layouts, rng)
        if fitted.succeeded:
            if fitted.gates <= _SHORT_GATES:
                return fitted
            return _challenged(goal, room, prune(goal, fitted), rng)
        if closest is None or fitted.error < 0.99 * closest.error:
            closest = fitted
    return closest or _raced(goal, [Layout((), 0, room.outputs[0])], rng)


def _raced(goal: RecoveryGoal, layouts: list[Layout], rng: np.random.Generator) -> Fitted:
    return fit(goal, random_starts(goal, layouts, rng), steps=60 + 12 * len(layouts[0].bonds))


def _races(
    goal: RecoveryGoal, room: Room, hints: Sequence[Layout], rng: np.random.Generator
) -> Iterator[list[Layout]]:
    """Sets of layouts, in the order in which to try them for a first success."""
    for gates in range(_SHORT_GATES + 1):
        if layouts := _listed(goal, room, gates, rng):
            yield layouts
    for _, alike in groupby(sorted(hints, key=_length), key=_length):
        if layouts := [hint for hint in alike if _covers(hint, room)]:
            yield layouts * _HINT_STARTS
    gates = _FIRST_DRAWN_GATES
    while gates <= 2 ** (goal.cells + 1):
        if layouts := _drawn(goal, room, gates, _DRAWN_STARTS, rng):
            yield layouts
        gates += 1 + gates // 3
    # Nothing has fitted so far, so every length gets a wide race.
    gates = 2
    while gates <= 3 * 2 ** (goal.cells - 1):
        if layouts := _drawn(goal, room, gates, 5 * _DRAWN_STARTS, rng):
            yield layouts
        gates += 1 + gates // 4


def _challenged(goal: RecoveryGoal, room: Room, best: Fitted, rng: np.random.Generator) -> Fitted:
    """A drawn layout is luck. So draw again, and list the layouts that are a little shorter."""
    fruitless = 0
    while best.gates > _LISTED_GATES and fruitless < _allowed_failures(best):
        fruitless += 1
        layouts = _drawn(goal, room, best.gates + best.gates // 3, _DRAWN_STARTS, rng)
        if layouts and (rival := _raced(goal, layouts, rng)).succeeded:
            rival = prune(goal, rival)
            fruitless -= rival.gates < best.gates
            best = min(best, rival, key=_size)
    if best.gates <= _LISTED_GATES + _LISTED_REACH:
        for gates in range(min(best.gates - 1, _LISTED_GATES), _SHORT_GATES, -1):
            layouts = _listed(goal, room, gates, rng)
            if not layouts or not (rival := _raced(goal, layouts, rng)).succeeded:
                break
            best = rival
    return best


def _allowed_failures(best: Fitted) -> int:
    is_short = best.gates <= _LISTED_GATES + _LISTED_REACH
    return _FRUITLESS_SHORT_DRAWS if is_short else _FRUITLESS_DRAWS


def _listed(goal: RecoveryGoal, room: Room, gates: int, rng: np.random.Generator) -> list[Layout]:
    """Every layout of this length, or a sample of them. None if they are too many to list."""
    if gates > 1 and _cone_count(room, gates - 1) * len(room.bonds) >= _LISTED_CONES:
        return []
    layouts = _all_layouts(room, goal.pattern, gates)
    if not layouts or not gates:
        return list(layouts)
    least, most = _LISTED_STARTS
    count = min(max(least, 3 * len(layouts)), most)
    return [layouts[i] for i in np.resize(rng.permutation(len(layouts)), count)]


@lru_cache(maxsize=1024)
def _all_layouts(room: Room, pattern: int, gates: int) -> tuple[Layout, ...]:
    return tuple(
        Layout(cone, excited, output)
        for output in room.outputs
        for cone in all_cones(room.bonds, output, gates)
        if _covers(Layout(cone, 0, output), room)
        for excited in submasks(pattern & cells_of(cone, output))
        if _uses_fresh_pairs(cone, pattern, excited)
    )


def _drawn(
    goal: RecoveryGoal, room: Room, gates: int, count: int, rng: np.random.Generator
) -> list[Layout]:
    """Reset cells are mostly all empty or all excited: the smaller sectors need fewer gates."""
    layouts = []
    for output in rng.choice(room.outputs, 16 * count).tolist():
        cone = random_cone(room.bonds, output, gates, rng)
        background = (0, -1, int(rng.integers(2**goal.cells)))[rng.integers(3)]
        layout = Layout(cone, background & goal.pattern & cells_of(cone, output), output)
        if len(cone) == gates and _covers(layout, room):
            layouts.append(layout)
        if len(layouts) == count:
            break
    return layouts


def _covers(layout: Layout, room: Room) -> bool:
    cone = cells_of(layout.bonds, layout.output)
    return any(needed & cone == needed for needed in room.sufficient)


def _uses_fresh_pairs(bonds: Bonds, fresh: int, excited: int) -> bool:
    """A gate on two untouched reset cells does nothing on 00 or 11, and the same on 01 as on 10."""
    for first, second in bonds:
        pair = 1 << first | 1 << second
        if fresh & pair == pair and excited & pair != 1 << first:
            return False
        fresh &= ~pair
    return True


def _cone_count(room: Room, gates: int) -> int:
    return sum(len(all_cones(room.bonds, output, gates)) for output in room.outputs)


def _size(fitted: Fitted) -> tuple[int, int]:
    return fitted.gates, depth_of(fitted.layout.bonds)


def _length(layout: Layout) -> int:
    return len(layout.bonds)
