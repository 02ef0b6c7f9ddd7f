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

from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import Coincidences, channel_transfers
from qiskit_qtel.timebins.channels import BinChannels, block_channels
from qiskit_qtel.timebins.conditions import Conditions
from qiskit_qtel.timebins.recovery import Block


def chance_alone(bins: int, mean_photons: float) -> float:
    """q, the chance that a photon has its block to itself."""
    return (1 - mean_photons) ** (bins - 1)


def as_one_mode(channels: BinChannels, form: Coincidences, alone: float) -> tuple[Array, Array]:
    """The background and fringe of one output bin, for each pair of patterns and q = ``alone``.

    The bin is one mode whose b sums over the input bins, and so can pass 1. The two nodes interfere
    only as far as their outputs come from the same input bins.
    """
    sizes = np.linalg.norm(channels.coherences, axis=1)
    origins = channels.coherences / np.where(sizes > 0, sizes, 1)[:, None]
    b = alone * channels.populations + (1 - alone)
    mode = channel_transfers(1 - channels.false_photons, b, np.sqrt(alone) * sizes)
    background, fringe = form.terms(mode, mode)
    return background, fringe * (origins.conj() @ origins.T)


def bin_information(
    channels: BinChannels, weights: Array, conditions: Conditions, alone: float
) -> Array:
    """One output bin's Fisher matrices ``[row of weights, point, 2, 2]``, for q = ``alone``."""
    form = conditions.coincidences
    background, fringe = as_one_mode(channels, form, alone)
    if conditions.ignores_fringe_phase:
        fringe = np.abs(fringe)
    points = np.array(conditions.work_points, complex)
    return form.information(background, fringe, (weights, weights), points)


def information_per_cell(
    block: Block, erasures: Sequence[float], conditions: Conditions, fluxes: Sequence[float] = (0,)
) -> Array:
    """The bins' information, in lossless bins, over the cells: ``[flux, erasure]``.

    Each flux is the ε at which photons share a block. At 0 they never do: the limit Mε → 0.
    """
    bins = block.photons.shape[1]
    parts = []
    for weights, hidden in conditions.sweeps(block.cells, erasures):
        channels = block_channels(block, hidden)
        totals = np.zeros((len(fluxes), len(weights), len(conditions.work_points), 2, 2))
        for output in range(bins):
            alive = np.flatnonzero(np.abs(channels.coherences[:, output]).max(axis=1) > 1e-12)
            one_bin = BinChannels(*(x[alive, output] for x in channels))
            for total, flux in zip(totals, fluxes, strict=True):
                alone = chance_alone(bins, flux)
                total += bin_information(one_bin, weights[:, alive], conditions, alone)
        parts.append([conditions.in_lossless_bins(total) for total in totals])
    return np.concatenate(parts, axis=1) / block.cells
