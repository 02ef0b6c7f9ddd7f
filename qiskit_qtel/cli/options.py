"""The options that commands share, in the groups under which ``--help`` lists them."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from qiskit_qtel.cli import values
from qiskit_qtel.cli.grouped_help import GroupedOption
from qiskit_qtel.core.defaults import DEFAULT_WEIGHT

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

CODE, MEMORY, GATES = "Code", "Erasures and flags", "Gates and idle cells"
RECOVERY, LIGHT, SIMULATION, OUTPUT = "Recovery", "Light and receiver", "Simulation", "Output"


def option(
    name: str, metavar: str, kind: Any, default: Any, text: str, group: str = "Options"
) -> Decorator:
    """One option that takes a value."""
    return click.option(
        name, metavar=metavar, type=kind, default=default, help=text, cls=GroupedOption, group=group
    )


def switch(name: str, text: str, group: str, default: bool | None = False) -> Decorator:
    """One option without a value."""
    return click.option(
        name, is_flag=True, default=default, help=text, cls=GroupedOption, group=group
    )


def together(*decorators: Decorator) -> Decorator:
    """Several options as one decorator, in the order of the help."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def erasure(default: str) -> Decorator:
    """``--erasure``, whose default suits the command."""
    text = "Chance that a cell is erased during the whole wait."
    return option("--erasure", "P[,P...]", values.numbers, default, text, MEMORY)


def code(default: str | None = "brickwork") -> Decorator:
    """The options that name or load a code."""
    kinds = (
        "A family: brickwork (layers of random gates), charge-haar (random codewords), w or dicke "
        "(one or several excitations, spread evenly), balanced (the least loss to one erasure), "
        "hamiltonian (a random evolution) or bare. Or a .npy, .qpy or .qasm "
        "file, or a folder from qtel compile."
    )
    return together(
        option("--code", "NAME|FILE", str, default, kinds, CODE),
        size,
        option("--depth", "L", int, 2, "Brickwork layers, or the Hamiltonian's time.", CODE),
        option(
            "--bit-order",
            "qiskit|paper",
            str.lower,
            "qiskit",
            "In a .npy code's rows, cell 0 is the lowest bit (qiskit) or the highest (paper).",
            CODE,
        ),
        option(
            "--tolerance", "X", values.number, 1e-6, "Rounding to accept in a code's file.", CODE
        ),
    )


def _numbers(group: str, *rows: tuple[str, float, str]) -> Decorator:
    """Options that each take one number: name, default and help."""
    options = [
        option(name, "X", values.number, default, text, group) for name, default, text in rows
    ]
    return together(*options)


size = together(
    option(
        "--cells",
        "N",
        int,
        5,
        "Memory cells at each node. qtel run takes the w and dicke codes up to 500.",
        CODE,
    ),
    option(
        "--charge",
        "Q",
        int,
        None,
        "Excitations in the cells when no photon is stored. Unless given, most families have "
        "(N-1)//2, and a search chooses.",
        CODE,
    ),
)

code_b = option("--code-b", "NAME|FILE", str, None, "Node B's code, if it differs.", CODE)

seed = option("--seed", "S", int, 0, "Seed of every random choice.", SIMULATION)

workers = together(
    option("--workers", "N", int, None, "Use N local processes.", SIMULATION),
    option("--scheduler", "ADDRESS", str, None, "Use this Dask scheduler.", SIMULATION),
)

flag_errors = _numbers(
    MEMORY,
    ("--missed-flag", 0, "Chance that an erasure is not flagged."),
    ("--false-flag", 0, "Chance that a good cell is flagged."),
)

check_errors = _numbers(
    MEMORY,
    ("--check-erasure", 0, "Chance that a check for erasures itself erases a cell."),
    ("--check-dephasing", 0, "Chance that a check gives a cell a Z error."),
)

gate_errors = together(
    _numbers(
        GATES,
        ("--gate-error", 0, "Depolarising probability of a two-qubit gate."),
        ("--gate-dephasing", 0, "Chance of a Z error on each of a gate's cells."),
        ("--gate-damping", 0, "Chance that an excitation decays, on each of a gate's cells."),
        ("--gate-flip", 0, "Chance of a flip on each of a gate's cells."),
        ("--gate-erasure", 0, "Chance that a gate erases one of its two cells."),
        ("--idle-dephasing", 0, "Chance of a Z error on a cell that idles for one layer of gates."),
        ("--idle-damping", 0, "Chance that an excitation decays in such a layer."),
        ("--idle-flip", 0, "Chance of a flip in such a layer."),
    ),
    option("--storage-layers", "N", int, 1, "Idle layers between encoder and recovery.", GATES),
)

