"""Pictures of codes, branch tables and results."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from qiskit_qtel.codes.code import Code, check_code
from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.display import cell_list, counted
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.history import HistoryInstrument
from qiskit_qtel.core.instrument import FLAG_COUNT
from qiskit_qtel.core.limits import MAX_CELLS
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.direction import branch_retentions
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.plots.style import BARE, COLOURS, axes_or_new, literal, series
from qiskit_qtel.timebins.results import Throughput
from qiskit_qtel.workflow.results import RunResult

_MOST_LABELS = 64
_ERASURE_LABEL = "erasure probability p"
_CEILING: dict[str, Any] = {
    "color": "#888888",
    "linestyle": "-.",
    "marker": ".",
    "label": "ceiling on these cells",
}


def plot_retention(result: RunResult, *, ax: Axes | None = None) -> Axes:
    """Retention against erasure probability: heralded light, faint light and one bare cell.

    The ceiling is drawn too, if the detectors are ideal enough for there to be one.
    """
    check_type(result, RunResult, "the result", "Give what run_telescope returns.")
    ax = axes_or_new(ax)
    rows = sorted(result.rows, key=lambda row: row.erasure)
    erasures = [row.erasure for row in rows]
    heralded, faint = [row.heralded for row in rows], [row.starlight for row in rows]
    bare: dict[str, Any] = BARE | {"label": "one bare cell"}
    if (cells := heralded[0].bare_cells) > 1:
        are_alike = all(x.bare_mean == x.bare for x in heralded)
        bare["label"] += f" ({cells} keep {'' if are_alike else 'under '}{cells} times this)"
    ax.plot(erasures, [x.bare for x in heralded], marker="x", **bare)
    if not np.allclose([x.bare for x in heralded], [x.bare for x in faint], atol=1e-4):
        bare |= {"linestyle": ":", "label": "one bare cell, faint light"}
        ax.plot(erasures, [x.bare for x in faint], marker="+", **bare)
    for index, light in enumerate((heralded, faint)):
        errors = [1.96 * x.standard_error for x in light]
        label = f"encoded, {light[0].source.label}"
        style = series(index, markersize=7 - 3 * index, capsize=3, label=label)
        ax.errorbar(erasures, [x.encoded for x in light], errors if any(errors) else None, **style)
    if ceilings := [x.ceiling for x in heralded if x.ceiling is not None]:
        ax.plot(erasures, ceilings, **_CEILING)
    title = _retention_title(result)
    ax.set(xlabel=_ERASURE_LABEL, ylabel="Fisher retention", ylim=(0, 1.03), title=title)
    ax.legend(fontsize="small")
    return ax


def plot_storage(result: RunResult, *, ax: Axes | None = None) -> Axes:
    """Retention against storage time, beside one bare cell, n bare cells and the ceiling.

    The time is −ln(1 − p), in lifetimes of a cell. Each point has the result's number of rounds and
    its idle errors, so only the erasures grow with the time. A row with p = 1 is left out.
    """
    check_type(result, RunResult, "the result", "Give what run_telescope returns.")
    ax = axes_or_new(ax, (6.5, 4.5))
    rows = sorted((row for row in result.rows if row.erasure < 1), key=lambda row: row.erasure)
    times = -np.log1p(-np.array([row.erasure for row in rows]))
    is_heralded = result.apparatus.source.mean_photons is None
    stated = [row.heralded if is_heralded else row.starlight for row in rows]
    for index, light in enumerate(([x.heralded for x in rows], [x.starlight for x in rows])):
        label = (
            f"encoded, {(result.rows[0].heralded, result.rows[0].starlight)[index].source.label}"
        )
        style = series(index, markersize=7 - 3 * index, label=label)
        ax.plot(times, [x.encoded for x in light], **style)
    if once := [x.one_round.encoded for x in stated if x.one_round is not None]:
        ax.plot(times, once, **series(2, label=f"one round, {result.apparatus.source.label}"))
    bare: dict[str, Any] = BARE | {"label": "one bare cell"}
    ax.plot(times, [x.bare for x in stated], marker="x", **bare)
    if (cells := result.stated[0].bare_cells) > 1:
        bare |= {"linestyle": ":", "label": f"{cells} bare cells, each with its own mode"}
        ax.plot(times, [x.bare_parallel for x in stated], marker="+", **bare)
    if ceilings := [row.heralded.ceiling for row in rows if row.heralded.ceiling is not None]:
        ax.plot(times, ceilings, **_CEILING)
    if kept := [x.bare for x in stated if x.bare > 0]:
        ax.set(yscale="log", ylim=(min(kept) / 3, 1.3 * cells))
    ax.set(xlabel="storage time, in lifetimes of a cell", ylabel="Fisher retention")
    ax.set_title(_retention_title(result))
    ax.legend(fontsize="small", ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.15))
    return ax


def _retention_title(result: RunResult) -> str:
    codes = dict.fromkeys(f"{literal(x.name)}, {counted(x.cells, 'cell')}" for x in result.codes)
    names = dict.fromkeys(literal(device.name) for device in result.devices)
    extras = [f"on {' and '.join(names)}"] if names else []
    if result.apparatus.rounds > 1:
        extras.append(f"{result.apparatus.rounds} rounds")
    if result.apparatus.read_cells:
        extras.append("work cells read")
    if any(branch.fitted for row in result.rows for node in row.compiled for branch in node):
        extras.append("circuits fitted to the noise")
    first_line = f"{' and '.join(codes)}, {result.apparatus.recovery} recovery"
    return f"{first_line}\n{', '.join(extras)}" if extras else first_line


def plot_patterns(
    table_a: BranchTable,
    table_b: BranchTable,
    *,
    source: Source | None = None,
    receiver: Receiver | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The retention given each erasure pattern of node A, averaged over node B.

    The tables of a run in rounds are those of its first round, and so is this picture. A table
    with one branch for each number of flags is drawn against that number.
    """
    if isinstance(table_a, HistoryInstrument):
        raise InputError(
            "the table holds classes of histories, which are no patterns of erasure. For its "
            "first round, give the row's tables."
        )
    values = branch_retentions(table_a, table_b, source=source, receiver=receiver)[0]
    ax, light = axes_or_new(ax, (8, 4)), (source or Source()).label
    draw_bars = _bars_by_count if FLAG_COUNT in table_a.fields else _bars_by_pattern
    draw_bars(ax, table_a, values)
    ax.axhline(float(values @ table_a.probabilities), color=COLOURS[1], label="mean over patterns")
    ax.set(ylabel="Fisher retention", title=f"{light}, averaged over node B")
    ax.legend()
    return ax


