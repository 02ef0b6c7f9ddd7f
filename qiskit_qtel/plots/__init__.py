"""Pictures. Every function draws on the caller's axes, or on new ones, and returns them."""

from qiskit_qtel.plots.blocks import plot_circuit_throughput
from qiskit_qtel.plots.paper import plot_paper_panel
from qiskit_qtel.plots.plans import plot_budget, plot_hours, plot_timeline
from qiskit_qtel.plots.results import (
    plot_codewords,
    plot_patterns,
    plot_retention,
    plot_storage,
    plot_throughput,
)

__all__ = [
    "plot_budget",
    "plot_circuit_throughput",
    "plot_codewords",
    "plot_hours",
    "plot_paper_panel",
    "plot_patterns",
    "plot_retention",
    "plot_storage",
    "plot_throughput",
    "plot_timeline",
]
