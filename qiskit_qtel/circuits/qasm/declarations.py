"""Statements that declare something: the version, includes, bits, numbers and aliases."""

from __future__ import annotations

import math
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit, Parameter, QuantumRegister, Qubit

from qiskit_qtel.circuits.qasm.expressions import read_integer
from qiskit_qtel.circuits.qasm.library import INCLUDES
from qiskit_qtel.circuits.qasm.operations import measure_into
from qiskit_qtel.circuits.qasm.reading import Reading
from qiskit_qtel.circuits.qasm.scope import Scope, as_list, read_bits
from qiskit_qtel.circuits.qasm.tokens import Unreadable
from qiskit_qtel.circuits.sizes import check_bit_count
from qiskit_qtel.instructions.placement import PLACEMENT_KEY, Placement

NUMBER_TYPES = ("int", "uint", "float", "angle")


def read_version(reading: Reading, scope: Scope) -> None:
    number = reading.tokens.take()
    if number.split(".")[0] not in ("2", "3"):
        raise Unreadable("this version is unknown. Export OpenQASM 2 or 3")
    reading.version = int(number[0])
    reading.tokens.expect(";")


def read_include(reading: Reading, scope: Scope) -> None:
    if reading.tokens.take()[1:-1] not in INCLUDES:
        raise Unreadable(
            f"only {', '.join(INCLUDES)} are known, and no other file is opened. Paste its "
            "gate definitions in place of this line"
        )
    reading.tokens.expect(";")


def add_physical_qubits(reading: Reading, scope: Scope) -> None:
    names = {word for word in reading.tokens.words if word[:1] == "$" and len(word) > 1}
    declared = [note["qubits"] for note in reading.tokens.notes.values() if "qubits" in note]
    if not names and not declared:
        return
    used = sorted({int(name[1:]) for name in names})
    size = max([*declared, *(index + 1 for index in used)])
    check_bit_count(size, reading.tokens.source)
    scope.circuit.add_register(QuantumRegister(size, "q"))
    scope.names.update({name: scope.circuit.qubits[int(name[1:])] for name in names})
    scope.circuit.metadata.setdefault(PLACEMENT_KEY, Placement(None, used)._asdict())


def read_old_register(reading: Reading, scope: Scope, *, kind: Any) -> None:
    name = reading.tokens.name()
    _declare_bits(reading, kind, name, _width(reading, scope), scope)
    reading.tokens.expect(";")


def read_register(reading: Reading, scope: Scope, *, kind: Any) -> None:
    size = _width(reading, scope)
    name = reading.tokens.name()
    _declare_bits(reading, kind, name, size, scope)
    if reading.tokens.accept("="):
        measure_into(reading, scope, scope.names[name])
    else:
        reading.tokens.expect(";")


def read_input(reading: Reading, scope: Scope) -> None:
    name = typed_name(reading, scope)[1]
    reading.tokens.expect(";")
    scope.declare(name, Parameter(name))


def read_constant(reading: Reading, scope: Scope) -> None:
    kind, name = typed_name(reading, scope)
    if not reading.tokens.accept("="):
        raise Unreadable("variables are not supported. Give it a fixed value here")
    is_whole = kind in ("int", "uint")
    value = read_integer(reading.tokens, scope.names) if is_whole else reading.angle(scope)
    reading.tokens.expect(";")
    wraps = kind == "angle" and isinstance(value, float)
    scope.declare(name, value % math.tau if wraps else value)


def read_alias(reading: Reading, scope: Scope) -> None:
    name = reading.tokens.name()
    reading.tokens.expect("=")
    bits = read_bits(reading.tokens, scope)
    while reading.tokens.accept("++"):
        bits = [*as_list(bits), *as_list(read_bits(reading.tokens, scope))]
    reading.tokens.expect(";")
    if not isinstance(bits, Qubit | Clbit):
        kind = QuantumRegister if isinstance(bits[0], Qubit) else ClassicalRegister
        bits = kind(name=name, bits=list(bits))
        if not scope.circuit.has_register(bits):
            scope.circuit.add_register(bits)
    scope.declare(name, bits)


def typed_name(reading: Reading, scope: Scope) -> tuple[str, str]:
    kind = reading.tokens.take()
    if kind not in NUMBER_TYPES:
        raise Unreadable(f"the type {kind!r} is not supported. Use {', '.join(NUMBER_TYPES)}")
    _width(reading, scope)
    return kind, reading.tokens.name()


def _width(reading: Reading, scope: Scope) -> int | None:
    if not reading.tokens.accept("["):
        return None
    width = read_integer(reading.tokens, scope.names)
    reading.tokens.expect("]")
    return width


def _declare_bits(reading: Reading, kind: Any, name: str, size: int | None, scope: Scope) -> None:
    circuit = scope.circuit
    quantum = kind is QuantumRegister
    if quantum and any(known.startswith("$") for known in scope.names):
        raise Unreadable("the file also uses physical qubits. Use one kind throughout")
    before = circuit.num_qubits if quantum else circuit.num_clbits
    check_bit_count(before + (size or 1), reading.tokens.source)
    if size is None:
        scope.declare(name, Qubit() if quantum else Clbit())
        circuit.add_bits([scope.names[name]])
    else:
        scope.declare(name, kind(size, name))
        circuit.add_register(scope.names[name])