def _bars_by_pattern(ax: Axes, table: BranchTable, values: Array) -> None:
    erased = table.erased
    order = np.array(sorted(range(len(erased)), key=lambda i: (len(erased[i]), erased[i])))
    ax.bar(range(len(order)), values[order], color=COLOURS[0])
    if len(order) <= _MOST_LABELS:
        ax.set_xticks(range(len(order)), [cell_list(erased[i]) for i in order], rotation=90)
    ax.set_xlabel("cells erased at node A")


def _bars_by_count(ax: Axes, table: BranchTable, values: Array) -> None:
    """Records that differ only in what was read share a bar, which shows their mean."""
    counts, position = np.unique(
        table.records[:, table.fields.index(FLAG_COUNT)], return_inverse=True
    )
    weights = np.maximum(table.probabilities, np.finfo(float).smallest_normal)
    shares = weights / np.bincount(position, weights)[position]
    ax.bar(counts, np.bincount(position, shares * values), width=1, color=COLOURS[0])
    ax.set_xlabel("number of cells erased at node A")


def plot_codewords(code: Code, *, ax: Axes | None = None) -> Axes:
    """Where the vacuum's and the photon's codewords sit: each cell's chance of being excited.

    For a block of time bins, the photon is averaged over the bins.
    """
    vacuum, *photons = check_code(code).occupations
    heights = (vacuum, np.mean(photons, axis=0))
    ax, cells = axes_or_new(ax), np.arange(code.cells)
    for index, (label, hatch) in enumerate((("vacuum", ""), ("photon", "//"))):
        style: dict[str, Any] = {"color": COLOURS[index], "hatch": hatch, "edgecolor": "white"}
        if code.cells > MAX_CELLS:  # edges would hide such thin bars
            style = {"color": COLOURS[index]}
        ax.bar(cells + 0.4 * index - 0.2, heights[index], 0.4, label=label, **style)
    ax.set(xlabel="cell", ylabel="probability of an excitation", ylim=(0, 1.15))
    if code.cells <= MAX_CELLS:
        ax.set_xticks(cells)
    ax.set_title(literal(code.name))
    ax.legend(ncols=2)
    return ax


def plot_throughput(result: Throughput, *, ax: Axes | None = None) -> Axes:
    """Information per memory cell against erasure probability, at the result's photons per bin."""
    check_type(result, Throughput, "the result", "Give what block_throughput returns.")
    ax, order = axes_or_new(ax), np.argsort(result.erasures)
    erasures = np.array(result.erasures)[order]
    bare: dict[str, Any] = BARE | {"label": "bare cells"}
    ax.plot(erasures, result.bare[order], marker="x", **bare)
    if result.noise.false_flag:
        bare |= {"linestyle": ":", "label": "bare cells, read anyway"}
        ax.plot(erasures, result.bare_read_anyway[order], marker="+", **bare)
    curves = {
        "encoded": result.encoded_at_flux,
        "unprotected packing of as many bins": result.unprotected_at_flux,
        "best packing of these cells": result.best_packing_at_flux,
    }
    for index, (label, curve) in enumerate(curves.items()):
        ax.plot(erasures, curve[order], label=label, **series(index, markersize=9 - 2.5 * index))
    title = (
        f"{counted(result.bins, 'bin')} in {counted(result.code.cells, 'cell')}, "
        f"{result.mean_photons:g} photons per bin"
    )
    ax.set(xlabel=_ERASURE_LABEL, ylabel="information per cell", ylim=(0, None), title=title)
    ax.legend()
    return ax
