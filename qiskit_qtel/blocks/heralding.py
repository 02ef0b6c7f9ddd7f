"""A block with a herald: parity checks find the photon's bin, and only that one is unloaded.

The checks join the two nodes, so a walker holds both. A Bell pair has its fidelity, or else is
one of the three other Bell states. Each of its halves can be read wrongly.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_qtel.blocks.block import PORT, moves_of
from qiskit_qtel.blocks.checks import address_of, address_sets, detecting_sets
from qiskit_qtel.blocks.kernels import EMPTY, EXCITED, PHOTON_IN_BRA, PHOTON_IN_KET
from qiskit_qtel.blocks.memory import Memory, NoisyBlock
from qiskit_qtel.blocks.sampling import (
    ANY_PHOTON,
    BATCHES,
    FRINGE,
    Loaded,
    groups_of,
    kinds_of,
)
from qiskit_qtel.blocks.walkers import Walkers, is_coherent
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import Coincidences

_LIGHT = np.array([[EXCITED, EXCITED, PHOTON_IN_BRA], [EMPTY, EMPTY, PHOTON_IN_KET]])


class HeraldTotals(NamedTuple):
    """What is unloaded after a herald of an intact bin, summed over the bins of each group.

    Attributes:
        vacuum: ``[batch, group, photons at A, photons at B]``: the chance if no light came.
        photon: Likewise, summed over a photon at node A in each bin of the block.
        coherence: ``[batch, group]``: the factor on the star's coherence.
        intact: Likewise: the chance that a bin's cells are unflagged at both nodes.
        pairs: ``[batch, photons]``: the shared pairs that a block spends, with 0 photons and 1.
    """

    vacuum: Array
    photon: Array
    coherence: Array
    intact: Array
    pairs: Array


@dataclass(frozen=True)
class Checks:
    """The factor of one check on a walker: ``factors[result is wrong, it tells the node]``.

    It tells the node if ket and bra differ in node A's parity. A flip of the pair then is a sign.
    """

    factors: Array

    @classmethod
    def of(cls, fidelity: float, readout_error: float) -> Checks:
        other, misread = (1 - fidelity) / 3, 2 * readout_error * (1 - readout_error)
        by_pair = np.array([[fidelity + other, fidelity - other], [2 * other, 0]])
        return cls(np.array([[1 - misread, misread], [misread, 1 - misread]]) @ by_pair)

    def result(self, walkers: Walkers, cells: Sequence[int], wanted: Array) -> Array:
        """Check the cells that are intact at both nodes. A ``wanted`` result of -1 is drawn."""
        size, parities = len(walkers.codes) // 2, np.zeros((2, len(walkers)), np.uint8)
        for cell in cells:
            places = [cell, size + cell]
            parities ^= walkers.codes[places] * ~walkers.flags[places].any(axis=0)
        both, chance = parities[0] ^ parities[1], self.factors[1, 0]
        is_odd, is_drawn = both == EXCITED, wanted < 0
        wrong = np.where(is_drawn, walkers.rng.random(len(walkers)) < chance, is_odd != wanted)
        walkers.guides *= self.factors[wrong.astype(int), is_coherent(parities[0]).astype(int)]
        walkers.guides[is_drawn] /= np.where(wrong[is_drawn], chance, 1 - chance)
        walkers.guides[is_coherent(both)] = 0
        return is_odd != wrong


def herald_totals(
    noisy: NoisyBlock,
    erasures: Sequence[float],
    pair_fidelity: float,
    samples: int,
    rng: np.random.Generator,
) -> Iterator[HeraldTotals]:
    """At each erasure probability."""
    loaded, bins = Loaded.of(noisy, _LIGHT, samples, rng), noisy.block.bins
    checks, groups = Checks.of(pair_fidelity, noisy.noise.readout_error), groups_of(noisy.block)
    for erasure in erasures:
        dark, lit = loaded.stored(erasure)
        intact, held = np.zeros((3 * BATCHES, groups[-1] + 1)), lit.walkers
        np.add.at(intact, (held.batches, groups[held.bins]), held.weights.real * held.have_trace())
        pairs = [_pairs_spent(memory, checks) for memory in (dark, lit)]
        [vacuum] = _unloaded(dark, checks, has_light=False)
        stray, own, fringe = bins * _unloaded(lit, checks, has_light=True)
        counted = np.ix_(range(BATCHES), range(groups[-1] + 1), [EMPTY, EXCITED], [EMPTY, EXCITED])
        yield HeraldTotals(
            vacuum[counted].real,
            (stray + own)[counted].real,
            fringe[..., PHOTON_IN_BRA, PHOTON_IN_KET].real,
            bins * intact[BATCHES : 2 * BATCHES],
            np.column_stack(pairs),
        )


def fringes_of(
    totals: HeraldTotals, form: Coincidences, alone: float, crowded: float
) -> tuple[Array, Array]:
    """The background and the fringe of each group, from the means of ``totals`` over batches.

    A photon has its block to itself with the chance ``alone``. For each photon that arrives,
    ``crowded`` blocks hold several. Each of those heralds any bin, and gives a count but no fringe.
    """
    photon = alone * np.maximum(totals.photon, 0)
    coherence = np.clip(alone * totals.coherence, 0, photon[:, 1, 0])
    photon[:, 1, 0] += crowded * np.maximum(totals.intact, 0)
    joint = np.zeros((len(photon), 2, 2, 2, 2))  # in and out at A, in and out at B
    joint[:, 0, :, 0] = alone * np.maximum(totals.vacuum, 0)
    joint[:, 1, :, 0], joint[:, 0, :, 1] = photon, photon.swapaxes(1, 2)
    return joint.reshape(len(photon), -1) @ form.background.ravel(), form.fringe * coherence


def _pairs_spent(memory: Memory, checks: Checks) -> Array:
    """Make the checks that must be odd. No further pair is spent once one of them is even."""
    walkers, block = memory.walkers, memory.noisy.block
    counts = walkers.have_trace() & (kinds_of(walkers) == ANY_PHOTON)
    spent, sets = np.ones(BATCHES), detecting_sets(block)
    for cells in sets:
        checks.result(walkers, cells, np.ones(len(walkers), int))
        odd = np.bincount(walkers.batches[counts], walkers.weights[counts].real, BATCHES)
        spent += odd * (len(address_sets(block)) + 1 if cells is sets[-1] else 1)
    return spent


def _unloaded(memory: Memory, checks: Checks, *, has_light: bool) -> Array:
    """``[kind, batch, group, code at A's port, code at B's]``, after the address is found."""
    block, groups = memory.noisy.block, groups_of(memory.noisy.block)
    memory = memory.taken(np.flatnonzero(memory.walkers.guides != 0))
    walkers, addresses = memory.walkers, np.array([address_of(block, x) for x in range(block.bins)])
    is_followed, own = kinds_of(walkers) != ANY_PHOTON, addresses[walkers.bins]
    found = np.zeros(len(walkers), int)
    for bit, cells in enumerate(address_sets(block)):
        found += checks.result(walkers, cells, np.where(is_followed, own >> bit & 1, -1)) << bit
    if has_light:  # those that are followed to their own bin stand for these
        found[~is_followed & (found == own)] = -1
    totals = np.zeros((FRINGE + 1 if has_light else 1, BATCHES, groups[-1] + 1, 4, 4), complex)
    order = np.argsort(found, kind="stable")
    ends = np.searchsorted(found[order], [addresses, addresses + 1]).T
    ports = tuple(offset + PORT for offset in memory.offsets)
    for time_bin, (first, last) in enumerate(ends.tolist()):
        cells = [offset + x for offset in memory.offsets for x in block.cells_of(time_bin)]
        chosen = order[first:last]
        if len(chosen := chosen[~walkers.flags[np.ix_(np.array(cells), chosen)].any(axis=0)]):
            part = memory.taken(chosen)
            part.run(moves_of(block)[time_bin][::-1])
            ended = part.walkers
            entries = (
                *np.divmod(ended.batches, BATCHES),
                groups[time_bin],
                *ended.codes[list(ports)],
            )
            np.add.at(totals, entries, ended.weights * ended.have_trace(but=ports))
    return totals
