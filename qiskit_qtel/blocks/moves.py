"""A block is loaded by *moves*: swaps, and controlled swaps of three gates each.

Without errors, a move takes each basis state to another, and is its own inverse.
"""

from __future__ import annotations

import math
from itertools import pairwise

from qiskit.transpiler import CouplingMap

from qiskit_qtel.instructions.gate import NumberConservingGate
from qiskit_qtel.instructions.steps import Step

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
    return sum(1 if len(move) == 2 else 3 for move in moves)


def routed(move: Move, coupling: CouplingMap | None) -> list[Move]:
    """Swaps bring the cells together, and take each back afterwards. ``None`` couples all."""
    if coupling is None:
        return [move]
    *control, first, second = move
    ways = (_together(control, *pair, coupling) for pair in ((first, second), (second, first)))
    return min(ways, key=len)


def _together(control: list[int], staying: int, going: int, coupling: CouplingMap) -> list[Move]:
    path = _path(going, staying, coupling)[:-1]
    swaps: list[Move] = list(pairwise(path))
    middle: Move = (staying, path[-1])
    if control:
        displaced = dict(pairwise(path[::-1])).get(control[0], control[0])
        approach = min((_path(displaced, end, coupling) for end in middle), key=len)
        swaps += pairwise(approach[:-1])
        middle = (approach[-2], *(middle if approach[-1] == staying else middle[::-1]))
    return [*swaps, middle, *swaps[::-1]]


def _path(start: int, end: int, coupling: CouplingMap) -> list[int]:
    return list(coupling.shortest_undirected_path(start, end))
