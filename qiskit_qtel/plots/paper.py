"""The paper's three data figures, from a reproduction. Whiskers are pointwise 95% intervals."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from qiskit_qtel.core.checks import check_choice, check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.plots.style import (
    COLOURS,
    MARKERS,
    axes_or_new,
    bare_style,
    legend_below,
    series,
    whiskers,
)
from qiskit_qtel.studies.paper.finite_size import SIZES
from qiskit_qtel.studies.reproduction import Reproduction
from qiskit_qtel.studies.study import Curves

_ALL = slice(None)
_HATCHES = ("", "//", "..")
_BAR_WIDTH = 0.27
_PANEL_INCHES = (4.9, 4.5)
_BARE_MEAN = (3 / 5) ** 2  # the chance that two erasures of five spare the cell, at both nodes


def _finite_size(summary: str, curves: Curves, ax: Axes) -> None:
    for index, (cells, family) in enumerate(product(SIZES, ("brickwork", "Haar"))):
        marker = MARKERS[SIZES.index(cells)]
        style = series(index, marker=marker, capsize=2, label=f"{family}, n = {cells}")
        if family == "Haar":  # it nearly coincides with brickwork, which must show through
            style |= {"linestyle": "--", "markerfacecolor": "none", "markersize": 8}
        mean, error = whiskers(curves[family][f"{summary} {cells}"])
        ax.errorbar(np.arange(cells + 1) / cells, mean, error, **style)
    ax.axvline(0.5, color="grey", linestyle=":", linewidth=1)
    ax.set_xlabel("erased share k/n of each node's cells")


def _finite_size_mean(curves: Curves, ax: Axes) -> None:
    _finite_size("mean", curves, ax)
    erased_share = np.linspace(0, 1)
    ax.plot(erased_share, (1 - erased_share) ** 2, **bare_style())
    ax.set_ylabel("QFI retention, mean over positions")


def _finite_size_tail(curves: Curves, ax: Axes) -> None:
    _finite_size("q05", curves, ax)
    # Even one erasure hits a bare cell at over 5% of the positions.
    ax.plot([1 / max(SIZES), 1], [0, 0], **bare_style())
    ax.set_ylabel("QFI retention, 5th percentile")


def _by_depth(labels: Mapping[str, str], curves: Curves, ax: Axes) -> None:
    depths = curves["depths"]
    for index, (name, label) in enumerate(labels.items()):
        ax.errorbar(depths, *whiskers(curves[name]), capsize=2, label=label, **series(index))
    ax.set(xlabel="brickwork depth L (0 is bare storage)", xticks=depths, ylim=(-0.02, None))


def _leakage(curves: Curves, ax: Axes) -> None:
    _by_depth({"mean leakage": "mean over positions", "q95 leakage": "95th percentile"}, curves, ax)
    ax.set_ylabel("tangent leakage")


def _recovered_information(curves: Curves, ax: Axes) -> None:
    labels = {
        "mean QFI": "mean over positions",
        "q05 QFI": "5th percentile",
        "worst QFI": "worst position",
    }
    _by_depth(labels, curves, ax)
    ax.axhline(_BARE_MEAN, **bare_style("bare storage, mean"))
    ax.set_ylabel("SSR-QFI retention")


def _grouped_bars(bands: Curves, part: slice, groups: list[str], ax: Axes) -> None:
    for index, (name, band) in enumerate(bands.items()):
        mean, error = whiskers(band, part)
        centres = np.arange(len(groups)) + _BAR_WIDTH * (index - 1)
        style: dict[str, Any] = {"color": COLOURS[index], "hatch": _HATCHES[index]}
        ax.bar(centres, mean, _BAR_WIDTH, yerr=error, capsize=3, label=name, ec="white", **style)
    ax.set_xticks(range(len(groups)), groups)


def _recoveries(columns: slice, bare: float, label: str, curves: Curves, ax: Axes) -> None:
    """The columns of each recovery's band are the mean and the worst QFI, then those of the CFI."""
    groups = ["in the state (SSR-QFI)", "at the receiver (CFI)"]
    _grouped_bars(curves["recoveries"], columns, groups, ax)
    ax.axhline(bare, clip_on=False, zorder=3, **bare_style(f"bare storage: {bare:.2g}"))
    ax.set(xlabel="information after each recovery", ylabel=label, ylim=(0, None))


def _receivers(curves: Curves, ax: Axes) -> None:
    _grouped_bars(curves, _ALL, ["mean", "5th percentile", "minimum"], ax)
    ax.set(xlabel="over positions and visibilities", ylabel="efficiency: CFI over SSR-QFI")


def _attenuated_retention(curves: Curves, ax: Axes) -> None:
    erasures = curves["erasures"]
    for index, attenuation in enumerate(curves["attenuations"]):
        mean, error = whiskers(curves["retention"], _ALL, index)
        style = series(index, label=f"e = {attenuation:g}", linewidth=1)
        ax.errorbar(erasures, mean, error, **style)
    ax.plot(erasures, curves["bare"], **bare_style("one bare cell"))
    ax.set(xlabel="erasure probability p", ylabel="Fisher retention", ylim=(0, 1))


def _compilation_loss(curves: Curves, ax: Axes) -> None:
    label = "compiled against compressed recovery"
    ax.errorbar(curves["erasures"], *whiskers(curves["loss"]), capsize=2, label=label, **series(0))
    ax.axhline(0, color="grey", linewidth=1)
    ax.set(xlabel="erasure probability p", ylabel="share of retention lost, in units of 10⁻⁸")


