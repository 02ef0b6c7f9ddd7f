"""The caps on a circuit file, checked before its content is built."""

from __future__ import annotations

from qiskit.circuit import ControlFlowOp, ForLoopOp, Gate, Instruction, QuantumCircuit

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_FILE_BITS, MAX_FILE_GATES
from qiskit_qtel.instructions.erasure import ERASURE_NAME
from qiskit_qtel.instructions.gate import GATE_NAME


def check_gate_count(count: int, source: str) -> None:
    """Refuse a file that has, or comes to, at least ``count`` instructions."""
    if count > MAX_FILE_GATES:
        raise InputError(
            f"{source} has over {MAX_FILE_GATES} gates, with its definitions and loops written "
            "out, and that is the limit. Use a shorter circuit, or give a code as its codewords "
            "in a .npy file."
        )


def check_bit_count(count: int, source: str) -> None:
    """Refuse a file with ``count`` qubits, or as many classical bits."""
    if count > MAX_FILE_BITS:
        raise InputError(f"{source} declares over {MAX_FILE_BITS} bits. Use a smaller register.")


def checked_size(circuit: QuantumCircuit, source: str) -> int:
    """The instructions of a circuit, with its loops and custom gates written out."""
    total = 0
    for step in circuit.data:
        operation = step.operation
        size = 1
        if isinstance(operation, ControlFlowOp):
            size = max(sum(checked_size(block, source) for block in operation.blocks), 1)
            if isinstance(operation, ForLoopOp):
                size *= len(operation.params[0])
        elif _is_custom(operation):
            size += checked_size(operation.definition, source)
        total += size
        check_gate_count(total, source)
    return total


def _is_custom(operation: Instruction) -> bool:
    is_ours = operation.name in (GATE_NAME, ERASURE_NAME)
    return (
        type(operation) in (Gate, Instruction) and not is_ours and operation.definition is not None
    )
