"""Further columns that speak of the phase. They are not used, so they must not contradict it."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.types import Array
from qiskit_qtel.observation.tables.columns import Column
from qiskit_qtel.observation.tables.header import Header, words_of
from qiskit_qtel.observation.tables.phases import PHASE_UNITS, phase_of

_UNITS = PHASE_UNITS | {"mrad": "(in)?m(illi)?rad(ian)?s?"}
_RADIANS = {"deg": math.pi / 180, "pi": math.pi, "turns": 2 * math.pi, "mrad": 1e-3}
_UNIT_TITLE = re.compile("(phase|angle)?units?|units?(of)?phase")
_ANOTHER_QUANTITY = re.compile("err(or)?|std|sd|sigma|rms|uncertainty|noise|drift|jitter|offset")
_DECIMALS = re.compile(r"[+-]?[0-9]*[.,]([0-9]+)")
_NAMES_UNITS = "named"
_ROUNDING = 0.01  # radians, which covers whole degrees


def with_second_phases(header: Header) -> tuple[Header, list[str]]:
    """``header`` with these columns among the known ones, and their names."""
    positions, units = dict(header.positions), dict(header.units)
    for position, title in enumerate(header.titles):
        unit = _unit_of_title(title)
        if unit and position not in header.positions.values():
            name = f"column {position + 1} ({title.strip()[:40]!r})"
            positions[name], units[name] = position, unit
    names = [name for name in positions if name not in header.positions]
    return replace(header, positions=positions, units=units), names


def check_second_phase(phase: Column, phases: Array, second: Column, title: str) -> None:
    """Refuse a row in which ``second`` gives another phase.

    A column whose ``title`` says more, as in "piston phase (deg)", only gets a warning.
    """
    for row, entry, other in _pairs(phase, second):
        if second.unit == _NAMES_UNITS:
            agrees = _is_in_unit(entry, phases[row], other, title)
        else:
            slack = _half_digit(entry, phase.unit) + _half_digit(other, second.unit)
            agrees = _is_phase(other, second.unit, phases[row], slack)
        if agrees:
            continue
        fault = (
            f"{phase.origins[row]}: phase is {entry[:40]!r}, which is read as {phases[row]:.4g} "
            f"rad, but {second.name} is {other[:40]!r}. Keep only the right column, with its unit "
            "in the title, as in 'phase (deg)'."
        )
        if second.unit == _NAMES_UNITS or _unit_named("".join(words_of(title)), "phase"):
            raise InputError(fault)
        warnings.warn(fault, QtelWarning, stacklevel=3)
        return


def _unit_of_title(title: str) -> str:
    words = words_of(title)
    letters = "".join(words)
    if _UNIT_TITLE.fullmatch(letters):
        return _NAMES_UNITS
    if any(map(_ANOTHER_QUANTITY.fullmatch, words)):
        return ""
    return _unit_named(letters, ".*phase.*?")


def _unit_named(letters: str, before: str = "") -> str:
    found = [unit for unit, form in _UNITS.items() if re.fullmatch(f"{before}(?:{form})", letters)]
    return found[-1] if found else ""  # "2pi" also ends in "pi", and "mrad" in "rad"


def _pairs(phase: Column, second: Column) -> Iterator[tuple[int, str, str]]:
    """Each distinct pair of entries with its first row, unless the second is blank."""
    keys = phase.positions.astype(np.int64) * len(second.entries) + second.positions
    for row in np.sort(np.unique(keys, return_index=True)[1]).tolist():
        if other := second.entries[second.positions[row]]:
            yield row, phase.entries[phase.positions[row]], other


def _is_in_unit(entry: str, radians: float, unit_entry: str, title: str) -> bool:
    unit = _unit_named("".join(words_of(unit_entry)))
    if not unit:  # a plain "unit" may be that of another column
        return words_of(title) in (["unit"], ["units"])
    if unit == "pi" and re.search("pi|π", entry):
        return True
    return _is_phase(entry, unit, radians, 0)


def _is_phase(entry: str, unit: str, radians: float, slack: float) -> bool:
    try:
        value = float(entry.replace(",", ".")) * _RADIANS.get(unit, 1)
    except ValueError:
        try:
            value = phase_of(entry, unit)
        except ValueError:
            return False
    if not math.isfinite(value):
        return False
    return abs(math.remainder(value - radians, 2 * math.pi)) <= _ROUNDING + slack


def _half_digit(entry: str, unit: str) -> float:
    """How far rounding to its decimals may have moved an entry, in radians."""
    decimals = _DECIMALS.fullmatch(entry)
    return 0.5 * 0.1 ** len(decimals[1]) * _RADIANS.get(unit, 1) if decimals else 0
