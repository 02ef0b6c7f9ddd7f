"""The front door: any circuit, rewritten in the few instructions that the package knows.

These *plain* instructions are Qiskit's standard gates, ``UnitaryGate``, the number-conserving gate,
the erasure, control flow, and whatever has no definition, such as a reset. Past this door a name
can be trusted: a stranger's gate that is merely called ``x`` or ``unitary`` has been unrolled.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from qiskit.circuit import (
    AnnotatedOperation,
    BoxOp,
    ControlFlowOp,
    ForLoopOp,
    Gate,
    Instruction,
    InverseModifier,
    Operation,
    QuantumCircuit,
)
from qiskit.circuit.library import (
    GlobalPhaseGate,
    Initialize,
    PauliEvolutionGate,
    UnitaryGate,
    get_standard_gate_name_mapping,
)
from qiskit.quantum_info import Operator, Statevector

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_MATRIX_QUBITS
from qiskit_qtel.core.patterns import cells_in
from qiskit_qtel.core.sectors import conserves_number
from qiskit_qtel.instructions.erasure import ERASURE_NAME, Erasure
from qiskit_qtel.instructions.gate import GATE_NAME, NumberConservingGate
from qiskit_qtel.instructions.rewriting import rewritten, with_label

PairRule: TypeAlias = Callable[[QuantumCircuit, str | None], Operation | QuantumCircuit]

INITIALIZE_LABEL = "initialize"

STANDARD_GATES: dict[str, Gate] = {
    name: gate for name, gate in get_standard_gate_name_mapping().items() if isinstance(gate, Gate)
}

_COMPARED_QUBITS = 6  # up to here, a gate's definition is checked against its own matrix
_EXACT = 1e-9


def unrolled(circuit: QuantumCircuit, *, pair: PairRule | None = None) -> QuantumCircuit:
    """``circuit`` in plain instructions, with the same operator and global phase.

    Subcircuits, custom gates, boxes and ``for`` loops are opened at any depth. A gate whose
    definition only approximates its matrix becomes that matrix. A labelled gate on one or two
    qubits stays one gate, because noise attaches to its label.

    Args:
        circuit: Any circuit.
        pair: What to make of each two-qubit subcircuit that conserves number as a whole, such as
            :func:`as_one_gate`. Without it, such a subcircuit is opened like any other.
    """
    try:
        return rewritten(circuit, partial(_plain_form, pair=pair))
    except RecursionError:
        raise InputError(
            f"the circuit {circuit.name!r} nests its subcircuits hundreds deep. Flatten it with "
            "circuit.decompose."
        ) from None


def as_one_gate(pair: QuantumCircuit, label: str | None) -> QuantumCircuit:
    """A number-conserving subcircuit as one gate of the memory, whatever it is built from."""
    matrix = Operator(pair).data
    whole = QuantumCircuit(2, global_phase=np.angle(matrix[0, 0]))
    whole.append(NumberConservingGate.from_matrix(matrix, label=label), [0, 1])
    return whole


def as_labelled_gate(parts: QuantumCircuit, label: str | None) -> Operation | QuantumCircuit:
    """One gate if it has a label for noise to attach to, and otherwise its parts."""
    return parts if label is None else UnitaryGate(Operator(parts), label, check_input=False)


def with_own_class(operation: Operation) -> Operation:
    """This package's own instruction, if ``operation`` is one that a file stripped of its class."""
    if type(operation) is Instruction and operation.name == ERASURE_NAME:
        if (operation.num_qubits, len(operation.params)) in ((1, 0), (3, 1), (3, 3)):
            errors = dict(zip(("missed_flag", "false_flag"), operation.params[1:], strict=False))
            erasure = Erasure(*operation.params[:1], **errors, label=operation.label)
            if operation.definition in (None, erasure.definition):
                return erasure
    elif type(operation) is Gate and operation.name == GATE_NAME and len(operation.params) == 5:
        gate = NumberConservingGate(*operation.params, label=operation.label)
        if operation.definition is None or same_gate(operation.definition, gate):
            return gate
    return operation


def is_standard(operation: Operation) -> bool:
    """Whether this is one of Qiskit's standard gates, and not only named like one."""
    standard = STANDARD_GATES.get(operation.name)
    return standard is not None and getattr(operation, "base_class", None) is standard.base_class


def is_unitary(circuit: QuantumCircuit) -> bool:
    """Whether a circuit of plain instructions holds only gates and barriers."""
    return all(has_matrix(step.operation) or step.name == "barrier" for step in circuit.data)


def has_matrix(operation: Operation) -> bool:
    """Whether this is a gate that knows its own matrix."""
    if not isinstance(operation, Gate):
        return False
    return hasattr(operation, "__array__") or type(operation).to_matrix is not Gate.to_matrix


