"""Phases in radians, in degrees, or as arithmetic with π."""

from __future__ import annotations

import math
import re
from decimal import Decimal
from fractions import Fraction
from functools import partial

from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.receiver import FULL_TURN
from qiskit_qtel.observation.tables.arithmetic import evaluate
from qiskit_qtel.observation.tables.columns import DECIMAL, Column

_MULTIPLES = "(in)?(units?(of)?|multiplesof|over|x)?"
PHASE_UNITS = {
    "rad": "(in)?rad(ian)?s?",
    "deg": "(in)?(deg(ree)?s?)+",
    "pi": f"{_MULTIPLES}pi(rad(ian)?s?|units)?",
    "turns": f"{_MULTIPLES}(2pi|turns?|cycles?)",
}
"""How each unit may be written after ``phase`` in a header."""

_HALF_TURNS = {"deg": (1, 180), "pi": (1, 1), "turns": (2, 1)}  # numerator and denominator
_DEGREES = r"â?°|º|˚|deg(?:ree)?s?\.?"
_MARKED = re.compile(rf"(.*?)\s*(?:({_DEGREES})|rad(?:ian)?s?)", re.DOTALL)
_MARKED_ENDINGS = tuple("°º˚gesdn.")
_NUMBER = re.compile(rf"[+-]?{DECIMAL}")
_FRACTION = re.compile(rf"[+-]?{DECIMAL}\s*/\s*{DECIMAL}")
_MULTIPLE = re.compile(rf"([+-]?{DECIMAL})\s*\*?\s*(?:pi|π)(?:\s*/\s*([1-9][0-9]*))?")
_LONGEST = 100


def read_phases(column: Column) -> Array:
    """Each row's phase in radians. Equal multiples of π give the same float, however written."""
    phases = column.parsed(partial(phase_of, unit=column.unit), float)
    if not column.unit and re.search(_DEGREES, " ".join(column.entries)):
        unmarked = [entry for entry in column.entries if re.fullmatch(r"[+-]?[1-9]", entry)]
        if unmarked:
            raise column.fault(
                unmarked[0], "with no unit, among phases in degrees. Write ° or rad after it."
            )
    return phases


def phase_of(entry: str, unit: str) -> float:
    """One phase in radians. ``unit`` is the header's, and yields to one in the entry."""
    if len(entry) > _LONGEST:
        raise ValueError("which is too long for a phase. Give a number, such as 0.7854.")
    text = entry.replace(",", ".")
    marked = _MARKED.fullmatch(text) if text.endswith(_MARKED_ENDINGS) else None
    if marked:
        text = marked[1]
        unit = "deg" if marked[2] else "rad"
    try:
        phase = _in_units(text, unit) if unit in _HALF_TURNS else _in_radians(text, unit)
    except OverflowError:
        phase = math.inf
    except ZeroDivisionError:
        raise ValueError("which divides by zero. Give a phase such as 3*pi/4.") from None
    if abs(phase) <= FULL_TURN:
        return phase
    if unit not in _HALF_TURNS and _NUMBER.fullmatch(text):
        raise ValueError(
            "which is more than a full turn. A plain number is in radians, not degrees: "
            "for degrees, write 45° or name the column 'phase (deg)'."
        )
    raise ValueError("which is more than a full turn. Check its unit, or take off whole turns.")


def _in_radians(text: str, unit: str) -> float:
    if _NUMBER.fullmatch(text):
        return float(text)
    if multiple := _MULTIPLE.fullmatch(text):  # the usual form, read without the slow parser
        numerator, denominator = Decimal(multiple[1]).as_integer_ratio()
        return _times_pi(numerator, denominator * int(multiple[2] or 1))
    plain, half_turns = _arithmetic_value(text)
    if plain and not half_turns and not unit:
        raise ValueError(
            "which may be in radians or in units of π. Write pi in it, as in 3*pi/4, "
            "or name the column 'phase (rad)' or 'phase (pi)'."
        )
    return float(plain) + _times_pi(*half_turns.as_integer_ratio())


def _in_units(text: str, unit: str) -> float:
    if _NUMBER.fullmatch(text):
        numerator, denominator = Decimal(text).as_integer_ratio()
    else:
        plain, half_turns = _arithmetic_value(text)
        if half_turns:
            raise ValueError(
                f"which holds π although its unit is {unit}, so the unit may count twice. "
                "Leave out π or the unit."
            )
        numerator, denominator = plain.as_integer_ratio()
    above, below = _HALF_TURNS[unit]
    return _times_pi(numerator * above, denominator * below)


def _arithmetic_value(text: str) -> tuple[Fraction, Fraction]:
    """Arithmetic needs π or is one fraction, for 1-2 and 3/4/24 are more likely dates."""
    if "pi" in text or "π" in text or _FRACTION.fullmatch(text):
        try:
            return evaluate(text)
        except SyntaxError:
            pass
    raise ValueError("which is not a number or an angle. Write it like 0.7854, 3*pi/4 or 45°.")


def _times_pi(numerator: int, denominator: int) -> float:
    """What Python gives for ``3 * math.pi / 4``, with the fraction in its lowest terms."""
    common = math.gcd(numerator, denominator)
    numerator, denominator = numerator // common, denominator // common
    if denominator > 2**53:  # it is no exact float, and may overflow as one
        return numerator / denominator * math.pi
    return numerator * math.pi / denominator
