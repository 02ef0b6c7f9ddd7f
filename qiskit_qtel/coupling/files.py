"""Coupling maps in files: one list or dictionary, or one entry on each line."""

from __future__ import annotations

import os
import re
import reprlib
from collections.abc import Iterator
from itertools import dropwhile
from numbers import Real
from typing import Any

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_COUPLING_CHARACTERS
from qiskit_qtel.core.text import read_text
from qiskit_qtel.coupling.forms import (
    PAIRS_OR_NEIGHBOURS,
    Bond,
    cell_in,
    is_pairs_or_neighbours,
    neighbour_edges,
    neighbours_in_turn,
    row_edges,
    rows_of,
)
from qiskit_qtel.coupling.syntax import Line, Mark, linked_pairs, parse_lines

_PAIR_KEYS = re.compile(r"coupling_?(map|list)?|edges|edge_?list|links|bonds|pairs", re.IGNORECASE)
_NEIGHBOUR_KEYS = re.compile(r"neighbou?rs|adjacency(_?list)?", re.IGNORECASE)
_SERIAL_TITLES = re.compile(r"index|idx|id|no\.?|edge|bond|pair", re.IGNORECASE)
_WEIGHT_TITLES = re.compile(r".*(weight|error|fidelity|strength|length|duration).*", re.IGNORECASE)
_DIRECTED_TITLES = (("source", "target"), ("control", "target"), ("from", "to"))
_END_TITLES = (*_DIRECTED_TITLES, ("a", "b"))
_WEIGHT_WITH_COMMA = re.compile(r"^([0-9]+[;\t][0-9]+[;\t]-?[0-9]+),(?=[0-9]+$)", re.MULTILINE)
_EXAMPLES = "Give one pair on each line, or JSON such as [[0, 1], [1, 2]], or lines like '0: 1 4'."


def read_coupling(path: str | os.PathLike[str]) -> list[Bond]:
    """The directed edges in a file of pairs, neighbour lists or an adjacency matrix."""
    text = read_text(path)
    try:
        if len(text) > MAX_COUPLING_CHARACTERS:
            raise InputError(
                f"the limit for a coupling map is {MAX_COUPLING_CHARACTERS:,} characters. "
                "Give only the pairs of one node."
            )
        edges = _file_edges(parse_lines(_WEIGHT_WITH_COMMA.sub(r"\1.", text)))
        if not edges:
            raise InputError(f"there is no pair of cells in it. {_EXAMPLES}")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return edges


def _file_edges(lines: list[Line]) -> list[Bond]:
    if not any(map(_begins_with_cells, lines)):
        if named := _named_values(lines):
            return _object_edges(named)
        lists = [value for line in lines for value in _bracketed_data(line)]
        if len(lists) == 1 and _is_nested(lists[0]):  # all else is words around it
            return _document_edges(lists[0])
        if lists:
            return _document_edges(lists)
    body = list(dropwhile(_is_title, lines))
    titles = lines[: len(lines) - len(body)]
    return _line_edges(body, titles)


def _named_values(lines: list[Line]) -> dict[str, Any]:
    """The nested values that lines end by giving a name to, as in ``edges = [...]``."""
    named = {}
    for line in lines:
        match line.values:
            case [*_, name, Mark.KEY, value] if _is_nested(value):
                named[str(name)] = value
    return named


def _is_word(value: Any) -> bool:
    return isinstance(value, str) and cell_in(value) is None


def _begins_with_cells(line: Line) -> bool:
    first, *rest = line.values
    return cell_in(first) is not None and not any(map(_is_word, rest[:1]))


def _bracketed_data(line: Line) -> list[Any]:
    """What a line has in brackets, but for a title's remark such as ``(5 cells)``."""
    bracketed = [value for value in line.values if isinstance(value, list | dict)]
    if not _is_word(line.values[0]) or any(map(_is_pair, bracketed)):
        return bracketed
    return [value for value in bracketed if _is_nested(value) or not any(map(_is_word, value))]


def _is_title(line: Line) -> bool:
    """Whether a line is words, and not a row in which a cell is damaged."""
    words = list(filter(_is_word, line.values))
    if any(re.match(r"#|[0-9]{1,3}\b", word) for word in words[:2]):  # an error, or a date
        return False
    ending = [value for value in line.values if value is not Mark.LINK][-2:]
    if _is_pair(ending) or any(map(_is_pair, line.values)) or isinstance(line.values[0], list):
        return False
    if all(_is_word(x) or isinstance(x, Mark | list) for x in line.values):
        return True
    return _is_word(line.values[0]) and (len(words) > 1 or line.values[1] is Mark.KEY)


