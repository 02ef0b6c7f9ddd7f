"""The rows of a text table, whatever its delimiter."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_ROWS
from qiskit_qtel.core.text import decode_text, without_comments
from qiskit_qtel.observation.tables.columns import Row
from qiskit_qtel.observation.tables.header import (
    HEADER_SEARCH,
    Header,
    Heading,
    read_header,
    required_found,
)

_DELIMITERS = ",;\t|"
_LONGEST_LINE = 2**17
_HEADER_LINES = 8  # a title in quotes may be wrapped


class _HeaderCandidate(NamedTuple):
    """A row that begins at the line ``start`` and takes ``height`` lines, under one delimiter."""

    start: int
    delimiter: str
    titles: list[str]
    height: int


def text_table(
    content: bytes, place: str, headings: Sequence[Heading]
) -> tuple[Header, Iterator[Row]]:
    """The header of the table in a file's ``content``, and the rows below it."""
    line_ends = max(content.count(b"\n"), content.count(b"\r"))
    if line_ends > MAX_ROWS + 1:  # before decoding, which takes memory
        raise InputError(
            f"{place} has too many rows: the limit is {MAX_ROWS:,}. "
            "Add up equal rows, and give their number in the column count."
        )
    text = decode_text(content, place)
    lines = chain.from_iterable(map(io.StringIO, _blocks(text, place)))
    top = list(islice(lines, HEADER_SEARCH + _HEADER_LINES))
    candidates = [
        _header_candidate(top, start, delimiter)
        for start in range(HEADER_SEARCH)
        for delimiter in _DELIMITERS
    ]
    best = max(candidates, key=lambda x: (required_found(x.titles, headings), -x.height))
    header = read_header(best.titles, headings, place, best.start + 1)
    return header, _rows(text, place, best.delimiter, best.start + best.height)


def _header_candidate(top: list[str], start: int, delimiter: str) -> _HeaderCandidate:
    lines = top[start : start + _HEADER_LINES]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        titles = next(reader, [])
    except csv.Error:
        return _HeaderCandidate(start, delimiter, [], 1)
    return _HeaderCandidate(start, delimiter, titles, max(reader.line_num, 1))


def _rows(text: str, place: str, delimiter: str, skipped: int) -> Iterator[Row]:
    blocks = map(without_comments, _blocks(text, place))
    lines = islice(chain.from_iterable(map(io.StringIO, blocks)), skipped, None)
    ending = _Ending()
    reader = csv.reader(chain(lines, ending), delimiter=delimiter, skipinitialspace=True)
    try:
        for entries in reader:
            if ending.reached:
                raise csv.Error("a quote above is never closed. Close it, or remove it")
            yield skipped + reader.line_num, entries
    except csv.Error as error:
        raise InputError(f"{place}, row {skipped + reader.line_num}: {error}.") from error


class _Ending:
    """No lines. A reader asks for them before its last row only if a quote was left open."""

    reached = False

    def __iter__(self) -> Iterator[str]:
        self.reached = True
        return iter(())


def _blocks(text: str, place: str) -> Iterator[str]:
    """``text`` in pieces of whole lines. A StringIO of it all would take four bytes a letter."""
    start = 0
    while start < len(text):
        end = start + _LONGEST_LINE
        if end < len(text):
            end = text.rfind("\n", start, end) + 1
        if not end:
            row = text.count("\n", 0, start) + 1
            raise InputError(
                f"{place}, row {row} is over {_LONGEST_LINE:,} characters long. "
                "Give a table with one row on each line."
            )
        yield text[start:end]
        start = end
