"""Statements that are not gates: measurements, resets, barriers and delays."""

from __future__ import annotations

from qiskit.circuit import Barrier, Clbit, Delay, Measure, Qubit, Reset

from qiskit_qtel.circuits.qasm.expressions import Number
from qiskit_qtel.circuits.qasm.reading import Reading
from qiskit_qtel.circuits.qasm.scope import Bits, Scope, as_list, broadcast, read_bits
from qiskit_qtel.circuits.qasm.tokens import Unreadable

_TIME_UNITS = {"dt": "dt", "ns": "ns", "us": "us", "µs": "us", "μs": "us", "ms": "ms", "s": "s"}


def read_measure(reading: Reading, scope: Scope) -> None:
    qubits = read_bits(reading.tokens, scope, Qubit)
    if not reading.tokens.accept("->"):
        raise Unreadable("the result is not kept. Write it like c[0] = measure q[0]")
    _add_measurements(reading, scope, qubits, read_bits(reading.tokens, scope, Clbit))


def read_assignment(reading: Reading, scope: Scope) -> None:
    if isinstance(scope.names.get(reading.tokens.peek()), Number):
        raise Unreadable("changing a variable is not supported. Write its value at each use")
    clbits = read_bits(reading.tokens, scope, Clbit)
    reading.tokens.expect("=")
    measure_into(reading, scope, clbits)


def measure_into(reading: Reading, scope: Scope, clbits: Bits) -> None:
    if not reading.tokens.accept("measure"):
        raise Unreadable("only a measurement can set a bit. Leave out classical computing")
    _add_measurements(reading, scope, read_bits(reading.tokens, scope, Qubit), clbits)


def read_reset(reading: Reading, scope: Scope) -> None:
    for qubit in _each_qubit(reading, scope):
        reading.add(scope, Reset(), [qubit])


def read_barrier(reading: Reading, scope: Scope) -> None:
    qubits = _each_qubit(reading, scope)
    reading.add(scope, Barrier(len(qubits)), qubits)


def read_delay(reading: Reading, scope: Scope) -> None:
    reading.tokens.take()
    delay = Delay(*read_duration(reading, scope))
    for qubit in _each_qubit(reading, scope):
        reading.add(scope, delay, [qubit])


def read_duration(reading: Reading, scope: Scope) -> tuple[Number, str]:
    reading.tokens.expect("[")
    time = reading.angle(scope)
    unit = _TIME_UNITS.get(reading.tokens.take())
    if unit is None or not reading.tokens.accept("]"):
        raise Unreadable("this duration is not supported. Give a fixed one, such as 100ns")
    if unit == "dt":
        time = round(time)
    return time, unit


def _add_measurements(reading: Reading, scope: Scope, qubits: Bits, clbits: Bits) -> None:
    reading.tokens.expect(";")
    for qubit, clbit in broadcast([as_list(qubits), as_list(clbits)]):
        reading.add(scope, Measure(), [qubit], clbit)


def _each_qubit(reading: Reading, scope: Scope) -> list[Qubit]:
    """A statement that names no qubit acts on all."""
    named = [qubit for bits in reading.qubits(scope) for qubit in as_list(bits)]
    return list(dict.fromkeys(named or scope.circuit.qubits))
