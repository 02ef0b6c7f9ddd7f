"""Definitions and calls of gates. The body of a definition is read again at each call."""

from __future__ import annotations

import re

from qiskit.circuit import Gate, QuantumCircuit
from qiskit.circuit.library import GlobalPhaseGate, UnitaryGate
from qiskit.quantum_info import Operator

from qiskit_qtel.circuits.qasm.expressions import Number
from qiskit_qtel.circuits.qasm.library import KNOWN_GATES, GateKind
from qiskit_qtel.circuits.qasm.reading import Reading
from qiskit_qtel.circuits.qasm.scope import Scope, broadcast
from qiskit_qtel.circuits.qasm.tokens import Unreadable
from qiskit_qtel.core.limits import MAX_COMPILED_CELLS
from qiskit_qtel.instructions.unrolling import generic_angles, same_gate

_MODIFIERS = ("ctrl", "negctrl", "inv", "pow")
_UNSUPPORTED = re.compile(
    "def|defcal|defcalgrammar|cal|extern|switch|array|bool|complex|duration|stretch|output|return"
    "|end|nop|pragma|#|@"
)


def read_opaque(reading: Reading, scope: Scope) -> None:
    name, angles, qubits = _signature(reading, ";")
    known = reading.gates.get(name)
    if known is None or (known.angles, known.qubits) != (len(angles), len(qubits)):
        reading.gates[name] = GateKind(
            lambda *values: Gate(name, len(qubits), list(values)), len(angles), len(qubits)
        )
        reading.defined.add(name)


def read_definition(reading: Reading, scope: Scope) -> None:
    name, angles, qubits = _signature(reading, "{")
    reading.tokens.position -= 1
    body = reading.tokens.skip()
    constants = {key: x for key, x in scope.names.items() if isinstance(x, int | float)}

    def build(*values: Number) -> Gate:
        if name in reading.open_gates:
            raise Unreadable(f"the gate {name!r} uses itself. Write it without recursion")
        inner = Scope(QuantumCircuit(len(qubits)), dict(constants))
        inner.names.update(zip(angles + qubits, [*values, *inner.circuit.qubits], strict=True))
        reading.open_gates.append(name)
        with reading.tokens.visiting(body.start):
            reading.block(inner)
        reading.open_gates.pop()
        return _defined_gate(name, list(values), inner.circuit)

    kind = GateKind(build, len(angles), len(qubits), 1 + reading.size(body))
    reading.check_room_for(kind.size)
    # A faithful definition of a known gate gives that gate back, with its class.
    if name not in KNOWN_GATES or not _is_same_kind(kind, KNOWN_GATES[name]):
        reading.gates[name] = kind
    reading.defined.add(name)


def read_call(reading: Reading, scope: Scope) -> None:
    modifiers = []
    while reading.tokens.peek() in _MODIFIERS and reading.tokens.peek() not in reading.defined:
        modifier = reading.tokens.take()
        amounts = _arguments(reading, scope)
        reading.tokens.expect("@")
        modifiers.append((modifier, amounts[0] if amounts else 1))
    name = reading.tokens.take()
    if name not in reading.gates:
        raise Unreadable(_fault_of_unknown(name))
    kind = reading.gates[name]
    angles = _arguments(reading, scope)
    operands = reading.qubits(scope)
    controls = sum(int(amount) for modifier, amount in modifiers if "ctrl" in modifier)
    if kind.qubits == 0:
        operands = operands[:controls]  # a phase on any qubits is a phase on all
        if reading.version == 2:
            angles = [-angle for angle in angles]  # PennyLane's, the one writer of gphase there
    if (len(angles), len(operands)) != (kind.angles, kind.qubits + controls):
        raise Unreadable(
            f"{name!r} takes {kind.angles} angles and {kind.qubits + controls} qubits, but "
            f"is given {len(angles)} and {len(operands)}. Correct the call"
        )
    operands_of_each = broadcast(operands)
    reading.check_room_for(kind.size * len(operands_of_each))
    gate = kind.build(*angles)
    for modifier, amount in reversed(modifiers):
        gate = _modified(gate, modifier, amount)
    for qubits in operands_of_each:
        if isinstance(gate, GlobalPhaseGate):
            scope.circuit.global_phase += gate.params[0]
        else:
            reading.add(scope, gate, qubits)


def _signature(reading: Reading, until: str) -> tuple[str, list[str], list[str]]:
    name = reading.tokens.name()
    if name in reading.defined:
        raise Unreadable(f"the gate {name!r} is defined twice. Rename one")
    angles = reading.tokens.listed(reading.tokens.name, ")") if reading.tokens.accept("(") else []
    qubits = reading.tokens.listed(reading.tokens.name, until)
    if len({*angles, *qubits}) < len(angles) + len(qubits):
        raise Unreadable("two of its arguments have one name. Rename one")
    return name, angles, qubits


def _arguments(reading: Reading, scope: Scope) -> list[Number]:
    if not reading.tokens.accept("("):
        return []
    return reading.tokens.listed(lambda: reading.angle(scope), ")")


def _defined_gate(name: str, angles: list[Number], definition: QuantumCircuit) -> Gate:
    """Exporters write a ``UnitaryGate`` as a definition of this name, with many gates in it."""
    is_matrix = re.fullmatch(r"unitary[_\d]*", name) and not angles
    if is_matrix and definition.num_qubits <= MAX_COMPILED_CELLS:
        return UnitaryGate(Operator(definition), check_input=False)
    gate = Gate(name, definition.num_qubits, angles)
    gate.definition = definition
    return gate


def _is_same_kind(defined: GateKind, known: GateKind) -> bool:
    if (defined.angles, defined.qubits) != (known.angles, known.qubits):
        return False
    angles = generic_angles(known.angles)
    gate = known.build(*angles)
    return isinstance(gate, Gate) and same_gate(defined.build(*angles).definition, gate)


def _modified(gate: Gate, modifier: str, amount: Number) -> Gate:
    if modifier == "inv":
        return gate.inverse()
    if modifier == "pow":
        return gate.power(int(amount) if float(amount).is_integer() else amount)
    count = int(amount)
    state = 2**count - 1 if modifier == "ctrl" else 0
    return gate.control(count, ctrl_state=state, annotated=False)


def _fault_of_unknown(word: str) -> str:
    if _UNSUPPORTED.fullmatch(word):
        return f"the construct {word!r} is not supported. Write the circuit without it"
    if word.isidentifier():
        return f"the gate {word!r} is not defined. Define it above this line, or use a known gate"
    return f"no statement can start with {word!r}. Check that this is OpenQASM"
