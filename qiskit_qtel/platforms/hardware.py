"""A platform's figures as the device, the noise and the receiver that everything else takes."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

from qiskit.circuit import Measure, Reset

from qiskit_qtel.coupling.maps import Coupling, coupling_map
from qiskit_qtel.devices.chip import FOREVER, Chip, Native, Qubit
from qiskit_qtel.devices.device import Device, device_for_site
from qiskit_qtel.devices.site import Site, ideal_natives
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.platforms.keys import T1, T2
from qiskit_qtel.platforms.platform import Figures, Platform, figures_of
from qiskit_qtel.simulation.noise import Noise

NOISE_KEYS = {
    "gate_error": "gate.depolarising",
    "gate_dephasing": "gate.dephasing",
    "gate_damping": "gate.damping",
    "gate_flip": "gate.flip",
    "gate_erasure": "gate.erasure",
    "missed_flag": "check.missed_flag",
    "false_flag": "check.false_flag",
    "check_erasure": "check.erasure",
    "check_dephasing": "check.dephasing",
}
"""The rates of :class:`Noise` that a platform sets. All other errors are its device's."""

BLOCK_DEVICE_CELLS = 3


def shape_of(platform: Platform, cells: int | None = None) -> str:
    """The map of ``cells`` of a node's cells, or of any part. Part of a ring is a line."""
    is_part = cells is None or cells < platform.cells
    return "line" if platform.coupling == "ring" and is_part else platform.coupling


def node_device(name: str, figures: Figures, cells: int, pairs: list[tuple[int, int]]) -> Device:
    """Cells that are all alike, and whose native gate is ours."""
    gate, readout, reset, check = (
        figures[f"{step}.duration"] for step in ("gate", "readout", "reset", "check")
    )
    circuits_take_time = any((gate, readout, reset))
    qubit = Qubit(
        t1=min(figures[T1], FOREVER),
        t2=min(figures[T2], 2 * figures[T1], FOREVER),
        misread=(figures["readout.error"],) * 2,
        flip_rate=1 / figures["memory.flip_time"],
        start_error=figures["reset.error"],
        erasure_rate=1 / figures["memory.erasure_time"] if circuits_take_time else 0.0,
    )
    return _device(name, qubit, cells, tuple(pairs), gate, readout, reset, check)


def block_device(name: str, figures: Figures) -> Device:
    """A few coupled cells, which stand for all those of an address or unary block."""
    return node_device(name, figures, BLOCK_DEVICE_CELLS, pairs_of("full", BLOCK_DEVICE_CELLS))


def pairs_of(coupling: Coupling, cells: int) -> list[tuple[int, int]]:
    """The coupled pairs of a map."""
    return list(coupling_map(coupling, cells).get_edges())


def node_noise(figures: Figures) -> Noise:
    """The errors of gates and checks."""
    rates: dict[str, Any] = {name: figures[key] for name, key in NOISE_KEYS.items()}
    return Noise(**rates)


def check_noise(figures: Figures) -> Noise:
    """The errors of checks alone."""
    rates: dict[str, Any] = {x: figures[key] for x, key in NOISE_KEYS.items() if "check." in key}
    return Noise(**rates)


def erasure_within(figures: Figures, seconds: float) -> float:
    """The chance that a cell is erased in this time."""
    return -math.expm1(-seconds / figures["memory.erasure_time"])


def either(first: float, second: float) -> float:
    """The chance of one or both of two independent events."""
    return first + second - first * second


def captured_light(platform: Platform, mean_photons: float | None) -> Source:
    """What the two memories get of the light."""
    at_a, at_b = (node["capture.efficiency"] for node in figures_of(platform))
    return Source(
        mean_photons=mean_photons,
        capture_efficiency=(at_a + at_b) / 2,
        fraction_at_a=at_a / (at_a + at_b),
    )


def receiver_of(platform: Platform) -> Receiver:
    """As a reference photon, a pair loses its fidelity by dephasing. Nothing is mixed."""
    figures, _ = figures_of(platform)
    return Receiver(
        mixing=0,
        reference_efficiency=figures["reference.efficiency"],
        reference_purity=2 * figures["reference.fidelity"] - 1,
        detector_efficiency=figures["detector.efficiency"],
        dark_count=-math.expm1(-figures["detector.dark_rate"] * figures["capture.mode_time"]),
    )


@lru_cache(maxsize=16)  # equal nodes are one object, and so are simulated once
def _device(
    name: str,
    qubit: Qubit,
    cells: int,
    pairs: tuple[tuple[int, int], ...],
    gate: float,
    readout: float,
    reset: float,
    check: float,
) -> Device:
    natives = ideal_natives(cells, [way for pair in pairs for way in (pair, pair[::-1])], gate)
    misread, _ = qubit.misread or (0.0, 0.0)
    for cell in range(cells):
        natives[(cell,)]["measure"] = Native(Measure(), (cell,), readout, misread)
        natives[(cell,)]["reset"] = Native(Reset(), (cell,), reset, qubit.start_error)
    chip = Chip(name, (qubit,) * cells, natives, check_duration=check)
    return device_for_site(Site(chip, tuple(range(cells))))
