"""Flags as lists of cells or as bit strings. What ``1`` or ``10`` means, its column decides."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from qiskit_qtel.core.errors import QtelWarning
from qiskit_qtel.core.limits import MAX_CELLS
from qiskit_qtel.core.types import Array
from qiskit_qtel.observation.tables.columns import Column

FLAG_UNITS = {"cells": "(as)?(cells?|list)", "bits": "(as)?(bits?|bitstrings?|binary)"}
"""How each form may be named after the column's name in a header."""

CELL_OR_BITS = frozenset({"0", "1", "10", "11"})
"""The entries that could be either."""

_PADDED_CELL_OR_BITS = frozenset({"00", "01"})
_BITS = re.compile("[01]+")
_PREFIXED = re.compile("0b[01]+(_[01]+)*|0x[0-9a-f]+")
_WHOLE_WITH_COMMA = re.compile("[0-9]+,0+")
_BRACKETED = re.compile(
    r"(?:(?:frozen)?set|(?:np\.)?array|tuple|list)?\((.*?)(?:,? *dtype=\w+)?,? *\)"
    r"|\[(.*)\]|\{(.*)\}",
    re.DOTALL,
)
_LONGEST = 1000


def read_flags(columns: Sequence[Column], decimal_mark: str) -> list[Array]:
    """The patterns in each of ``columns``. One whose own entries leave its form open follows the
    others. ``decimal_mark`` is the one that the table's other numbers have, or ``""``.
    """
    columns = [_without_decimals(column, decimal_mark) for column in columns]
    forms = [_own_form(column) for column in columns]
    if not any(forms):
        _report_open_form(columns)
    settled = [(column, form) for column, form in zip(columns, forms, strict=True) if form]
    return [
        column.parsed(partial(pattern_in, form=form or _borrowed_form(column, settled)), int)
        for column, form in zip(columns, forms, strict=True)
    ]


def read_work(columns: Sequence[Column], flags: Sequence[Column], decimal_mark: str) -> list[Array]:
    """The patterns of work cells. If their form is open, they follow flags that are bit strings.

    They never follow lists of cells, among which a reading of no excited cell would have told.
    """

    def form(column: Column) -> str:
        return _own_form(_without_decimals(column, decimal_mark))

    guides = [] if any(map(form, columns)) else [x for x in flags if form(x) == "bits"]
    return read_flags([*columns, *guides], decimal_mark)[: len(columns)]


def pattern_in(entry: str, form: str) -> int:
    """The pattern of one entry. ``form`` is ``"cells"``, ``"bits"``, or ``"mixed"`` for either."""
    if _PREFIXED.fullmatch(entry):
        pattern = int(entry, 0)
    elif form != "cells" and _BITS.fullmatch(entry):
        pattern = int(entry, 2)
    elif form == "bits" and entry[:1].isdigit():
        raise ValueError("which is not a bit string, as its column is. Write it like 00101.")
    else:
        return _listed_pattern(entry)
    if pattern >= 2**MAX_CELLS:
        raise ValueError(
            f"which flags an unknown cell, beyond {MAX_CELLS - 1}. Give the bits of one node's "
            "flags only, with cell 0 on the right."
        )
    return pattern


def _listed_pattern(entry: str) -> int:
    while len(entry) < _LONGEST:
        bracketed = _BRACKETED.fullmatch(entry)
        if not bracketed:
            break
        entry = "".join(bracketed.groups("")).strip()
    if entry in ("", "none", "-"):
        return 0
    cells = [re.sub(r"\.0*$", "", word) for word in re.split(r"[\s,;]+", entry)]
    if not all(re.fullmatch(r"0|[1-9][0-9]?", cell) and int(cell) < MAX_CELLS for cell in cells):
        raise ValueError(
            "an unknown cell. List cells from 0 with spaces, as in '0 2', or give 'none', "
            "or a bit string such as 00101."
        )
    if len(set(cells)) < len(cells):
        raise ValueError("which repeats a cell. List each cell once, or give a bit string.")
    return sum(1 << int(cell) for cell in cells)


def _without_decimals(column: Column, decimal_mark: str) -> Column:
    """``column`` with ``1`` for ``1.0``, and for ``1,0`` where that cannot be two cells."""
    entries = [re.sub(r"^([0-9]+)\.0+$", r"\1", entry) for entry in column.entries]
    doubtful = list(filter(_WHOLE_WITH_COMMA.fullmatch, entries))
    if doubtful and decimal_mark != ".":
        others = set(entries) - {*doubtful, "", "none", "-"}
        has_lists = any(re.fullmatch("[0-9]+(,[0-9]+)+", entry) for entry in others)
        if decimal_mark == "," and not others:
            entries = [entry.partition(",")[0] for entry in entries]
        elif decimal_mark == "," or not has_lists:
            raise column.fault(
                doubtful[0],
                "which may be one cell with a decimal comma, or two cells. "
                "Write one cell without decimals, and several with spaces, as in '0 1'.",
            )
    return replace(column, entries=entries)


def _own_form(column: Column) -> str:
    """The form that the header or the entries of ``column`` show, or ``""``."""
    if column.unit:
        return column.unit
    telling = [entry for entry in column.entries if entry not in CELL_OR_BITS]
    bits = [entry for entry in telling if _BITS.fullmatch(entry) or _PREFIXED.fullmatch(entry)]
    if not bits:
        return "cells" if telling else ""
    doubtful = [x for x in column.entries if x in CELL_OR_BITS or x in _PADDED_CELL_OR_BITS]
    if len(bits) == len(telling):
        return "bits"
    if doubtful:
        column.parsed(partial(pattern_in, form="mixed"), int)  # an entry of neither form goes first
        bit_strings = set(bits)
        listed = next(entry for entry in telling if entry not in bit_strings)
        reason = f"since its column has both the bit string {bits[0]!r} and the list {listed!r}"
        raise column.fault(doubtful[0], _ambiguity(column, reason))
    return "mixed"


def _borrowed_form(column: Column, settled: Sequence[tuple[Column, str]]) -> str:
    """The form of a column that holds only 0, 1, 10 and 11, from the other columns."""
    if all(form == "cells" for _, form in settled):
        return "cells"
    # Where a spreadsheet left the zeros of one column, it has not stripped those of the other.
    padded = {len(x) for other, _ in settled for x in other.entries if re.match("0[01bx]", x)}
    same_width = not padded or padded == set(map(len, column.entries))
    if all(form == "bits" for _, form in settled) and same_width:
        return "bits"
    reason = f"since {settled[0][0].name} is written in another way"
    raise column.fault(column.entries[0], _ambiguity(column, reason))


def _report_open_form(columns: Sequence[Column]) -> None:
    """No entry tells. Cells are the saved form, unless 0 or 1 and 10 or 11 are all there is."""
    column = columns[0]
    reason = f"since {' and '.join(x.name for x in columns)} hold only 0, 1, 10 or 11"
    doubt = column.fault(column.entries[0], _ambiguity(column, reason))
    if len({len(entry) for each in columns for entry in each.entries}) > 1:
        raise doubt
    warnings.warn(f"{doubt} They are read as cells.", QtelWarning, stacklevel=4)


def _ambiguity(column: Column, reason: str) -> str:
    return (
        f"which may be a cell's number or a bit string, {reason}. "
        f"Name the column '{column.name} (cells)' or '{column.name} (bits)'."
    )
