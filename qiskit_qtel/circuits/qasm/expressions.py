"""The angles and whole numbers of OpenQASM."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from qiskit.circuit import ParameterExpression

from qiskit_qtel.circuits.qasm.tokens import Tokens, Unreadable

Number: TypeAlias = int | float | ParameterExpression

_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e}
_CONSTANTS |= {"ℇ": math.e, "true": 1, "false": 0}
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {  # NumPy's also take a Parameter
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "arcsin": np.arcsin,
    "arccos": np.arccos,
    "arctan": np.arctan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "exp": np.exp,
    "ln": np.log,
    "log": np.log,
    "sqrt": lambda value: np.power(value, 0.5),
    "abs": abs,
    "conj": np.conjugate,
}
_LARGEST_WHOLE_POWER = 10**18


def read_angle(tokens: Tokens, names: Mapping[str, Any], version: int) -> Number:
    """A real number, or an expression of the file's inputs."""
    value = _Expression(tokens, names, version, whole=False).sum()
    if isinstance(value, ParameterExpression):
        return value
    if isinstance(value, complex) or not math.isfinite(value):
        raise Unreadable(f"an angle comes to {value}. Give a finite real number")
    return float(value)


def read_integer(tokens: Tokens, names: Mapping[str, Any]) -> int:
    """A size, an index or the value in a condition."""
    value = _Expression(tokens, names, version=3, whole=True).sum()
    if not isinstance(value, int):
        raise Unreadable(f"{value} stands where a whole number is needed. Give one")
    return value


@dataclass(frozen=True)
class _Expression:
    """Recursive descent, from the loosest operator to the tightest."""

    tokens: Tokens
    names: Mapping[str, Any]
    version: int
    whole: bool

    def sum(self) -> Any:
        value = self._product()
        while (sign := self.tokens.peek()) in ("+", "-"):
            self.tokens.take()
            value = value + self._product() if sign == "+" else value - self._product()
        return value

    def _product(self) -> Any:
        value = self._signed()
        while (sign := self.tokens.peek()) in ("*", "/", "%"):
            self.tokens.take()
            other = self._signed()
            if sign == "/":
                value = self._quotient(value, other)
            else:
                value = value * other if sign == "*" else value % other
        return value

    def _quotient(self, top: Any, bottom: Any) -> Any:
        if self.version == 2 or not (isinstance(top, int) and isinstance(bottom, int)):
            return top / bottom
        if top % bottom and not self.whole:
            raise Unreadable(
                f"{top}/{bottom} divides whole numbers, which OpenQASM 3 rounds to a whole "
                f"number. Write {top}.0/{bottom} for the fraction"
            )
        return top // bottom

    def _signed(self) -> Any:
        if self.tokens.accept("-"):
            return -self._signed()
        self.tokens.accept("+")
        base = self._atom()
        if not self.tokens.accept("^" if self.version == 2 else "**"):
            return base
        exponent = self._signed()
        if not isinstance(base, int):
            return base**exponent
        power = float(base) ** exponent
        stays_whole = (
            isinstance(exponent, int) and exponent >= 0 and abs(power) < _LARGEST_WHOLE_POWER
        )
        return base**exponent if stays_whole else power

    def _atom(self) -> Any:
        word = self.tokens.take()
        if word[0].isdigit() or (word[0] == "." and len(word) > 1):
            if word[:2].lower() in ("0x", "0b", "0o"):
                return int(word, 0)
            return int(word) if word.replace("_", "").isdigit() else float(word)
        if word == "(":
            value = self.sum()
            self.tokens.expect(")")
            return value
        if word in _FUNCTIONS and self.tokens.peek() == "(":
            with np.errstate(all="ignore"):  # a NaN is refused by the caller
                value = _FUNCTIONS[word](self._atom())
            return value.item() if isinstance(value, np.generic) else value
        value = self.names.get(word, _CONSTANTS.get(word))
        if not isinstance(value, Number):
            raise Unreadable(
                f"{word!r} is not a known number. Declare it first, or write its value"
            )
        return value
