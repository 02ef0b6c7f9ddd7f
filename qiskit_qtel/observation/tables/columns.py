"""A table's columns, held so that each distinct entry is parsed once however many rows it has."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import count, islice
from typing import Any, TypeAlias, overload

import numpy as np

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.types import Array
from qiskit_qtel.observation.tables.header import Header

Row: TypeAlias = tuple[int, list[str]]
"""A row's number in its file, and its entries."""

DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]{1,3})?"

_ROWS_AT_ONCE = 256
_NUMPY_SCALAR = re.compile(r"(?:np|numpy)\.(?:u?int|float|str)\w*\(([^()]*)\)")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DATE = re.compile(rf"\d+([-/.])\d+\1\d+( .*)?|\d+:\d\d.*|\d+\W+{_MONTH}.*|{_MONTH}\W+\d+")


class RowOrigins(Sequence[str]):
    """``counts.csv, row 7`` for each row, written only when asked for."""

    def __init__(self, place: str, numbers: Array) -> None:
        self._place, self._numbers = place, numbers

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, index: int) -> str: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[str]: ...

    def __getitem__(self, index: int | slice) -> str | Sequence[str]:
        if isinstance(index, slice):
            return RowOrigins(self._place, self._numbers[index])
        return f"{self._place}, row {self._numbers[index]}"


@dataclass(frozen=True)
class Column:
    """One column.

    Attributes:
        name: Its name, without a unit.
        unit: The unit that the header gives it, or ``""``.
        entries: Its distinct entries, cleaned, in the order in which they first occur.
        positions: For each row, the position of its entry in ``entries``.
        origins: Where each row stands in the file.
    """

    name: str
    unit: str
    entries: list[str]
    positions: Array
    origins: Sequence[str]

    def parsed(self, parse: Callable[[str], Any], dtype: type) -> Array:
        """The value of each row. ``parse`` raises a ValueError that ends the error's sentence."""
        values: Array = np.empty(len(self.entries), dtype)
        for position, entry in enumerate(self.entries):
            try:
                values[position] = parse(entry)
            except ValueError as error:
                raise self.fault(entry, _spreadsheet_damage(entry) or str(error)) from None
        return values[self.positions]

    def fault(self, entry: str, reason: str) -> InputError:
        """The error for the first row that holds ``entry``."""
        return InputError(f"{self.origin(entry)}: {self.name} is {entry[:40]!r}, {reason}")

    def origin(self, entry: str) -> str:
        """Where ``entry`` first stands."""
        return self.origins[int(np.argmax(self.positions == self.entries.index(entry)))]


def columns_of(rows: Iterable[Row], header: Header) -> dict[str, Column]:
    """The known columns of a table, from rows that are long enough to hold them."""
    first_rows: dict[str, dict[str, int]] = {name: {} for name in header.positions}
    firsts: dict[str, list[Array]] = {name: [] for name in header.positions}
    numbers: list[Array] = []
    remaining = iter(rows)
    done = 0
    while batch := list(islice(remaining, _ROWS_AT_ONCE)):
        row_numbers, entries = zip(*batch, strict=True)
        numbers.append(np.array(row_numbers, np.int32))
        columns = list(zip(*entries, strict=False))
        for name, position in header.positions.items():
            # For each row, the first row with the same entry. No Python runs for a single entry.
            found = map(first_rows[name].setdefault, columns[position], count(done))
            firsts[name].append(np.fromiter(found, np.int32, len(batch)))
        done += len(batch)
    if not done:
        raise InputError(f"{header.place} has a header but no rows. Add the counts below it.")
    origins = RowOrigins(header.place, np.concatenate(numbers))
    return {
        name: Column(
            name,
            header.units[name],
            _cleaned_in_place(list(first_rows.pop(name))),
            _ranks(np.concatenate(firsts[name])),
            origins,
        )
        for name in header.positions
    }


def cleaned(entry: str) -> str:
    """An entry in lower case, without what spreadsheets and NumPy wrap around a value."""
    text = entry.strip().lower().replace("−", "-")
    if "(" in text:
        text = _NUMPY_SCALAR.sub(r"\1", text)
    if '="' in text:
        text = text.removeprefix("=").strip('"')
    return text.strip("'")


def _cleaned_in_place(entries: list[str]) -> list[str]:
    for position, entry in enumerate(entries):  # a second list would double the memory
        entries[position] = cleaned(entry)
    return entries


def _ranks(first_rows: Array) -> Array:
    """For each row, how many distinct entries occur before its own first does."""
    is_first = first_rows == np.arange(len(first_rows))
    return np.cumsum(is_first, dtype=np.int32)[first_rows] - 1


def _spreadsheet_damage(entry: str) -> str:
    if entry.startswith("="):
        return "a formula with no stored value. Open it in a spreadsheet, recalculate, and save."
    if _DATE.fullmatch(entry):
        return (
            "a date or time, which a spreadsheet makes of entries such as 1/2 or 1-2. "
            "Format the column as text, and enter the values again."
        )
    return ""