def _critical_time(curves: Curves, ax: Axes) -> None:
    """A curve is drawn only where there is a gain to lose. The label names those without any."""
    erasures = np.array(curves["erasures"])
    without_gain = []
    for index, attenuation in enumerate(curves["attenuations"]):
        times = np.array(curves["critical layer time"][index])
        if np.any(times > 0):
            style = series(index, label=f"e = {attenuation:g}")
            ax.plot(erasures, np.where(times > 0, times, np.nan), **style)
        else:
            without_gain.append(f"{attenuation:g}")
    ax.set(xlabel="erasure probability p", ylabel="critical layer time r", ylim=(0, None))
    if without_gain:
        ax.set_xlabel(f"erasure probability p (no gain at e = {', '.join(without_gain)})")


def _gain_map(curves: Curves, ax: Axes) -> None:
    at = list(curves["erasures"]).index(0.3)
    gain = np.array(curves["gain"][at])
    certain = np.array(curves["certain gain"][at])
    image = ax.imshow(gain, cmap="PuOr", norm=CenteredNorm(), origin="lower", aspect="auto")
    ax.figure.colorbar(image, ax=ax, label="mean net gain G over one bare cell")
    for points, marker, face, edge, label in (
        (certain, "o", "black", "white", "certain gain (95%)"),
        (~certain & (gain > 0), "o", "white", "black", "mean gain only"),
        (gain <= 0, "X", "black", "white", "no gain"),
    ):
        if points.any():
            rows, columns = np.nonzero(points)
            ax.scatter(columns, rows, s=55, c=face, marker=marker, edgecolors=edge, label=label)
    ax.set_xticks(range(gain.shape[1]), [f"{x:g}" for x in curves["layer times"]])
    ax.set_yticks(range(gain.shape[0]), [f"{x:g}" for x in curves["attenuations"]])
    ax.set(xlabel="layer time r, as a share of a cycle", ylabel="attenuation e")


class _Panel(NamedTuple):
    study: str
    title: str
    draw: Callable[[Curves, Axes], None]


TITLES = {
    "finite-size-mechanism": "The paper's Figure 2: scrambling and recovery",
    "operational-recovery": "The paper's Figure 3: recoveries and receivers",
    "conditional-window": "The paper's Figure 4: the depth-2 design with costly gates",
}

FIGURES = {
    "finite-size-mechanism": {
        "a": _Panel("finite-size", "Before recovery", _finite_size_mean),
        "b": _Panel("finite-size", "Before recovery, at bad positions", _finite_size_tail),
        "c": _Panel("leakage", "Leakage into 2 erased cells of 5", _leakage),
        "d": _Panel("leakage", "After recovery, 2 of 5 erased", _recovered_information),
    },
    "operational-recovery": {
        "a": _Panel(
            "recovery",
            "Recoveries, 2 of 5 erased",
            partial(_recoveries, slice(0, None, 2), _BARE_MEAN, "retention, mean over positions"),
        ),
        "b": _Panel(
            "recovery",
            "Recoveries, worst position",
            partial(_recoveries, slice(1, None, 2), 0, "retention at the worst position"),
        ),
        "c": _Panel("phase-design", "Receivers", _receivers),
    },
    "conditional-window": {
        "a": _Panel("hardware-window", "Retention at attenuation e", _attenuated_retention),
        "b": _Panel("compilation", "What compiling loses", _compilation_loss),
        "c": _Panel("hardware-window", "Slowest layers that still gain", _critical_time),
        "d": _Panel("hardware-window", "Net gain at p = 0.3", _gain_map),
    },
}


def plot_paper_panel(
    reproduction: Reproduction, figure: str, panel: str, *, ax: Axes | None = None
) -> Axes:
    """One panel of a data figure of the paper. The light is heralded.

    Whiskers are pointwise 95% intervals over encoders. The legend stands below the axes.

    Args:
        reproduction: What ``studies.reproduce`` returns. It must include the panel's study.
        figure: ``"finite-size-mechanism"``, ``"operational-recovery"`` or
            ``"conditional-window"``, which are the paper's Figures 2, 3 and 4.
        panel: ``"a"`` to ``"d"``. Figure 3 ends at ``"c"``.
        ax: Where to draw. Without it, a new pyplot figure is made.

    Returns:
        The axes that were drawn on.
    """
    check_type(reproduction, Reproduction, "the result", "Give what reproduce returns.")
    panels = FIGURES[check_choice(figure, "the figure", FIGURES)]
    study, title, draw = panels[check_choice(panel, "the panel", panels)]
    if study not in reproduction.curves:
        raise InputError(f"panel {panel} needs the study {study!r}. Include it in reproduce.")
    ax = axes_or_new(ax, (6, 4.5))
    draw(reproduction.curves[study], ax)
    ax.set_title(f"({panel}) {title}; heralded", loc="left", fontsize="medium")
    legend_below(ax)
    return ax


def paper_figures(reproduction: Reproduction) -> dict[str, Figure]:
    """Each figure by name, with those of its panels whose studies were run."""
    figures = {}
    width, height = _PANEL_INCHES
    for name, panels in FIGURES.items():
        ready = [key for key, panel in panels.items() if panel.study in reproduction.curves]
        if not ready:
            continue
        rows, columns = (2, 2) if len(ready) == 4 else (1, len(ready))
        figure = Figure((width * columns, height * rows), layout="constrained")
        figure.suptitle(f"{TITLES[name]}, recomputed", wrap=True)
        axes = figure.subplots(rows, columns, squeeze=False)
        for ax, panel in zip(axes.flat, ready, strict=True):
            plot_paper_panel(reproduction, name, panel, ax=ax)
        figures[name] = figure
    return figures
