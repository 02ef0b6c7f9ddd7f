"""Pictures of blocks with circuits."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from qiskit_qtel.blocks.results import CircuitThroughput
from qiskit_qtel.core.checks import check_type
from qiskit_qtel.plots.style import BARE, axes_or_new, series


def plot_circuit_throughput(result: CircuitThroughput, *, ax: Axes | None = None) -> Axes:
    """Information against erasure probability: for each pair with a herald, else for each cell.

    The whiskers are 95% intervals from sampling.
    """
    check_type(result, CircuitThroughput, "the result", "Give what circuit_throughput returns.")
    ax, order = axes_or_new(ax), np.argsort([row.erasure for row in result.rows])
    erasures = [result.rows[index].erasure for index in order]
    name, unit = ("per_pair", "shared pair") if result.herald else ("encoded_at_flux", "cell")
    for index, rows in enumerate((result.rows, result.unary)):
        values, errors = ([getattr(rows[i], x) for i in order] for x in (name, f"{name}_error"))
        label = f"{rows[0].block.name}, {rows[0].block.cells} cells"
        style = series(index, label=label, capsize=3)
        ax.errorbar(erasures, values, 1.96 * np.array(errors), **style)
    bare: dict[str, Any] = BARE | {"label": "bare cells"}
    ax.plot(erasures, np.maximum(result.bare, result.bare_read_anyway)[order], marker="x", **bare)
    how = "with a herald" if result.herald else "every bin read"
    ax.set(xlabel="erasure probability p", ylabel=f"information per {unit}", ylim=(0, None))
    ax.set_title(f"{result.mean_photons:g} photons per bin, {how}")
    ax.legend()
    return ax
