"""The Aer engine for compiled circuits: the encoder and the wait once, and then each branch."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qtel.core.patterns import all_patterns, cells_in, pattern_probabilities
from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.timing import (
    branch_schedule,
    encoder_schedule,
    readout_ticks,
    waiting,
    work_cells,
)
from qiskit_qtel.simulation.aer import evolution, final_states
from qiskit_qtel.simulation.choi_states import input_state, maps_by_other_qubits
from qiskit_qtel.simulation.outcome import work_confusion
from qiskit_qtel.simulation.packing import pack_operators, unpack_operators
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.simulation.superoperators import Channel, erasure_channels, fused
from qiskit_qtel.synthesis.assembly import bonds_in
from qiskit_qtel.synthesis.branches import CompiledBranch
from qiskit_qtel.synthesis.encoder import CompiledEncoder
from qiskit_qtel.synthesis.layouts import mask_of

_TOO_RARE = 1e-7  # a difference of states that is smaller than this has few digits left


@dataclass(frozen=True)
class CellsAtCheck:
    """The cells at the check before the recovery, for each pattern of flags.

    Attributes:
        probabilities: The probability of each pattern.
        states: The density matrix given each, before the erasures of the wait are applied.
    """

    probabilities: Array
    states: Array


def encoded_states(encoder: CompiledEncoder, noisy: NoisySite, cell: int = 0) -> Array:
    """The states after an encoder whose input is on ``cell``, and a round's wait.

    If gates erase, there is one for each set of cells: the part of the state in which no erasure
    was flagged outside that set. Otherwise there is one in all.
    """
    cells = noisy.site.cells
    schedule = encoder_schedule(encoder, noisy.site)
    wait = [Channel(noisy.until_the_check(x), (x,)) for x in range(cells)]
    start = [Channel(noisy.at_the_start(x), (x,)) for x in range(cells) if x != cell]
    patterns = all_patterns(cells).tolist() if noisy.erases else [0]
    circuits = []
    for flaggable in patterns:
        channels = [*start, *noisy.with_erasures(schedule, flaggable), *wait]
        circuits.append(evolution(input_state(cells, cell), channels))
    return np.array(final_states(circuits))


def at_the_check(encoded: Array, flagged: Array) -> CellsAtCheck:
    """Add the wait's own chance of a flag on each cell. The check cannot tell the two apart."""
    cells = len(flagged)
    if len(encoded) == 1:
        probabilities = pattern_probabilities(all_patterns(cells), cells, flagged)
        return CellsAtCheck(probabilities, np.broadcast_to(encoded, (2**cells, *encoded.shape[1:])))
    states = encoded.copy()
    for cell, chance in enumerate(flagged):
        without_flag, with_flag = states.reshape(-1, 2, encoded[0].size << cell).swapaxes(0, 1)
        without_flag *= 1 - chance
        with_flag -= without_flag
    probabilities = np.maximum(np.einsum("fxx->f", states).real, 0)
    states[probabilities < _TOO_RARE] = encoded[-1]
    return CellsAtCheck(probabilities, states / np.einsum("fxx->f", states).real[:, None, None])


@dataclass(frozen=True, eq=False)
class BranchRuns:
    """A branch with its errors, ready for any state of the cells.

    Attributes:
        channels: A list for all runs. If gates erase, a second for those that pass the last check.
        confusion: P(reading | state of the work cells), or ``None`` if they are not read.
    """

    branch: CompiledBranch
    channels: list[list[Channel]]
    confusion: Array | None

    @classmethod
    def of(cls, branch: CompiledBranch, noisy: NoisySite, read_cells: bool) -> BranchRuns:
        flaggable = [2**noisy.site.cells - 1, 0] if noisy.erases else [0]
        channels = [
            list(fused(x)) for x in _recovery_channels(branch, noisy, read_cells, flaggable)
        ]
        if not read_cells:
            return cls(branch, channels, None)
        misreadings = [noisy.misreading(x) for x in work_cells(branch)]
        return cls(branch, channels, work_confusion(branch.output_cell, misreadings))

    def maps(self, states: Sequence[Array]) -> list[Array]:
        """For each value of the late flag, from the state that each list of channels left."""
        output = self.branch.output_cell
        parts = [maps_by_other_qubits(state, output) for state in states]
        parts = by_late_flag(parts)
        if self.confusion is None:
            return [x.sum(axis=0, keepdims=True) for x in parts]
        return [np.tensordot(self.confusion, x, 1) for x in parts]


def by_late_flag(results: Sequence[Array]) -> list[Array]:
    """From a result for each list of a branch's ``channels``, one for each late flag."""
    if len(results) == 1:
        return list(results)
    of_all_runs, unflagged = results
    return [unflagged, of_all_runs - unflagged]


def circuit_maps(
    branches: Sequence[BranchRuns], operators: Sequence[Array], hidden: Array
) -> Array:
    """What each branch makes of its own ``operators[branch][operator]``, which Aer runs as one.

    Returns:
        ``[operator, branch, late flag, reading, 2, 2, 2, 2]``, before any correction of the phase.
    """
    circuits = []
    for runs, own in zip(branches, operators, strict=True):
        start = pack_operators(own)
        erasures = list(erasure_channels(runs.branch.erased, hidden))
        circuits += [evolution(start, [*erasures, *channels]) for channels in runs.channels]
    states = (unpack_operators(x, operators[0].shape) for x in final_states(circuits))
    maps = [runs.maps([next(states) for _ in runs.channels]) for runs in branches]
    return np.moveaxis(np.array(maps), 3, 0)


def _recovery_channels(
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
