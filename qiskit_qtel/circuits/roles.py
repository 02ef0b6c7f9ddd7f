"""Noise roles. A ``NoiseModel`` finds a gate by its label, or by its name if it has none."""

from __future__ import annotations

from functools import partial

from qiskit.circuit import ControlFlowOp, Gate, Operation, QuantumCircuit, Qubit

from qiskit_qtel.instructions.erasure import ERASURE_NAME, Erasure
from qiskit_qtel.instructions.gate import GATE_NAME
from qiskit_qtel.instructions.placement import placement_of
from qiskit_qtel.instructions.rewriting import labelled, rewritten
from qiskit_qtel.instructions.unrolling import INITIALIZE_LABEL, unrolled
from qiskit_qtel.synthesis.routing import CELL_REGISTER

OPTICS_LABEL = "optics"

IDEAL_RESET_LABELS = (OPTICS_LABEL, ERASURE_NAME, INITIALIZE_LABEL)
"""Resets with these labels are not operations of the memory, and take none of its errors."""

_OUTSIDE_THE_MEMORY = {"optical": OPTICS_LABEL, "coin": OPTICS_LABEL, "scratch": ERASURE_NAME}


def with_roles(circuit: QuantumCircuit) -> QuantumCircuit:
    """``circuit`` unrolled, with a label on every gate and reset that is not the memory's own.

    Erasures are written out under the label ``erasure``. The light, the reference and the coins
    are found by their registers, which survive a change of basis and every file format.
    """
    plain = rewritten(unrolled(circuit), _written_out)
    if placement_of(plain) is not None and GATE_NAME in plain.count_ops():
        plain = rewritten(plain, _as_memory_gate)
    names = [register.name for register in plain.qregs]
    if not any(name.startswith((CELL_REGISTER, "signal")) for name in names):
        return plain
    outside = {
        qubit: _OUTSIDE_THE_MEMORY[register.name]
        for register in plain.qregs
        if register.name in _OUTSIDE_THE_MEMORY
        for qubit in register
    }
    return _labelled_on(plain, outside)


def _written_out(operation: Operation) -> Operation | QuantumCircuit:
    if not isinstance(operation, Erasure):
        return operation
    return rewritten(operation.definition, partial(_with_default_label, label=ERASURE_NAME))


def _as_memory_gate(operation: Operation) -> Operation:
    """A swap that a router put between number-conserving gates is one of them."""
    return _with_default_label(operation, GATE_NAME) if operation.name == "swap" else operation


def _with_default_label(operation: Operation, label: str) -> Operation:
    takes_noise = isinstance(operation, Gate) or operation.name == "reset"
    return labelled(operation, label) if takes_noise and operation.label is None else operation


def _labelled_on(circuit: QuantumCircuit, labels: dict[Qubit, str]) -> QuantumCircuit:
    result = circuit.copy_empty_like()
    for step in circuit.data:
        operation = step.operation
        if isinstance(operation, ControlFlowOp):
            blocks = []
            for block in operation.blocks:
                pairs = zip(step.qubits, block.qubits, strict=True)
                inside = {inner: labels[outer] for outer, inner in pairs if outer in labels}
                blocks.append(_labelled_on(block, inside))
            operation = operation.replace_blocks(blocks)
        elif found := [labels[qubit] for qubit in step.qubits if qubit in labels]:
            operation = _with_default_label(operation, found[0])
        result.append(operation, step.qubits, step.clbits)
    return result
