"""Numbers, words, lists and dictionaries, as JSON, Python, NumPy and people write them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import Enum
from itertools import pairwise
from typing import Any, NamedTuple

from qiskit_qtel.core.errors import InputError

_NUMBER = r"(?:[0-9]{1,30}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(
    rf"""(?P<comment>(?:\#(?![A-Z/0]+[!?]|N/A)|//|```).*)  # but #REF! is a spreadsheet's error
    |(?P<quoted>"(?:[^"\\\n]|\\.)*"|(?<!\w)'[^'\n]*')
    |(?P<open>(?:[A-Za-z_][\w.]{{0,40}})?[(\[{{])
    |(?P<close>[)\]}}])
    |(?P<date>[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}})
    |(?P<number>(?:(?<![\w.-])[-−+])?{_NUMBER}(?![\w.]))
    |(?P<link><?(?:--?|[–—−→↔])>?)
    |(?P<key>[:=])
    |(?P<end>\n)
    |(?P<word>[^\s,;|:=()\[\]{{}}"']+)""",
    re.VERBOSE,
)
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_DEEPEST = 50


class Mark(Enum):
    """What may stand between two values."""

    KEY = ":"
    LINK = "-"


class Line(NamedTuple):
    """The values on a line. A bracket that opens on it brings all that it holds."""

    number: int
    values: list[Any]


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def parse_lines(text: str) -> list[Line]:
    """The lines that hold anything. Commas, semicolons and spaces all just separate values."""
    lines: dict[int, list[Any]] = {}
    tokens = _tokens(text)
    start = 1
    for token in tokens:
        if token.kind == "end":
            start = token.line + 1
        elif token.kind == "quoted" and re.fullmatch(r"[-\d\s,.()\[\]{}]+", token.text[1:-1]):
            for inner in parse_lines(token.text[1:-1]):  # a CSV entry such as "(0, 1)"
                lines.setdefault(start, []).extend(inner.values)
        elif (value := _value(token, tokens, 0)) != "":
            lines.setdefault(start, []).append(value)
    return [Line(*entry) for entry in lines.items()]


def linked_pairs(values: list[Any]) -> list[list[Any]] | None:
    """The pairs in ``0-1 1-2`` or ``0-1-2``, or ``None`` unless each value has a link."""
    chains: list[list[Any]] = []
    for before, value in pairwise([None, *values]):
        if value is Mark.LINK:
            if not chains or before is Mark.LINK:
                return None
        elif before is Mark.LINK:
            chains[-1].append(value)
        else:
            chains.append([value])
    if not chains or values[-1] is Mark.LINK or min(map(len, chains)) < 2:
        return None
    return [list(pair) for chain in chains for pair in pairwise(chain)]


def _tokens(text: str) -> Iterator[_Token]:
    line = 1
    for match in _TOKEN.finditer(text):
        if match.lastgroup != "comment":
            yield _Token(str(match.lastgroup), match[0], line)
        if match.lastgroup == "end":
            line += 1


def _value(token: _Token, tokens: Iterator[_Token], depth: int) -> Any:
    match token.kind:
        case "open":
            return _bracket_content(token, tokens, depth + 1)
        case "close":
            raise _bracket_error(token, "closes nothing")
        case "number":
            number = token.text.replace("−", "-")
            return int(number) if number.lstrip("+-").isdigit() else float(number)
        case "quoted":
            return token.text[1:-1].strip()
        case "key":
            return Mark.KEY
        case "link":
            return Mark.LINK
    return token.text


def _bracket_content(opening: _Token, tokens: Iterator[_Token], depth: int) -> Any:
    if depth > _DEEPEST:
        raise _bracket_error(opening, "is nested too deeply")
    values: list[Any] = []
    for token in tokens:
        if token.kind == "close":
            if token.text != _CLOSING[opening.text[-1]]:
                break
            return _container(opening, values)
        if token.kind != "end":
            values.append(_value(token, tokens, depth))
    raise _bracket_error(opening, "is not closed")


def _container(opening: _Token, values: list[Any]) -> Any:
    if opening.text.endswith("{") and Mark.KEY in values:
        return _dictionary(opening, values)
    if len(opening.text) > 1 and opening.text.endswith("("):  # such as array(...) or np.int64(0)
        if values[1:2] == [Mark.KEY]:
            values = values[2:]
        if len(values) == 1 or values[2:3] == [Mark.KEY]:
            return values[0]
    return linked_pairs(values) or values


def _dictionary(opening: _Token, values: list[Any]) -> dict[Any, Any]:
    keys, marks, entries = values[::3], values[1::3], values[2::3]
    if len(values) % 3 or any(mark is not Mark.KEY for mark in marks):
        raise _bracket_error(opening, "does not hold one value for each key")
    try:
        hashable = [tuple(key) if isinstance(key, list) else key for key in keys]
        dictionary = dict(zip(hashable, entries, strict=True))
    except TypeError:
        raise _bracket_error(
            opening, "has a key that is neither a name, a cell nor a pair"
        ) from None
    if len(dictionary) < len(keys):
        raise _bracket_error(opening, "repeats a key")
    return dictionary


def _bracket_error(token: _Token, fault: str) -> InputError:
    return InputError(
        f"the {token.text[-1]!r} on line {token.line} {fault}. "
        "Give a whole list of pairs, such as [[0, 1], [1, 2]]."
    )
