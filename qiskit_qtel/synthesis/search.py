"""Find a short circuit for one recovery, in the backward light cone of its output cell."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from qiskit_qtel.synthesis.fit import Fitted, fit, prune, random_starts
from qiskit_qtel.synthesis.layouts import Bonds, Layout, all_cones, cells_of, random_cone, submasks
from qiskit_qtel.synthesis.recovery_goal import RecoveryGoal

_LISTED_GATES = 5  # up to here, layouts are listed; beyond, they are drawn and then pruned
_LISTED_CONES = 3000
_LISTED_STARTS = (12, 160)  # the least and the most candidates in a race of listed layouts
_DRAWN_STARTS = 24
_HINT_STARTS = 6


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
    """The shortest circuit found, or the closest miss. ``hints`` worked for similar codes."""
    closest = None
    for layouts, origin in _races(goal, room, hints, rng):
        fitted = _raced(goal, layouts, rng)
        if fitted.succeeded:
            return _shortened(goal, room, fitted, origin, rng)
        if closest is None or fitted.error < 0.99 * closest.error:
            closest = fitted
    return closest or _raced(goal, [Layout((), 0, room.outputs[0])], rng)


def _raced(goal: RecoveryGoal, layouts: list[Layout], rng: np.random.Generator) -> Fitted:
    return fit(goal, random_starts(goal, layouts, rng), steps=60 + 12 * len(layouts[0].bonds))


def _shortened(
    goal: RecoveryGoal, room: Room, fitted: Fitted, origin: str, rng: np.random.Generator
) -> Fitted:
    """Prune spare gates. A drawn layout is luck, so draw again while a shorter one succeeds."""
    if origin != "listed" or fitted.gates > 3:
        fitted = prune(goal, fitted)
    if origin == "drawn" and fitted.gates > _LISTED_GATES + 1:
        layouts = _drawn(goal, room, fitted.gates - 1, rng)
        if layouts and (shorter := _raced(goal, layouts, rng)).succeeded:
            return _shortened(goal, room, shorter, origin, rng)
    return fitted


def _races(
    goal: RecoveryGoal, room: Room, hints: Sequence[Layout], rng: np.random.Generator
) -> Iterator[tuple[list[Layout], str]]:
    """Sets of layouts in the order to try them, and where each came from."""
    for gates in (0, 1):
        yield from _listed(goal, room, gates, rng)
    for _, alike in groupby(sorted(hints, key=_length), key=_length):
        if layouts := [hint for hint in alike if len(hint.bonds) > 1 and _covers(hint, room)]:
            yield layouts * _HINT_STARTS, "hinted"
    gates = 2
    while gates <= _LISTED_GATES and _cone_count(room, gates - 1) * len(room.bonds) < _LISTED_CONES:
        yield from _listed(goal, room, gates, rng)
        gates += 1
    while gates <= 3 * 2 ** (goal.cells - 1):
        if layouts := _drawn(goal, room, gates, rng):
            yield layouts, "drawn"
        gates += 1 + gates // 4


def _listed(
    goal: RecoveryGoal, room: Room, gates: int, rng: np.random.Generator
) -> Iterator[tuple[list[Layout], str]]:
    layouts = [
        Layout(cone, excited, output)
        for output in room.outputs
        for cone in all_cones(room.bonds, output, gates)
        if _covers(Layout(cone, 0, output), room)
        for excited in submasks(goal.pattern & cells_of(cone, output))
        if _uses_fresh_pairs(cone, goal.pattern, excited)
    ]
    if layouts:
        least, most = _LISTED_STARTS
        count = min(max(least, 3 * len(layouts)), most) if gates else len(layouts)
        yield [layouts[i] for i in np.resize(rng.permutation(len(layouts)), count)], "listed"


def _drawn(goal: RecoveryGoal, room: Room, gates: int, rng: np.random.Generator) -> list[Layout]:
    layouts = []
    for output in rng.choice(room.outputs, 4 * _DRAWN_STARTS).tolist():
        cone = random_cone(room.bonds, output, gates, rng)
        excited = int(rng.integers(2**goal.cells)) & goal.pattern & cells_of(cone, output)
        layout = Layout(cone, excited, output)
        if len(cone) == gates and _covers(layout, room):
            layouts.append(layout)
        if len(layouts) == _DRAWN_STARTS:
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


def _length(layout: Layout) -> int:
    return len(layout.bonds)
