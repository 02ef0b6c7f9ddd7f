"""A diagram as lines of text."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from html import escape
from pathlib import Path

from qiskit_qtel.drawing.diagram import Column, Diagram, Placed
from qiskit_qtel.drawing.folding import Span, folded
from qiskit_qtel.drawing.symbols import Symbol

TEXT_FOLD = 80
_SHARE_NOTE = "%: the share of one excitation that crosses. Phases within gates are not shown."


class TextDrawing(str):
    """A string that shows as itself, and has the methods of Qiskit's text drawing."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f'<pre style="line-height: 1.15; white-space: pre">{escape(self)}</pre>'

    def single_string(self) -> str:
        return str(self)

    def lines(self) -> list[str]:
        return self.splitlines()

    def dump(self, filename: str | os.PathLike[str]) -> None:
        Path(filename).write_text(self, encoding="utf-8")


def text_of(diagram: Diagram, width: float = TEXT_FOLD) -> TextDrawing:
    """At most ``width`` characters to a line. Percentages give way if that avoids a fold."""
    name_width = max(map(len, diagram.wires), default=0)
    room = width - name_width - 3 - max(map(len, diagram.endings.values()), default=0)
    lines = _folded(diagram.columns, room)
    if len(lines) > 1:
        narrow = _folded(list(map(_without_shares, diagram.columns)), room)
        lines = narrow if len(narrow) == 1 else lines

    text = []
    for index, spans in enumerate(lines):
        is_last = index == len(lines) - 1
        text += [" " * (name_width + 1) + "".join(map(_heading, spans))]
        for row, content in enumerate(_grid(spans, len(diagram.wires))):
            wire, is_wire = divmod(row, 2)
            if is_wire:
                ending = f" {diagram.endings.get(wire, '')}" if is_last else "»"
                text.append(f"{diagram.wires[wire]:>{name_width}} {content}─{ending}")
            elif content.strip() or 0 < wire < len(diagram.wires):
                text.append(" " * (name_width + 1) + content)
        text.append("")
    notes = notes_for(diagram, lines)
    wrap = int(min(width, 100))
    text += _legend(diagram.legend, wrap)
    text += [line for note in notes for line in textwrap.wrap(note, wrap, subsequent_indent="  ")]
    return TextDrawing("\n".join(line.rstrip() for line in text).strip("\n"))


def notes_for(diagram: Diagram, lines: Sequence[Sequence[Span]]) -> list[str]:
    """The diagram's own, and one on percentages if these lines show any."""
    columns = [column for spans in lines for span in spans for column in span.columns]
    if any(_is_share(item.caption) for column in columns for item in column.items):
        return [_SHARE_NOTE, *diagram.notes]
    return diagram.notes


def _is_share(caption: str) -> bool:
    """Whether a caption is a splitter's share, and not the number of a line of angles."""
    return bool(caption) and not caption.isdigit()


def _folded(columns: Sequence[Column], room: float) -> list[list[Span]]:
    return folded(columns, lambda x: max(map(_width, x.items)), lambda x: len(x) + 2, room)


def _without_shares(column: Column) -> Column:
    items = [replace(x, caption="") if _is_share(x.caption) else x for x in column.items]
    return replace(column, items=items)


def _width(item: Placed) -> int:
    """With the piece of wire before it."""
    longest = max(len(_mark(symbol)) for symbol in item.symbols.values())
    return 1 + max(longest, _stem(item) + len(item.caption))


def _stem(item: Placed) -> int:
    """Where the line that joins an item's ends stands, counted from 1 at its left edge."""
    return 1 if all(symbol.marker for symbol in item.symbols.values()) else 2


def _mark(symbol: Symbol) -> str:
    return symbol.text if symbol.marker else f"[{symbol.text}]"


def _heading(span: Span) -> str:
    inside = int(span.width) - 2
    return f"╭{span.stage:─<{inside}}╮" if span.stage else " " * int(span.width)


def _grid(spans: Sequence[Span], wires: int) -> list[str]:
    """Row 2i + 1 is wire i, and the even rows lie around the wires."""
    length = int(sum(span.width for span in spans))
    grid = [["─" if row % 2 else " "] * length for row in range(2 * wires + 1)]
    left = 1
    for column, width in (x for span in spans for x in zip(span.columns, span.widths, strict=True)):
        for item in sorted(column.items, key=lambda x: x.top):
            draw = _draw_box if item.is_box else _draw_ends
            draw(grid, item, left)
        left += int(width)
    return ["".join(row) for row in grid]


def _draw_ends(grid: list[list[str]], item: Placed, left: int) -> None:
    stem, top = left + _stem(item) - 1, 2 * item.top + 1
    for row in range(top + 1, 2 * item.bottom + 1):
        grid[row][stem] = "┼" if row % 2 else "│"
    for wire, symbol in item.symbols.items():
        _write(grid[2 * wire + 1], stem if symbol.marker else left, _mark(symbol))
    _write(grid[top + 1], stem + (len(item.symbols) > 1), item.caption)


def _draw_box(grid: list[list[str]], item: Placed, left: int) -> None:
    name, top, bottom = item.symbols[item.top].text, 2 * item.top, 2 * item.bottom + 2
    edge = "─" * len(name)
    is_below_a_box = grid[top][left] == "└"
    _write(grid[top], left, f"├{edge}┤" if is_below_a_box else f"┌{edge}┐")
    _write(grid[bottom], left, f"└{edge}┘")
    for row in range(top + 1, bottom):
        inside = name if row == (top + bottom) // 2 else " " * len(name)
        _write(grid[row], left, f"┤{inside}├" if row % 2 else f"│{inside}│")


def _write(row: list[str], start: int, text: str) -> None:
    row[start : start + len(text)] = text


def _legend(symbols: Sequence[Symbol], width: int) -> list[str]:
    """Several entries to a line, none of them split."""
    lines: list[str] = []
    for entry in (f"{_mark(symbol)} {symbol.meaning}" for symbol in symbols):
        if lines and len(lines[-1]) + 3 + len(entry) <= width:
            lines[-1] += f"   {entry}"
        else:
            lines += textwrap.wrap(entry, width, subsequent_indent="  ")
    return lines
