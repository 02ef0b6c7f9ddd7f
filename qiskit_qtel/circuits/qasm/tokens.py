"""An OpenQASM text as a cursor over its tokens, and the comments that this package writes."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from qiskit_qtel.core.errors import InputError

NOTE = "// qtel "
"""Starts a comment with a JSON object: the metadata, or the label of the statement before it."""

END = ""

_TOKEN = re.compile(
    r"""//[^\n]* | /\*.*?\*/ | "[^"\n]*" | '[^'\n]*'
    | 0[xXbBo][0-9a-fA-F_]+ | (?:\d[\d_]*\.?\d* | \.\d+)(?:[eE][+-]?\d+)?
    | \$\d+ | [^\W\d]\w* | -> | == | != | \*\* | \+\+ | \S""",
    re.VERBOSE | re.DOTALL,
)
_MAX_TOKENS = 6_000_000  # room for the most gates of a file, each with five angles
_QUOTED_CHARACTERS = 70  # of a statement, in an error
_CLOSING = {"{": "}", "(": ")", "[": "]"}
_Item = TypeVar("_Item")


class Unreadable(Exception):
    """A statement cannot be read. The message has cause and remedy; the reader adds the line."""


class Tokens:
    """``notes`` holds this package's comments, by the number of tokens before each."""

    def __init__(self, text: str, source: str) -> None:
        self.text, self.source = text, source
        self.words: list[str] = []
        self.offsets: list[int] = []
        self.notes: dict[int, dict[str, Any]] = {}
        self.position = 0
        for match in _TOKEN.finditer(text):
            word = match.group()
            if not word.startswith(("//", "/*")):
                self.words.append(word)
                self.offsets.append(match.start())
            elif word.startswith(NOTE + "{"):
                self.notes[len(self.words)] = self._note(word, match.start())
            if len(self.words) > _MAX_TOKENS:
                raise InputError(f"{source} has over {_MAX_TOKENS} symbols. Use a shorter circuit.")
        self.words.append(END)
        self.offsets.append(len(text))

    def peek(self) -> str:
        return self.words[self.position]

    def take(self) -> str:
        word = self.words[self.position]
        if word == END:
            raise Unreadable("the file ends inside this statement. It may be cut short")
        self.position += 1
        return word

    def accept(self, word: str) -> bool:
        """Take the next token only if it is ``word``."""
        found = self.words[self.position] == word
        if found:
            self.position += 1
        return found

    def expect(self, word: str) -> None:
        if (found := self.take()) != word:
            raise Unreadable(f"{found!r} stands where {word!r} is needed. Correct the statement")

    def name(self) -> str:
        if not (word := self.take()).isidentifier():
            raise Unreadable(f"{word!r} stands where a name is needed. Correct the statement")
        return word

    def listed(self, read: Callable[[], _Item], until: str) -> list[_Item]:
        """Items between commas, up to and including the token ``until``."""
        items = []
        while not self.accept(until):
            items.append(read())
            if not self.accept(","):
                self.expect(until)
                break
        return items

    def skip(self) -> range:
        """Pass over a block in brackets or one statement, and return its positions."""
        start = self.position
        opening = self.take()
        if opening not in _CLOSING:
            while self.peek() not in (";", "{"):
                self.take()
            if not self.accept(";"):
                self.skip()
            return range(start, self.position)
        depth = 1
        while depth:
            word = self.take()
            if word == opening:
                depth += 1
            elif word == _CLOSING[opening]:
                depth -= 1
        return range(start, self.position)

    @contextmanager
    def visiting(self, position: int) -> Iterator[None]:
        """Read from ``position`` for a while, then come back."""
        resume = self.position
        self.position = position
        yield
        self.position = resume

    def error(self, start: int, fault: str) -> InputError:
        """The error for the statement that begins at the token ``start``."""
        offset = self.offsets[start]
        statement = re.split(r"[;{\n]", self.text[offset : offset + _QUOTED_CHARACTERS])[0].strip()
        return InputError(f"{self._place(offset)}: cannot read {statement!r}: {fault}.")

    def _place(self, offset: int) -> str:
        line = self.text.count("\n", 0, offset) + 1
        return f"{self.source}, line {line}"

    def _note(self, comment: str, offset: int) -> dict[str, Any]:
        try:
            return json.loads(comment.removeprefix(NOTE))
        except ValueError as error:
            raise InputError(
                f"{self._place(offset)}: the comment that starts with {NOTE!r} is not JSON "
                f"({error}). Restore it, or remove it."
            ) from None
