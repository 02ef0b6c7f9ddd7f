"""The information per memory cell of a block of time bins.

Each of M bins holds a photon with probability ε, as in :class:`Source`. A code holds one photon, so
a photon carries signal only if it is alone in its block, which has the chance q = (1 − ε)^(M − 1).
The code does not say what becomes of the others. They are counted as background: each reaches the
detectors whatever was erased, in any bin alike, and with no fringe. At g = 0, a lossless block then
keeps q², or about exp(−2Mε). A bare cell is the block with M = 1, and pays nothing.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_qtel.core.branch_table import lossless_table
from qiskit_qtel.core.patterns import all_patterns, pattern_probabilities
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import Coincidences
from qiskit_qtel.fisher.matrices import worst_direction_ratio
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.retention import information_matrices
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.timebins.recovery import Block

_SOURCE, _RECEIVER = Source(), Receiver()


def pattern_weights(cells: int, erasures: Sequence[float]) -> Array:
    """``[erasure probability, pattern]``."""
    return np.array([pattern_probabilities(all_patterns(cells), cells, p) for p in erasures])


def chance_alone(bins: int, mean_photons: float) -> float:
    """q, the chance that a photon has its block to itself."""
    return (1 - mean_photons) ** (bins - 1)


def bin_terms(coherences: Array, populations: Array, mixing: float) -> tuple[Array, Array]:
    """Background and fringe of one output bin for each pair of patterns, per photon and bin.

    The fringe is complex, and its phase depends on both nodes' flags.
    """
    background = (1 - mixing) * np.add.outer(populations, populations) / 16 + mixing / 16
    return background, (1 - mixing) * (coherences.conj() @ coherences.T) / 8


def bin_information(
    coherences: Array, populations: Array, weights: Array, points: Array, alone: float
) -> Array:
    """One output bin's Fisher matrices ``[row of weights, point, 2, 2]``, for q = ``alone``.

    The fringe's phase is taken as zero. The reference need not be set to cancel it, so the flags
    can be exchanged after the measurement. The phase only turns the receiver's four evenly spaced
    directions. That changes nothing at g = 0, and costs under 0.1% up to |g| = 0.5.
    """
    background, fringe = bin_terms(coherences, populations, _RECEIVER.mixing)
    stray = (1 - _RECEIVER.mixing) / 8 + _RECEIVER.mixing / 16
    background = alone * background + (1 - alone) * stray
    pair = (weights, weights)
    return Coincidences.of(_SOURCE, _RECEIVER).information(
        background, alone * np.abs(fringe), pair, points
    )


def in_lossless_bins(information: Array, work_points: Sequence[complex]) -> Array:
    """Matrices ``[case, work point, 2, 2]`` over one lossless bin's: each case's worst ratio."""
    tables = [lossless_table()]
    lossless = information_matrices(tables, tables, work_points, _SOURCE, _RECEIVER)
    return worst_direction_ratio(information, lossless).min(axis=1)


def information_per_cell(
    block: Block, weights: Array, work_points: Sequence[complex], mean_photons: float = 0.0
) -> Array:
    """For each row of ``weights``: the bins' information, in lossless bins, over the cells.

    Without ``mean_photons``, this is the limit Mε → 0.
    """
    points = np.array(work_points, complex).ravel()
    coherences, populations = block.channels()
    patterns, bins = populations.shape
    alone = chance_alone(bins, mean_photons)
    total = np.zeros((len(weights), len(points), 2, 2))
    for output in range(bins):
        alive = np.flatnonzero(np.abs(coherences[:, output]).max(axis=1) > 1e-12)
        channel = coherences[alive, output], populations[alive, output]
        total += bin_information(*channel, weights[:, alive], points, alone)
    return in_lossless_bins(total, work_points) / (patterns.bit_length() - 1)
