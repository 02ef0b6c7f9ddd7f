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
from qiskit_qtel.simulation.aer import append_channels, final_states, starting_in
from qiskit_qtel.simulation.aer_circuits import BranchRuns
from qiskit_qtel.simulation.choi_states import packed, unpacked
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.simulation.superoperators import Channel, erasures

MOST_ENTRIES = 2**24
"""Of all the effects of one node. Beyond that they take too much memory."""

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
        effects = _run_backwards(runs)
        if len(effects) == 2:
            effects = np.array([effects[1], effects[0] - effects[1]])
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
    kinds = 2**cells * (2 if noisy.erases else 1) * (2 ** (cells - 1) if read_cells else 1)
    return noisy.rounds > 1 and kinds * 4 ** (cells + 1) <= MOST_ENTRIES


def inputs_of(operators: Array, hidden: Array) -> Array:
    """``[..., input, entry]``: the cells' state for each input, after the unflagged erasures.

    ``operators[..., ket, bra]`` are Choi operators on the cells and a last qubit.
    """
    leading, size = operators.shape[:-2], operators.shape[-1] // 2
    blocks = operators.reshape(-1, 2, size, 2, size).swapaxes(2, 3).reshape(-1, 4, size**2)
    states = _as_real((2 * BASIS @ blocks).reshape(-1, size, size))
    for cell in np.flatnonzero(hidden):
        axes = (size >> cell + 1, 2, 1 << cell)
        view = states.reshape(-1, *axes, *axes)
        emptied = hidden[cell] * (view[:, :, 0, :, :, 0] + view[:, :, 1, :, :, 1])
        view *= 1 - hidden[cell]
        view[:, :, 0, :, :, 0] += emptied
    return states.reshape(*leading, 4, size**2)


def _run_backwards(runs: BranchRuns) -> Array:
    """``[list of channels, state of the work cells, output, entry]``. Unread cells count as one."""
    cells, output = runs.branch.circuit.num_qubits, runs.branch.output_cell
    above, below = 2**cells >> output + 1, 1 << output
    work = np.ones((1, above * below)) if runs.confusion is None else np.eye(above * below)
    projectors = np.array([np.diag(x) for x in work]).reshape(-1, above, below, above, below)
    last = np.einsum("wabcd,ors->woarbcsd", projectors, BASIS.reshape(4, 2, 2))
    last = last.reshape(-1, 2**cells, 2**cells)
    parts = np.split(last, max(len(last) // _OPERATORS_AT_ONCE, 1))
    starts, circuits = list(map(packed, parts)), []
    for channels in runs.channels:
        forwards = [*erasures(runs.branch.erased, np.zeros(cells)), *channels]
        backwards = [Channel(matrix.conj().T, place) for matrix, place in reversed(forwards)]
        for start in starts:
            circuits.append(starting_in(start))
            append_channels(circuits[-1], backwards)
            circuits[-1].save_density_matrix()
    first = np.concatenate([unpacked(x, parts[0].shape) for x in final_states(circuits)])
    return _as_real(first).reshape(len(runs.channels), len(work), 4, -1)


def _as_real(operators: Array) -> Array:
    """Each operator's Hermitian part as a real matrix, such that Tr(AB) is a dot product."""
    hermitian = operators + dagger(operators)
    return np.ascontiguousarray(hermitian.real + hermitian.imag) / 2
