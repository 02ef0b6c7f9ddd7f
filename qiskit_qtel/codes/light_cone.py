"""The light cone, which makes the branches of a large, shallow encoder cheap."""

from __future__ import annotations

from functools import cache

from qiskit import QuantumCircuit

from qiskit_qtel.codes.code import Code, own_gates
from qiskit_qtel.codes.encoder_gates import encoder_steps
from qiskit_qtel.core.patterns import cells_in
from qiskit_qtel.core.sectors import conserves_number


def reduced_branches(code: Code, patterns: list[int]) -> list[tuple[Code, int]]:
    """For each pattern, a code and a pattern on as few cells as give the same logical channel.

    A last gate on two erased cells is lost with them, and one on two retained cells can be undone
    by the recovery, so neither matters. When all such gates are peeled off, cells that no longer
    connect to the input carry nothing. That cuts a shallow encoder down to a few cells.
    """
    steps = _local_steps(code)
    if steps is None:
        return [(code, pattern) for pattern in patterns]
    circuit = code.circuit

    @cache
    def part(kept: tuple[int, ...], cells: tuple[int, ...]) -> Code:
        small = QuantumCircuit(len(cells))
        for index in kept:
            small.append(circuit.data[index].operation, [cells.index(c) for c in steps[index][0]])
        return Code.from_circuit(small, name=code.name)

    branches = []
    for pattern in patterns:
        kept, cells = _cone(steps, pattern)
        inside = sum(1 << cells.index(cell) for cell in cells_in(pattern) if cell in cells)
        branches.append(
            (code, pattern) if len(cells) == code.cells else (part(kept, cells), inside)
        )
    return branches


def _local_steps(code: Code) -> list[tuple[list[int], bool]] | None:
    """Each step's cells and whether it sets the background, if all others conserve number."""
    if own_gates(code) is None:
        return None
    steps = []
    for gate, cells, background in encoder_steps(own_gates(code)):
        if not background and (len(cells) > 2 or not conserves_number(gate.to_matrix())):
            return None
        steps.append((cells, background))
    return steps


def _cone(
    steps: list[tuple[list[int], bool]], pattern: int
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The steps that matter for ``pattern``, and the cells that they connect to cell 0."""
    blocked: set[int] = set()
    kept = []
    for index, (cells, background) in reversed(list(enumerate(steps))):
        if background or blocked & set(cells) or len({pattern >> cell & 1 for cell in cells}) > 1:
            blocked.update(cells)
            kept.append(index)
    joined = {0}
    while reached := {c for i in kept if joined & set(steps[i][0]) for c in steps[i][0]} - joined:
        joined |= reached
    return tuple(sorted(i for i in kept if steps[i][0][0] in joined)), tuple(sorted(joined))
