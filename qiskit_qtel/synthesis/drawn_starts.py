"""Random starts for a recovery circuit that is too long for its layouts to be listed."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from qiskit_qtel.core.patterns import retained_cells
from qiskit_qtel.synthesis.fit import Fitted, random_starts
from qiskit_qtel.synthesis.goals.recovery import RecoveryGoal
from qiskit_qtel.synthesis.layouts import (
    Bonds,
    Layout,
    LayoutRules,
    mask_of,
    other_end,
    random_cone,
    submasks,
)

_STARTS, _BRICKWORK_STARTS = 7, 4
_DRAWS_A_START = 16
_BACKGROUNDS_TRIED = 3
_GATES_A_CELL_BY_LUCK = 3  # only a circuit this short may meet more constraints than it has angles
_WITH_SPARE_CELL = 0.75  # two-cell gates alone cannot make every number-conserving unitary


def drawn_starts(
    goal: RecoveryGoal, rules: LayoutRules, gates: int, rng: np.random.Generator
) -> list[Fitted]:
    """A few starts of this length, of both kinds."""
    brickwork = [
        start
        for start in brickwork_starts(goal, rules, gates, _BRICKWORK_STARTS, rng)
        if gates <= _GATES_A_CELL_BY_LUCK * goal.cells
        or goal.constraints(start.layout) <= len(start.parameters)
    ]
    return brickwork + huddled_starts(goal, rules, gates, _STARTS - len(brickwork), rng)


def brickwork_starts(
    goal: RecoveryGoal, rules: LayoutRules, gates: int, count: int, rng: np.random.Generator
) -> list[Fitted]:
    """Up to ``count`` light cones of random brickwork, on all cells."""
    layouts = []
    for output in rng.choice(rules.outputs, _DRAWS_A_START * count).tolist():
        cone = random_cone(rules.bonds, output, gates, rng)
        if len(cone) == gates and rules.suffices(cone, output):
            backgrounds = submasks(goal.pattern & mask_of(cone, output))
            tried = rng.choice(backgrounds, _BACKGROUNDS_TRIED).tolist()
            layouts.append(min((Layout(cone, x, output) for x in tried), key=goal.constraints))
        if len(layouts) == count:
            break
    return random_starts(goal, layouts, rng)


def huddled_starts(
    goal: RecoveryGoal, rules: LayoutRules, gates: int, count: int, rng: np.random.Generator
) -> list[Fitted]:
    """Swaps bring the retained cells together, and brickwork follows on those and at most one more.

    Each erased cell that takes part about doubles the constraints, whereas a swap costs one gate.
    """
    if goal.pattern in (0, 2**goal.cells - 1):
        return []
    starts = []
    for _ in range(count):
        swaps, huddle = _huddle(goal, rules.bonds, rng)
        if rng.random() < _WITH_SPARE_CELL:
            around = {x for bond in rules.bonds if not huddle.isdisjoint(bond) for x in bond}
            huddle.add(int(rng.choice(sorted(around - huddle))))
        outputs = sorted(huddle.intersection(rules.outputs))
        if outputs and len(swaps) < gates:
            output = int(rng.choice(outputs))
            inside = tuple(bond for bond in rules.bonds if huddle.issuperset(bond))
            bonds = swaps + random_cone(inside, output, gates - len(swaps), rng)
            excited = goal.pattern & mask_of(bonds) if rng.random() < 0.5 else 0
            [start] = random_starts(goal, [Layout(bonds, excited, output)], rng)
            start.angles[: len(swaps)] = np.pi, 0, 0
            starts.append(start)
    return starts


def _huddle(goal: RecoveryGoal, bonds: Bonds, rng: np.random.Generator) -> tuple[Bonds, set[int]]:
    """Swaps that slide the retained cells up to a random one of them, and where they end."""
    outside = set(retained_cells(goal.pattern, goal.cells))
    huddle = {int(rng.choice(sorted(outside)))}
    swaps: list[tuple[int, int]] = []
    while outside := outside - huddle:
        path = _shortest_path(bonds, huddle, outside)
        slide = reversed(path[1:])  # from the retained cell to the huddle's edge
        swaps += [(min(step), max(step)) for step in pairwise(slide)]
        outside.remove(path[-1])
        huddle.add(path[1])
    return tuple(swaps), huddle


def _shortest_path(bonds: Bonds, starts: set[int], ends: set[int]) -> list[int]:
    paths, seen = [[cell] for cell in sorted(starts)], set(starts)
    for path in paths:
        for bond in bonds:
            if path[-1] not in bond:
                continue
            cell = other_end(bond, path[-1])
            if cell not in seen:
                seen.add(cell)
                paths.append([*path, cell])
    return next(path for path in paths if path[-1] in ends)
