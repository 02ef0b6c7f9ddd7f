"""What all pictures share. Series differ in marker or line as well as in colour."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qiskit_qtel.core.checks import check_type

# The palette of Okabe and Ito, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = "osD^vP"
BARE: dict[str, Any] = {"color": "#333333", "linestyle": "--", "label": "bare storage"}


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (6, 4)) -> Axes:
    """The caller's axes, or those of a new pyplot figure."""
    if ax is not None:
        return check_type(ax, Axes, "ax", "Give one of a figure's axes.")
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def series(index: int, **changes: Any) -> dict[str, Any]:
    """The style of the ``index``-th curve."""
    return {"color": COLOURS[index % 6], "marker": MARKERS[index % 6], "markersize": 4.5} | changes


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
