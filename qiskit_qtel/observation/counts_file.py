"""Tables of counts as CSV, however a spreadsheet has saved them."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.files import csv_text, write_files
from qiskit_qtel.core.limits import MAX_CELLS
from qiskit_qtel.core.text import read_text, without_comments
from qiskit_qtel.fisher.receiver import FULL_TURN, OUTCOMES
from qiskit_qtel.observation.record import COLUMNS, MAX_SHOTS, Record, record_rows

_DELIMITERS = ",;\t|"
_HEADER_SEARCH = 50
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.ASCII)
_OUTCOME_NAMES = {name: i for i, name in enumerate(OUTCOMES)} | {"+": 1, "-": 2}


def save_counts(record: Record, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write ``record`` as CSV. Only ``force`` replaces an old file."""
    check_type(record, Record, "the first argument", "Call save_counts(record, path).")
    write_files(Path(path).parent, {Path(path).name: counts_text(record)}, force=force)


def counts_text(record: Record) -> str:
    """The content of a counts file."""
    return csv_text(COLUMNS, record_rows(record))


def load_counts(path: str | os.PathLike[str]) -> Record:
    """Read a CSV table with the columns erased_a, erased_b, phase, outcome_a, outcome_b, count.

    Encoding, delimiter, decimal mark, letter case, spaces, blank rows, lines above the header,
    further columns and the column order do not matter. Anything ambiguous is refused by row.
    """
    lines = read_text(path).split("\n")
    start, delimiter, names = _header(lines, path)
    parsers = (_pattern, _pattern, _phase, _outcome, _outcome, _count)
    body = io.StringIO(without_comments("\n".join(lines[start + 1 :])))
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    rows, origins = [], []
    try:
        for fields in reader:
            entries = [field.strip().lstrip("'").lower() for field in fields]
            if not any(entries) or _names(fields) == names:
                continue
            origins.append(f"{path}, row {start + 1 + reader.line_num}")
            rows.append(_row(entries, names, parsers, origins[-1]))
    except csv.Error as error:
        raise InputError(f"{path}, row {start + 1 + reader.line_num}: {error}.") from error
    if not rows:
        raise InputError(f"{path} has a header but no rows. Add the counts below it.")
    a, b, phases, outcome_a, outcome_b, counts = map(np.array, zip(*rows, strict=True))
    patterns, outcomes = np.column_stack([a, b]), np.column_stack([outcome_a, outcome_b])
    return Record(patterns, phases, outcomes, counts, tuple(origins))


def _header(lines: list[str], path: str | os.PathLike[str]) -> tuple[int, str, list[str]]:
    """The header's position, its delimiter and its column names."""
    candidates = [
        (index, delimiter, _names(line.split(delimiter)))
        for index, line in enumerate(lines[:_HEADER_SEARCH])
        for delimiter in _DELIMITERS
    ]
    index, delimiter, names = max(candidates, key=lambda found: len(set(found[2]) & set(COLUMNS)))
    for column in COLUMNS:
        if names.count(column) != 1:
            fault = "has no column" if column not in names else "repeats the column"
            raise InputError(
                f"{path}, row {index + 1}: the header {fault} {column!r}. "
                f"It needs each of these once: {', '.join(COLUMNS)}."
            )
    return index, delimiter, names


def _names(fields: list[str]) -> list[str]:
    spaced = (re.sub(r"(?<=[a-z])(?=[AB]\b)", "_", field) for field in fields)
    names = ["_".join(re.findall(r"[a-z0-9]+", field.lower())) for field in spaced]
    return [{"counts": "count", "phase_rad": "phase"}.get(name, name) for name in names]


def _row(
    entries: list[str], names: list[str], parsers: tuple[Callable[[str], Any], ...], origin: str
) -> list[Any]:
    width = max(i + 1 for i, name in enumerate(names) if name)
    if len(entries) <= max(map(names.index, COLUMNS)) or any(entries[width:]):
        raise InputError(
            f"{origin} has {len(entries)} entries, where the header has {width}. Complete the row, "
            "and put quotes around any entry that holds the delimiter."
        )
    values = []
    for column, parse in zip(COLUMNS, parsers, strict=True):
        text = entries[names.index(column)]
        try:
            values.append(parse(text.replace("−", "-")))
        except ValueError as error:
            raise InputError(f"{origin}: {column} is {text[:40]!r}, {error}") from None
    return values


def _pattern(text: str) -> int:
    words = re.split(r"[\s,;]+", text.strip("[]() "))
    if words in ([""], ["none"], ["-"]):
        return 0
    cells = [re.sub(r"\.0+$", "", word) for word in words]
    if not all(re.fullmatch(r"0|[1-9][0-9]?", cell) and int(cell) < MAX_CELLS for cell in cells):
        raise ValueError("an unknown cell. List cells from 0 with spaces, as in '0 2', or 'none'.")
    if len(set(cells)) < len(cells):
        raise ValueError("which repeats a cell. List each erased cell once.")
    return sum(1 << int(cell) for cell in cells)


def _phase(text: str) -> float:
    number = text.replace(",", ".")
    if not _NUMBER.fullmatch(number):
        raise ValueError("which is not a number. Give the phase in radians, such as 0.7854.")
    if abs(float(number)) > FULL_TURN:
        raise ValueError("which is more than a full turn. Give the phase in radians, not degrees.")
    return float(number)


def _outcome(text: str) -> int:
    if text not in _OUTCOME_NAMES:
        raise ValueError(f"an impossible outcome. Use one of: {', '.join(OUTCOMES)}.")
    return _OUTCOME_NAMES[text]


def _count(text: str) -> int:
    number = re.sub(r"(?<=\d)[\s'’_](?=\d{3})", "", text)
    if re.fullmatch(r"[1-9]\d{0,2}[.,]000", number):
        raise ValueError("which may or may not mean thousands. Write it without a separator.")
    if re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*", number):
        number = re.sub("[.,]", "", number)  # a count is whole, so these can only group digits
    number = number.replace(",", ".")
    if not _NUMBER.fullmatch(number):
        raise ValueError("which is not a number. Give the number of modes, or 0.")
    value = Decimal(number)
    if value < 0:
        raise ValueError("a negative count. Give the raw number of modes, with nothing subtracted.")
    if value > MAX_SHOTS or value != int(value):
        raise ValueError(f"but must be a whole number of modes, at most {MAX_SHOTS:.0e}.")
    return int(value)
