"""Schedules as instructions on a chip's own qubits."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit.circuit import Clbit, QuantumCircuit

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.devices.chip import Chip
from qiskit_qtel.devices.site import Site
from qiskit_qtel.devices.timing import Schedule, Wait, readout_ticks, waiting


def write(circuit: QuantumCircuit, schedule: Schedule, site: Site) -> None:
    """Append ``schedule``. Its waits become delays, so that a backend keeps its timing.

    A delay must fit the backend's grid. What is left of a wait is the gap up to that grid.
    """
    for entry in schedule.entries:
        if isinstance(entry, Wait):
            _require("delay", entry.cell, site)
            if site.chip.dt is None:
                circuit.delay(entry.ticks * site.chip.tick, site.qubits[entry.cell], unit="s")
            elif entry.ticks >= site.chip.grid:
                on_the_grid = entry.ticks - entry.ticks % site.chip.grid
                circuit.delay(on_the_grid, site.qubits[entry.cell], unit="dt")
        else:
            if entry.operation.name == "reset":
                _require("reset", entry.cells[0], site)
            circuit.append(entry.operation, [site.qubits[cell] for cell in entry.cells])


def measure(
    circuit: QuantumCircuit, cells: Sequence[int], bits: Sequence[Clbit], site: Site
) -> None:
    """Measure ``cells`` at once. Each then waits until the slowest is done."""
    slowest = readout_ticks(site, cells)
    for cell, bit in zip(cells, bits, strict=True):
        _require("measure", cell, site)
        circuit.measure(site.qubits[cell], bit)
        write(circuit, waiting([cell], slowest - readout_ticks(site, [cell])), site)


def empty_circuit(chip: Chip, name: str) -> QuantumCircuit:
    """A circuit as wide as the chip, whose qubit ``i`` is the chip's."""
    return QuantumCircuit(len(chip.qubits), name=name)


def _require(name: str, cell: int, site: Site) -> None:
    if site.native(name, [cell]) is None:
        raise InputError(
            f"qubit {site.qubits[cell]} of {site.chip.name} has no {name!r} instruction, which "
            "these circuits need. Use another backend, or add it to the target."
        )
