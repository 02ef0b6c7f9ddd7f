"""What all pictures share. Series differ in marker or line as well as in colour."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter
from matplotlib.transforms import offset_copy

from qiskit_qtel.core.checks import check_type

# The palette of Okabe and Ito, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = "osD^vP"
SECOND_BARE: dict[str, Any] = {"color": "#8C510A", "linestyle": ":", "marker": "+"}
ERRORS_IN_95_PERCENT = 1.96  # standard errors, to each side

_LEGEND_DROP = 36  # points below the axes, which leaves room for the ticks and the label
_LEGEND_WIDTH = 1.18  # of the axes' width before the layout, which widens them


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (6, 4)) -> Axes:
    """The caller's axes, or those of a new pyplot figure."""
    if ax is not None:
        return check_type(ax, Axes, "ax", "Give one of a figure's axes.")
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def series(index: int, **changes: Any) -> dict[str, Any]:
    """The style of the ``index``-th curve."""
    turn = index % len(COLOURS)
    return {"color": COLOURS[turn], "marker": MARKERS[turn], "markersize": 4.5} | changes


def bare_style(label: str = "bare storage") -> dict[str, Any]:
    """The style of bare storage. A second bare curve takes ``SECOND_BARE``."""
    return {"color": "#333333", "linestyle": "--", "label": label}


def legend_below(ax: Axes) -> None:
    """Put the legend under the axes, where it covers no data, in as many columns as fit."""
    entries = len(ax.get_legend_handles_labels()[1])
    below = offset_copy(ax.transAxes, ax.figure, y=-_LEGEND_DROP, units="points")  # type: ignore[arg-type]
    for columns in range(entries, 0, -1):
        legend = ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=columns,
            fontsize="small",
            columnspacing=1,
            handletextpad=0.4,
            borderpad=0,
            frameon=False,
        )
        if legend.get_window_extent().width <= _LEGEND_WIDTH * ax.bbox.width:
            break


class _PlainLogFormatter(LogFormatter):
    """Labels the ticks that Matplotlib would label, but without powers of ten."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:,g}" if super().__call__(x, pos) else ""


def use_plain_numbers(ax: Axes) -> None:
    """Label a logarithmic y axis with numbers such as 0.01 and 1,000."""
    ax.yaxis.set_major_formatter(_PlainLogFormatter())
    ax.yaxis.set_minor_formatter(_PlainLogFormatter())


def whiskers(band: Mapping[str, Sequence[Any]], *index: int | slice) -> tuple[Any, Any]:
    """Part of a band's means, and its interval as the ``yerr`` of ``errorbar`` or ``bar``."""
    mean, low, high = (np.array(band[part])[index] for part in ("mean", "low", "high"))
    return mean, np.maximum([mean - low, high - mean], 0)


def literal(text: str) -> str:
    """A user's label, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def png_bytes(figure: Figure) -> bytes:
    """The content of a PNG file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return buffer.getvalue()
