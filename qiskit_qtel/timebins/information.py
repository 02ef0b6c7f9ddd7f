"""The information per memory cell of a block of time bins."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_qtel.core.branch_table import lossless_table
from qiskit_qtel.core.patterns import all_patterns, pattern_probabilities
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import summed_information
from qiskit_qtel.fisher.matrices import worst_direction_ratio
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.retention import information_matrices
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.timebins.recovery import Block


def pattern_weights(cells: int, erasures: Sequence[float]) -> Array:
    """``[erasure probability, pattern]``."""
    return np.array([pattern_probabilities(all_patterns(cells), cells, p) for p in erasures])


def bin_terms(coherences: Array, populations: Array, mixing: float) -> tuple[Array, Array]:
    """Background and fringe of one output bin for each pair of patterns, per photon and bin.

    The fringe is complex. Its phase is known from the flags, and so can be compensated.
    """
    background = (1 - mixing) * np.add.outer(populations, populations) / 16 + mixing / 16
    return background, (1 - mixing) * (coherences.conj() @ coherences.T) / 8


def information_per_cell(block: Block, weights: Array, work_points: Sequence[complex]) -> Array:
    """For each row of ``weights``: the bins' information, in lossless bins, over the cells."""
    source, receiver, points = Source(), Receiver(), np.array(work_points, complex).ravel()
    lossless = information_matrices(
        [lossless_table()], [lossless_table()], work_points, source, receiver
    )
    coherences, populations = block.channels()
    total = np.zeros((len(weights), len(points), 2, 2))
    for output in range(populations.shape[1]):
        alive = np.flatnonzero(np.abs(coherences[:, output]).max(axis=1) > 1e-12)
        terms = bin_terms(coherences[alive, output], populations[alive, output], receiver.mixing)
        pair = (weights[:, alive], weights[:, alive])
        total += summed_information(terms[0], np.abs(terms[1]), pair, points, source, receiver)
    cells = len(populations).bit_length() - 1
    return worst_direction_ratio(total, lossless).min(axis=1) / cells
