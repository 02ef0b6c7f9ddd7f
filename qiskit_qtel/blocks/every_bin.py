"""A block without a herald: every bin is unloaded, the last first, and meets its own reference.

A node's record for a bin is whether its cells are *intact*: unflagged at the check after the wait.
Flags that come later are not used.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qtel.blocks.block import PORT, moves_of
from qiskit_qtel.blocks.kernels import EMPTY, EXCITED, PHOTON_IN_BRA
from qiskit_qtel.blocks.memory import NoisyBlock, SampledMemory
from qiskit_qtel.blocks.sampling import (
    ANY_PHOTON,
    BATCHES,
    FRINGE,
    OWN_PHOTON,
    LoadedBlocks,
    groups_of,
    is_too_sparse,
    kinds_of,
)
from qiskit_qtel.blocks.walkers import Walkers
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import Coincidences, Transfers

_LIGHT = np.array([[EXCITED, EXCITED, PHOTON_IN_BRA]])


class BinTotals(NamedTuple):
    """One node's map for intact bins, summed over the bins of each group: ``[batch, group]``.

    Attributes:
        intact: The chance of that record.
        false: The chance of that record and of a photon, if no light came.
        own: The chance of both, if a photon came in this bin.
        others: The chance of both, summed over a photon in each other bin.
        coherence: λ.
    """

    intact: Array
    false: Array
    own: Array
    others: Array
    coherence: Array


def bin_totals(
    noisy: NoisyBlock, erasures: Sequence[float], samples: int, rng: np.random.Generator
) -> Iterator[BinTotals]:
    """The totals of one node at each erasure probability."""
    loaded = LoadedBlocks.of([noisy], _LIGHT, samples, rng)
    groups = groups_of(noisy.block)
    for erasure in erasures:
        dark, lit = loaded.after_the_wait([erasure])
        intact, own, others, coherence, false = np.zeros((5, BATCHES, groups[-1] + 1), complex)
        held = lit.walkers
        kept = np.where((kinds_of(held) == OWN_PHOTON) & held.have_trace(), held.weights, 0)
        np.add.at(intact, (held.batches % BATCHES, groups[held.bins]), kept)
        for time_bin, found in _outputs(dark, loaded.size):
            false[:, groups[time_bin]] += _by_batch(found, found.codes[PORT] == EXCITED)
        for time_bin, found in _outputs(lit, loaded.size):
            group = groups[time_bin]
            kinds = kinds_of(found)
            is_own = found.bins == time_bin
            photon = found.codes[PORT] == EXCITED
            fringe = found.codes[PORT] == PHOTON_IN_BRA
            own[:, group] += _by_batch(found, photon & is_own & (kinds == OWN_PHOTON))
            others[:, group] += _by_batch(found, photon & ~is_own & (kinds == ANY_PHOTON))
            coherence[:, group] += _by_batch(found, fringe & is_own & (kinds == FRINGE))
        bins = noisy.block.bins
        yield BinTotals(
            bins * intact.real, false.real, bins * own.real, bins * others.real, bins * coherence
        )


def pooled_if_sparse(totals: BinTotals, flux: float) -> BinTotals:
    """The totals with all groups as one, if some group has seen too few false photons."""
    if not is_too_sparse(2 * np.abs(totals.false), totals.own, flux):
        return totals
    return BinTotals(*(x.sum(axis=-1, keepdims=True) for x in totals))


def fringes_of(
    totals: BinTotals, sizes: Array, form: Coincidences, alone: float
) -> tuple[Array, Array]:
    """The background and the fringe of each group, from the means of ``totals`` over batches.

    A photon has its block to itself with the chance ``alone``. The others count as background.
    """
    chances = (totals.intact, totals.false, totals.own, totals.others)
    intact, false, own, others = (np.maximum(x, 0) / sizes for x in chances)
    coherence = np.minimum(np.abs(totals.coherence) / sizes, np.sqrt(intact * own))
    strays = np.maximum(others - (sizes.sum() - 1) * false, 0)
    bright = alone * (own + strays) + (1 - alone) * intact
    populations = np.stack([np.maximum(intact - false, 0), false, intact - bright, bright], -1)
    mode = Transfers(populations[:, None], np.sqrt(alone) * coherence[:, None])
    background, fringe = form.terms(mode, mode)
    return sizes * background[:, 0, 0], sizes * fringe[:, 0, 0]


def _outputs(memory: SampledMemory, batch_size: int) -> Iterator[tuple[int, Walkers]]:
    """Each bin, with the walkers that are intact there, and have something in the port."""
    walkers, block = memory.walkers, memory.block
    moved = 0
    for time_bin, moves in reversed(list(enumerate(moves_of(block)))):
        memory.run(moves[::-1])
        arrived = np.flatnonzero(walkers.codes[PORT] != EMPTY)
        intact = ~walkers.flags[np.ix_(np.array(block.cells_of(time_bin)), arrived)].any(axis=0)
        found = walkers.subset(arrived[intact & (walkers.guides[arrived] != 0)])
        found.guides[~found.have_trace(but=(PORT,))] = 0
        yield time_bin, found
        # These have done their work. If they ended here, their batches would be drawn again.
        is_fringe = walkers.batches[arrived] // BATCHES == FRINGE
        walkers.codes[PORT][arrived[is_fringe & (walkers.bins[arrived] == time_bin)]] = EMPTY
        memory.empty_the_ports()
        moved = memory.renew_if_due(moved + len(moves), batch_size)
    memory.check_the_weights()


def _by_batch(walkers: Walkers, chosen: Array) -> Array:
    totals = np.zeros(BATCHES, complex)
    np.add.at(totals, walkers.batches[chosen] % BATCHES, walkers.weights[chosen])
    return totals
