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
from qiskit_qtel.core.instrument import FLAG_COUNT, FLAGS
from qiskit_qtel.core.limits import MAX_CELLS
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.direction import branch_retentions
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.plots.style import (
    COLOURS,
    ERRORS_IN_95_PERCENT,
    SECOND_BARE,
    axes_or_new,
    bare_style,
    legend_below,
    literal,
    series,
    use_plain_numbers,
)
from qiskit_qtel.timebins.results import Throughput
from qiskit_qtel.workflow.results import RunResult
from qiskit_qtel.workflow.round_notes import modes_per_wait

_MOST_LABELS = 64
_UNSEEN = 1e-4  # a smaller difference in retention does not show in a picture
_BAR_WIDTH = 0.4
_ERASURE_LABEL = "erasure probability p"
_CEILING: dict[str, Any] = {
    "color": "#888888",
    "linestyle": "-.",
    "marker": ".",
    "label": "ceiling on these cells",
}


def plot_retention(result: RunResult, *, ax: Axes | None = None) -> Axes:
    """Retention against erasure probability: heralded light, faint light and one bare cell.

    The ceiling is drawn too, if the detectors are ideal enough for there to be one. Whiskers are
    95% intervals, and appear only where erasure patterns were sampled.

    Args:
        result: What ``run_telescope`` returns.
        ax: Where to draw. Without it, a new pyplot figure is made.

    Returns:
        The axes that were drawn on.
    """
    check_type(result, RunResult, "the result", "Give what run_telescope returns.")
    ax = axes_or_new(ax, (6, 4.5))
    rows = sorted(result.rows, key=lambda row: row.erasure)
    erasures = [row.erasure for row in rows]
    heralded = [row.heralded for row in rows]
    faint = [row.starlight for row in rows]
    bare_label = "one bare cell"
    cells = heralded[0].bare_cells
    if cells > 1:
        are_alike = all(x.bare_mean == x.bare for x in heralded)
        factor = f"{cells}" if are_alike else f"less than {cells}"
        bare_label += f" ({cells} cells keep {factor} times this)"
    ax.plot(erasures, [x.bare for x in heralded], marker="x", **bare_style(bare_label))
    if not np.allclose([x.bare for x in heralded], [x.bare for x in faint], atol=_UNSEEN):
        label = "one bare cell, faint light"
        ax.plot(erasures, [x.bare for x in faint], label=label, **SECOND_BARE)
    for index, light in enumerate((heralded, faint)):
        errors = [ERRORS_IN_95_PERCENT * x.standard_error for x in light]
        style = _light_style(index, light[0].source)
        encoded = [x.encoded for x in light]
        ax.errorbar(erasures, encoded, errors if any(errors) else None, capsize=3, **style)
    if ceilings := [x.ceiling for x in heralded if x.ceiling is not None]:
        ax.plot(erasures, ceilings, **_CEILING)
    title = _retention_title(result)
    ax.set(xlabel=_ERASURE_LABEL, ylabel="Fisher retention", ylim=(0, 1.03), title=title)
    legend_below(ax)
    return ax


def plot_storage(result: RunResult, *, ax: Axes | None = None) -> Axes:
    """Retention against storage time, beside one bare cell, n bare cells and the ceiling.

    The time is −ln(1 − p), in lifetimes of a cell. Each point has the result's number of rounds and
    its idle errors, so only the erasures grow with the time. A row with p = 1 is left out. In
    rounds, the n bare cells are also shown as if they started again at each flag.

    Args:
        result: What ``run_telescope`` returns, usually for an apparatus with several rounds.
        ax: Where to draw. Without it, a new pyplot figure is made.

    Returns:
        The axes that were drawn on.
    """
    check_type(result, RunResult, "the result", "Give what run_telescope returns.")
    ax = axes_or_new(ax, (6.5, 4.5))
    rows = sorted((row for row in result.rows if row.erasure < 1), key=lambda row: row.erasure)
    times = -np.log1p(-np.array([row.erasure for row in rows]))
    heralded = [row.heralded for row in rows]
    faint = [row.starlight for row in rows]
    first_row = result.rows[0]
    ax.plot(times, [x.encoded for x in heralded], **_light_style(0, first_row.heralded.source))
    ax.plot(times, [x.encoded for x in faint], **_light_style(1, first_row.starlight.source))
    stated = heralded if result.apparatus.source.mean_photons is None else faint
    if one_round := [x.one_round.encoded for x in stated if x.one_round is not None]:
        ax.plot(times, one_round, **series(2, label=f"one round, {result.apparatus.source.label}"))
    ax.plot(times, [x.bare for x in stated], marker="x", **bare_style("one bare cell"))
    cells = result.stated[0].bare_cells
    if cells > 1:
        label = f"{cells} bare cells, each with its own mode"
        ax.plot(times, [x.bare_parallel for x in stated], label=label, **SECOND_BARE)
    if result.apparatus.rounds > 1:
        restarts = [modes_per_wait(row.erasure, result.apparatus.rounds) for row in rows]
        restarted = np.multiply([x.bare_parallel for x in stated], restarts)
        label = f"{counted(cells, 'bare cell')}, restarted at a flag"
        ax.plot(times, restarted, **series(3, label=label, linestyle="--"))
    if ceilings := [x.ceiling for x in heralded if x.ceiling is not None]:
        ax.plot(times, ceilings, **_CEILING)
    if positive := [x.bare for x in stated if x.bare > 0]:
        ax.set(yscale="log", ylim=(min(positive) / 3, 1.3 * cells))
        use_plain_numbers(ax)
    ax.set(xlabel="storage time, in lifetimes of a cell", ylabel="Fisher retention")
    ax.set_title(_retention_title(result))
    legend_below(ax)
    return ax


