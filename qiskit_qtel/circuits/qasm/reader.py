"""Read OpenQASM 2 or 3 in one pass. The body of a gate or loop is read again at each use."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from qiskit.circuit import (
    Barrier,
    ClassicalRegister,
    Clbit,
    Delay,
    Gate,
    Instruction,
    Measure,
    Parameter,
    QuantumCircuit,
    QuantumRegister,
    Qubit,
    Reset,
)
from qiskit.circuit.library import GlobalPhaseGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from qiskit_qtel.circuits.qasm.expressions import Number, read_angle, read_integer
from qiskit_qtel.circuits.qasm.library import INCLUDES, KNOWN_GATES, GateKind
from qiskit_qtel.circuits.qasm.scope import (
    Bits,
    Scope,
    as_list,
    broadcast,
    read_bits,
    read_condition,
    read_indices,
)
from qiskit_qtel.circuits.qasm.tokens import END, Tokens, Unreadable
from qiskit_qtel.circuits.sizes import check_bit_count, check_gate_count
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_COMPILED_CELLS
from qiskit_qtel.instructions.placement import PLACEMENT_KEY, Placement
from qiskit_qtel.instructions.rewriting import labelled
from qiskit_qtel.instructions.unrolling import generic_angles, same_gate

_NUMBER_TYPES = ("int", "uint", "float", "angle")
_DECLARATIONS = ("OPENQASM", "include", "qreg", "creg", "qubit", "bit", "let", *_NUMBER_TYPES)
_MODIFIERS = ("ctrl", "negctrl", "inv", "pow")
_TIME_UNITS = {"dt": "dt", "ns": "ns", "us": "us", "µs": "us", "μs": "us", "ms": "ms", "s": "s"}
_UNSUPPORTED = re.compile(
    "def|defcal|defcalgrammar|cal|extern|switch|array|bool|complex|duration|stretch|output|return"
    "|end|nop|pragma|#|@"
)


def read_qasm(text: str, source: str) -> QuantumCircuit:
    """The circuit in ``text``. An error names ``source``, the line and the statement."""
    tokens = Tokens(text, source)
    if tokens.peek() == END:
        raise InputError(f"{source} is empty. Save the circuit again.")
    return _Reader(tokens).program()


class _Reader:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.version = 3
        self.gates = dict(KNOWN_GATES)
        self.defined: set[str] = set()
        self.open_gates: list[str] = []
        self.instructions = 0
        self.keywords: dict[str, Callable[[Scope], None]] = {
            "OPENQASM": self._version,
            "include": self._include,
            "qreg": partial(self._old_register, QuantumRegister),
            "creg": partial(self._old_register, ClassicalRegister),
            "qubit": partial(self._register, QuantumRegister),
            "bit": partial(self._register, ClassicalRegister),
            "input": self._input,
            "const": self._constant,
            "let": self._alias,
            "gate": self._definition,
            "opaque": self._opaque,
            "measure": self._measure,
            "reset": self._reset,
            "barrier": self._barrier,
            "if": self._if,
            "while": self._while,
            "for": self._for,
            "box": self._box,
            "break": lambda scope: self._jump(scope.circuit.break_loop),
            "continue": lambda scope: self._jump(scope.circuit.continue_loop),
        }

    def program(self) -> QuantumCircuit:
        scope = Scope(QuantumCircuit(), {})
        for note in self.tokens.notes.values():
            if isinstance(note.get("metadata"), dict):
                scope.circuit.metadata |= note["metadata"]
        self._count(self._least_size(), ahead=True)
        self._add_physical_qubits(scope)
        while self.tokens.peek() != END:
            self._statement(scope)
        return scope.circuit

    def _least_size(self) -> int:
        """The statements outside all braces, less the declarations."""
        words = np.array(self.tokens.words, dtype=object)
        depth = np.cumsum(words == "{") - np.cumsum(words == "}")
        declarations = sum(map(self.tokens.words.count, _DECLARATIONS))
        return int(np.sum((words == ";") & (depth == 0))) - declarations

    def _add_physical_qubits(self, scope: Scope) -> None:
        names = {word for word in self.tokens.words if word[:1] == "$" and len(word) > 1}
        declared = [note["qubits"] for note in self.tokens.notes.values() if "qubits" in note]
        if not names and not declared:
            return
        used = sorted({int(name[1:]) for name in names})
        size = max([*declared, *(index + 1 for index in used)])
        check_bit_count(size, self.tokens.source)
        scope.circuit.add_register(QuantumRegister(size, "q"))
        scope.names.update({name: scope.circuit.qubits[int(name[1:])] for name in names})
        scope.circuit.metadata.setdefault(PLACEMENT_KEY, Placement(None, used)._asdict())

    def _statement(self, scope: Scope) -> None:
        start, word = self.tokens.position, self.tokens.peek()
        try:
            if word in self.keywords and word not in self.defined:
                self.tokens.take()
                self.keywords[word](scope)
            elif word in _NUMBER_TYPES and word not in self.defined:
                self._constant(scope)
            elif word == "delay" and self.tokens.words[start + 1] == "[":
                self._delay(scope)
            elif self._is_assignment(start):
                self._assignment(scope)
            else:
                self._call(scope)
        except InputError:
            raise
        except Unreadable as fault:
            raise self.tokens.error(start, str(fault)) from None
        except RecursionError:
            raise self.tokens.error(start, "it is nested too deeply. Flatten it") from None
        except (QiskitError, ArithmeticError, TypeError, ValueError) as error:
            cause = str(error).strip("'\".")
            raise self.tokens.error(start, f"{cause}. Correct the statement") from None

    def _is_assignment(self, start: int) -> bool:
        return self.tokens.words[start + 1 : start + 2] in (["="], ["["])

    def _block(self, scope: Scope) -> None:
        if not self.tokens.accept("{"):
            self._statement(scope)
            return
        while not self.tokens.accept("}"):
            if self.tokens.peek() == END:
                raise Unreadable("the file ends inside its block. It may be cut short")
            self._statement(scope)

    def _angle(self, scope: Scope) -> Number:
        return read_angle(self.tokens, scope.names, self.version)

    def _qubits(self, scope: Scope) -> list[Bits]:
        """The operands, up to the end of the statement."""
        return self.tokens.listed(lambda: read_bits(self.tokens, scope, Qubit), ";")

    def _add(
        self, scope: Scope, operation: Instruction, qubits: Sequence[Qubit], *clbits: Clbit
    ) -> None:
        """Append an instruction of the statement that has just ended, with its label."""
        self._count(1)
        label = self.tokens.notes.get(self.tokens.position, {}).get("label")
        if label is not None:
            operation = labelled(operation, label)
        scope.circuit.append(operation, qubits, clbits)

    def _count(self, more: int, *, ahead: bool = False) -> None:
        """Refuse a file that grows too long. ``ahead`` only looks at what is about to be added."""
        check_gate_count(self.instructions + more, self.tokens.source)
        if not ahead:
            self.instructions += more

    def _size(self, span: range) -> int:
        words = self.tokens.words[span.start : span.stop]
        return words.count(";") + sum(self.gates[x].size - 1 for x in words if x in self.defined)

    def _version(self, scope: Scope) -> None:
        number = self.tokens.take()
        if number.split(".")[0] not in ("2", "3"):
            raise Unreadable("this version is unknown. Export OpenQASM 2 or 3")
        self.version = int(number[0])
        self.tokens.expect(";")

    def _include(self, scope: Scope) -> None:
        if self.tokens.take()[1:-1] not in INCLUDES:
            raise Unreadable(
                f"only {', '.join(INCLUDES)} are known, and no other file is opened. Paste its "
                "gate definitions in place of this line"
            )
        self.tokens.expect(";")

    def _width(self, scope: Scope) -> int | None:
        if not self.tokens.accept("["):
            return None
        width = read_integer(self.tokens, scope.names)
        self.tokens.expect("]")
        return width

    def _old_register(self, kind: Any, scope: Scope) -> None:
        name = self.tokens.name()
        self._declare_bits(kind, name, self._width(scope), scope)
        self.tokens.expect(";")

    def _register(self, kind: Any, scope: Scope) -> None:
        size, name = self._width(scope), self.tokens.name()
        self._declare_bits(kind, name, size, scope)
        if self.tokens.accept("="):
            self._measure_into(scope, scope.names[name])
        else:
            self.tokens.expect(";")

    def _declare_bits(self, kind: Any, name: str, size: int | None, scope: Scope) -> None:
        quantum, circuit = kind is QuantumRegister, scope.circuit
        if quantum and any(known.startswith("$") for known in scope.names):
            raise Unreadable("the file also uses physical qubits. Use one kind throughout")
        before = circuit.num_qubits if quantum else circuit.num_clbits
        check_bit_count(before + (size or 1), self.tokens.source)
        if size is None:
            scope.declare(name, Qubit() if quantum else Clbit())
            circuit.add_bits([scope.names[name]])
        else:
            scope.declare(name, kind(size, name))
            circuit.add_register(scope.names[name])

    def _typed_name(self, scope: Scope) -> tuple[str, str]:
        kind = self.tokens.take()
        if kind not in _NUMBER_TYPES:
            raise Unreadable(f"the type {kind!r} is not supported. Use {', '.join(_NUMBER_TYPES)}")
        self._width(scope)
        return kind, self.tokens.name()

    def _input(self, scope: Scope) -> None:
        name = self._typed_name(scope)[1]
        self.tokens.expect(";")
        scope.declare(name, Parameter(name))

    def _constant(self, scope: Scope) -> None:
        kind, name = self._typed_name(scope)
        if not self.tokens.accept("="):
            raise Unreadable("variables are not supported. Give it a fixed value here")
        value = read_integer(self.tokens, scope.names) if "int" in kind else self._angle(scope)
        self.tokens.expect(";")
        wraps = kind == "angle" and isinstance(value, float)
        scope.declare(name, value % math.tau if wraps else value)

    def _alias(self, scope: Scope) -> None:
        name = self.tokens.name()
        self.tokens.expect("=")
        bits = read_bits(self.tokens, scope)
        while self.tokens.accept("++"):
            bits = [*as_list(bits), *as_list(read_bits(self.tokens, scope))]
        self.tokens.expect(";")
        if not isinstance(bits, Qubit | Clbit):
            kind = QuantumRegister if isinstance(bits[0], Qubit) else ClassicalRegister
            bits = kind(name=name, bits=list(bits))
            if not scope.circuit.has_register(bits):
                scope.circuit.add_register(bits)
        scope.declare(name, bits)

    def _signature(self, until: str) -> tuple[str, list[str], list[str]]:
        name = self.tokens.name()
        if name in self.defined:
            raise Unreadable(f"the gate {name!r} is defined twice. Rename one")
        angles = self.tokens.listed(self.tokens.name, ")") if self.tokens.accept("(") else []
        qubits = self.tokens.listed(self.tokens.name, until)
        if len({*angles, *qubits}) < len(angles) + len(qubits):
            raise Unreadable("two of its arguments have one name. Rename one")
        return name, angles, qubits

    def _opaque(self, scope: Scope) -> None:
        name, angles, qubits = self._signature(";")
        known = self.gates.get(name)
        if known is None or (known.angles, known.qubits) != (len(angles), len(qubits)):
            self.gates[name] = GateKind(
                lambda *values: Gate(name, len(qubits), list(values)), len(angles), len(qubits)
            )
            self.defined.add(name)

    def _definition(self, scope: Scope) -> None:
        name, angles, qubits = self._signature("{")
        self.tokens.position -= 1
        body = self.tokens.skip()
        constants = {key: x for key, x in scope.names.items() if isinstance(x, int | float)}

        def build(*values: Number) -> Gate:
            if name in self.open_gates:
                raise Unreadable(f"the gate {name!r} uses itself. Write it without recursion")
            inner = Scope(QuantumCircuit(len(qubits)), dict(constants))
            inner.names.update(zip(angles + qubits, [*values, *inner.circuit.qubits], strict=True))
            self.open_gates.append(name)
            with self.tokens.visiting(body.start):
                self._block(inner)
            self.open_gates.pop()
            return _defined_gate(name, list(values), inner.circuit)

        kind = GateKind(build, len(angles), len(qubits), 1 + self._size(body))
        self._count(kind.size, ahead=True)
        # A faithful definition of a known gate gives that gate back, with its class.
        if name not in KNOWN_GATES or not _is_same_kind(kind, KNOWN_GATES[name]):
            self.gates[name] = kind
        self.defined.add(name)

    def _call(self, scope: Scope) -> None:
        modifiers = []
        while self.tokens.peek() in _MODIFIERS and self.tokens.peek() not in self.defined:
            modifier = self.tokens.take()
            amounts = self._arguments(scope)
            self.tokens.expect("@")
            modifiers.append((modifier, amounts[0] if amounts else 1))
        name = self.tokens.take()
        if name not in self.gates:
            raise Unreadable(_unknown(name))
        kind, angles, operands = self.gates[name], self._arguments(scope), self._qubits(scope)
        controls = sum(int(amount) for modifier, amount in modifiers if "ctrl" in modifier)
        if kind.qubits == 0:
            operands = operands[:controls]  # a phase on any qubits is a phase on all
            if self.version == 2:
                angles = [-angle for angle in angles]  # PennyLane's, the one writer of gphase there
        if (len(angles), len(operands)) != (kind.angles, kind.qubits + controls):
            raise Unreadable(
                f"{name!r} takes {kind.angles} angles and {kind.qubits + controls} qubits, but "
                f"is given {len(angles)} and {len(operands)}. Correct the call"
            )
        targets = broadcast(operands)
        self._count(kind.size * len(targets), ahead=True)
        gate = kind.build(*angles)
        for modifier, amount in reversed(modifiers):
            gate = _modified(gate, modifier, amount)
        for qubits in targets:
            if isinstance(gate, GlobalPhaseGate):
                scope.circuit.global_phase += gate.params[0]
            else:
                self._add(scope, gate, qubits)

    def _arguments(self, scope: Scope) -> list[Number]:
        if not self.tokens.accept("("):
            return []
        return self.tokens.listed(lambda: self._angle(scope), ")")

    def _measure(self, scope: Scope) -> None:
        qubits = read_bits(self.tokens, scope, Qubit)
        if not self.tokens.accept("->"):
            raise Unreadable("the result is not kept. Write it like c[0] = measure q[0]")
        self._add_measurements(scope, qubits, read_bits(self.tokens, scope, Clbit))

    def _assignment(self, scope: Scope) -> None:
        if isinstance(scope.names.get(self.tokens.peek()), Number):
            raise Unreadable("changing a variable is not supported. Write its value at each use")
        clbits = read_bits(self.tokens, scope, Clbit)
        self.tokens.expect("=")
        self._measure_into(scope, clbits)

    def _measure_into(self, scope: Scope, clbits: Bits) -> None:
        if not self.tokens.accept("measure"):
            raise Unreadable("only a measurement can set a bit. Leave out classical computing")
        self._add_measurements(scope, read_bits(self.tokens, scope, Qubit), clbits)

    def _add_measurements(self, scope: Scope, qubits: Bits, clbits: Bits) -> None:
        self.tokens.expect(";")
        for qubit, clbit in broadcast([as_list(qubits), as_list(clbits)]):
            self._add(scope, Measure(), [qubit], clbit)

    def _each_qubit(self, scope: Scope) -> list[Qubit]:
        """A statement that names no qubit acts on all."""
        named = [qubit for bits in self._qubits(scope) for qubit in as_list(bits)]
        return list(dict.fromkeys(named or scope.circuit.qubits))

    def _reset(self, scope: Scope) -> None:
        for qubit in self._each_qubit(scope):
            self._add(scope, Reset(), [qubit])

    def _barrier(self, scope: Scope) -> None:
        qubits = self._each_qubit(scope)
        self._add(scope, Barrier(len(qubits)), qubits)

    def _duration(self, scope: Scope) -> tuple[Number, str]:
        self.tokens.expect("[")
        time, unit = self._angle(scope), _TIME_UNITS.get(self.tokens.take())
        if unit is None or not self.tokens.accept("]"):
            raise Unreadable("this duration is not supported. Give a fixed one, such as 100ns")
        return round(time) if unit == "dt" else time, unit

    def _delay(self, scope: Scope) -> None:
        self.tokens.take()
        delay = Delay(*self._duration(scope))
        for qubit in self._each_qubit(scope):
            self._add(scope, delay, [qubit])

    def _if(self, scope: Scope) -> None:
        with scope.circuit.if_test(read_condition(self.tokens, scope)) as otherwise:
            self._block(scope.inner())
        if self.tokens.accept("else"):
            with otherwise:
                self._block(scope.inner())

    def _while(self, scope: Scope) -> None:
        with scope.circuit.while_loop(read_condition(self.tokens, scope)):
            self._block(scope.inner())

    def _box(self, scope: Scope) -> None:
        time, unit = self._duration(scope) if self.tokens.peek() == "[" else (None, None)
        with scope.circuit.box(duration=time, unit=unit):
            self._block(scope.inner())

    def _for(self, scope: Scope) -> None:
        typed = self.tokens.peek() in _NUMBER_TYPES
        name = self._typed_name(scope)[1] if typed else self.tokens.name()
        self.tokens.expect("in")
        if self.tokens.accept("["):
            values: Any = read_indices(self.tokens, scope)
        else:
            self.tokens.expect("{")
            values = self.tokens.listed(lambda: read_integer(self.tokens, scope.names), "}")
        with self.tokens.visiting(self.tokens.position):
            body = self.tokens.skip()
        if {"break", "continue"} & set(self.tokens.words[body.start : body.stop]):
            with scope.circuit.for_loop(values) as variable:
                self._block(scope.inner(**{name: variable}))
            return
        self._count(len(values) * max(self._size(body), 1), ahead=True)
        for value in values:
            before = self.instructions
            with self.tokens.visiting(body.start):
                self._block(scope.inner(**{name: value}))
            if self.instructions == before:
                self._count(1)  # or empty loops could run without end
        self.tokens.position = body.stop

    def _jump(self, append: Callable[[], object]) -> None:
        self.tokens.expect(";")
        append()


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


def _unknown(word: str) -> str:
    if _UNSUPPORTED.fullmatch(word):
        return f"the construct {word!r} is not supported. Write the circuit without it"
    if word.isidentifier():
        return f"the gate {word!r} is not defined. Define it above this line, or use a known gate"
    return f"no statement can start with {word!r}. Check that this is OpenQASM"
