"""Random starts for a recovery circuit that is too long for its layouts to be listed."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from qiskit_qtel.core.patterns import retained_cells
from qiskit_qtel.synthesis.fit import Fitted, random_starts
from qiskit_qtel.synthesis.goals.recovery import RecoveryGoal
from qiskit_qtel.synthesis.layouts import Bonds, Layout, Room, mask_of, random_cone, submasks

_STARTS, _BRICKWORK_STARTS = 7, 4
_BACKGROUNDS_TRIED = 3
_GATES_A_CELL_BY_LUCK = 3  # only a circuit this short may meet more constraints than it has angles
_WITH_SPARE_CELL = 0.75  # two-cell gates alone cannot make every number-conserving unitary


def drawn_starts(
    goal: RecoveryGoal, room: Room, gates: int, rng: np.random.Generator
) -> list[Fitted]:
    """A few starts of this length, of both kinds."""
    brickwork = [
        start
        for start in brickwork_starts(goal, room, gates, _BRICKWORK_STARTS, rng)
        if gates <= _GATES_A_CELL_BY_LUCK * goal.cells
        or goal.constraints(start.layout) <= len(start.parameters)
    ]
    return brickwork + huddled_starts(goal, room, gates, _STARTS - len(brickwork), rng)


def brickwork_starts(
    goal: RecoveryGoal, room: Room, gates: int, count: int, rng: np.random.Generator
) -> list[Fitted]:
    """Up to ``count`` light cones of random brickwork, on all cells."""
    layouts = []
    for output in rng.choice(room.outputs, 16 * count).tolist():
        cone = random_cone(room.bonds, output, gates, rng)
        if len(cone) == gates and room.suffices(cone, output):
            backgrounds = submasks(goal.pattern & mask_of(cone, output))
            tried = rng.choice(backgrounds, _BACKGROUNDS_TRIED).tolist()
            layouts.append(min((Layout(cone, x, output) for x in tried), key=goal.constraints))
        if len(layouts) == count:
            break
    return random_starts(goal, layouts, rng)


def huddled_starts(
    goal: RecoveryGoal, room: Room, gates: int, count: int, rng: np.random.Generator
) -> list[Fitted]:
    """Swaps bring the retained cells together, and brickwork follows on those and at most one more.

    Each erased cell that takes part about doubles the constraints, whereas a swap costs one gate.
    """
    starts = []
    for _ in range(count if 0 < goal.pattern < 2**goal.cells - 1 else 0):
        swaps, huddle = _huddle(goal, room.bonds, rng)
        if rng.random() < _WITH_SPARE_CELL:
            around = {x for bond in room.bonds if not huddle.isdisjoint(bond) for x in bond}
            huddle.add(int(rng.choice(sorted(around - huddle))))
        outputs = sorted(huddle.intersection(room.outputs))
        if outputs and len(swaps) < gates:
            output = int(rng.choice(outputs))
            inside = tuple(bond for bond in room.bonds if huddle.issuperset(bond))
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
        swaps += [(min(step), max(step)) for step in pairwise(path[:0:-1])]
        outside.remove(path[-1])
        huddle.add(path[1])
    return tuple(swaps), huddle


def _shortest_path(bonds: Bonds, starts: set[int], ends: set[int]) -> list[int]:
    paths, seen = [[cell] for cell in sorted(starts)], set(starts)
    for path in paths:
        for bond in bonds:
            if path[-1] in bond and (cell := sum(bond) - path[-1]) not in seen:
                seen.add(cell)
                paths.append([*path, cell])
    return next(path for path in paths if path[-1] in ends)
