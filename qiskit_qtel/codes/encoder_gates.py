"""The gates of a user's encoder: unrolled, and checked to be a unitary on fresh cells."""

from __future__ import annotations

import warnings

from qiskit.circuit import Gate, Operation, QuantumCircuit

from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.limits import MAX_CELLS, check_size
from qiskit_qtel.core.sectors import conserves_number
from qiskit_qtel.instructions.background import background_steps
from qiskit_qtel.instructions.placement import placement_of
from qiskit_qtel.instructions.rewriting import check_bound, with_label
from qiskit_qtel.instructions.unrolling import (
    INITIALIZE_LABEL,
    as_one_gate,
    has_matrix,
    is_standard,
    unrolled,
)

_IDLE = ("barrier", "delay", "id")
_INSPECTED_QUBITS = 6


def encoder_gates(circuit: QuantumCircuit) -> QuantumCircuit:
    """The encoder as plain gates on one register of cells.

    Resets of background cells that nothing has touched yet change nothing, and are dropped.
    """
    check_type(circuit, QuantumCircuit, "the encoder", "For a code, give its .circuit.")
    if not circuit.num_qubits:
        raise InputError("the encoder has no qubits. Give it one for each cell.")
    _check_placement(circuit)
    check_size(circuit.num_qubits, MAX_CELLS, "a code", "Use fewer cells.")
    check_bound(circuit, "the encoder")
    plain = unrolled(circuit, pair=as_one_gate)
    gates = QuantumCircuit(plain.num_qubits, name="encoder", global_phase=plain.global_phase)
    used = {0}
    measured: set[int] = set()
    for step in plain.data:
        cells = [plain.find_bit(qubit).index for qubit in step.qubits]
        if step.name in _IDLE or (step.name == "reset" and cells[0] not in used):
            continue
        if step.name == "measure":
            measured.update(cells)
        elif measured & set(cells):
            raise _not_unitary("measure", sorted(measured & set(cells)))
        else:
            gates.append(_checked_gate(step.operation, cells), cells, copy=False)
        used.update(cells)
    if measured:
        warnings.warn(
            f"the encoder's final measurements of cells {sorted(measured)} were dropped.",
            QtelWarning,
            stacklevel=3,
        )
    return gates


def first_nonconserving(gates: QuantumCircuit) -> str:
    """The start of an error message: the first gate, background aside, that changes the charge."""
    for (gate, cells), is_background in background_steps(gates, input_cell=0):
        if is_background or len(cells) > _INSPECTED_QUBITS:
            continue
        if not conserves_number(gate.to_matrix()):
            return f"the gate {gate.name!r} on cells {list(cells)} does not conserve number, and "
    return ""


def _checked_gate(operation: Operation, cells: list[int]) -> Gate:
    label = getattr(operation, "label", None)
    if is_standard(operation):
        # A label would hide the gate from a noise model that names it.
        return operation if label is None else with_label(operation, None)
    if has_matrix(operation):
        return operation
    if isinstance(operation, Gate):
        raise InputError(
            f"the encoder's gate {operation.name!r} on cells {cells} has no definition, so what it "
            "does is unknown. Define it, or use known gates."
        )
    raise _not_unitary(label if label == INITIALIZE_LABEL else operation.name, cells)


def _not_unitary(name: str, cells: list[int]) -> InputError:
    return InputError(
        f"the encoder holds {name!r} on cells {cells}, which is not a unitary gate and would "
        "destroy the stored state. Remove it. Only untouched background cells may be reset or "
        "initialised, and only final measurements are dropped."
    )


def _check_placement(circuit: QuantumCircuit) -> None:
    """The transpiler may move the input, permute the cells, and add qubits that are none."""
    placement = placement_of(circuit)
    if placement is None:
        return
    remedy = "Give the circuit from before transpiling, and name the coupling map separately."
    in_place = list(range(circuit.num_qubits))
    if placement.start is None and placement.end == in_place:
        warnings.warn(
            "the encoder is written on physical qubits, without its layout. Qubit $0 is taken as "
            "the input, and $i as cell i. If the transpiler moved them, this is another code.",
            QtelWarning,
            stacklevel=4,
        )
    elif placement.start is None:
        raise InputError(
            f"the encoder is written on the physical qubits {placement.end}, and does not say "
            f"which of them holds the input. {remedy}"
        )
    elif placement.start != in_place or placement.end != in_place:
        raise InputError(
            f"the encoder was transpiled: its cells start on qubits {placement.start} and end on "
            f"{placement.end}, of {circuit.num_qubits}, so it would be read as another code. "
            f"{remedy}"
        )
