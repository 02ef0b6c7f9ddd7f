"""The paper's three data figures, from a reproduction. Whiskers are pointwise 95% intervals."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from qiskit_qtel.core.checks import check_choice, check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.plots.style import BARE, COLOURS, axes_or_new, series, whiskers
from qiskit_qtel.studies.reproduction import Reproduction
from qiskit_qtel.studies.study import Curves

_ALL = slice(None)
_HATCHES = ("", "//", "..")


def _finite_size(summary: str, curves: Curves, ax: Axes) -> None:
    for index, cells in enumerate((3, 5, 7)):
        for family, line in (("brickwork", {}), ("Haar", {"linestyle": "--", "mfc": "white"})):
            mean, error = whiskers(curves[family][f"{summary} {cells}"])
            style = series(index, **line, capsize=2, label=f"n={cells}, {family}")
            ax.errorbar(np.arange(cells + 1) / cells, mean, error, **style)
    ax.axvline(0.5, color="grey", linestyle=":", linewidth=1)
    ax.set(xlabel="erased fraction k/n", ylabel=f"QFI retention, {summary} over positions")


def _by_depth(names: tuple[str, ...], label: str, curves: Curves, ax: Axes) -> None:
    for index, name in enumerate(names):
        legend = name.split()[0]
        ax.errorbar(
            curves["depths"], *whiskers(curves[name]), capsize=2, label=legend, **series(index)
        )
    ax.set(xlabel="brickwork depth L", ylabel=label, xticks=curves["depths"], ylim=(-0.02, None))


def _bars(bands: Curves, part: slice, ticks: list[str], label: str, ax: Axes) -> None:
    for index, (name, band) in enumerate(bands.items()):
        mean, error = whiskers(band, part)
        places = np.arange(len(ticks)) + 0.27 * (index - 1)
        colour, hatch = COLOURS[index], _HATCHES[index]
        ax.bar(
            places,
            mean,
            0.27,
            yerr=error,
            capsize=3,
            label=name,
            color=colour,
            hatch=hatch,
            edgecolor="white",
        )
    ax.set_xticks(range(len(ticks)), ticks)
    ax.set(ylabel=label, ylim=(0, 1.35 * ax.get_ylim()[1]))


def _recoveries(first: int, label: str, curves: Curves, ax: Axes) -> None:
    _bars(curves["recoveries"], slice(first, None, 2), ["SSR-QFI", "GJC CFI"], label, ax)
    ax.set_xlabel("information after recovery")


def _receivers(curves: Curves, ax: Axes) -> None:
    _bars(curves, _ALL, ["mean", "q05", "minimum"], "measurement efficiency", ax)
    ax.set_xlabel("over positions and visibilities")


def _attenuated_retention(curves: Curves, ax: Axes) -> None:
    ax.plot(curves["erasures"], curves["bare"], **BARE)
    for index, attenuation in enumerate(curves["attenuations"]):
        mean, error = whiskers(curves["retention"], _ALL, index)
        ax.errorbar(
            curves["erasures"],
            mean,
            error,
            label=f"e = {attenuation:g}",
            linewidth=1,
            **series(index),
        )
    ax.set(xlabel="erasure probability p", ylabel="Fisher retention", ylim=(0, 1))


def _compilation_loss(curves: Curves, ax: Axes) -> None:
    label = "compiled against compressed recovery"
    ax.errorbar(curves["erasures"], *whiskers(curves["loss"]), capsize=2, label=label, **series(0))
    ax.axhline(0, color="grey", linewidth=1)
    ax.set(xlabel="erasure probability p", ylabel="relative loss of retention × 10⁸")


def _critical_time(curves: Curves, ax: Axes) -> None:
    erasures, times = np.array(curves["erasures"]), np.array(curves["critical layer time"])
    for index, (attenuation, row) in enumerate(zip(curves["attenuations"], times, strict=True)):
        ax.plot(
            erasures, np.where(row > 0, row, np.nan), label=f"e = {attenuation:g}", **series(index)
        )
    lost = erasures[(times <= 0).any(axis=0)]
    ax.plot(lost, 0 * lost, "x", color="#333333", label="no gain for some e")
    ax.set(xlabel="erasure probability p", ylabel="critical layer time r")


def _gain_map(curves: Curves, ax: Axes) -> None:
    at = list(curves["erasures"]).index(0.3)
    gain, certain = np.array(curves["gain"][at]), np.array(curves["certain gain"][at])
    image = ax.imshow(gain, cmap="PuOr", norm=CenteredNorm(), origin="lower", aspect="auto")
    ax.figure.colorbar(image, ax=ax, label="mean net gain G at p = 0.3")
    for cells, marker, face, label in (
        (certain, "o", "black", "gain at simultaneous 95%"),
        (~certain & (gain > 0), "o", "white", "mean gain only"),
        (gain <= 0, "X", "black", "no gain"),
    ):
        edge = "white" if face == "black" else "black"
        rows, columns = np.nonzero(cells)
        ax.scatter(columns, rows, 55, face, marker=marker, edgecolors=edge, label=label)
    ax.set_xticks(range(gain.shape[1]), [f"{x:g}" for x in curves["layer times"]])
    ax.set_yticks(range(gain.shape[0]), [f"{x:g}" for x in curves["attenuations"]])
    ax.set(xlabel="layer time r", ylabel="attenuation e", ylim=(-0.5, gain.shape[0] + 0.9))


_Panel = tuple[str, Callable[[Curves, Axes], None]]  # its study, and how to draw it

FIGURES: dict[str, dict[str, _Panel]] = {
    "finite-size-mechanism": {
        "a": ("finite-size", partial(_finite_size, "mean")),
        "b": ("finite-size", partial(_finite_size, "q05")),
        "c": ("leakage", partial(_by_depth, ("mean leakage", "q95 leakage"), "tangent leakage")),
        "d": (
            "leakage",
            partial(_by_depth, ("mean QFI", "q05 QFI", "worst QFI"), "recovered SSR-QFI retention"),
        ),
    },
    "operational-recovery": {
        "a": ("recovery", partial(_recoveries, 0, "mean retention")),
        "b": ("recovery", partial(_recoveries, 1, "worst-position retention")),
        "c": ("phase-design", _receivers),
    },
    "conditional-window": {
        "a": ("hardware-window", _attenuated_retention),
        "b": ("compilation", _compilation_loss),
        "c": ("hardware-window", _critical_time),
        "d": ("hardware-window", _gain_map),
    },
}


def plot_paper_panel(
    reproduction: Reproduction, figure: str, panel: str, *, ax: Axes | None = None
) -> Axes:
    """One panel, ``"a"`` to ``"d"``, of a data figure of the paper. The light is heralded.

    ``figure`` is ``"finite-size-mechanism"``, ``"operational-recovery"`` or
    ``"conditional-window"``.
    """
    check_type(reproduction, Reproduction, "the result", "Give what reproduce returns.")
    panels = FIGURES[check_choice(figure, "the figure", FIGURES)]
    study, draw = panels[check_choice(panel, "the panel", panels)]
    if study not in reproduction.curves:
        raise InputError(f"panel {panel} needs the study {study!r}. Include it in reproduce.")
    ax = axes_or_new(ax)
    draw(reproduction.curves[study], ax)
    ax.set_title(f"({panel})", loc="left")
    ax.legend(fontsize="small")
    return ax


def paper_figures(reproduction: Reproduction) -> dict[str, Figure]:
    """Each figure by name, with those of its panels whose studies were run."""
    figures = {}
    for name, panels in FIGURES.items():
        if ready := [key for key, (study, _) in panels.items() if study in reproduction.curves]:
            rows, columns = (2, 2) if len(ready) == 4 else (1, len(ready))
            figure = figures[name] = Figure((4.8 * columns, 3.9 * rows), layout="constrained")
            figure.suptitle(f"{name.replace('-', ' ').capitalize()} (heralded light)")
            for ax, panel in zip(
                figure.subplots(rows, columns, squeeze=False).flat, ready, strict=True
            ):
                plot_paper_panel(reproduction, name, panel, ax=ax)
    return figures
