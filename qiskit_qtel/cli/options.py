"""The options that commands share."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from qiskit_qtel.cli import values

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def option(name: str, metavar: str, kind: Any, default: Any, text: str) -> Decorator:
    """One option that takes a value."""
    return click.option(name, metavar=metavar, type=kind, default=default, help=text)


def together(*decorators: Decorator) -> Decorator:
    """Several options as one decorator, in the order of the help."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def erasure(default: str) -> Decorator:
    """``--erasure``, whose default suits the command."""
    return option(
        "--erasure", "P[,P...]", values.numbers, default, "Erasure probability of a cell."
    )


def code(default: str | None = "brickwork") -> Decorator:
    """The options that name or load a code."""
    families = "brickwork, charge-haar, dicke, w, bare or hamiltonian"
    return together(
        option(
            "--code",
            "NAME|FILE",
            str,
            default,
            f"{families}; a .npy, .qpy or .qasm file; or a folder from qtel compile.",
        ),
        size,
        option("--depth", "L", int, 2, "Brickwork layers, or the Hamiltonian's evolution time."),
        option("--bit-order", "qiskit|paper", str.lower, "qiskit", "Row order of a .npy code."),
        option("--tolerance", "X", values.number, 1e-6, "Rounding to accept in a code's file."),
    )


size = together(
    option("--cells", "N", int, 5, "Memory cells at each node."),
    option("--charge", "Q", int, None, "Background excitations. Families use (N-1)//2."),
)

output_cell = option("--output-cell", "CELL", int, None, "Make every branch end on this cell.")

nodes = together(
    option("--code-b", "NAME|FILE", str, None, "The same for node B, if it differs."), output_cell
)

seed = option("--seed", "S", int, 0, "Root of all random streams.")

light = option(
    "--mean-photons",
    "EPS",
    values.number,
    None,
    "Photons per mode; Vega gives 8e-5 on 1 m mirrors. Without it, light is heralded.",
)

recovery = together(
    option(
        "--recovery", "NAME", str.lower, "tangent", "tangent, fidelity, petz, dark-free or fisher."
    ),
    option("--weight", "W", values.number, 128, "Weight of the tangent loss."),
    light,
    option(
        "--coupling",
        "NAME|FILE",
        str,
        "line",
        "line, ring, grid, full, or a file of pairs or neighbours.",
    ),
)

simulation = together(
    option("--engine", "aer|exact", str.lower, None, "Aer up to 7 cells, unless given."),
    click.option(
        "--compile/--no-compile", default=None, help="Unless given, Aer compiles up to 5 cells."
    ),
    option("--gate-error", "X", values.number, 0, "Depolarising probability of a two-qubit gate."),
    option("--missed-flag", "X", values.number, 0, "Chance that an erasure is not flagged."),
    option("--false-flag", "X", values.number, 0, "Chance that a good cell is flagged."),
    option("--detector-efficiency", "X", values.number, 1, "Chance that a photon is counted."),
    option("--dark-count", "X", values.number, 0, "Chance of a dark count per detector and mode."),
    option("--mixing", "X", values.number, 0.005, "The paper's uniform readout mixing."),
    option("--attenuation", "E", values.number, 0, "Each recovery gate scales coherence by 1-2E."),
)

layer_time = option(
    "--layer-time", "R", values.number, 0, "Time of a gate layer, as a share of a bare cycle."
)

output = together(
    option(
        "--out", "DIR", click.Path(readable=False, path_type=Path), None, "Save the results here."
    ),
    click.option("--force", is_flag=True, help="Replace older results in that folder."),
    click.option("--json", is_flag=True, help="Print one JSON document instead of a table."),
)
