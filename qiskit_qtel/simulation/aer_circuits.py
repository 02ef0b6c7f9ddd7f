"""The Aer engine for compiled circuits: the encoder and the wait once, and then each branch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qiskit_qtel.core.patterns import all_patterns, pattern_probabilities
from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.timing import (
    branch_schedule,
    readout_ticks,
    scheduled,
    waiting,
    work_cells,
)
from qiskit_qtel.instructions.steps import steps_of
from qiskit_qtel.simulation.aer import (
    bell_pair,
    erase,
    final_states,
    maps_by_other_qubits,
    starting_in,
)
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.simulation.outcome import by_work_cells
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.synthesis.assembly import bonds_in
from qiskit_qtel.synthesis.layouts import cells_of
from qiskit_qtel.synthesis.node import CompiledNode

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


def encoded_states(node: CompiledNode, noisy: NoisySite) -> Array:
    """The states after the encoder and the wait.

    If gates erase, there is one for each set of cells: the part of the state in which no erasure
    was flagged outside that set. Otherwise there is one in all.
    """
    cells = node.recoveries.code.cells
    encoding = scheduled(steps_of(node.encoder.circuit), noisy.site)
    schedule, circuits = encoding.then(waiting(range(cells), noisy.storage)), []
    for flaggable in all_patterns(cells).tolist() if noisy.noise.gate_erasure else [0]:
        circuits.append(starting_in(bell_pair(cells + 1)))
        noisy.append(circuits[-1], schedule, flaggable)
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


def circuit_maps(
    node: CompiledNode, stored: Stored, hidden: Array, noisy: NoisySite, read_cells: bool
) -> Array:
    """``[pattern, late flag, reading, 2, 2, 2, 2]``, before any correction of the phase."""
    cells, noise, circuits = len(hidden), noisy.noise, []
    # First all runs, and then those in which the last check finds nothing.
    flaggable = [2**cells - 1, 0] if noise.gate_erasure else [0]
    for branch, state in zip(node, stored.states, strict=True):
        schedule = branch_schedule(branch, noisy.site, read_cells)
        if read_cells:  # the output waits for its correction
            reading = readout_ticks(noisy.site, work_cells(branch))
            schedule = schedule.then(waiting([branch.output_cell], reading))
        for pattern in flaggable:
            circuits.append(starting_in(state))
            erase(circuits[-1], branch.erased, hidden)
            noisy.append(circuits[-1], schedule, pattern)
            circuits[-1].save_density_matrix()
    states, maps = iter(final_states(circuits)), []
    for branch in node:
        runs = [maps_by_other_qubits(next(states), branch.output_cell) for _ in flaggable]
        if noise.gate_erasure:
            quiet = runs[1] * no_false_late_flag(cells_of(bonds_in(branch.circuit)), noise)
            runs = [quiet, runs[0] - quiet]
        if read_cells:
            misreadings = [noisy.misreading(cell) for cell in work_cells(branch)]
            maps.append([by_work_cells(x, branch.output_cell, misreadings) for x in runs])
        else:
            maps.append([x.sum(axis=0, keepdims=True) for x in runs])
    return np.array(maps)


def no_false_late_flag(checked: int, noise: Noise) -> float:
    """The last check looks at the cells of the pattern ``checked``: those that had a gate."""
    return (1 - noise.false_flag) ** checked.bit_count()
