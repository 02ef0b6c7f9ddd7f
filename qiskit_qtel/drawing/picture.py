"""A diagram in Matplotlib. Lengths are in units of the distance between two wires."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import FancyBboxPatch

from qiskit_qtel.drawing.diagram import Column, Diagram, Placed
from qiskit_qtel.drawing.folding import Span, folded
from qiskit_qtel.drawing.symbols import Symbol
from qiskit_qtel.drawing.text import notes_for

PICTURE_FOLD = 25

_INCHES_PER_UNIT = 0.45
_LETTER = 0.19  # the width of one character
_FONT, _MARKER = 0.3, 0.3
_BOX_HEIGHT, _LEGEND_LINE, _LEAST_WIDTH = 0.6, 0.7, 13
_WIRE_COLOUR, _BANDS = "#333333", ("#f1f1f1", "#fafafa")


class Picture:
    """The size of a diagram, and its drawing on given axes."""

    def __init__(self, diagram: Diagram, room: float = PICTURE_FOLD) -> None:
        self.diagram = diagram
        self.lines = folded(diagram.columns, _column_width, lambda x: _text_width(x) + 0.3, room)
        self.left = -_text_width(max(diagram.wires, key=len, default="")) - 0.5
        longest = max(sum(span.width for span in line) for line in self.lines)
        ending = _text_width(max(diagram.endings.values(), key=len, default=""))
        self.notes = notes_for(diagram, self.lines)
        below = [*map(_entry_width, diagram.legend), *(0.75 * _text_width(x) for x in self.notes)]
        self.width = max(longest + 0.5 + ending - self.left, _LEAST_WIDTH if below else 0, *below)
        self.line_height = len(diagram.wires) + 1
        self.legend = self._legend_lines()
        lines_below = len(self.legend) + len(self.notes)
        self.height = len(self.lines) * self.line_height + _LEGEND_LINE * lines_below + 0.2

    def inches(self, scale: float = 1) -> tuple[float, float]:
        """The width and the height of a figure that it fills."""
        return scale * _INCHES_PER_UNIT * self.width, scale * _INCHES_PER_UNIT * self.height

    def draw(self, ax: Axes) -> None:
        """Fill the axes, with type and lines in proportion."""
        ax.set(xlim=(self.left, self.left + self.width), ylim=(self.height - 1.2, -1.2))
        ax.set_aspect("equal")
        ax.set_axis_off()
        ax.apply_aspect()
        pen = _Pen(ax, points_per_unit=72 * ax.bbox.width / ax.figure.dpi / self.width)
        for index, spans in enumerate(self.lines):
            self._draw_line(pen, spans, index)
        y = len(self.lines) * self.line_height - 0.8
        for entries in self.legend:
            x = self.left + 0.2
            for symbol in entries:
                pen.symbol(symbol, x + _symbol_width(symbol) / 2, y)
                pen.text(symbol.meaning, x + _symbol_width(symbol) + 0.15, y, ha="left", size=0.85)
                x += _entry_width(symbol)
            y += _LEGEND_LINE
        for note in self.notes:
            pen.text(note, self.left + 0.2, y, ha="left", size=0.85)
            y += _LEGEND_LINE

    def _draw_line(self, pen: _Pen, spans: Sequence[Span], index: int) -> None:
        top, wires = index * self.line_height, self.diagram.wires
        right = sum(span.width for span in spans) + 0.2
        for row, name in enumerate(wires):
            pen.line((-0.2, right), (top + row, top + row), _WIRE_COLOUR, weight=0.025)
            pen.text(name, -0.35, top + row, ha="right")
            ending = self.diagram.endings.get(row, "") if index == len(self.lines) - 1 else "»"
            pen.text(ending, right + 0.1, top + row, ha="left")
        x = 0.0
        for band, span in enumerate(spans):
            if span.stage:
                bounds = (x + 0.04, top - 1.05, span.width - 0.08, len(wires) + 0.55)
                pen.patch(*bounds, facecolor=_BANDS[band % 2], edgecolor="#dddddd", zorder=0)
                pen.text(span.stage, x + span.width / 2, top - 0.75, style="italic")
            for column, width in zip(span.columns, span.widths, strict=True):
                for item in column.items:
                    pen.item(item, x + width / 2 - _caption_width(column) / 2, top)
                x += width

    def _legend_lines(self) -> list[list[Symbol]]:
        lines: list[list[Symbol]] = []
        for symbol in self.diagram.legend:
            if not lines or sum(map(_entry_width, [*lines[-1], symbol])) > self.width:
                lines.append([])
            lines[-1].append(symbol)
        return lines


class _Pen:
    """Draws in units, whatever their size on the page."""

    def __init__(self, ax: Axes, points_per_unit: float) -> None:
        self.ax, self.points = ax, points_per_unit

    def item(self, item: Placed, x: float, top: float) -> None:
        first, upper, lower = item.symbols[item.top], top + item.top, top + item.bottom
        if item.is_box:
            self.box(first, x, upper, lower)
            return
        self.line((x, x), (upper, lower), first.colour, weight=0.05)
        for wire, symbol in item.symbols.items():
            self.symbol(symbol, x, top + wire)
        self.text(item.caption, x + 0.1, upper + 0.52, ha="left", size=0.8, color=first.colour)

    def symbol(self, symbol: Symbol, x: float, y: float) -> None:
        if symbol.marker is None:
            self.box(symbol, x, y, y)
            return
        self.ax.plot(
            x,
            y,
            marker=symbol.marker,
            markersize=self.points * _MARKER * (1.3 if symbol.marker == ">" else 1),
            markeredgewidth=self.points * (0.07 if symbol.marker == "x" else 0.045),
            markeredgecolor=symbol.colour,
            markerfacecolor="white" if symbol.hollow else symbol.colour,
            zorder=3,
        )

    def box(self, symbol: Symbol, x: float, upper: float, lower: float) -> None:
        width, tint = _symbol_width(symbol), [0.75 + 0.25 * c for c in to_rgb(symbol.colour)]
        bounds = (x - width / 2, upper - _BOX_HEIGHT / 2, width, lower - upper + _BOX_HEIGHT)
        self.patch(*bounds, facecolor=tint, edgecolor=symbol.colour, zorder=3)
        self.text(symbol.text, x, (upper + lower) / 2)

    def patch(self, x: float, y: float, width: float, height: float, **style: Any) -> None:
        shape = "round,pad=0,rounding_size=0.08"
        weight = self.points * 0.03
        self.ax.add_patch(FancyBboxPatch((x, y), width, height, shape, linewidth=weight, **style))

    def line(self, xs: Sequence[float], ys: Sequence[float], colour: str, weight: float) -> None:
        self.ax.plot(xs, ys, color=colour, linewidth=self.points * weight, zorder=1)

    def text(self, text: str, x: float, y: float, size: float = 1, **style: Any) -> None:
        if text:
            style = {"ha": "center", "va": "center_baseline", "zorder": 4, **style}
            self.ax.text(x, y, text, size=self.points * _FONT * size, parse_math=False, **style)


def _text_width(text: str) -> float:
    return _LETTER * len(text)


def _symbol_width(symbol: Symbol) -> float:
    return 0.45 if symbol.marker else max(_text_width(symbol.text) + 0.25, _BOX_HEIGHT)


def _caption_width(column: Column) -> float:
    return 0.42 if any(item.caption for item in column.items) else 0


def _column_width(column: Column) -> float:
    symbols = [symbol for item in column.items for symbol in item.symbols.values()]
    return max(map(_symbol_width, symbols)) + 0.3 + _caption_width(column)


def _entry_width(symbol: Symbol) -> float:
    return _symbol_width(symbol) + 0.8 * _text_width(symbol.meaning) + 0.7
