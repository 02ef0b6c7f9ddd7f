"""Telling a table's rows of data from blank rows, repeated headers and broken rows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.observation.tables.columns import Row, cleaned
from qiskit_qtel.observation.tables.header import Header, words_of


def data_rows(rows: Iterable[Row], header: Header, key: str) -> Iterator[Row]:
    """The rows that hold data, each with an entry for every known column.

    The column ``key`` is never blank in such a row, and has few distinct entries.
    """
    names = list(map(words_of, header.titles))
    width = max(position + 1 for position, name in enumerate(names) if name)
    needed = max(header.positions.values()) + 1
    key_position = header.positions[key]
    data_keys: set[str] = set()
    for number, entries in rows:
        if len(entries) > width and _has_text(entries[width:]):
            entries = _with_lists_joined(entries)
        fits = needed <= len(entries) <= width or (
            len(entries) > width and not _has_text(entries[width:])
        )
        if not (fits and entries[key_position] in data_keys):
            if not _has_text(entries) or list(map(words_of, entries[:width])) == names[:width]:
                continue
            if not fits:
                raise InputError(
                    f"{header.place}, row {number} has {len(entries)} entries, where the header "
                    f"has {width}. Complete the row, and put quotes around any entry that holds "
                    "the delimiter."
                )
            key_entry = entries[key_position]
            if cleaned(key_entry) and words_of(key_entry) != names[key_position]:
                data_keys.add(key_entry)
        yield number, entries


def _has_text(entries: list[str]) -> bool:
    return bool("".join(entries).replace("'", "").strip())


def _with_lists_joined(entries: list[str]) -> list[str]:
    """Undo the split of a list such as ``(0, 2)`` that was printed without quotes."""
    joined: list[str] = []
    depth = 0
    for entry in entries:
        if depth > 0:
            joined[-1] += " " + entry
        else:
            joined.append(entry)
        depth += _brackets_opened(entry)
    return entries if depth else joined


@lru_cache(maxsize=4096)
def _brackets_opened(entry: str) -> int:
    return sum(map(entry.count, "([{")) - sum(map(entry.count, ")]}"))
