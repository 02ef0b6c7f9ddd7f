"""Compose stretches round by round, with one sum of maps for each state of the node's memory."""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.histories.krylov import advanced
from qiskit_qtel.histories.stretches import Stretches


def composed(stretches: Stretches, columns: Array, after_repair: Array) -> Array:
    """``[state, column, 4, 4]``: the whole wait, by the state at the last check and what it found.

    Args:
        stretches: The node.
        columns: That of each kind of record.
        after_repair: The state that follows each state and column.
    """
    from scipy.sparse import csr_array

    (states, width), (modes, starts) = after_repair.shape, stretches.matrices.shape[:2]
    repairs = stretches.is_repair
    moves, move_of = np.unique(
        (columns * starts + stretches.next_starts)[repairs], return_inverse=True
    )
    repairing = _stacked(stretches.matrices[:, :, repairs], move_of, len(moves))
    targets = (after_repair[:, moves // starts] * starts + moves % starts).ravel()
    moving = csr_array(
        (np.ones(len(targets)), (targets, np.arange(len(targets)))),
        shape=(states * starts, len(targets)),
    )

    def recovered(held: Array, stacked: Array) -> Array:
        """``[state, group, output, input]``, from ``held[state, mode, start, output, input]``."""
        return (stacked @ held.reshape(states, -1, 4)).reshape(states, -1, 4, 4)

    def one_round(held: Array) -> Array:
        after = (stretches.ageing @ held.reshape(states, modes, -1)).reshape(held.shape)
        moved = moving @ recovered(held, repairing).reshape(-1, 16)
        after[:, 0] += moved.reshape(states, starts, 4, 4)
        return after

    first = np.zeros((states, modes, starts, 4, 4))
    first[0, 0, 0] = np.eye(4)
    last = advanced(one_round, first, stretches.rounds - 1)
    return recovered(last, _stacked(stretches.matrices, columns, width))


def summed_by(labels: Array, matrices: Array, count: int) -> Array:
    """The sum along the first axis, for each label below ``count``."""
    from scipy.sparse import csr_array

    size = len(labels)
    grouping = csr_array((np.ones(size), (labels, np.arange(size))), shape=(count, size))
    entries = int(np.prod(matrices.shape[1:]))
    return (grouping @ matrices.reshape(size, entries)).reshape(count, *matrices.shape[1:])


def _stacked(matrices: Array, groups: Array, count: int) -> Array:
    """The kinds summed in groups, as ``[group and output, mode and start and input]``."""
    modes, starts = matrices.shape[:2]
    sums = summed_by(groups, matrices.transpose(2, 3, 0, 1, 4), count)
    return sums.reshape(4 * count, modes * starts * 4)
