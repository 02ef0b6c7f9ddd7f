"""Exact arithmetic on numbers of the form a + b·π, parsed by recursive descent."""

from __future__ import annotations

import re
from collections import deque
from fractions import Fraction
from typing import NamedTuple

from qiskit_qtel.observation.tables.columns import DECIMAL

_PI = re.compile(r"(?:(?:np|numpy|math)\.|\\)?pi(?:\(\))?")
_SPELLINGS = str.maketrans({"×": "*", "·": "*", "–": "-", "¼": "(1/4)", "½": "(1/2)", "¾": "(3/4)"})


class Angle(NamedTuple):
    """``plain + half_turns·π``."""

    plain: Fraction
    half_turns: Fraction

    def scaled(self, factor: Fraction) -> Angle:
        """This times a plain number."""
        return Angle(self.plain * factor, self.half_turns * factor)


def evaluate(text: str) -> Angle:
    """The value of numbers and π joined by + - * / and brackets. Anything else is a SyntaxError.

    >>> evaluate("-(pi + 2π)/4")
    Angle(plain=Fraction(0, 1), half_turns=Fraction(-3, 4))
    """
    spelt = _PI.sub("π", text.removeprefix("=")).translate(_SPELLINGS)
    tokens = deque([*re.findall(rf"{DECIMAL}|\S", spelt), "end"])
    value = _sum(tokens)
    _expect(tokens, "end")
    return value


def _sum(tokens: deque[str]) -> Angle:
    total = _product(tokens)
    while tokens[0] in ("+", "-"):
        term = _product(tokens)  # which takes the sign as its own
        total = Angle(total.plain + term.plain, total.half_turns + term.half_turns)
    return total


def _product(tokens: deque[str]) -> Angle:
    value = _factor(tokens)
    while tokens[0] in ("*", "/", "π"):
        operator = "*" if tokens[0] == "π" else tokens.popleft()
        factor = _factor(tokens)
        if not factor.half_turns:
            value = value.scaled(factor.plain if operator == "*" else 1 / factor.plain)
        elif operator == "*" and not value.half_turns:
            value = factor.scaled(value.plain)
        else:
            raise SyntaxError("an angle holds neither π² nor 1/π")
    return value


def _factor(tokens: deque[str]) -> Angle:
    token = tokens.popleft()
    if token in ("+", "-"):
        return _factor(tokens).scaled(Fraction(-1 if token == "-" else 1))
    if token == "π":
        return Angle(Fraction(0), Fraction(1))
    if token == "(":
        value = _sum(tokens)
        _expect(tokens, ")")
        return value
    if re.fullmatch(DECIMAL, token):
        return Angle(Fraction(token), Fraction(0))
    raise SyntaxError(f"{token} is not a number")


def _expect(tokens: deque[str], wanted: str) -> None:
    if tokens.popleft() != wanted:
        raise SyntaxError(f"{wanted} is missing")
