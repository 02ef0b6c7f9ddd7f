"""The symbol that stands for each instruction on each of its wires."""

from __future__ import annotations

import cmath
import contextlib
import math
from dataclasses import dataclass, replace

from qiskit.circuit import ControlledGate, Operation, ParameterExpression
from qiskit.circuit.library import XXPlusYYGate

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.instructions.erasure import ERASURE_NAME, Erasure
from qiskit_qtel.instructions.gate import GATE_NAME, NumberConservingGate
from qiskit_qtel.instructions.labels import (
    CAPTURE_LABEL,
    CHECK_LABEL,
    READOUT_LABEL,
    SPLITTER_LABEL,
)
from qiskit_qtel.instructions.unrolling import with_own_class

_NO_ANGLE = 1e-6
_SPLITTING_GATES = (NumberConservingGate, XXPlusYYGate)  # both begin with the mixing angle
_GREY, _BLUE, _SKY, _GREEN = "#555555", "#0072B2", "#56B4E9", "#009E73"
_RED, _PINK, _ORANGE = "#D55E00", "#CC79A7", "#E69F00"


@dataclass(frozen=True)
class Symbol:
    """How one end of an instruction looks.

    Attributes:
        text: A single character, or the word in a box.
        colour: In a picture.
        meaning: Its entry in the legend. Qiskit's standard gates need none.
        marker: Matplotlib's marker, or ``None`` for a box.
        hollow: Whether the marker is left unfilled.
    """

    text: str
    colour: str = _GREY
    meaning: str = ""
    marker: str | None = None
    hollow: bool = False


SPLITTER = Symbol("◇", _BLUE, "splitter", "D", hollow=True)
GENERAL = Symbol("◆", _BLUE, "splitter with a controlled phase", "D")
SWAP = Symbol("×", _GREEN, "swap, up to phases", "x")
CONTROLLED_PHASE = Symbol("■", _PINK, "controlled phase", "s")
RECEIVER = Symbol("▷", _ORANGE, "the receiver's beam splitter", ">")
PHASE = Symbol("P", _GREY, "phase")
RESET = Symbol("0", _GREY, "reset")
MEASURE = Symbol("M", _GREY, "measure, into a bit that is not drawn")
ERASURE = Symbol("E", _RED, "erasure")
RANDOM_ERASURE = Symbol("E?", _RED, "erasure at random, with a flag")
CONTROL = Symbol("●", meaning="control", marker="o")
OPEN_CONTROL = Symbol("○", meaning="control on 0", marker="o", hollow=True)

_BY_NAME = {"p": PHASE, "reset": RESET, "measure": MEASURE, "barrier": Symbol("░", marker="|")}
_RANDOM_STRIKES = {
    CHECK_LABEL: Symbol("Z?", _RED, "dephasing by the check, at random"),
    READOUT_LABEL: Symbol("X?", _RED, "readout error, at random"),
}


def light_symbol(name: str, meaning: str) -> Symbol:
    """A box for a step outside the memory."""
    return Symbol(name, _ORANGE, meaning)


def branches_symbol(name: str, meaning: str) -> Symbol:
    """A box for conditional blocks that are not written out."""
    return Symbol(name, _SKY, meaning)


def as_drawn(operation: Operation) -> Operation:
    """The package's own instruction, if it was lowered for Aer or read by plain Qiskit."""
    if operation.name == "unitary" and operation.label in (GATE_NAME, CAPTURE_LABEL):
        with contextlib.suppress(InputError):
            return NumberConservingGate.from_matrix(operation.to_matrix(), label=operation.label)
    return with_own_class(operation)


def symbols_of(operation: Operation) -> list[Symbol | None]:
    """One for each qubit, or ``None`` for a scratch qubit that the operation only borrows."""
    label, width = getattr(operation, "label", None), operation.num_qubits
    if isinstance(operation, Erasure):
        return [RANDOM_ERASURE, None, None] if operation.params else [ERASURE]
    if label == ERASURE_NAME:
        return _of_written_out_erasure(operation)
    if label in _RANDOM_STRIKES and operation.name in ("cx", "cz"):
        return [None, _RANDOM_STRIKES[label]]
    if label == SPLITTER_LABEL:
        return [RECEIVER] * width
    if isinstance(operation, _SPLITTING_GATES):
        return [_of_number_conserving(operation)] * width
    if operation.name in _BY_NAME:
        return [_BY_NAME[operation.name]] * width
    if operation.name in ("cz", "cp"):
        return [CONTROLLED_PHASE] * width
    if operation.name == "swap":
        return [SWAP] * width
    if isinstance(operation, ControlledGate) and operation.num_ctrl_qubits < width:
        controls = range(operation.num_ctrl_qubits)
        dots = [CONTROL if operation.ctrl_state >> i & 1 else OPEN_CONTROL for i in controls]
        targets = _numbered(operation.base_gate.name, width - len(dots))
        return [*dots, *targets]
    return [*_numbered(label if operation.name == "unitary" and label else operation.name, width)]


def crossing_share(operation: Operation) -> str:
    """The share of one excitation that a splitter passes to the other cell, or nothing."""
    if not isinstance(operation, _SPLITTING_GATES) or operation.is_parameterized():
        return ""
    if symbols_of(operation)[0] not in (SPLITTER, GENERAL):
        return ""
    percent = round(100 * math.sin(float(operation.params[0]) / 2) ** 2)
    return {0: "<1%", 100: ">99%"}.get(percent, f"{percent}%")


def parameter_list(operation: Operation) -> str:
    """The name with its numbers, or nothing if the operation has other parameters or none."""
    values = getattr(operation, "params", [])
    if not values or not all(isinstance(x, int | float | ParameterExpression) for x in values):
        return ""
    listed = (str(x) if isinstance(x, ParameterExpression) else f"{x:z.6g}" for x in values)
    return f"{operation.name}({', '.join(listed)})"


def _of_number_conserving(gate: NumberConservingGate | XXPlusYYGate) -> Symbol:
    if gate.is_parameterized():
        return replace(GENERAL, meaning="number-conserving gate with unbound angles")
    mixing = float(gate.params[0])
    controlled_phase = float(gate.params[4]) if isinstance(gate, NumberConservingGate) else 0
    is_controlled = abs(cmath.exp(1j * controlled_phase) - 1) > _NO_ANGLE
    if abs(math.cos(mixing / 2)) < _NO_ANGLE:
        return SWAP
    if abs(math.sin(mixing / 2)) < _NO_ANGLE:
        return CONTROLLED_PHASE if is_controlled else PHASE
    return GENERAL if is_controlled else SPLITTER


def _of_written_out_erasure(operation: Operation) -> list[Symbol | None]:
    """OpenQASM and Aer have an erasure as its definition, whose Toffoli stands for all of it."""
    if operation.name == "ccx":
        return [None, RANDOM_ERASURE, None]
    is_reset = operation.name in ("reset", "kraus")
    return [ERASURE] if is_reset else [None] * operation.num_qubits


def _numbered(name: str, width: int) -> list[Symbol]:
    """Boxes that show the order of a gate's operands."""
    name = name.upper() if len(name) <= 3 else name
    return [Symbol(name)] if width == 1 else [Symbol(f"{name} {i}") for i in range(width)]
