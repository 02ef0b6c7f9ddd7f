"""Plain packing, the rival of every block code, at each charge and number of bins.

A packed bin is a basis state. It keeps all its coherence if the cells in which it differs from the
vacuum survive, and otherwise none. Its output also collects its *look-alikes*: the bins that agree
with it on the retained cells, itself included. So packing needs only counting, and no recovery.

An unflagged erasure empties a cell. It can turn another bin into a look-alike, but never the
vacuum. A bin's coherence then also needs every cell that it or the vacuum excites.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from qiskit_qtel.core.patterns import all_patterns
from qiskit_qtel.core.types import Array
from qiskit_qtel.timebins.channels import BinChannels
from qiskit_qtel.timebins.codes import packing_order
from qiskit_qtel.timebins.conditions import Conditions
from qiskit_qtel.timebins.information import bin_information, chance_alone


def packing_information(
    cells: int, erasures: Sequence[float], conditions: Conditions, mean_photons: float
) -> Array:
    """The information per cell, ``[bins − 1, erasure]``, each at its best charge.

    A ``mean_photons`` of 0 gives the limit Mε → 0. At charge 0 each bin has a cell of its own, as
    in bare storage, so photons that share a block cost nothing there.
    """
    orders = [packing_order(cells, charge) for charge in range(cells)]
    best = np.zeros((max(map(len, orders)), len(erasures)))
    for charge, states in enumerate(orders):
        flux = mean_photons if charge else 0.0
        parts = []
        for weights, hidden in conditions.sweeps(cells, erasures):
            totals = [
                _block_matrices(*channels, weights, conditions, flux)
                for channels in _packed_channels(cells, 2**charge - 1, states, hidden)
            ]
            ratios = conditions.in_lossless_bins(np.concatenate(totals))
            parts.append(ratios.reshape(len(states), -1))
        best[: len(states)] = np.maximum(best[: len(states)], np.hstack(parts) / cells)
    return best


def _packed_channels(
    cells: int, vacuum: int, states: Array, hidden: float
) -> Iterator[tuple[Array, Array]]:
    """As ``states`` are added one by one: λ and the look-alikes, each ``[pattern, bin]``."""
    erased = all_patterns(cells)[:, None]
    survives = ((states ^ vacuum) & erased) == 0
    cells_at_risk = np.bitwise_count((states | vacuum) & ~erased)
    coherences = np.where(survives, (1 - hidden) ** cells_at_risk, 0)
    patterns, outputs = np.nonzero(survives)
    wanted = (states & ~erased)[patterns, outputs]
    stays = (1 - hidden) ** np.bitwise_count(wanted)
    look_alikes = np.zeros(survives.shape)
    for bins, state in enumerate(states, 1):
        held = state & ~patterns
        emptied = hidden ** np.bitwise_count(held & ~wanted)
        look_alikes[patterns, outputs] += np.where(wanted & ~held, 0, stays * emptied)
        yield coherences[:, :bins], look_alikes[:, :bins]


def _block_matrices(
    coherences: Array,
    look_alikes: Array,
    weights: Array,
    conditions: Conditions,
    mean_photons: float,
) -> Array:
    """Fisher matrices ``[erasure, point, 2, 2]``, summed over the bins. Equal maps are pooled."""
    bins = coherences.shape[1]
    patterns, outputs = np.nonzero(coherences)
    both_as_one_key = coherences[patterns, outputs] + 1j * look_alikes[patterns, outputs]
    maps, kinds = np.unique(both_as_one_key, return_inverse=True)
    chances = np.zeros((bins, len(maps), len(weights)))
    np.add.at(chances, (outputs, kinds), weights.T[patterns])
    matrices = bin_information(
        BinChannels(maps.real[:, None], maps.imag, np.zeros(len(maps))),
        chances.transpose(2, 0, 1).reshape(len(weights) * bins, len(maps)),
        conditions,
        chance_alone(bins, mean_photons),
    )
    return matrices.reshape(len(weights), bins, -1, 2, 2).sum(axis=1)