def _is_pair(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2 and None not in map(cell_in, value)


def _is_nested(value: Any) -> bool:
    if isinstance(value, list):
        return any(isinstance(part, list | dict) for part in value)
    return isinstance(value, dict)


def _line_edges(lines: list[Line], titles: list[Line]) -> list[Bond]:
    if lines and all(line.values[1:2] == [Mark.KEY] for line in lines):
        return neighbour_edges(map(_neighbour_list, lines))
    header = titles[-1].values if titles else []
    kind = _kind_in(titles)
    whole_rows = [row for line in lines for row in _rows_on(line)]
    rows = rows_of(_pair_columns(whole_rows, header))
    in_turn = _in_order_of_first_column(whole_rows, rows)
    if _NEIGHBOUR_KEYS.fullmatch(kind) and (edges := neighbours_in_turn(in_turn)):
        return edges
    said_to_be_pairs = _PAIR_KEYS.fullmatch(kind) or _shows_pairs(lines, header)
    if not said_to_be_pairs and is_pairs_or_neighbours(in_turn):
        raise InputError(
            f"{PAIRS_OR_NEIGHBOURS} Say which, in a first line that holds only the word 'edges' or "
            "'neighbours'."
        )
    return row_edges(rows)


def _kind_in(titles: list[Line]) -> str:
    """The first title that is only a word for pairs or for neighbours, if there is one."""
    for line in titles:
        word = "_".join(str(value) for value in line.values if not isinstance(value, Mark))
        if _names_a_kind(word):
            return word
    return ""


def _names_a_kind(word: str) -> bool:
    """Whether this is a word for pairs or for neighbours."""
    return bool(_PAIR_KEYS.fullmatch(word) or _NEIGHBOUR_KEYS.fullmatch(word))


def _shows_pairs(lines: list[Line], header: list[Any]) -> bool:
    """Whether rows have what only a bond has: a link, data, a weight or a direction."""
    names = {str(title).lower() for title in header}
    return (
        any(x is Mark.LINK or isinstance(x, dict | list) for line in lines for x in line.values)
        or any(map(_WEIGHT_TITLES.fullmatch, names))
        or any(set(ends) <= names for ends in _DIRECTED_TITLES)
    )


def _in_order_of_first_column(
    whole_rows: list[list[Any]], rows: list[list[Any]]
) -> list[list[Any]]:
    """``rows`` by the number that stood before each, if all had one: it may name a cell."""
    both = list(zip(whole_rows, rows, strict=True))
    if any(whole[1:] != row or cell_in(whole[0]) is None for whole, row in both):
        return rows
    return [row for _, row in sorted(both, key=lambda entry: int(entry[0][0]))]


def _neighbour_list(line: Line) -> tuple[Any, Any]:
    cell, _, *neighbours = line.values
    return cell, neighbours[0] if len(neighbours) == 1 else neighbours


def _rows_on(line: Line) -> list[list[Any]]:
    values = line.values
    pairs = linked_pairs(values)
    if pairs and all(map(_is_pair, pairs)):
        return pairs
    if len(values) == 3 and (isinstance(values[2], dict) or values[2] == []):
        values = values[:2]  # networkx writes an edge's data after it, if only as {}
    if not all(isinstance(value, Real | str) for value in values):
        raise _line_error(line)
    if len(values) == 2 and not _is_pair(values):
        raise _line_error(line)
    return [values]


def _pair_columns(rows: list[list[Any]], titles: list[Any]) -> list[list[Any]]:
    """Only the two cells of each row, in the order that a header gives them."""
    widths = set(map(len, rows))
    names = [str(title).lower() for title in titles]
    if widths == {len(names) + 1} and any(set(ends) <= set(names) for ends in _END_TITLES):
        names.insert(0, "index")  # pandas leaves this title blank
    if widths != {len(names)}:
        return rows
    for ends in _END_TITLES:
        if set(ends) <= set(names):
            columns = [names.index(name) for name in ends]
            return [[row[column] for column in columns] for row in rows]
    kept = [
        column
        for column, name in enumerate(names)
        if not (_SERIAL_TITLES.fullmatch(name) or _WEIGHT_TITLES.fullmatch(name))
    ]
    return [[row[column] for column in kept] for row in rows] if len(kept) == 2 else rows


def _document_edges(document: Any, key: str = "") -> list[Bond]:
    """The edges in one list or dictionary. The ``key`` that it stood under may tell its kind."""
    if isinstance(document, dict):
        return _object_edges(document)
    if len(document) == 1 and isinstance(document[0], list) and _is_nested(document[0]):
        return _document_edges(document[0], key)
    rows = rows_of(map(_ends, document))
    if _NEIGHBOUR_KEYS.fullmatch(key) and (edges := neighbours_in_turn(rows)):
        return edges
    if not _PAIR_KEYS.fullmatch(key) and is_pairs_or_neighbours(rows):
        raise InputError(
            f'{PAIRS_OR_NEIGHBOURS} Say which: {{"edges": [...]}} or {{"neighbours": [...]}}.'
        )
    return row_edges(rows)


def _ends(edge: Any) -> Any:
    """The cells of an edge written as ``{"source": 0, "target": 1}`` or ``"0-1"``."""
    if isinstance(edge, dict):
        for ends in _END_TITLES:
            if set(ends) <= edge.keys():
                return [edge[name] for name in ends]
    if isinstance(edge, str) and re.fullmatch(r"[0-9]+[-_][0-9]+", edge):
        return re.split("[-_]", edge)
    return edge


def _object_edges(entries: dict[Any, Any]) -> list[Bond]:
    if all(isinstance(key, tuple) for key in entries):
        return row_edges(rows_of(entries))
    if any(cell_in(key) is not None for key in entries):
        return neighbour_edges(entries.items())
    found = list(_maps_within(entries))
    named = [(key, document) for key, document in found if _names_a_kind(key)]
    maps = [_document_edges(document, key) for key, document in named or found]
    if len({frozenset(map(frozenset, edges)) for edges in maps}) > 1:
        keys = reprlib.repr([key for key, _ in named or found])
        raise InputError(f"it holds different maps, under {keys}. Keep the pairs of one only.")
    return maps[0] if maps else []


def _maps_within(entries: dict[Any, Any]) -> Iterator[tuple[str, Any]]:
    """Each key, at any depth, whose value could be a map."""
    for key, value in entries.items():
        if isinstance(value, dict) and all(cell_in(inner) is None for inner in value):
            yield from _maps_within(value)
        elif _is_nested(value) or (isinstance(value, list) and _PAIR_KEYS.fullmatch(str(key))):
            yield str(key), value


def _line_error(line: Line) -> InputError:
    shown = " ".join(str(x.value if isinstance(x, Mark) else x) for x in line.values[:8])
    return InputError(
        f"line {line.number} holds {shown[:60]!r}, which is not a pair of cells. {_EXAMPLES}"
    )
