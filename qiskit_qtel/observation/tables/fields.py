"""The optional columns: the work cells read, their number, the late flag, a history."""

from __future__ import annotations

import re
from collections.abc import Mapping

from qiskit_qtel.core.history import HISTORY
from qiskit_qtel.core.instrument import LATE_FLAG, WORK, WORK_CHARGE
from qiskit_qtel.core.limits import MAX_CELLS
from qiskit_qtel.core.types import Array
from qiskit_qtel.observation.record import NODES
from qiskit_qtel.observation.tables.columns import Column
from qiskit_qtel.observation.tables.counts import count_of
from qiskit_qtel.observation.tables.flags import FLAG_UNITS, read_work
from qiskit_qtel.observation.tables.header import Heading

FIELD_HEADINGS = tuple(
    Heading(f"{name}_{node}", units, required=False)
    for name, units in ((LATE_FLAG, {}), (WORK, FLAG_UNITS), (WORK_CHARGE, {}), (HISTORY, {}))
    for node in NODES
)

_SHORT_NUMBER = re.compile("[0-9]{1,9}")
_BLANKS = ("", "none", "-")
_ANSWERS = {"0": 0, "false": 0, "no": 0, "1": 1, "true": 1, "yes": 1}


def read_fields(columns: Mapping[str, Column], decimal_mark: str) -> dict[str, Array]:
    """The values in those of the optional columns that a table has."""

    def present(name: str) -> list[Column]:
        titles = (f"{name}_{node}" for node in NODES)
        return [columns[title] for title in titles if title in columns]

    fields = {column.name: _late_flags(column) for column in present(LATE_FLAG)}
    if work := present(WORK):
        patterns = read_work(work, present("erased"), decimal_mark)
        fields |= {column.name: values for column, values in zip(work, patterns, strict=True)}
    fields |= {column.name: column.parsed(_history, int) for column in present(HISTORY)}
    return fields | {column.name: column.parsed(_charge, int) for column in present(WORK_CHARGE)}


def _late_flags(column: Column) -> Array:
    """Beside a 0, a blank may be a missing value, or the 0 a cell's number."""
    has_zeros = "0" in map(_without_zero_decimals, column.entries)
    answers = _ANSWERS if has_zeros else _ANSWERS | dict.fromkeys(_BLANKS, 0)

    def late_flag(entry: str) -> int:
        if (text := _without_zero_decimals(entry)) not in answers:
            raise ValueError("but must be 1 if the last check flagged any cell, and else 0.")
        return answers[text]

    return column.parsed(late_flag, int)


def _charge(entry: str) -> int:
    text = _without_zero_decimals(entry)
    if not (_SHORT_NUMBER.fullmatch(text) and int(text) < MAX_CELLS):
        raise ValueError(f"but must count the excited work cells, from 0 to {MAX_CELLS - 1}.")
    return int(text)


def _history(entry: str) -> int:
    try:
        return count_of(entry)
    except ValueError:
        raise ValueError(
            "but must be a class of the node's history table. Give its whole number, from 0, "
            "without a separator."
        ) from None


def _without_zero_decimals(entry: str) -> str:
    whole, _, decimals = entry.replace(",", ".").partition(".")
    return entry if decimals.strip("0") else whole
