"""One table description, shown as plain text in a terminal and as HTML in a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

MAX_SHOWN_ROWS = 40


@dataclass(frozen=True)
class Table:
    """A title, a header, rows of text and notes below them."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    def shortened(self) -> Table:
        """The first rows only, with a note on how many are left out."""
        hidden = len(self.rows) - MAX_SHOWN_ROWS
        if hidden <= 0:
            return self
        notes = (f"... and {hidden} more rows", *self.notes)
        return Table(self.title, self.header, self.rows[:MAX_SHOWN_ROWS], notes)

    def text(self) -> str:
        """Aligned columns."""
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        body = [
            "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
            for line in lines
        ]
        return "\n".join([self.title, *body, *self.notes])

    def html(self) -> str:
        """An HTML table in which every entry is escaped."""
        rows = [_html_row("th", self.header), *(_html_row("td", row) for row in self.rows)]
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f"<p><b>{escape(self.title)}</b></p><table>{''.join(rows)}</table>{notes}"


class ShownAsTable:
    """Gives a class its terminal and notebook forms. Dataclasses must set ``repr=False``."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{self._table().title}>"

    def __str__(self) -> str:
        return self._table().shortened().text()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return self._table().shortened().html()


def table_of(result: ShownAsTable) -> Table:
    """What ``print(result)`` shows, before it is shortened."""
    return result._table()


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """``1 cell``, ``5 cells``."""
    if number == 1:
        return f"{number} {noun}"
    return f"{number} {plural or noun + 's'}"


def cell_list(cells: Sequence[int], separator: str = ",") -> str:
    """``0,2``, or ``none``."""
    return separator.join(map(str, cells)) or "none"


def at_probabilities(erasures: Sequence[float], chosen: Iterable[bool]) -> str:
    """``at p = 0.1, 0.2``, ``at every p listed`` or ``at no p listed``."""
    listed = [f"{p:g}" for p, wanted in zip(erasures, chosen, strict=True) if wanted]
    if len(erasures) > 1 and len(listed) == len(erasures):
        return "at every p listed"
    return f"at p = {', '.join(listed)}" if listed else "at no p listed"


def _html_row(tag: str, entries: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(entry)}</{tag}>" for entry in entries) + "</tr>"
