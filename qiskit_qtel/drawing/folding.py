"""Columns with their widths, in lines that fit a page."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby

from qiskit_qtel.drawing.diagram import Column


@dataclass(frozen=True)
class Span:
    """The columns of one section that stand in one line, under their heading."""

    stage: str
    columns: list[Column]
    widths: list[float]

    @property
    def width(self) -> float:
        return sum(self.widths)


def folded(
    columns: Sequence[Column],
    column_width: Callable[[Column], float],
    heading_width: Callable[[str], float],
    room: float,
) -> list[list[Span]]:
    """Lines at most ``room`` wide, unless one column is wider.

    A section is split only if it needs more than a line to itself.
    """
    lines: list[list[Span]] = [[]]
    for (_, stage), section in groupby(columns, lambda x: (x.section, x.stage)):
        for part in _parts(list(section), column_width, room):
            widths = list(map(column_width, part))
            if stage:
                widths[-1] += max(heading_width(stage) - sum(widths), 0)
            if lines[-1] and sum(span.width for span in lines[-1]) + sum(widths) > room:
                lines.append([])
            lines[-1].append(Span(stage, part, widths))
    return lines


def _parts(
    section: list[Column], column_width: Callable[[Column], float], room: float
) -> list[list[Column]]:
    parts: list[list[Column]] = [[]]
    used = 0.0
    for column in section:
        if parts[-1] and used + column_width(column) > room:
            parts.append([])
            used = 0
        parts[-1].append(column)
        used += column_width(column)
    return parts
