"""Pictures of blocks with circuits."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from qiskit_qtel.blocks.results import CircuitThroughput
from qiskit_qtel.core.checks import check_type
from qiskit_qtel.plots.style import (
    ERRORS_IN_95_PERCENT,
    axes_or_new,
    bare_style,
    legend_below,
    series,
)


def plot_circuit_throughput(result: CircuitThroughput, *, ax: Axes | None = None) -> Axes:
    """Information against erasure probability: for each pair with a herald, else for each cell.

    The block stands beside a unary block in as many cells, and beside bare cells. The whiskers are
    95% intervals from sampling.

    Args:
        result: What ``circuit_throughput`` returns.
        ax: Where to draw. Without it, a new pyplot figure is made.

    Returns:
        The axes that were drawn on.
    """
    check_type(result, CircuitThroughput, "the result", "Give what circuit_throughput returns.")
    ax = axes_or_new(ax)
    order = np.argsort([row.erasure for row in result.rows])
    erasures = [result.rows[i].erasure for i in order]
    name, unit = ("per_pair", "shared pair") if result.herald else ("encoded_at_flux", "cell")
    for index, rows in enumerate((result.rows, result.unary)):
        values = [getattr(rows[i], name) for i in order]
        errors = [ERRORS_IN_95_PERCENT * getattr(rows[i], f"{name}_error") for i in order]
        label = f"{rows[0].block.name}, {rows[0].block.cells} cells"
        ax.errorbar(erasures, values, errors, **series(index, label=label, capsize=3))
    bare = np.maximum(result.bare, result.bare_read_anyway)[order]
    ax.plot(erasures, bare, marker="x", **bare_style("bare cells"))
    how = "with a herald" if result.herald else "every bin read"
    ax.set(xlabel="erasure probability p", ylabel=f"information per {unit}", ylim=(0, None))
    ax.set_title(f"{result.mean_photons:g} photons per bin, {how}")
    legend_below(ax)
    return ax
