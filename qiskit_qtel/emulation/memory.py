"""One node on a chip, from its input to its output: as instructions, and as their prediction."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from qiskit.circuit import ClassicalRegister, QuantumCircuit
from qiskit.circuit.library import PhaseGate

from qiskit_qtel.core.instrument import FLAGS, WORK, Instrument
from qiskit_qtel.core.patterns import all_patterns, cell_probabilities, pattern_probabilities
from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.site import Site
from qiskit_qtel.devices.timing import (
    Schedule,
    branch_schedule,
    encoder_schedule,
    readout_ticks,
    waiting,
    work_cells,
)
from qiskit_qtel.emulation.flags import FlagCheck, check_flags_apart
from qiskit_qtel.emulation.writing import measure, write
from qiskit_qtel.instructions.steps import Step
from qiskit_qtel.simulation.engines import node_outcomes
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.synthesis.node import CompiledNode
from qiskit_qtel.workflow.apparatus import Apparatus, erasure_of_cells


@dataclass(frozen=True)
class Memory:
    """A node's circuits, timed for its qubits.

    Attributes:
        chances: The chance of a flag on each cell.
        wait: The ticks from the encoder's end to the recovery's start. They include the check.
        check: How flags are measured, or ``None`` if they are drawn beforehand.
        length: The ticks to which every run is filled up, or ``None`` if each ends when it can.
    """

    node: CompiledNode
    site: Site
    chances: Array
    wait: int
    check: FlagCheck | None
    read_cells: bool
    encoding: Schedule
    recoveries: tuple[Schedule, ...]
    length: int | None = None

    @classmethod
    def of(
        cls,
        node: CompiledNode,
        site: Site,
        erasure: float,
        apparatus: Apparatus,
        flag_qubits: tuple[int, ...],
    ) -> Memory:
        """Without flag qubits there is no control flow, so no reading can correct a phase."""
        chances = cell_probabilities(erasure_of_cells(erasure, apparatus), site.cells)
        wait = site.chip.ticks(apparatus.storage_time)
        read = apparatus.read_cells
        check = None
        if flag_qubits:
            check_flags_apart(site.qubits, flag_qubits)
            check = FlagCheck.of(Site(site.chip, flag_qubits), chances)
            chances = check.chances
            wait += check.ticks
        if not (flag_qubits and read and site.has_free_phases):
            node = replace(node, branches=tuple(replace(x, corrections={}) for x in node))
        encoding = encoder_schedule(node.encoder, site)
        recoveries = tuple(branch_schedule(branch, site, read) for branch in node)
        return cls(node, site, chances, wait, check, read, encoding, recoveries)

    @property
    def probabilities(self) -> Array:
        """The probability of each pattern of flags."""
        return pattern_probabilities(all_patterns(self.site.cells), self.site.cells, self.chances)

    @cached_property
    def ticks(self) -> list[int]:
        """How long a run takes with each pattern, before it is filled up."""
        stored = self.encoding.ticks + self.wait
        return [stored + x.ticks + self._readout_ticks(i) for i, x in enumerate(self.recoveries)]

    def instrument(self) -> Instrument:
        """What these very instructions do, by the device's calibrations."""
        noisy = NoisySite(self.site, Noise(), self.wait)
        [outcome] = node_outcomes(self.node, [self.chances], noisy, read_cells=self.read_cells)
        waits = [noisy.idle(x.output_cell, self._filling_ticks(i)) for i, x in enumerate(self.node)]
        return outcome.followed_by(np.array(waits)).instrument()

    def write(
        self,
        circuit: QuantumCircuit,
        pattern: int | None,
        *,
        suffix: str = "",
        finish: Callable[[int], None] = lambda output: None,
    ) -> None:
        """Append the node with a drawn ``pattern``, or else with all branches under their flags.

        ``finish`` is given each branch's output cell.
        """
        cells = self.site.cells
        storage = self.wait - (0 if self.check is None else self.check.ticks)
        write(circuit, self.encoding.then(waiting(range(cells), storage)), self.site)
        flags, work = (ClassicalRegister(cells, name + suffix) for name in (FLAGS, WORK))
        if self.check is not None:
            circuit.add_register(flags)
            self.check.write(circuit, flags, self.site)
        if self.read_cells:
            circuit.add_register(work)
        if pattern is not None:
            self._write_branch(circuit, pattern, work, finish)
            return
        for value in range(2**cells):
            with circuit.if_test((flags, value)):
                self._write_branch(circuit, value, work, finish)

    def _write_branch(
        self,
        circuit: QuantumCircuit,
        pattern: int,
        work: ClassicalRegister,
        finish: Callable[[int], None],
    ) -> None:
        branch, site = self.node.branches[pattern], self.site
        write(circuit, self.recoveries[pattern], site)
        if self.read_cells:
            measure(circuit, work_cells(branch), [work[x] for x in work_cells(branch)], site)
            write(circuit, waiting([branch.output_cell], self._readout_ticks(pattern)), site)
        for reading, phase in branch.corrections.items():
            turn = site.in_native_gates(Step(PhaseGate(phase), (branch.output_cell,)))
            with circuit.if_test((work, reading)):
                write(circuit, Schedule(tuple(turn), 0), site)
        write(circuit, waiting(range(site.cells), self._filling_ticks(pattern)), site)
        finish(branch.output_cell)

    def _readout_ticks(self, pattern: int) -> int:
        cells = work_cells(self.node.branches[pattern]) if self.read_cells else []
        return readout_ticks(self.site, cells)

    def _filling_ticks(self, pattern: int) -> int:
        return 0 if self.length is None else self.length - self.ticks[pattern]