def same_gate(definition: QuantumCircuit, gate: Gate) -> bool:
    """Whether ``definition`` does what ``gate`` does, global phase included."""
    if definition.num_qubits != gate.num_qubits:
        return False
    alone = QuantumCircuit(gate.num_qubits)
    alone.append(gate, alone.qubits)
    symbols = sorted({*alone.parameters, *definition.parameters}, key=str)
    if symbols:
        values = dict(zip(symbols, generic_angles(len(symbols)), strict=True))
        alone = alone.assign_parameters(values, strict=False)
        definition = definition.assign_parameters(values, strict=False)
    return bool(np.abs(Operator(definition).data - Operator(alone).data).max() <= _EXACT)


def generic_angles(count: int) -> list[float]:
    """Angles in (0, 1) with no special relation, at which to compare parameterised circuits."""
    return np.random.default_rng(0).uniform(0.1, 0.9, count).tolist()


def _plain_form(operation: Operation, pair: PairRule | None) -> Operation | QuantumCircuit:
    operation = with_own_class(operation)
    if isinstance(operation, GlobalPhaseGate):
        return QuantumCircuit(global_phase=operation.params[0])
    if is_standard(operation) or isinstance(
        operation, NumberConservingGate | Erasure | UnitaryGate
    ):
        return operation
    if isinstance(operation, Initialize):
        return _initialisation(operation)
    parts = _parts(operation)
    if parts is None:
        return operation
    if isinstance(parts, UnitaryGate):
        return parts
    parts = rewritten(parts, partial(_plain_form, pair=pair))
    if parts.num_qubits not in (1, 2) or parts.parameters or not is_unitary(parts):
        return parts
    label = getattr(operation, "label", None)
    is_pair = parts.num_qubits == 2 and len(parts) > 1
    if pair is not None and is_pair and conserves_number(Operator(parts).data):
        return pair(parts, label)
    return as_labelled_gate(parts, label)


def _parts(operation: Operation) -> QuantumCircuit | UnitaryGate | None:
    """What an operation is made of, or ``None`` if it cannot be opened."""
    if isinstance(operation, BoxOp):
        return operation.body
    if isinstance(operation, ForLoopOp):
        return _iterations(operation)
    if isinstance(operation, ControlFlowOp):
        return None
    if isinstance(operation, AnnotatedOperation) and operation.modifiers == [InverseModifier()]:
        inverse = QuantumCircuit(operation.num_qubits)
        inverse.append(operation.base_op.inverse(), inverse.qubits)
        return inverse
    if not isinstance(operation, Instruction):  # a Clifford, or another annotated operation
        return _as_matrix(operation)
    if not has_matrix(operation):
        return operation.definition
    if operation.num_qubits > _COMPARED_QUBITS:
        exact = operation.definition is not None and not isinstance(operation, PauliEvolutionGate)
    else:
        exact = operation.definition is not None and same_gate(operation.definition, operation)
    return operation.definition if exact else _as_matrix(operation)


def _as_matrix(operation: Operation) -> UnitaryGate | None:
    if any(getattr(value, "parameters", None) for value in getattr(operation, "params", ())):
        return None
    if operation.num_qubits > MAX_MATRIX_QUBITS:
        raise InputError(
            f"the gate {operation.name!r} on {operation.num_qubits} qubits is exact only as a "
            f"matrix, and the limit for one is {MAX_MATRIX_QUBITS} qubits. Write it as smaller "
            "gates."
        )
    return UnitaryGate(Operator(operation), getattr(operation, "label", None), check_input=False)


def _iterations(loop: ForLoopOp) -> QuantumCircuit | None:
    values, variable, body = loop.params
    if _can_leave_early(body):
        return None
    repeated = body.copy_empty_like()
    repeated.global_phase = 0
    for value in values:
        bound = body.assign_parameters({variable: value}) if variable in body.parameters else body
        repeated.compose(bound, inplace=True)
    return repeated


def _can_leave_early(body: QuantumCircuit) -> bool:
    return any(
        step.name in ("break_loop", "continue_loop")
        or (step.is_control_flow() and any(map(_can_leave_early, step.operation.blocks)))
        for step in body.data
    )


def _initialisation(operation: Initialize) -> QuantumCircuit:
    """Resets, then X gates for a basis state. Each part keeps the name as its label."""
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.reset(circuit.qubits)
    preparation = operation.definition.data[-1].operation
    state = Statevector(preparation).data
    likeliest = int(np.argmax(np.abs(state)))
    if np.abs(np.delete(state, likeliest)).max() <= _EXACT:
        circuit.global_phase = np.angle(state[likeliest])
        for qubit in cells_in(likeliest):
            circuit.x(qubit)
    else:
        circuit.append(preparation, circuit.qubits)
    return rewritten(unrolled(circuit), partial(with_label, label=INITIALIZE_LABEL))
