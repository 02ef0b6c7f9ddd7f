"""A block is loaded by *moves*: swaps, and controlled swaps of three gates each.

Without errors, a move takes each basis state to another, and is its own inverse.
"""

from __future__ import annotations

import math
from functools import cache
from itertools import pairwise

from qiskit.transpiler import CouplingMap

from qiskit_qtel.coupling.maps import Bond
from qiskit_qtel.instructions.gate import NumberConservingGate
from qiskit_qtel.instructions.steps import Step
from qiskit_qtel.synthesis.layouts import depth_of

Move = tuple[int, ...]
"""Two cells that are swapped. Or a control, the cell next to it, and the one swapped with that."""


def gates_of(move: Move) -> list[Step]:
    """A controlled swap is a controlled Z between a balanced splitter and its inverse."""
    if len(move) == 2:
        return [Step(NumberConservingGate.swap(), move)]
    splitter = NumberConservingGate(math.pi / 2, math.pi / 2, 0.0, 0.0, 0.0)
    controlled_z = NumberConservingGate(0.0, 0.0, 0.0, 0.0, math.pi)
    return [
        Step(splitter, move[1:]),
        Step(controlled_z, move[:2]),
        Step(splitter.inverse(), move[1:]),
    ]


def gate_count(moves: list[Move]) -> int:
    return sum(len(_bonds_of_size(len(move))) for move in moves)


def layer_count(move: Move) -> int:
    """The layers that the gates of one move take."""
    return depth_of(_bonds_of_size(len(move)))


@cache
def _bonds_of_size(cells: int) -> tuple[Bond, ...]:
    return tuple((first, second) for _, (first, second) in gates_of(tuple(range(cells))))


def routed(move: Move, coupling: CouplingMap | None) -> list[Move]:
    """Swaps bring the cells together, and take each back afterwards. ``None`` couples all."""
    if coupling is None:
        return [move]
    *control, first, second = move
    ways = (
        _brought_together(control, *pair, coupling) for pair in ((first, second), (second, first))
    )
    return min(ways, key=len)


def _brought_together(
    control: list[int], staying: int, going: int, coupling: CouplingMap
) -> list[Move]:
    path = _path(going, staying, coupling)[:-1]
    swaps: list[Move] = list(pairwise(path))
    middle: Move = (staying, path[-1])
    if control:
        pushed_back = {later: earlier for earlier, later in pairwise(path)}
        displaced = pushed_back.get(control[0], control[0])
        approach = min((_path(displaced, end, coupling) for end in middle), key=len)
        swaps += pairwise(approach[:-1])
        if approach[-1] != staying:  # the cell beside the control comes first
            middle = middle[::-1]
        middle = (approach[-2], *middle)
    return [*swaps, middle, *swaps[::-1]]


def _path(start: int, end: int, coupling: CouplingMap) -> list[int]:
    return list(coupling.shortest_undirected_path(start, end))
