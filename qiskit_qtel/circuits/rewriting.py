"""Replace instructions throughout a circuit, inside control flow too."""

from __future__ import annotations

from collections.abc import Callable

from qiskit.circuit import Operation, QuantumCircuit
from qiskit.circuit.library import UnitaryGate

from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.instructions.erasure import Erasure
from qiskit_qtel.instructions.gate import GATE_NAME, NumberConservingGate


def rewritten(
    circuit: QuantumCircuit, rule: Callable[[Operation], Operation | QuantumCircuit]
) -> QuantumCircuit:
    """``circuit`` with ``rule(operation)`` in place of each operation."""
    result = circuit.copy_empty_like()
    for step in circuit.data:
        if step.is_control_flow():
            blocks = [rewritten(block, rule) for block in step.operation.blocks]
            replacement = step.operation.replace_blocks(blocks)
        else:
            replacement = rule(step.operation)
        if isinstance(replacement, QuantumCircuit):
            result.compose(replacement, step.qubits, step.clbits, inplace=True)
        else:
            result.append(replacement, step.qubits, step.clbits, copy=False)
    return result


def expand_erasure(operation: Operation) -> Operation | QuantumCircuit:
    """An :class:`Erasure` as standard instructions, and anything else as it is."""
    return operation.definition if isinstance(operation, Erasure) else operation


def lower_for_aer(circuit: QuantumCircuit) -> QuantumCircuit:
    """A circuit that Aer runs as it is. Do not transpile it afterwards: that drops the noise.

    Each :class:`NumberConservingGate` becomes a ``UnitaryGate`` that carries its own label, or
    else ``"number_conserving"``, and a ``NoiseModel`` attaches errors to that label. Each
    :class:`Erasure` becomes resets, and a coin toss if it is heralded.
    """
    check_type(circuit, QuantumCircuit, "the circuit", "Lower one circuit at a time.")
    if circuit.parameters:
        raise InputError(
            f"the circuit has unbound parameters: {', '.join(map(str, circuit.parameters))}. "
            "Bind them with circuit.assign_parameters."
        )
    return rewritten(circuit, _for_aer)


def _for_aer(operation: Operation) -> Operation | QuantumCircuit:
    if isinstance(operation, NumberConservingGate):
        return UnitaryGate(operation.to_matrix(), operation.label or GATE_NAME, check_input=False)
    return expand_erasure(operation)
