"""Flags that are measured: a qubit for each cell, which is excited at random and then read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit.circuit import ClassicalRegister, QuantumCircuit
from qiskit.circuit.library import RYGate

from qiskit_qtel.core.display import counted
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.chip import Chip
from qiskit_qtel.devices.site import Site
from qiskit_qtel.devices.soundness import checked_qubits
from qiskit_qtel.devices.timing import Schedule, readout_ticks, scheduled, waiting
from qiskit_qtel.emulation.writing import measure, write
from qiskit_qtel.instructions.gate import angle_for_probability
from qiskit_qtel.instructions.steps import Step
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.simulation.superoperators import in_sequence


@dataclass(frozen=True)
class FlagCheck:
    """The flag qubits of one node, and the gates that toss them."""

    site: Site
    toss: Schedule

    @classmethod
    def of(cls, site: Site, erasures: Array) -> FlagCheck:
        """A cell that is never erased has a flag qubit that is only read."""
        angles = [angle_for_probability(p) for p in erasures]
        turns = [Step(RYGate(angle), (cell,)) for cell, angle in enumerate(angles) if angle]
        timed = scheduled(turns, site)
        gates = tuple(entry for entry in timed.entries if isinstance(entry, Step))
        return cls(site, Schedule(gates, timed.ticks))

    @property
    def ticks(self) -> int:
        return self.toss.ticks + readout_ticks(self.site, range(self.site.cells))

    @property
    def chances(self) -> Array:
        """The chance of each flag, with the errors of its qubit.

        A cell is erased by the branch that its flag selects. So a misread flag only changes this.
        """
        noisy = NoisySite(self.site, Noise(), storage=0)
        chances = []
        channels = list(noisy.channels(self.toss))
        for cell in range(self.site.cells):
            tossed = in_sequence((x for x in channels if x.cells == (cell,)), (cell,))
            populations = tossed[[0, 3], 0].real  # the diagonal of what becomes of |0><0|
            chances.append(noisy.misreading(cell)[1] @ populations)
        return np.clip(chances, 0, 1)

    def write(self, circuit: QuantumCircuit, flags: ClassicalRegister, cells: Site) -> None:
        """Append the check, through which the ``cells`` wait."""
        circuit.barrier([*cells.qubits, *self.site.qubits])
        write(circuit, waiting(range(cells.cells), self.ticks), cells)
        write(circuit, self.toss, self.site)
        for cell, flag in enumerate(flags):
            measure(circuit, [cell], [flag], self.site)


def checked_flag_qubits(flag_qubits: Sequence[int], chip: Chip, cells: int) -> tuple[int, ...]:
    """One working qubit for each of ``cells`` cells, on a chip that can act on what they show."""
    qubits = checked_qubits(flag_qubits, chip, "flag qubits")
    if len(qubits) != cells:
        raise InputError(
            f"the flag qubits are {list(qubits)}, for {counted(cells, 'cell')}. Give one for each "
            "cell: those of node A first, if there are two nodes."
        )
    if not chip.has_control_flow:
        raise InputError(
            f"{chip.name} has no 'if_else', so a measured flag cannot select a recovery. Leave "
            "flag_qubits out: the flags are then drawn beforehand, and the circuits are static."
        )
    return qubits


def check_flags_apart(cell_qubits: Sequence[int], flag_qubits: Sequence[int]) -> None:
    check_apart(cell_qubits, flag_qubits, "cells and as flags", "Name other flag qubits.")


def check_apart(first: Sequence[int], second: Sequence[int], roles: str, remedy: str) -> None:
    """Refuse qubits that would have two jobs."""
    if shared := sorted(set(first) & set(second)):
        raise InputError(f"the qubits {shared} would serve as {roles}. {remedy}")