receiver = together(
    option(
        "--phases",
        "A,B,...",
        values.phases,
        None,
        "Phases of the reference, as 0.785, pi/4 or 45deg. Unless given, 0, pi/4, pi/2 and 3pi/4.",
        LIGHT,
    ),
    _numbers(
        LIGHT,
        ("--capture-efficiency", 1, "Chance that an arriving photon is stored."),
        ("--reference-efficiency", 1, "Chance that the reference photon arrives."),
        ("--reference-purity", 1, "The reference's coherence, as a share of the largest."),
        ("--detector-efficiency", 1, "Chance that a photon is counted."),
        ("--dark-count", 0, "Chance of a dark count per detector and mode."),
        ("--click-error", 0, "Chance that a detector's bit is misread, as a qubit's is."),
        (
            "--mixing",
            0.005,
            "Chance that a mode with a photon gives a random outcome at the detectors, as in the "
            "paper. Give 0 for real data.",
        ),
    ),
)

platform = together(
    option(
        "--platform",
        "NAME|FILE",
        str,
        None,
        "The hardware: a TOML file, or ideal, dual-rail or long-lived. Other options override it.",
        MEMORY,
    ),
    option("--hold", "TIME", str, None, "How long the platform's cells store, as 5ms.", MEMORY),
)

apparatus = together(
    platform,
    option(
        "--cell-erasures",
        "P0,P1,...",
        values.numbers,
        None,
        "One erasure probability for each cell, in place of --erasure.",
        MEMORY,
    ),
    flag_errors,
    option(
        "--rounds", "N", int, 1, "Checks during the wait, with a repair after each flag.", MEMORY
    ),
    check_errors,
    option(
        "--recovery",
        "NAME",
        str.lower,
        "tangent",
        "What each recovery aims at: tangent (coherence first, as in the paper), fidelity "
        "(entanglement fidelity), petz (the transpose channel), dark-free (no false photon, for "
        "faint light) or fisher (the retention itself).",
        RECOVERY,
    ),
    option(
        "--weight",
        "W",
        values.number,
        DEFAULT_WEIGHT,
        "How much more the tangent recovery values coherence than photon number.",
        RECOVERY,
    ),
    option("--output-cell", "CELL", int, None, "Make every branch end on this cell.", RECOVERY),
    switch("--read-cells", "Read the work cells, and use what they show.", RECOVERY),
    _numbers(RECOVERY, ("--readout-error", 0, "Chance that a work cell is read wrongly.")),
    switch(
        "--fit/--no-fit",
        "Tune the recoveries' gates to the noise and the light. Unless given, it is done under "
        "noise, up to 5 cells.",
        RECOVERY,
        None,
    ),
    option(
        "--coupling",
        "NAME|FILE",
        str,
        "line",
        "Which cells can share a gate: line, ring, grid, full, or a file of pairs or neighbours.",
        GATES,
    ),
    gate_errors,
    option(
        "--attenuation",
        "E",
        values.number,
        0,
        "The paper's stand-in for gate noise: each recovery gate scales coherence by 1-2E.",
        GATES,
    ),
    option(
        "--mean-photons",
        "EPS",
        values.number,
        None,
        "Photons per mode; Vega gives 8e-5 on 1 m mirrors. Without it, the light is heralded: "
        "each mode is known to hold one photon.",
        LIGHT,
    ),
    receiver,
    seed,
)

engine = together(
    option(
        "--engine",
        "aer|exact",
        str.lower,
        None,
        "aer simulates with Qiskit Aer, and exact applies the ideal recoveries as matrices. Unless "
        "given, the size and the noise decide.",
        SIMULATION,
    ),
    switch(
        "--compile/--no-compile",
        "Turn the recoveries into gates. Unless given, it is done for aer up to 5 cells, and "
        "wherever the noise needs gates.",
        SIMULATION,
        None,
    ),
)

layer_time = option(
    "--layer-time",
    "R",
    values.number,
    0,
    "The time of one layer of gates, as a share of the time that bare storage takes for a mode.",
    GATES,
)

output = together(
    option(
        "--out",
        "DIR",
        click.Path(readable=False, path_type=Path),
        None,
        "Save the results here.",
        OUTPUT,
    ),
    switch("--force", "Replace older results in that folder.", OUTPUT),
    switch("--json", "Print one JSON document instead of a table.", OUTPUT),
)
