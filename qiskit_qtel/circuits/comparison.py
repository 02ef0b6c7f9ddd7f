"""Whether a circuit that was read back from a file is the one that was saved."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import (
    Bit,
    ClassicalRegister,
    Clbit,
    ControlFlowOp,
    Operation,
    QuantumCircuit,
)

from qiskit_qtel.circuits.registers import PHASE_KEY
from qiskit_qtel.circuits.roles import with_roles
from qiskit_qtel.instructions.unrolling import generic_angles, has_matrix

_TOLERANCE = 1e-9


class _Event(NamedTuple):
    """An instruction with its bits as indices of the whole circuit, or the edge of a block."""

    name: str
    label: str | None = None
    bits: tuple[int, ...] = ()
    operation: Operation | None = None
    condition: tuple[tuple[int, ...], int] | None = None


def first_difference(saved: QuantumCircuit, loaded: QuantumCircuit) -> str | None:
    """What differs in operator, noise roles or reference phase, or ``None`` if nothing does."""
    for count in ("num_qubits", "num_clbits", "num_parameters"):
        if getattr(saved, count) != getattr(loaded, count):
            return f"its number of {count.removeprefix('num_')}"
    if not np.array_equal(saved.metadata.get(PHASE_KEY), loaded.metadata.get(PHASE_KEY)):
        return "its reference phase"
    angles = generic_angles(saved.num_parameters)
    before, after = (with_roles(x.assign_parameters(angles)) for x in (saved, loaded))
    for old, new in zip_longest(_all_events(before), _all_events(after), fillvalue=_Event("end")):
        if not _same(old, new):
            return f"its {old.name!r}" + (f" on the bits {list(old.bits)}" if old.bits else "")
    if abs(np.exp(1j * before.global_phase) - np.exp(1j * after.global_phase)) > _TOLERANCE:
        return "its global phase"
    return None


def _all_events(circuit: QuantumCircuit) -> Iterator[_Event]:
    bits = [*circuit.qubits, *circuit.clbits]
    return _events(circuit, {bit: circuit.find_bit(bit).index for bit in bits})


def _events(circuit: QuantumCircuit, index: Mapping[Bit, int]) -> Iterator[_Event]:
    for step in circuit.data:
        operation = step.operation
        bits = tuple(index[x] for x in (*step.qubits, *step.clbits))
        if isinstance(operation, ControlFlowOp):
            yield _Event(operation.name, condition=_condition(operation, index))
            for block in operation.blocks:
                inner = dict(zip([*block.qubits, *block.clbits], bits, strict=True))
                yield from _events(block, inner)
                yield _Event("end of a block")
        elif operation.name in ("break_loop", "continue_loop"):
            yield _Event(operation.name)
        else:
            yield _Event(operation.name, step.label, bits, operation)


def _condition(operation: Any, index: Mapping[Bit, int]) -> tuple[tuple[int, ...], int] | None:
    """The bits and value of a plain condition. A classical expression is not compared."""
    match getattr(operation, "condition", None):
        case (Clbit() as bit, value):
            return (index[bit],), int(value)
        case (ClassicalRegister() as register, value):
            return tuple(index[bit] for bit in register), int(value)
    return None


def _same(old: _Event, new: _Event) -> bool:
    if (old.name, old.label, old.bits) != (new.name, new.label, new.bits):
        return False
    if old.condition is not None and old.condition != new.condition:
        return False
    if old.operation is None or new.operation is None:
        return True
    if has_matrix(old.operation) or old.name == "kraus":
        return _same_parameters(old.operation.params, new.operation.params)
    return type(old.operation) is type(new.operation)


def _same_parameters(old: list[Any], new: list[Any]) -> bool:
    return len(old) == len(new) and all(map(_same_parameter, old, new))


def _same_parameter(old: Any, new: Any) -> bool:
    """An angle or a matrix. One that is still symbolic is a loop's variable, of any name."""
    if hasattr(old, "parameters"):
        return hasattr(new, "parameters")
    return np.shape(old) == np.shape(new) and np.abs(np.subtract(old, new)).max() <= _TOLERANCE
