"""The Aer engine for compiled circuits: the encoder and the wait once, and then each branch."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qtel.core.patterns import all_patterns, cells_in, pattern_probabilities
from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.timing import (
    branch_schedule,
    readout_ticks,
    scheduled,
    waiting,
    work_cells,
)
from qiskit_qtel.instructions.steps import steps_of
from qiskit_qtel.simulation.aer import append_channels, final_states, starting_in
from qiskit_qtel.simulation.choi_states import bell_pair, maps_by_other_qubits, packed, unpacked
from qiskit_qtel.simulation.outcome import work_confusion
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.simulation.superoperators import Channel, erasures, fused
from qiskit_qtel.synthesis.assembly import bonds_in
from qiskit_qtel.synthesis.branches import CompiledBranch
from qiskit_qtel.synthesis.encoder import CompiledEncoder
from qiskit_qtel.synthesis.layouts import mask_of

_TOO_RARE = 1e-7  # a difference of states that is smaller than this has few digits left


@dataclass(frozen=True)
class Stored:
    """The cells at the check before the recovery, for each pattern of flags.

    Attributes:
        probabilities: That of each pattern.
        states: The density matrix given each, before the erasures of the wait are applied.
    """

    probabilities: Array
    states: Array


def encoded_states(encoder: CompiledEncoder, noisy: NoisySite, cell: int = 0) -> Array:
    """The states after an encoder whose input is on ``cell``, and a round's wait.

    If gates erase, there is one for each set of cells: the part of the state in which no erasure
    was flagged outside that set. Otherwise there is one in all.
    """
    cells, schedule, circuits = (
        noisy.site.cells,
        scheduled(steps_of(encoder.circuit), noisy.site),
        [],
    )
    wait = [Channel(noisy.until_the_check(x), (x,)) for x in range(cells)]
    start = [Channel(noisy.at_the_start(x), (x,)) for x in range(cells) if x != cell]
    for flaggable in all_patterns(cells).tolist() if noisy.erases else [0]:
        circuits.append(starting_in(bell_pair(cells + 1, cell)))
        append_channels(circuits[-1], [*start, *noisy.with_erasures(schedule, flaggable), *wait])
        circuits[-1].save_density_matrix()
    return np.array(final_states(circuits))


def at_the_check(encoded: Array, flagged: Array) -> Stored:
    """Add the wait's own chance of a flag on each cell. The check cannot tell the two apart."""
    cells = len(flagged)
    if len(encoded) == 1:
        probabilities = pattern_probabilities(all_patterns(cells), cells, flagged)
        return Stored(probabilities, np.broadcast_to(encoded, (2**cells, *encoded.shape[1:])))
    states = encoded.copy()
    for cell, chance in enumerate(flagged):
        without_flag, with_flag = states.reshape(-1, 2, encoded[0].size << cell).swapaxes(0, 1)
        without_flag *= 1 - chance
        with_flag -= without_flag
    probabilities = np.maximum(np.einsum("fxx->f", states).real, 0)
    states[probabilities < _TOO_RARE] = encoded[-1]
    return Stored(probabilities, states / np.einsum("fxx->f", states).real[:, None, None])


@dataclass(frozen=True, eq=False)
class BranchRuns:
    """A branch with its errors, ready for any state of the cells.

    Attributes:
        channels: Those of all runs. If gates erase, also of those that pass the last check.
        confusion: P(reading | state of the work cells), or ``None`` if they are not read.
    """

    branch: CompiledBranch
    channels: list[list[Channel]]
    confusion: Array | None

    @classmethod
    def of(cls, branch: CompiledBranch, noisy: NoisySite, read_cells: bool) -> BranchRuns:
        flaggable = [2**noisy.site.cells - 1, 0] if noisy.erases else [0]
        channels = [list(fused(x)) for x in _recovering(branch, noisy, read_cells, flaggable)]
        if not read_cells:
            return cls(branch, channels, None)
        misreadings = [noisy.misreading(x) for x in work_cells(branch)]
        return cls(branch, channels, work_confusion(branch.output_cell, misreadings))

    def maps(self, states: Sequence[Array]) -> list[Array]:
        """For each value of the late flag, from the state that each list of channels left."""
        output = self.branch.output_cell
        parts = [maps_by_other_qubits(state, output) for state in states]
        if len(parts) == 2:
            parts = [parts[1], parts[0] - parts[1]]
        if self.confusion is None:
            return [x.sum(axis=0, keepdims=True) for x in parts]
        return [np.tensordot(self.confusion, x, 1) for x in parts]


def circuit_maps(
    branches: Sequence[BranchRuns], operators: Sequence[Array], hidden: Array
) -> Array:
    """What each branch makes of its own ``operators[branch][operator]``, which Aer runs as one.

    Returns:
        ``[operator, branch, late flag, reading, 2, 2, 2, 2]``, before any correction of the phase.
    """
    circuits = []
    for runs, own in zip(branches, operators, strict=True):
        start, erasing = packed(own), list(erasures(runs.branch.erased, hidden))
        for channels in runs.channels:
            circuits.append(starting_in(start))
            append_channels(circuits[-1], [*erasing, *channels])
            circuits[-1].save_density_matrix()
    states = (unpacked(x, operators[0].shape) for x in final_states(circuits))
    maps = [runs.maps([next(states) for _ in runs.channels]) for runs in branches]
    return np.moveaxis(np.array(maps), 3, 0)


def _recovering(
    branch: CompiledBranch, noisy: NoisySite, read_cells: bool, flaggable: list[int]
) -> Iterator[list[Channel]]:
    """The recovery and its last check, for each pattern of the flags that may come.

    That check is made if gates erase, and looks at the cells that had a gate.
    """
    schedule = branch_schedule(branch, noisy.site, read_cells)
    if read_cells:  # the output waits for its correction
        reading = readout_ticks(noisy.site, work_cells(branch))
        schedule = schedule.then(waiting([branch.output_cell], reading))
    checked = mask_of(bonds_in(branch.circuit)) if noisy.erases else 0
    if checked:
        checking = noisy.site.chip.ticks(noisy.site.chip.check_duration)
        schedule = schedule.then(waiting([branch.output_cell], checking))
    unchecked = 2**noisy.site.cells - 1 - checked
    for pattern in flaggable:
        check = [Channel(noisy.late_check(bool(pattern)), (x,)) for x in cells_in(checked)]
        yield [*noisy.with_erasures(schedule, pattern | unchecked), *check]
