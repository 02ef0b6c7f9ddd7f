"""Plain packing, the rival of every block code, at each charge and number of bins.

A packed bin is a basis state. It keeps all its coherence if the cells in which it differs from the
vacuum survive, and otherwise none. Its output also collects its *look-alikes*: the bins that agree
with it on the retained cells, itself included. So packing needs only counting, and no recovery.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from qiskit_qtel.core.patterns import all_patterns
from qiskit_qtel.core.types import Array
from qiskit_qtel.timebins.codes import packing_order
from qiskit_qtel.timebins.information import (
    bin_information,
    chance_alone,
    in_lossless_bins,
    pattern_weights,
)


def packing_information(
    cells: int, erasures: Sequence[float], work_points: Sequence[complex], mean_photons: float
) -> Array:
    """The information per cell, ``[bins − 1, erasure]``, each at its best charge.

    A ``mean_photons`` of 0 gives the limit Mε → 0. At charge 0 each bin has a cell of its own, as
    in bare storage, so photons that share a block cost nothing there.
    """
    weights, points = pattern_weights(cells, erasures), np.array(work_points, complex).ravel()
    orders = [packing_order(cells, charge) for charge in range(cells)]
    best = np.zeros((max(map(len, orders)), len(erasures)))
    for charge, states in enumerate(orders):
        flux = mean_photons if charge else 0.0
        totals = [
            _block_matrices(counts, weights, points, flux)
            for counts in _look_alikes(cells, 2**charge - 1, states)
        ]
        curve = in_lossless_bins(np.concatenate(totals), work_points).reshape(len(states), -1)
        best[: len(states)] = np.maximum(best[: len(states)], curve / cells)
    return best


def _look_alikes(cells: int, vacuum: int, states: Array) -> Iterator[Array]:
    """As ``states`` are added one by one: ``[pattern, bin]``, with 0 where the bin is lost."""
    erased = all_patterns(cells)[:, None]
    survives = (states ^ vacuum) & erased == 0
    retained = states & ~erased
    counts = np.zeros(retained.shape, int)
    for bins in range(1, len(states) + 1):
        counts += retained == retained[:, [bins - 1]]
        yield counts[:, :bins] * survives[:, :bins]


def _block_matrices(
    look_alikes: Array, weights: Array, points: Array, mean_photons: float
) -> Array:
    """Fisher matrices ``[erasure, point, 2, 2]``, summed over the bins."""
    bins = look_alikes.shape[1]
    patterns, outputs = np.nonzero(look_alikes)
    populations, kinds = np.unique(look_alikes[patterns, outputs], return_inverse=True)
    chances = np.zeros((bins, len(populations), len(weights)))
    np.add.at(chances, (outputs, kinds), weights.T[patterns])
    matrices = bin_information(
        np.ones((len(populations), 1)),
        populations,
        chances.transpose(2, 0, 1).reshape(-1, len(populations)),
        points,
        chance_alone(bins, mean_photons),
    )
    return matrices.reshape(len(weights), bins, -1, 2, 2).sum(axis=1)
