"""Compose stretches round by round, with one sum of maps for each state of the node's memory."""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.histories.krylov import after_steps
from qiskit_qtel.histories.matrices import MIXES_CHARGES
from qiskit_qtel.histories.stretches import Stretches


def compose_stretches(stretches: Stretches, columns: Array, after_repair: Array) -> Array:
    """``[state, column, 4, 4]``: the whole wait, by the state at the last check and what it found.

    Args:
        stretches: The node.
        columns: The table's column for each kind of record.
        after_repair: The state that follows each state and column.
    """
    whole = np.zeros((*after_repair.shape, 4, 4))
    mixes_charges = stretches.matrices[..., MIXES_CHARGES].any()
    blocks = [slice(0, 4)] if mixes_charges else [slice(0, 2), slice(2, 4)]
    for block in blocks:
        whole[..., block, block] = _composed_block(stretches, block, columns, after_repair)
    return whole


def summed_by(labels: Array, matrices: Array, count: int) -> Array:
    """The sum along the first axis, for each label below ``count``."""
    from scipy.sparse import csr_array

    size = len(labels)
    grouping = csr_array((np.ones(size), (labels, np.arange(size))), shape=(count, size))
    entries = int(np.prod(matrices.shape[1:]))
    return (grouping @ matrices.reshape(size, entries)).reshape(count, *matrices.shape[1:])


def _composed_block(
    stretches: Stretches, block: slice, columns: Array, after_repair: Array
) -> Array:
    """Populations and coherences that never mix are composed apart, in a quarter of the work.

    Each round acts on ``held[mode, start, output, state, input]``, as one product of matrices.
    """
    matrices = stretches.matrices[..., block, block]
    repairs = stretches.is_repair
    states, width = after_repair.shape
    modes, starts, _, side, _ = matrices.shape
    moves, move_of = np.unique(
        (columns * starts + stretches.next_starts)[repairs], return_inverse=True
    )
    repairing = _group_sums(matrices[:, :, repairs], move_of, len(moves))
    first = np.zeros((modes, starts, side, states, side))
    first[0, 0, :, 0] = np.eye(side)
    # Where in mode 0 each entry ``[move, output, state, input]`` of a repair's result belongs
    places = np.arange(first[0].size).reshape(first[0].shape)
    move_columns, move_starts = np.divmod(moves, starts)
    destinations = places[move_starts[:, None], :, after_repair[:, move_columns].T]
    destinations = destinations.swapaxes(1, 2).ravel()

    def one_round(held: Array) -> Array:
        after = stretches.ageing @ held.reshape(modes, -1)
        repaired = repairing @ held.reshape(-1, states * side)
        after[0] += np.bincount(destinations, repaired.ravel(), places.size)
        return after.reshape(held.shape)

    last = after_steps(one_round, first, stretches.rounds - 1)
    ends = _group_sums(matrices, columns, width) @ last.reshape(-1, states * side)
    return ends.reshape(width, side, states, side).transpose(2, 0, 1, 3)


def _group_sums(matrices: Array, groups: Array, count: int) -> Array:
    """The kinds summed in groups, as ``[group and output, mode and start and input]``."""
    modes, starts, _, side, _ = matrices.shape
    sums = summed_by(groups, matrices.transpose(2, 3, 0, 1, 4), count)
    return sums.reshape(count * side, modes * starts * side)
