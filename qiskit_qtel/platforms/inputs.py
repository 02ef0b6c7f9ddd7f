"""One figure of a platform, with its error and where it came from."""

from __future__ import annotations

import datetime
import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qiskit_qtel.core.checks import check_choice
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.quantities import in_unit, quantity_text
from qiskit_qtel.coupling.maps import SHAPES
from qiskit_qtel.platforms.keys import CELLS, COUPLING, KEYS, Key, check_key, plain_key

PARTS = ("value", "error", "source", "date")

_SMALLEST, _LARGEST = 1e-30, 1e30


@dataclass(frozen=True)
class PlatformInput:
    """One figure of a :class:`Platform`.

    Attributes:
        value: A number in ``unit``, or for the coupling map its name.
        unit: ``"s"``, ``"Hz"``, ``"dB/km"``, or ``""`` for a pure number.
        error: Its standard error, in the same unit.
        source: Where it came from.
        date: When it was measured.
    """

    value: Any
    unit: str = ""
    error: float = 0.0
    source: str = ""
    date: str = ""

    def __str__(self) -> str:
        if isinstance(self.value, str):
            return self.value
        text = quantity_text(self.value, self.unit)
        return f"{text} ± {quantity_text(self.error, self.unit)}" if self.error else text


def read_input(name: str, given: object) -> PlatformInput:
    """The input ``name``, from a value as typed, or from a table with its :data:`PARTS`."""
    check_key(name)
    parts = dict(given) if isinstance(given, Mapping) else {"value": given}
    unknown = [part for part in parts if part not in PARTS]
    if unknown:
        part = unknown[0]
        if part in ("unit", "units"):
            raise InputError(f'{name} has a separate {part}. Put it in the value, as in "5 us".')
        [nearest] = difflib.get_close_matches(str(part), PARTS, n=1, cutoff=0)
        raise InputError(
            f"{name} has the entry {part!r}, which is unknown. Did you mean {nearest}?"
        )
    if "value" not in parts:
        raise InputError(f"{name} has no value. Give one, or leave the key out to make it ideal.")
    source, date = (_text(parts.get(x, ""), f"the {x} of {name}") for x in ("source", "date"))
    if name == COUPLING:
        shape = check_choice(str(parts["value"]).strip().lower(), name, SHAPES)
        return PlatformInput(shape, source=source, date=date)
    key = KEYS[plain_key(name)]
    value = _value(name, key, parts["value"])
    return PlatformInput(value, key.unit, _error(name, key, parts, value), source, date)


def _value(name: str, key: Key, given: object) -> float:
    value = in_unit(given, key.unit, name, key.example)
    if plain_key(name) == CELLS:
        if not (1 <= value <= key.ideal and value == round(value)):
            raise InputError(f"{name} is {given!r}. Give a whole number from 1 to {key.ideal:,}.")
        return round(value)
    if key.unit and value < 0:
        raise InputError(f'{name} is {given!r}, which is negative. Write it like "{key.example}".')
    low, high = sorted((key.ideal, key.worst))
    if value == key.worst or not low <= value <= high:
        ideal, worst = quantity_text(key.ideal, key.unit), quantity_text(key.worst, key.unit)
        raise InputError(
            f"{name} is {given!r}. Give a value from {ideal}, which is ideal, towards {worst}, "
            f'as in "{key.example}"; or leave it out.'
        )
    if value not in (0, math.inf) and not _SMALLEST <= value <= _LARGEST:
        raise InputError(f"{name} is {given!r}, which is as good as 0 or infinity. Check its unit.")
    return value


def _error(name: str, key: Key, parts: Mapping[str, object], value: float) -> float:
    """A percentage is relative, unless the value is itself a pure number."""
    given = parts.get("error", 0)
    subject = f"the error of {name}"
    if key.unit and isinstance(given, str) and given.strip().endswith("%"):
        error = value * in_unit(given, "", subject, "10%")
    else:
        error = in_unit(given, key.unit, subject, key.example)
    if not 0 <= error < math.inf:
        raise InputError(f"{subject} is {given!r}. Give a finite value that is not negative.")
    return error


def _text(given: object, name: str) -> str:
    if not isinstance(given, str | int | datetime.date):
        raise InputError(f"{name} is {given!r:.60}. Give text, in quotation marks.")
    return str(given)
