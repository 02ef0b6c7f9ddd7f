"""The one schedule: a circuit in native gates, timed by Qiskit, with every wait written out."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Gate, QuantumCircuit
from qiskit.transpiler import InstructionDurations, PassManager
from qiskit.transpiler.passes import ASAPScheduleAnalysis

from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.site import Site
from qiskit_qtel.instructions.steps import Step, steps_of
from qiskit_qtel.synthesis.branches import CompiledBranch
from qiskit_qtel.synthesis.encoder import CompiledEncoder
from qiskit_qtel.synthesis.node import CompiledNode

_Slot = tuple[tuple[int, ...], int | None]  # an instruction's cells and ticks; a barrier has none


class Wait(NamedTuple):
    """One cell idles."""

    cell: int
    ticks: int


@dataclass(frozen=True)
class Schedule:
    """Native instructions and waits, in order. They keep every cell busy for ``ticks``."""

    entries: tuple[Step | Wait, ...]
    ticks: int

    def then(self, other: Schedule) -> Schedule:
        return Schedule(self.entries + other.entries, self.ticks + other.ticks)


def waiting(cells: Iterable[int], ticks: int) -> Schedule:
    """A schedule in which these cells do nothing."""
    if not ticks:
        return Schedule((), 0)
    return Schedule(tuple(Wait(cell, ticks) for cell in cells), ticks)


def scheduled(steps: Sequence[Step], site: Site) -> Schedule:
    """Each gate of a compiled circuit as early as it can run.

    A gate's translation starts only when both its cells are free. So a cell never waits half-way
    through one, where its decay would turn the vacuum into a photon.
    """
    natives: list[Step] = []
    slots: list[_Slot] = []
    for step in steps:
        translation = site.in_native_gates(step)
        if len(step.cells) == 2 and len(translation) > 1:
            slots.append((step.cells, None))
        slots += [(x.cells, site.chip.ticks(seconds_of(x, site))) for x in translation]
        natives += translation
    if not natives:
        return Schedule((), 0)

    entries: list[Step | Wait] = []
    free = [0] * site.cells
    for position, start in _start_times(tuple(slots), site.cells):
        step = natives[position]
        entries += [Wait(cell, start - free[cell]) for cell in step.cells if start > free[cell]]
        entries.append(step)
        for cell in step.cells:
            free[cell] = start + round(seconds_of(step, site) / site.chip.tick)
    end = site.chip.ticks(max(free) * site.chip.tick)
    entries += [Wait(cell, end - since) for cell, since in enumerate(free) if since < end]
    return Schedule(tuple(entries), end)


def encoder_schedule(encoder: CompiledEncoder, site: Site) -> Schedule:
    return scheduled(steps_of(encoder.circuit), site)


def branch_schedule(branch: CompiledBranch, site: Site, read_cells: bool) -> Schedule:
    """A recovery. It does not wait for the reset of a cell that nothing uses."""
    steps = steps_of(branch.circuit)
    if read_cells:
        return scheduled(steps, site)
    used = {cell for step in steps if step.operation.name != "reset" for cell in step.cells}
    used.add(branch.output_cell)
    return scheduled([step for step in steps if step.cells[0] in used], site)


def node_ticks(node: CompiledNode, site: Site, read_cells: bool) -> tuple[int, Array]:
    """How long the encoder takes, and each recovery with the reading of its work cells."""
    recoveries = np.array([branch_schedule(branch, site, read_cells).ticks for branch in node])
    if read_cells:
        recoveries += [readout_ticks(site, work_cells(branch)) for branch in node]
    return encoder_schedule(node.encoder, site).ticks, recoveries


def readout_ticks(site: Site, cells: Iterable[int]) -> int:
    """How long it takes to measure these cells, all at once."""
    readouts = filter(None, (site.native("measure", [cell]) for cell in cells))
    return max((site.chip.ticks(readout.duration) for readout in readouts), default=0)


def work_cells(branch: CompiledBranch) -> list[int]:
    """All cells but the branch's output."""
    return [cell for cell in range(branch.circuit.num_qubits) if cell != branch.output_cell]


def seconds_of(step: Step, site: Site) -> float:
    """The duration of one native instruction."""
    native = site.native(step.operation.name, step.cells)
    return 0.0 if native is None else native.duration or 0.0


@lru_cache(maxsize=4096)  # circuits of one layout differ only in their angles
def _start_times(slots: tuple[_Slot, ...], cells: int) -> tuple[tuple[int, int], ...]:
    """Each instruction's position among those that are no barrier, and its start, in order."""
    circuit = QuantumCircuit(cells)
    durations: list[tuple[str, tuple[int, ...], int, str]] = []
    for place, ticks in slots:
        if ticks is None:
            circuit.barrier(place)
            continue
        name = str(len(durations))
        circuit.append(Gate(name, len(place), []), place, copy=False)
        durations.append((name, place, ticks, "dt"))
    analysis = ASAPScheduleAnalysis(InstructionDurations(durations, dt=1.0))
    timed = PassManager([analysis]).run(circuit)
    starts = zip(timed.data, timed.op_start_times, strict=True)
    return tuple((int(x.name), start) for x, start in starts if x.name != "barrier")
