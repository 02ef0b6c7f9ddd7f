"""Noise roles. A ``NoiseModel`` finds a gate by its label, or by its name if it has none."""

from __future__ import annotations

import warnings
from functools import partial

from qiskit.circuit import ControlFlowOp, Gate, Operation, QuantumCircuit, Qubit

from qiskit_qtel.core.errors import QtelWarning
from qiskit_qtel.instructions.erasure import ERASURE_NAME, Erasure
from qiskit_qtel.instructions.gate import GATE_NAME
from qiskit_qtel.instructions.labels import (
    CELL_REGISTER,
    CHECK_LABEL,
    COIN_REGISTER,
    OPTICAL_REGISTER,
    OPTICS_LABEL,
    READOUT_LABEL,
    SCRATCH_REGISTER,
    SIGNAL_REGISTER,
)
from qiskit_qtel.instructions.placement import placement_of
from qiskit_qtel.instructions.rewriting import rewritten, with_label
from qiskit_qtel.instructions.unrolling import INITIALIZE_LABEL, PairRule, unrolled

IDEAL_RESET_LABELS = (OPTICS_LABEL, READOUT_LABEL, CHECK_LABEL, ERASURE_NAME, INITIALIZE_LABEL)
"""Resets with these labels are not operations of the memory, and take none of its errors."""

_OUTSIDE_THE_MEMORY = {
    OPTICAL_REGISTER: OPTICS_LABEL,
    COIN_REGISTER: OPTICS_LABEL,
    SCRATCH_REGISTER: ERASURE_NAME,
}


def with_roles(circuit: QuantumCircuit, *, pair: PairRule | None = None) -> QuantumCircuit:
    """``circuit`` unrolled, with a label on every gate and reset that is not the memory's own.

    Erasures are written out under the label ``erasure``. Gates that lost their labels, to a change
    of basis or in an older file, are found by their registers. ``pair`` is as in :func:`unrolled`.
    """
    plain = rewritten(unrolled(circuit, pair=pair), _erasure_written_out)
    if placement_of(plain) is not None and GATE_NAME in plain.count_ops():
        plain = rewritten(plain, _as_memory_gate)
    outside = _outside_the_memory(circuit)
    return _labelled_by_qubit(plain, outside) if outside and not _is_routed(circuit) else plain


def as_optics(operation: Operation) -> Operation:
    """A step in preparing light. A gate's label keeps its name, for drawings."""
    is_reset = operation.name == "reset"
    label = OPTICS_LABEL if is_reset else f"{OPTICS_LABEL} {operation.name}"
    return _with_default_label(operation, label)


def warn_if_roles_are_lost(circuit: QuantumCircuit) -> None:
    """Once a router has swapped them about, no qubit is only light or only memory."""
    if _outside_the_memory(circuit) and _is_routed(circuit):
        warnings.warn(
            "the circuit was routed, so its light and its coins can no longer be told from its "
            "memory, and a noise model's errors will strike them too. To avoid that, route it "
            "with node_pass_manager.",
            QtelWarning,
            stacklevel=3,
        )


def _is_routed(circuit: QuantumCircuit) -> bool:
    if circuit.layout is None:
        return False
    return circuit.layout.routing_permutation() != list(range(circuit.num_qubits))


def _outside_the_memory(circuit: QuantumCircuit) -> dict[Qubit, str]:
    """The role of each qubit that is no cell, by the registers from before any layout."""
    registers = circuit.qregs
    place = {qubit: qubit for qubit in circuit.qubits}
    if circuit.layout is not None:
        layout = circuit.layout.initial_layout
        registers = layout.get_registers()
        place = {qubit: circuit.qubits[at] for qubit, at in layout.get_virtual_bits().items()}
    if not any(
        register.name.startswith((CELL_REGISTER, SIGNAL_REGISTER)) for register in registers
    ):
        return {}
    return {
        place[qubit]: _OUTSIDE_THE_MEMORY[register.name]
        for register in registers
        if register.name in _OUTSIDE_THE_MEMORY
        for qubit in register
    }


def _erasure_written_out(operation: Operation) -> Operation | QuantumCircuit:
    if not isinstance(operation, Erasure):
        return operation
    return rewritten(operation.definition, partial(_with_default_label, label=ERASURE_NAME))


def _as_memory_gate(operation: Operation) -> Operation:
    """A swap that a router put between number-conserving gates is one of them."""
    return _with_default_label(operation, GATE_NAME) if operation.name == "swap" else operation


def _with_default_label(operation: Operation, label: str) -> Operation:
    takes_noise = isinstance(operation, Gate) or operation.name == "reset"
    return with_label(operation, label) if takes_noise and operation.label is None else operation


def _labelled_by_qubit(circuit: QuantumCircuit, labels: dict[Qubit, str]) -> QuantumCircuit:
    result = circuit.copy_empty_like()
    for step in circuit.data:
        operation = step.operation
        if isinstance(operation, ControlFlowOp):
            blocks = []
            for block in operation.blocks:
                pairs = zip(step.qubits, block.qubits, strict=True)
                inside = {inner: labels[outer] for outer, inner in pairs if outer in labels}
                blocks.append(_labelled_by_qubit(block, inside))
            operation = operation.replace_blocks(blocks)
        elif found := [labels[qubit] for qubit in step.qubits if qubit in labels]:
            operation = _with_default_label(operation, found[0])
        result.append(operation, step.qubits, step.clbits)
    return result
