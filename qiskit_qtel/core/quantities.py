"""Quantities as people type them, such as ``0.5 µs`` and ``3%``. Pint knows the units."""

from __future__ import annotations

import math
import re
import unicodedata
from functools import cache
from numbers import Real
from typing import Any

from qiskit_qtel.core.checks import check_number
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.units import is_quantity, magnitude

_NUMBER_AND_UNIT = re.compile(r"([+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|inf))\s*(.*)", re.I)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_PLAIN_UNIT = re.compile(r"(%|1(?=\s*/)|[^\W\d]{0,20})(\s*/\s*[^\W\d]{1,20}|\s*(\^|\*\*)?-1)?")
_KINDS = {"": "a pure number", "s": "a time", "Hz": "a rate", "m": "a length", "dB/km": "a loss"}
_LONGEST = {"s": 1e5, "m": 1e10}
_PREFIXES = {9: "G", 6: "M", 3: "k", 0: "", -3: "m", -6: "µ", -9: "n", -12: "p", -15: "f"}


def in_unit(given: object, unit: str, name: str, example: str) -> float:
    """The number that a text or a quantity is in ``unit``. Only 0 and infinity need none."""
    remedy = f'Write it like "{example}".'
    if is_quantity(given):
        return float(magnitude(given, unit, name))
    if _is_number(given):
        number, typed_unit = float(str(given)), ""
    else:
        number, typed_unit = _split(given, name, remedy)
    if math.isnan(number):
        raise InputError(f"{name} is not a number. {remedy}")
    if not typed_unit:
        if unit and number not in (0, math.inf):
            raise InputError(f"{name} is {given!r}, which has no unit. {remedy}")
        return number
    if (factor := _factor(typed_unit, unit)) is None:
        raise InputError(
            f"{name} is {given!r}, but {typed_unit!r} is not a unit of {_KINDS[unit]}. {remedy}"
        )
    return float(f"{number * factor:.15g}")


def length_or_time(given: object, unit: str, name: str) -> float:
    """An argument in metres or seconds, which may also come with a unit of its own."""
    is_bare_text = isinstance(given, str) and not _split(given, name, "Give a number.")[1]
    if is_bare_text or _is_number(given):
        given = f"{given} {unit}"
    example = "5 ms" if unit == "s" else "2 km"
    value = check_number(in_unit(given, unit, name, example), name)
    most = _LONGEST[unit]
    if value > most:
        raise InputError(f"{name} is {value:g} {unit}, but the limit is {most:g}. Check its unit.")
    return value


def quantity_text(value: float, unit: str) -> str:
    """Three digits, with the prefix that suits them."""
    if value == math.inf:
        return "unlimited"
    if not unit and value == round(value):
        return f"{round(value):,}"
    if not unit and 0.9 < value < 1:
        leading_nines = -math.floor(math.log10(1 - value)) - 1
        return f"{value:.{leading_nines + 3}g}"
    power = 3 * math.floor(math.log10(float(f"{value:.3g}")) / 3) if value > 0 else 0
    if unit not in ("s", "Hz", "m") or power not in _PREFIXES or (unit == "s" and power > 0):
        power = 0
    return f"{value / 10.0**power:.3g} {_PREFIXES[power]}{unit}".strip()


def _is_number(given: object) -> bool:
    return isinstance(given, Real) and not isinstance(given, bool)


def _split(given: object, name: str, remedy: str) -> tuple[float, str]:
    text = unicodedata.normalize("NFKC", given) if isinstance(given, str) else ""
    parts = _NUMBER_AND_UNIT.fullmatch(text.replace("−", "-").strip())
    if not parts:
        raise InputError(f"{name} is {given!r:.60}, which is no number. {remedy}")
    if _THOUSANDS.fullmatch(parts[1]):
        raise InputError(
            f"{name} is {given!r}, where the comma may mark decimals or thousands. Use a decimal "
            "point, or no mark."
        )
    return float(parts[1].replace(",", ".")), parts[2]


def _factor(typed: str, unit: str) -> float | None:
    """How many of ``unit`` make one ``typed``."""
    if typed == unit:
        return 1.0
    if not _PLAIN_UNIT.fullmatch(typed):
        return None
    if unit == "dB/km":  # Pint does not divide logarithmic units
        top, _, length = (part.strip() for part in typed.partition("/"))
        metres = _factor(length, "m") if top.lower() == "db" and length else None
        return 1000 / metres if metres else None
    if not unit:
        return {"%": 0.01, "percent": 0.01, "ppm": 1e-6}.get(typed)
    if re.match(r"rad|rpm|rps|deg|rev|turn|cyc", typed):  # Pint would bring in a factor of 2π
        return None
    try:
        expression = re.sub(r"\s*(\^|\*\*)?-1$", "**-1", re.sub(r"^/", "1/", typed))
        return float(_registry().Quantity(1.0, expression).to(unit).magnitude)
    except Exception:  # Pint's parser raises errors of many kinds
        return None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
