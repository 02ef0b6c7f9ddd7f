"""Replace instructions throughout a circuit, inside control flow too."""

from __future__ import annotations

from collections.abc import Callable

from qiskit.circuit import ControlFlowOp, Instruction, Operation, QuantumCircuit

from qiskit_qtel.core.errors import InputError

Rule = Callable[[Operation], Operation | QuantumCircuit]


def rewritten(circuit: QuantumCircuit, rule: Rule) -> QuantumCircuit:
    """``circuit`` with ``rule(operation)`` in place of each operation.

    Control flow that the rule returns has its blocks rewritten in turn.
    """
    result = circuit.copy_empty_like()
    for step in circuit.data:
        replacement = rule(step.operation)
        if isinstance(replacement, QuantumCircuit):
            result.compose(replacement, step.qubits, step.clbits, inplace=True)
            continue
        if isinstance(replacement, ControlFlowOp):
            blocks = [rewritten(block, rule) for block in replacement.blocks]
            replacement = replacement.replace_blocks(blocks)
        result.append(replacement, step.qubits, step.clbits)
    return result


def with_label(operation: Instruction, label: str | None) -> Instruction:
    """A copy of ``operation`` with another label. Qiskit shares its plain gates, such as X."""
    copy = operation.to_mutable()
    copy.label = label
    return copy


def check_bound(circuit: QuantumCircuit, name: str) -> None:
    """Require a number for every parameter."""
    if circuit.parameters:
        raise InputError(
            f"{name} has unbound parameters: {', '.join(map(str, circuit.parameters))}. "
            "Bind them with circuit.assign_parameters."
        )
