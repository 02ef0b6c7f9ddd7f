"""What the names in an OpenQASM statement stand for: numbers, bits and registers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from qiskit.circuit import ClassicalRegister, Clbit, QuantumCircuit, QuantumRegister, Qubit

from qiskit_qtel.circuits.qasm.expressions import read_integer
from qiskit_qtel.circuits.qasm.tokens import Tokens, Unreadable

Bits: TypeAlias = Qubit | Clbit | QuantumRegister | ClassicalRegister | list


@dataclass(frozen=True)
class Scope:
    """The circuit that statements add to, and the names that they see."""

    circuit: QuantumCircuit
    names: dict[str, Any]

    def declare(self, name: str, value: Any) -> None:
        if name in self.names:
            raise Unreadable(f"{name!r} is declared twice. Rename one")
        self.names[name] = value

    def inner(self, **names: Any) -> Scope:
        return Scope(self.circuit, self.names | names)


def read_bits(tokens: Tokens, scope: Scope, kind: type | None = None) -> Bits:
    """One bit, a register or a part of one. ``kind`` is ``Qubit`` or ``Clbit``, if it matters."""
    name = tokens.take()
    bits = scope.names.get(name)
    if not isinstance(bits, Bits):
        raise Unreadable(f"{name!r} is not a declared register or bit. Declare it first")
    while tokens.accept("["):
        bits = _indexed(name, as_list(bits), read_indices(tokens, scope, len(as_list(bits))))
    if kind is not None and not all(isinstance(bit, kind) for bit in as_list(bits)[:1]):
        needed = "qubits" if kind is Qubit else "classical bits"
        raise Unreadable(f"{name!r} stands where {needed} are needed. Check the order")
    return bits


def read_indices(tokens: Tokens, scope: Scope, size: int | None = None) -> int | Sequence[int]:
    """What follows a ``[``: an index, a set, or a range that includes its end."""
    if tokens.accept("{"):
        chosen = tokens.listed(lambda: read_integer(tokens, scope.names), "}")
        tokens.expect("]")
        return chosen
    parts: list[int | None] = []
    while not parts or tokens.accept(":"):
        parts.append(None if tokens.peek() in (":", "]") else read_integer(tokens, scope.names))
    tokens.expect("]")
    first, last = parts[0], parts[-1]
    step = parts[1] if len(parts) == 3 else 1
    if len(parts) == 1 and first is not None:
        return first
    if size is not None and step:
        start, end = (0, size - 1) if step > 0 else (size - 1, 0)
        first = start if first is None else _from_the_start(first, size)
        last = end if last is None else _from_the_start(last, size)
    if first is None or last is None or not step or len(parts) not in (2, 3):
        raise Unreadable("the range is incomplete. Write it like [0:4] or [0:2:4]")
    return range(first, last + (1 if step > 0 else -1), step)


def _from_the_start(index: int, size: int) -> int:
    """A negative index counts from the end."""
    return index + size if index < 0 else index


def read_condition(tokens: Tokens, scope: Scope) -> tuple[ClassicalRegister | Clbit, int]:
    """``(bit)``, ``(!bit)``, or a bit or register compared with a value."""
    tokens.expect("(")
    negated = tokens.accept("!") or tokens.accept("~")
    bits = read_bits(tokens, scope, Clbit)
    value = 0 if negated else 1
    compared = not negated and tokens.accept("==")
    if compared:
        literal = tokens.peek().startswith('"')
        value = int(tokens.take()[1:-1], 2) if literal else read_integer(tokens, scope.names)
    elif isinstance(bits, Clbit) and not negated and tokens.accept("!="):
        value = 1 - read_integer(tokens, scope.names)
    if not tokens.accept(")") or not (compared or isinstance(bits, Clbit)):
        raise Unreadable("this condition is not supported. Test one bit, or register == value")
    if isinstance(bits, Clbit):
        return bits, bool(value)
    if isinstance(bits, list):
        bits = ClassicalRegister(bits=bits)
        scope.circuit.add_register(bits)
    return bits, value


def as_list(bits: Bits) -> Sequence[Any]:
    """A lone bit as a list of one."""
    return [bits] if isinstance(bits, Qubit | Clbit) else bits


def broadcast(operands: list[Bits]) -> list[tuple[Any, ...]]:
    """The bits of each instruction that a statement stands for: registers pair up by position."""
    sizes = {len(bits) for bits in operands if not isinstance(bits, Qubit | Clbit)}
    if len(sizes) > 1:
        raise Unreadable(f"its registers have the sizes {sorted(sizes)}. Give equal ones")
    return [
        tuple(bits if isinstance(bits, Qubit | Clbit) else bits[index] for bits in operands)
        for index in range(max(sizes, default=1))
    ]


def _indexed(name: str, bits: Sequence[Any], indices: int | Sequence[int]) -> Bits:
    for index in [indices] if isinstance(indices, int) else indices:
        if not -len(bits) <= index < len(bits):
            raise Unreadable(f"{name!r} has no index {index}. Give one from 0 to {len(bits) - 1}")
    return bits[indices] if isinstance(indices, int) else [bits[index] for index in indices]
