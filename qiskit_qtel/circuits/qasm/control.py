"""Control flow. A ``for`` loop is written out, unless it can end early."""

from __future__ import annotations

from typing import Any

from qiskit_qtel.circuits.qasm.declarations import NUMBER_TYPES, typed_name
from qiskit_qtel.circuits.qasm.expressions import read_integer
from qiskit_qtel.circuits.qasm.operations import read_duration
from qiskit_qtel.circuits.qasm.reading import Reading
from qiskit_qtel.circuits.qasm.scope import Scope, read_condition, read_indices


def read_if(reading: Reading, scope: Scope) -> None:
    with scope.circuit.if_test(read_condition(reading.tokens, scope)) as otherwise:
        reading.block(scope.inner())
    if reading.tokens.accept("else"):
        with otherwise:
            reading.block(scope.inner())


def read_while(reading: Reading, scope: Scope) -> None:
    with scope.circuit.while_loop(read_condition(reading.tokens, scope)):
        reading.block(scope.inner())


def read_box(reading: Reading, scope: Scope) -> None:
    time, unit = read_duration(reading, scope) if reading.tokens.peek() == "[" else (None, None)
    with scope.circuit.box(duration=time, unit=unit):
        reading.block(scope.inner())


def read_for(reading: Reading, scope: Scope) -> None:
    typed = reading.tokens.peek() in NUMBER_TYPES
    name = typed_name(reading, scope)[1] if typed else reading.tokens.name()
    reading.tokens.expect("in")
    if reading.tokens.accept("["):
        values: Any = read_indices(reading.tokens, scope)
    else:
        reading.tokens.expect("{")
        values = reading.tokens.listed(lambda: read_integer(reading.tokens, scope.names), "}")
    with reading.tokens.visiting(reading.tokens.position):
        body = reading.tokens.skip()
    if {"break", "continue"} & set(reading.tokens.words[body.start : body.stop]):
        with scope.circuit.for_loop(values) as variable:
            reading.block(scope.inner(**{name: variable}))
        return
    reading.check_room_for(len(values) * max(reading.size(body), 1))
    for value in values:
        before = reading.instructions
        with reading.tokens.visiting(body.start):
            reading.block(scope.inner(**{name: value}))
        if reading.instructions == before:
            reading.count(1)  # or empty loops could run without end
    reading.tokens.position = body.stop


def read_break(reading: Reading, scope: Scope) -> None:
    reading.tokens.expect(";")
    scope.circuit.break_loop()


def read_continue(reading: Reading, scope: Scope) -> None:
    reading.tokens.expect(";")
    scope.circuit.continue_loop()
