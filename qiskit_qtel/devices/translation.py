"""One gate of a node, written in a set of native gates by Qiskit's transpiler."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache

import numpy as np
from qiskit.circuit import Gate, Instruction, ParameterExpression, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import PassManager, Target, TranspilerError, generate_preset_pass_manager

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.instructions.steps import Step, steps_of

ENTANGLERS = ("cx", "cz", "ecr", "iswap", "rzz", "rxx", "ryy", "rzx")

Basis = tuple[tuple[str, float | None], ...]
"""Standard gates by name, each with its angle if that is fixed."""


def basis_of(operations: Iterable[Instruction]) -> Basis:
    """The basis of these gates. One with several fixed angles is of no use, and is left out."""
    basis: list[tuple[str, float | None]] = []
    for gate in operations:
        is_free = all(isinstance(angle, ParameterExpression) for angle in gate.params)
        if is_free or len(gate.params) == 1:
            basis.append((gate.name, None if is_free else float(gate.params[0])))
    return tuple(sorted(basis, key=lambda entry: entry[0]))


def translated(gate: Gate, cells: Sequence[int], basis: Basis) -> list[Step]:
    """``gate`` up to a global phase. Each two-qubit step runs from ``cells[0]`` to ``cells[1]``."""
    steps = _translated(np.asarray(gate.to_matrix(), complex).tobytes(), len(cells), basis)
    return [Step(operation, tuple(cells[x] for x in operands)) for operation, operands in steps]


@lru_cache(maxsize=2**13)
def _translated(matrix: bytes, qubits: int, basis: Basis) -> list[Step]:
    alone = QuantumCircuit(qubits)
    alone.unitary(np.frombuffer(matrix, complex).reshape(2**qubits, -1).copy(), alone.qubits)
    try:
        circuit = _passes(qubits, basis).run(alone)
        if ("rzz", None) in basis:
            circuit = _passes(qubits, basis).run(_with_positive_angles(circuit))
    except TranspilerError as error:
        raise InputError(
            f"the gates {[name for name, _ in basis]} cannot make a general gate on "
            f"{'one qubit' if qubits == 1 else 'a pair'}. Give the device a universal set, such as "
            "rz and sx with cx."
        ) from error
    return steps_of(circuit)


@cache
def _passes(qubits: int, basis: Basis) -> PassManager:
    target, standard = Target(num_qubits=qubits), get_standard_gate_name_mapping()
    for name, angle in basis:
        gate = standard[name] if angle is None else type(standard[name])(angle)
        if gate.num_qubits <= qubits:
            places = [(0, 1)] if gate.num_qubits == 2 else [(x,) for x in range(qubits)]
            target.add_instruction(gate, dict.fromkeys(places))
    return generate_preset_pass_manager(
        optimization_level=1, target=target, initial_layout=list(range(qubits)), seed_transpiler=0
    )


def _with_positive_angles(circuit: QuantumCircuit) -> QuantumCircuit:
    """Hardware takes an ``rzz`` from 0 to π/2 only. The synthesis keeps it within ±π/2."""
    result = QuantumCircuit(circuit.num_qubits)
    for operation, cells in steps_of(circuit):
        if operation.name == "rzz":
            flipped = [cells[0]] if operation.params[0] < 0 else []
            for cell in flipped:
                result.x(cell)
            result.rzz(min(abs(operation.params[0]), np.pi / 2), *cells)
            for cell in flipped:
                result.x(cell)
        else:
            result.append(operation, cells)
    return result