def _light_style(index: int, source: Source) -> dict[str, Any]:
    """The second light has the smaller markers, so that both show where they coincide."""
    return series(index, markersize=7 - 3 * index, label=f"encoded, {source.label}")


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
    with one branch for each number of flags is drawn against that number. The mean over patterns
    stands beside one bare cell that is flagged as often as these cells, and has no other noise.

    Args:
        table_a: Node A's branches, from ``branch_table`` or from a row of a run.
        table_b: Node B's branches.
        source: The light. It is heralded unless given.
        receiver: The detectors and their phases. The default is ``Receiver()``.
        ax: Where to draw. Without it, a new pyplot figure is made.

    Returns:
        The axes that were drawn on.
    """
    if isinstance(table_a, HistoryInstrument):
        raise InputError(
            "the table holds classes of histories, which are no patterns of erasure. For its "
            "first round, give the row's tables."
        )
    values = branch_retentions(table_a, table_b, source=source, receiver=receiver)[0]
    ax = axes_or_new(ax, (8, 4))
    draw_bars = _bars_by_count if FLAG_COUNT in table_a.fields else _bars_by_pattern
    draw_bars(ax, table_a, values)
    ax.axhline(float(values @ table_a.probabilities), color=COLOURS[1], label="mean over patterns")
    share_a, share_b = _unflagged_share(table_a), _unflagged_share(table_b)
    if share_a is not None and share_b is not None:
        ax.axhline(share_a * share_b, **bare_style("one bare cell, flagged as often"))
    light = Source() if source is None else source
    ax.set(ylabel="Fisher retention", title=f"{light.label}, averaged over node B")
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])  # room for the legend
    ax.legend(loc="upper right", ncols=2, fontsize="small")
    return ax


def _unflagged_share(table: BranchTable) -> float | None:
    """The mean share of a node's cells without a flag, or ``None`` if its records do not tell."""
    if isinstance(table, HistoryInstrument):
        return None
    if FLAG_COUNT in table.fields:
        flags = table.records[:, table.fields.index(FLAG_COUNT)]
    elif FLAGS in table.fields:
        flags = np.array([len(cells) for cells in table.erased])
    else:
        return None
    return 1 - float(table.probabilities @ flags) / table.cells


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

    Args:
        code: Any code.
        ax: Where to draw. Without it, a new pyplot figure is made.

    Returns:
        The axes that were drawn on.
    """
    vacuum, *photons = check_code(code).occupations
    heights = (vacuum, np.mean(photons, axis=0))
    ax = axes_or_new(ax)
    cells = np.arange(code.cells)
    for index, (label, hatch) in enumerate((("vacuum", ""), ("photon", "//"))):
        style: dict[str, Any] = {"color": COLOURS[index], "hatch": hatch, "edgecolor": "white"}
        if code.cells > MAX_CELLS:  # edges would hide such thin bars
            style = {"color": COLOURS[index]}
        ax.bar(cells + _BAR_WIDTH * (index - 0.5), heights[index], _BAR_WIDTH, label=label, **style)
    ax.set(xlabel="memory cell", ylabel="probability of an excitation")
    if code.cells <= MAX_CELLS:
        ax.set_xticks(cells)
    ax.set_title(literal(code.name))
    legend_below(ax)
    return ax


def plot_throughput(result: Throughput, *, ax: Axes | None = None) -> Axes:
    """Information per memory cell against erasure probability, at the result's photons per bin.

    The code stands beside bare cells, and beside packings that do not scramble.

    Args:
        result: What ``block_throughput`` returns.
        ax: Where to draw. Without it, a new pyplot figure is made.

    Returns:
        The axes that were drawn on.
    """
    check_type(result, Throughput, "the result", "Give what block_throughput returns.")
    ax = axes_or_new(ax, (6, 4.5))
    order = np.argsort(result.erasures)
    erasures = np.array(result.erasures)[order]
    ax.plot(erasures, result.bare[order], marker="x", **bare_style("bare cells"))
    if result.noise.false_flag:
        label = "bare cells, read anyway"
        ax.plot(erasures, result.bare_read_anyway[order], label=label, **SECOND_BARE)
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
    legend_below(ax)
    return ax
