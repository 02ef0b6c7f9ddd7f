"""Find a short circuit for one recovery, in the backward light cone of its output cell."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby

import numpy as np

from qiskit_qtel.synthesis.drawn_starts import brickwork_starts, drawn_starts
from qiskit_qtel.synthesis.fit import Fitted, fit, prune, random_starts
from qiskit_qtel.synthesis.goals.recovery import RecoveryGoal
from qiskit_qtel.synthesis.layouts import (
    Bonds,
    Layout,
    LayoutRules,
    all_cones,
    mask_of,
    submasks,
)

_SHORT_GATES = 3  # layouts up to this length are listed before any is drawn
_LISTED_GATES = 5  # and those up to this one, if a drawn layout comes within _LISTED_REACH of them
_LISTED_REACH = 3
_LISTED_CONES = 3000
_LISTED_STARTS = (12, 160)  # the least and the most candidates in a race of listed layouts
_FIRST_DRAWN_GATES = 8
_LAST_RESORT_STARTS = 24
_HINT_STARTS = 4
_CLOSER = 0.99  # a later miss is longer, so it must cut the error to this share to be kept
_FRUITLESS_DRAWS = 2
_FRUITLESS_SHORT_DRAWS = 4
_MOST_CHALLENGED_GATES = 40  # beyond, a draw takes seconds, and seldom saves more than a gate


def find_circuit(
    goal: RecoveryGoal, rules: LayoutRules, hints: Sequence[Layout], rng: np.random.Generator
) -> Fitted:
    """The shortest circuit found, or the closest miss. ``hints`` worked for similar codes.

    A long layout with gates to spare is fitted far faster than one that only just suffices. So
    beyond the shortest layouts, a long one is fitted and pruned, and then challenged by others.
    """
    closest = None
    for starts in filter(None, _races(goal, rules, hints, rng)):
        fitted = _race_winner(goal, starts)
        if fitted.succeeded:
            if fitted.gates <= _SHORT_GATES:
                return fitted
            return _best_after_challenges(goal, rules, prune(goal, fitted), rng)
        if closest is None or fitted.error < _CLOSER * closest.error:
            closest = fitted
    return closest or fit(goal, random_starts(goal, [Layout((), 0, rules.outputs[0])], rng))


def _race_winner(goal: RecoveryGoal, starts: list[Fitted]) -> Fitted:
    return fit(goal, starts, steps=60 + 12 * starts[0].gates)


def _races(
    goal: RecoveryGoal, rules: LayoutRules, hints: Sequence[Layout], rng: np.random.Generator
) -> Iterator[list[Fitted]]:
    """Sets of starts, in the order in which to try them for a first success."""
    for gates in range(_SHORT_GATES + 1):
        yield _listed_starts(goal, rules, gates, rng)
    for _, alike in groupby(sorted(hints, key=_length), key=_length):
        layouts = [hint for hint in alike if rules.suffices(hint.bonds, hint.output)]
        yield random_starts(goal, layouts * _HINT_STARTS, rng)
    gates = _FIRST_DRAWN_GATES
    while gates <= 2 ** (goal.cells + 1):
        yield drawn_starts(goal, rules, gates, rng)
        gates += 1 + gates // 3
    # Nothing has fitted so far, so every length gets a wide race.
    gates = 2
    while gates <= 3 * 2 ** (goal.cells - 1):
        yield brickwork_starts(goal, rules, gates, _LAST_RESORT_STARTS, rng)
        gates += 1 + gates // 4


def _best_after_challenges(
    goal: RecoveryGoal, rules: LayoutRules, best: Fitted, rng: np.random.Generator
) -> Fitted:
    """A drawn layout is luck. So draw again, and list the layouts that are a little shorter."""
    fruitless = 0
    while best.gates > _LISTED_GATES and fruitless < _allowed_failures(best):
        fruitless += 1
        starts = drawn_starts(goal, rules, best.gates + best.gates // 3, rng)
        if not starts:
            continue
        rival = _race_winner(goal, starts)
        if rival.succeeded:
            rival = prune(goal, rival)
            if rival.gates < best.gates:
                fruitless -= 1
            best = min(best, rival, key=lambda fitted: fitted.size)
    if best.gates <= _LISTED_GATES + _LISTED_REACH:
        for gates in range(min(best.gates - 1, _LISTED_GATES), _SHORT_GATES, -1):
            starts = _listed_starts(goal, rules, gates, rng)
            if not starts:
                break
            rival = _race_winner(goal, starts)
            if not rival.succeeded:
                break
            best = rival
    return best


def _allowed_failures(best: Fitted) -> int:
    if best.gates <= _LISTED_GATES + _LISTED_REACH:
        return _FRUITLESS_SHORT_DRAWS
    return _FRUITLESS_DRAWS if best.gates <= _MOST_CHALLENGED_GATES else 0


def _listed_starts(
    goal: RecoveryGoal, rules: LayoutRules, gates: int, rng: np.random.Generator
) -> list[Fitted]:
    """Starts on all layouts of this length, or on a sample, unless there are too many to list."""
    if gates > 1 and _cone_count(rules, gates - 1) * len(rules.bonds) >= _LISTED_CONES:
        return []
    layouts = _all_layouts(rules, goal.pattern, gates)
    if not layouts or not gates:
        return random_starts(goal, layouts, rng)
    least, most = _LISTED_STARTS
    count = min(max(least, 3 * len(layouts)), most)
    chosen = np.resize(rng.permutation(len(layouts)), count)
    return random_starts(goal, [layouts[i] for i in chosen], rng)


@lru_cache(maxsize=1024)
def _all_layouts(rules: LayoutRules, pattern: int, gates: int) -> tuple[Layout, ...]:
    return tuple(
        Layout(cone, excited, output)
        for output in rules.outputs
        for cone in all_cones(rules.bonds, output, gates)
        if rules.suffices(cone, output)
        for excited in submasks(pattern & mask_of(cone, output))
        if _uses_fresh_pairs(cone, pattern, excited)
    )


def _uses_fresh_pairs(bonds: Bonds, fresh: int, excited: int) -> bool:
    """A gate on two untouched reset cells does nothing on 00 or 11, and the same on 01 as on 10."""
    for first, second in bonds:
        pair = 1 << first | 1 << second
        if fresh & pair == pair and excited & pair != 1 << first:
            return False
        fresh &= ~pair
    return True


def _cone_count(rules: LayoutRules, gates: int) -> int:
    return sum(len(all_cones(rules.bonds, output, gates)) for output in rules.outputs)


def _length(layout: Layout) -> int:
    return len(layout.bonds)
