"""The rows of a table in an xlsx workbook, with each entry as the text that it stands for."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_WORKBOOK_BYTES
from qiskit_qtel.observation.tables.columns import Row
from qiskit_qtel.observation.tables.header import (
    HEADER_SEARCH,
    Header,
    Heading,
    read_header,
    required_found,
)

_ZIP, _OLD_OR_LOCKED = b"PK\3\4", b"\xd0\xcf\x11\xe0"
_SHEET_ROWS = 2**20
_READ_COLUMNS = 256
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_MERGED = re.compile(rb"mergeCell\s+ref=.([A-Z]+\d+:[A-Z]+\d+)")
_NEVER_CALCULATED = re.compile(rb"fullCalcOnLoad=.(1|true)")


def is_workbook(content: bytes) -> bool:
    """Whether a file begins as a spreadsheet's own formats do."""
    return content.startswith((_ZIP, _OLD_OR_LOCKED))


def workbook_table(
    content: bytes, path: str, headings: Sequence[Heading], *, never_merged: Collection[str]
) -> tuple[Header, list[Row]]:
    """The header and rows of the one sheet that has the required columns.

    A merged range gives its value to all that it covers, except in the columns ``never_merged``.
    """
    if content.startswith(_OLD_OR_LOCKED):
        raise InputError(
            f"{path} is an xls workbook, or has a password. Save it as xlsx without one, or as CSV."
        )
    try:
        with warnings.catch_warnings(), _uncompressed_archive(content, path) as archive:
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            sheet, header = _table_sheet(_workbook_in(archive, values=True), path, headings)
            source = archive.read(sheet._worksheet_path)  # openpyxl streams no merged ranges
            rows = _rows(sheet)
            if _FORMULA.search(source):
                rows = _with_uncalculated_formulas(sheet, archive)
            kept_apart = {header.positions.get(name) for name in never_merged}
            below = islice(_with_merged_ranges_filled(rows, source, kept_apart), header.row, None)
            return header, [(number, entries) for number, entries in below if any(entries)]
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in every way that XML and zip can
        raise InputError(
            f"{path} is not a text file, nor an xlsx workbook that can be read "
            f"({error!s:.80}). Save it again as xlsx or CSV."
        ) from error


def _uncompressed_archive(content: bytes, path: str) -> zipfile.ZipFile:
    """A copy of the archive in which no part is larger than it claims, and none is compressed."""
    packed = zipfile.ZipFile(io.BytesIO(content))
    copy = io.BytesIO()
    if sum(part.file_size for part in packed.infolist()) > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{path} is too large: the limit for a workbook is {MAX_WORKBOOK_BYTES >> 20} MiB "
            "unpacked, or about 250,000 rows. Save the sheet as CSV."
        )
    with zipfile.ZipFile(copy, "w") as unpacked:
        for part in packed.infolist():
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("its compression is not that of xlsx")
            with packed.open(part) as file:
                data = file.read(part.file_size)
            if b"<!ENTITY" in data and part.filename.endswith((".xml", ".rels")):
                raise ValueError("it defines XML entities, which can expand without limit")
            unpacked.writestr(part.filename, data)
    return zipfile.ZipFile(copy)


def _workbook_in(archive: zipfile.ZipFile, *, values: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(archive.fp, read_only=True, data_only=values, keep_links=False)


def _table_sheet(book: Any, path: str, headings: Sequence[Heading]) -> tuple[Any, Header]:
    """The sheet with the best header. Hidden sheets count only if no other is as good."""
    tops = {}
    for sheet in book.worksheets:
        top = list(islice(_rows(sheet), HEADER_SEARCH)) or [(1, [])]
        tops[sheet] = max(top, key=lambda row: required_found(row[1], headings))
    merits = {
        sheet: (required_found(titles, headings), sheet.sheet_state == "visible")
        for sheet, (_, titles) in tops.items()
    }
    best_merit = max(merits.values())
    sheet, *rivals = [sheet for sheet, merit in merits.items() if merit == best_merit]
    row, titles = tops[sheet]
    header = read_header(titles, headings, f"{path}, sheet {sheet.title!r}", row)
    if rivals:
        raise InputError(
            f"{path} has counts on several sheets, {sheet.title!r} and {rivals[0].title!r}, which "
            "may be copies or different observations. Hide all but one, or join them in one."
        )
    return sheet, header


def _stored_rows(sheet: Any) -> Iterator[Sequence[Any]]:
    """Each row as openpyxl's objects, which hold a value, its type and its format."""
    sheet.reset_dimensions()  # some programs state a size that is too small
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > _SHEET_ROWS:
            raise ValueError("it has more rows than a sheet can")
        yield row[:_READ_COLUMNS]


def _rows(sheet: Any) -> Iterator[Row]:
    for number, row in enumerate(_stored_rows(sheet), 1):
        yield number, list(map(_text, row))


def _with_uncalculated_formulas(sheet: Any, archive: zipfile.ZipFile) -> Iterator[Row]:
    """Rows with the formula itself wherever its value was not stored, or is a stand-in of 0."""
    stand_ins = _NEVER_CALCULATED.search(archive.read("xl/workbook.xml"))
    formulas = _workbook_in(archive, values=False)[sheet.title]
    both = zip(_stored_rows(sheet), _stored_rows(formulas), strict=True)
    for number, (value_row, formula_row) in enumerate(both, 1):
        entries = []
        for stored, formula in zip(value_row, formula_row, strict=True):
            missing = stored.value is None and stored.data_type != "str"
            if formula.data_type == "f" and (missing or (stand_ins and stored.value == 0)):
                entries.append(str(getattr(formula.value, "text", formula.value)))
            else:
                entries.append(_text(stored))
        yield number, entries


def _with_merged_ranges_filled(
    rows: Iterable[Row], source: bytes, kept_apart: Collection[object]
) -> Iterator[Row]:
    """Rows of full width, with the value of each merged range in all its entries."""
    from openpyxl.utils import range_boundaries

    starting = defaultdict(list)
    for reference in _MERGED.findall(source):
        left, top, right, bottom = range_boundaries(reference.decode())
        starting[top].append((range(left - 1, min(right, _READ_COLUMNS)), bottom))
    covered: dict[int, tuple[str, int]] = {}  # for a column: its value, and until which row
    width = 0
    for number, entries in rows:
        width = max([width, len(entries), *(span.stop for span, _ in starting.get(number, ()))])
        if entries or covered:
            entries += [""] * (width - len(entries))
        for span, bottom in starting.get(number, ()):
            covered |= {x: (entries[span.start], bottom) for x in span if x not in kept_apart}
        for column, (value, _) in covered.items():
            entries[column] = value
        covered = {x: (value, last) for x, (value, last) in covered.items() if last > number}
        yield number, entries


def _text(stored: Any) -> str:
    """An entry's value, with the unit or the leading zeros that its format shows."""
    value = stored.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    text = str(value).removesuffix(".0")
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        text += "0"  # or 1.234 could be taken for a count of 1234
    if re.fullmatch("0+", stored.number_format):
        return text.zfill(len(stored.number_format))
    unit = re.search(r"°|deg|π|\bpi\b", stored.number_format.replace("\\", "").lower())
    return f"{text} {unit[0]}" if unit else text
