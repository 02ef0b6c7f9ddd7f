"""One gate of a node, written in a set of native gates by Qiskit's transpiler."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache

import numpy as np
from qiskit.circuit import Gate, Instruction, Parameter, ParameterExpression, QuantumCircuit
from qiskit.circuit.library import RXGate, get_standard_gate_name_mapping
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
    steps = _translated_matrix(np.asarray(gate.to_matrix(), complex).tobytes(), len(cells), basis)
    return [Step(operation, tuple(cells[x] for x in operands)) for operation, operands in steps]


def translated_phase(angle: float, cell: int, basis: Basis) -> list[Step]:
    """A phase gate, in the same gates at every angle. So its errors do not depend on that."""
    template = _phase_template(basis)
    bound = template.assign_parameters([angle])
    return [Step(operation, (cell,)) for operation, _ in _with_native_angles(bound, basis)]


@lru_cache(maxsize=2**13)
def _translated_matrix(matrix: bytes, qubits: int, basis: Basis) -> list[Step]:
    one_gate = QuantumCircuit(qubits)
    one_gate.unitary(np.frombuffer(matrix, complex).reshape(2**qubits, -1).copy(), one_gate.qubits)
    circuit = _transpiled(one_gate, basis)
    if ("rzz", None) in basis:
        circuit = _transpiled(_with_positive_angles(circuit), basis)
    return _with_native_angles(circuit, basis)


@cache
def _phase_template(basis: Basis) -> QuantumCircuit:
    one_gate = QuantumCircuit(1)
    one_gate.p(Parameter("phase"), 0)
    return _transpiled(one_gate, basis)


def _transpiled(circuit: QuantumCircuit, basis: Basis) -> QuantumCircuit:
    try:
        return _passes(circuit.num_qubits, basis).run(circuit)
    except TranspilerError as error:
        raise _not_universal_error(basis) from error


@cache
def _passes(qubits: int, basis: Basis) -> PassManager:
    """Qiskit takes a one-qubit gate's angle for free, so those with a fixed one are left out."""
    target = Target(num_qubits=qubits)
    standard = get_standard_gate_name_mapping()
    stand_ins = [(name, None) for name in _stand_ins(basis)]
    for name, angle in [*basis, *stand_ins]:
        gate = standard[name] if angle is None else type(standard[name])(angle)
        if gate.num_qubits == 2 and qubits == 2:
            target.add_instruction(gate, {(0, 1): None})
        elif gate.num_qubits == 1 and angle is None:
            target.add_instruction(gate, {(qubit,): None for qubit in range(qubits)})
    return generate_preset_pass_manager(
        optimization_level=1, target=target, initial_layout=list(range(qubits)), seed_transpiler=0
    )


def _stand_ins(basis: Basis) -> dict[str, Gate]:
    """A fixed turn about X, under the name of the standard gate that it equals."""
    angle = dict(basis).get("rx")
    names = [x for x, turn in (("sx", np.pi / 2), ("x", np.pi)) if np.isclose(angle or 0, turn)]
    return {name: RXGate(angle) for name in names if name not in dict(basis)}


def _with_native_angles(circuit: QuantumCircuit, basis: Basis) -> list[Step]:
    """A target compares a fixed angle exactly, and the synthesis rounds it."""
    angles = dict(basis)
    stand_ins = _stand_ins(basis)
    steps = []
    for operation, cells in steps_of(circuit):
        operation = stand_ins.get(operation.name, operation)
        if (angle := angles.get(operation.name)) is not None:
            if not np.isclose(float(operation.params[0]), angle):
                raise _not_universal_error(basis)
            operation = operation.base_class(angle)
        steps.append(Step(operation, cells))
    return steps


def _not_universal_error(basis: Basis) -> InputError:
    names = ", ".join(name if angle is None else f"{name}({angle:.4g})" for name, angle in basis)
    return InputError(
        f"no general gate can be made of the device's gates ({names}). Give it a universal set, "
        "such as rz and sx with cx."
    )


def _with_positive_angles(circuit: QuantumCircuit) -> QuantumCircuit:
    """Hardware takes an ``rzz`` from 0 to π/2 only. The synthesis keeps it within ±π/2."""
    result = QuantumCircuit(circuit.num_qubits)
    for operation, cells in steps_of(circuit):
        if operation.name == "rzz":
            [angle] = operation.params
            if angle < 0:
                result.x(cells[0])
            result.rzz(min(abs(angle), np.pi / 2), *cells)
            if angle < 0:
                result.x(cells[0])
        else:
            result.append(operation, cells)
    return result
