"""What a result says of the devices that it rests on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qiskit_qtel.devices.device import site_of, was_chosen
from qiskit_qtel.devices.site import Site
from qiskit_qtel.devices.soundness import calibration_gaps
from qiskit_qtel.devices.timing import node_ticks
from qiskit_qtel.workflow.apparatus import Apparatus, devices_of
from qiskit_qtel.workflow.bare import has_whole_chip
from qiskit_qtel.workflow.gate_costs import repair_ticks
from qiskit_qtel.workflow.rows import RunRow


def device_notes(apparatus: Apparatus, row: RunRow, bare_sites: Sequence[Site]) -> list[str]:
    """Sentences on each node's qubits and times at one erasure probability, and on bare storage."""
    places: dict[tuple[Site, str], list[str]] = {}
    for index, device in enumerate(devices_of(apparatus)):
        node, bare = row.compiled[index], bare_sites[index]
        site = site_of(device, node.coupling.size())
        encoding, recoveries = node_ticks(node, site, apparatus.read_cells)
        recovering = float(row.tables[index].probabilities @ recoveries)
        chosen = was_chosen(device)
        rivals = "the device" if has_whole_chip(apparatus, index) else "these"
        text = (
            f"qubits {list(site.qubits)} of {device.name}{', chosen for it' if chosen else ''}. "
            f"Encoding takes {_duration(encoding * site.chip.tick)}, and a recovery "
            f"{_duration(recovering * site.chip.tick)} on average at p = {row.erasure:g}. One bare "
            f"cell is qubit {bare.qubits[0]}, the best of {rivals}."
        )
        if apparatus.rounds > 1:
            chances = row.tables[index].probabilities[1:]
            repairing = chances @ repair_ticks(node, site, recoveries)[1:] / (chances.sum() or 1)
            text += f" A repair takes {_duration(repairing * site.chip.tick)}, on top of the wait."
        if apparatus.read_cells and not site.has_free_phases:
            text += " Its phase gates are not virtual, so readings get no corrections."
        if gaps := calibration_gaps(site):
            text += f" Here, {'; '.join(gaps)}."
        places.setdefault((site, text), []).append("AB"[index])
    notes = [
        f"Each node: {text}" if len(names) > 1 else f"Node {names[0]}: {text}"
        for (_, text), names in places.items()
    ]
    if notes:
        notes.append(
            f"Encoded and bare cells are stored for {_duration(apparatus.storage_time)}, and bare "
            "ones spend no other time. Capture, flags and the receiver are not the device's."
        )
    return notes


def place_note(apparatus: Apparatus) -> list[str]:
    """One sentence on the devices, for a result without circuits of its own."""
    places = [f"qubits {list(x.qubits or ())} of {x.name}" for x in devices_of(apparatus)]
    if not places:
        return []
    return [
        f"The nodes run on {' and on '.join(dict.fromkeys(places))}, and store for "
        f"{_duration(apparatus.storage_time)}. Every other error comes on top of the device's own."
    ]


def bare_settings(seats: Sequence[Site]) -> list[dict[str, Any]]:
    """At each node, the qubits of bare storage, the best first, with their rates of decay."""
    return [
        {
            "qubits": site.qubits,
            "t1": [site.qubit(cell).t1 for cell in range(site.cells)],
            "t2": [site.qubit(cell).t2 for cell in range(site.cells)],
        }
        for site in seats
    ]


def _duration(seconds: float) -> str:
    return f"{seconds * 1e6:.3g} µs" if seconds < 1e-3 else f"{seconds:.3g} s"
