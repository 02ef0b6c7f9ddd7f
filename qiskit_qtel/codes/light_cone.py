"""The light cone, which makes the branches of a large, shallow encoder cheap."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

from qiskit import QuantumCircuit

from qiskit_qtel.codes.code import Code, own_gates
from qiskit_qtel.core.patterns import cells_in
from qiskit_qtel.core.sectors import conserves_number
from qiskit_qtel.instructions.background import background_steps


class _LocalStep(NamedTuple):
    """Where a gate acts, and whether it is an X that sets the background."""

    cells: tuple[int, ...]
    is_background: bool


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
            qubits = [cells.index(cell) for cell in steps[index].cells]
            small.append(circuit.data[index].operation, qubits)
        return Code.from_circuit(small, name=code.name)

    branches = []
    for pattern in patterns:
        kept, cells = _cone(steps, pattern)
        if len(cells) == code.cells:
            branches.append((code, pattern))
        else:
            inside = sum(1 << cells.index(cell) for cell in cells_in(pattern) if cell in cells)
            branches.append((part(kept, cells), inside))
    return branches


def _local_steps(code: Code) -> list[_LocalStep] | None:
    """The encoder's steps, if all but the background conserve number on one or two cells."""
    gates = own_gates(code)
    if gates is None:
        return None
    steps = []
    for (gate, cells), is_background in background_steps(gates, input_cell=0):
        if not is_background and (len(cells) > 2 or not conserves_number(gate.to_matrix())):
            return None
        steps.append(_LocalStep(cells, is_background))
    return steps


def _cone(steps: list[_LocalStep], pattern: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The steps that matter for ``pattern``, and the cells that they connect to cell 0."""
    blocked: set[int] = set()
    kept = []
    for index in reversed(range(len(steps))):
        cells, is_background = steps[index]
        joins_erased_and_retained = len({pattern >> cell & 1 for cell in cells}) > 1
        if is_background or joins_erased_and_retained or blocked.intersection(cells):
            blocked.update(cells)
            kept.append(index)
    joined = _joined_to_input([steps[index] for index in kept])
    connected = [index for index in kept if joined.issuperset(steps[index].cells)]
    return tuple(sorted(connected)), tuple(sorted(joined))


def _joined_to_input(steps: list[_LocalStep]) -> set[int]:
    """The cells that a chain of these steps connects to cell 0."""
    joined = {0}
    while True:
        touching = [step.cells for step in steps if joined.intersection(step.cells)]
        grown = joined.union(*touching)
        if grown == joined:
            return joined
        joined = grown
