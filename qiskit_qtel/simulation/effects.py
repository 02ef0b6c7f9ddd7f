"""A noisy branch, run backwards in Aer once, and then applied to any state by one product.

An *effect* is the operator on the cells whose expectation is one entry of a record's output. Rounds
need each branch on hundreds of states, which would cost far more to run forwards.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qiskit_qtel.core.linalg import dagger
from qiskit_qtel.core.types import Array
from qiskit_qtel.histories.matrices import BASIS, maps_of
from qiskit_qtel.simulation.aer import evolution, final_states
from qiskit_qtel.simulation.aer_circuits import BranchRuns, by_late_flag
from qiskit_qtel.simulation.packing import pack_operators, unpack_operators
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.simulation.superoperators import Channel, axes_around, erasure_channels

MOST_ENTRIES = 2**24
"""The most numbers in all the effects of one node: 128 MiB. Beyond, states run forwards."""

_OPERATORS_AT_ONCE = 32  # twice a power of four, which packs without gaps


@dataclass(frozen=True)
class BranchEffects:
    """All that can follow one pattern of flags.

    Attributes:
        records: ``[kind, (late flag, reading)]``.
        effects: ``[kind, output, entry]``, in the basis of ``histories.matrices``.
        shape: How many values the late flag and the reading have.
    """

    records: Array
    effects: Array
    shape: tuple[int, ...]

    @classmethod
    def of(cls, runs: BranchRuns) -> BranchEffects:
        """With the erasures of the flagged cells, but before any correction of the phase."""
        effects = np.array(by_late_flag(_run_backwards(runs)))
        if runs.confusion is not None:
            effects = np.tensordot(runs.confusion, effects, (1, 1)).swapaxes(0, 1)
        late, reading = np.nonzero(effects.any(axis=(2, 3)))
        return cls(np.column_stack([late, reading]), effects[late, reading], effects.shape[:2])

    def matrices(self, inputs: Array) -> Array:
        """``[..., kind, output, input]``, for the result of :func:`inputs_of`."""
        entries = inputs.shape[-1]
        products = inputs.reshape(-1, entries) @ self.effects.reshape(-1, entries).T
        return np.moveaxis(products.reshape(*inputs.shape[:-1], -1, 4), -3, -1)

    def maps(self, state: Array, hidden: Array) -> Array:
        """``[late flag, reading, 2, 2, 2, 2]``, as ``circuit_maps`` finds them for one state."""
        matrices = np.zeros((*self.shape, 4, 4))
        matrices[tuple(self.records.T)] = self.matrices(inputs_of(state, hidden))
        return maps_of(matrices)


def runs_backwards(noisy: NoisySite, read_cells: bool) -> bool:
    """Whether there are rounds, and the effects of all branches can be held at once."""
    cells = noisy.site.cells
    late_flags = 2 if noisy.erases else 1
    readings = 2 ** (cells - 1) if read_cells else 1
    kinds = 2**cells * late_flags * readings
    return noisy.rounds > 1 and kinds * 4 ** (cells + 1) <= MOST_ENTRIES


def inputs_of(operators: Array, hidden: Array) -> Array:
    """``[..., input, entry]``: the cells' state for each input, after the unflagged erasures.

    ``operators[..., ket, bra]`` are Choi operators on the cells and a last qubit.
    """
    leading = operators.shape[:-2]
    size = operators.shape[-1] // 2
    blocks = operators.reshape(-1, 2, size, 2, size).swapaxes(2, 3).reshape(-1, 4, size**2)
    states = _as_real((2 * BASIS @ blocks).reshape(-1, size, size))
    for cell in np.flatnonzero(hidden).tolist():
        axes = axes_around(cell, size)
        view = states.reshape(-1, *axes, *axes)
        emptied = hidden[cell] * (view[:, :, 0, :, :, 0] + view[:, :, 1, :, :, 1])
        view *= 1 - hidden[cell]
        view[:, :, 0, :, :, 0] += emptied
    return states.reshape(*leading, 4, size**2)


def _run_backwards(runs: BranchRuns) -> list[Array]:
    """``[state of the work cells, output, entry]``, for each list of the branch's channels."""
    cells = runs.branch.circuit.num_qubits
    at_the_end = _output_operators(cells, runs.branch.output_cell, runs.confusion is not None)
    parts = np.split(at_the_end, max(len(at_the_end) // _OPERATORS_AT_ONCE, 1))
    starts = [pack_operators(part) for part in parts]
    circuits = []
    for channels in runs.channels:
        forwards = [*erasure_channels(runs.branch.erased, np.zeros(cells)), *channels]
        backwards = [Channel(dagger(matrix), place) for matrix, place in reversed(forwards)]
        circuits += [evolution(start, backwards) for start in starts]
    at_the_start = [unpack_operators(x, parts[0].shape) for x in final_states(circuits)]
    effects = _as_real(np.concatenate(at_the_start))
    return list(effects.reshape(len(runs.channels), -1, 4, 4**cells))


def _output_operators(cells: int, output: int, read_cells: bool) -> Array:
    """Four on the output, for each state of the work cells. Unread cells count as one state."""
    above, _, below = axes_around(output, 2**cells)
    work = np.eye(above * below) if read_cells else np.ones((1, above * below))
    projectors = np.array([np.diag(x) for x in work]).reshape(-1, above, below, above, below)
    operators = np.einsum("wabcd,ors->woarbcsd", projectors, BASIS.reshape(4, 2, 2))
    return operators.reshape(-1, 2**cells, 2**cells)


def _as_real(operators: Array) -> Array:
    """Each operator's Hermitian part as a real matrix, such that Tr(AB) is a dot product."""
    hermitian = operators + dagger(operators)
    return np.ascontiguousarray(hermitian.real + hermitian.imag) / 2
