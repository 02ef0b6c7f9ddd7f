"""A block with a herald: parity checks find the photon's bin, and only that one is unloaded.

The checks join the two nodes, so a walker holds both. A Bell pair has its fidelity, or else is
one of the three other Bell states. Each of its halves can be read wrongly.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_qtel.blocks.block import PORT, BinBlock, moves_of
from qiskit_qtel.blocks.checks import address_of, address_sets, detecting_sets
from qiskit_qtel.blocks.kernels import EMPTY, EXCITED, PHOTON_IN_BRA, PHOTON_IN_KET
from qiskit_qtel.blocks.memory import NoisyBlock, SampledMemory
from qiskit_qtel.blocks.sampling import (
    ANY_PHOTON,
    BATCHES,
    KINDS,
    OWN_PHOTON,
    LoadedBlocks,
    groups_of,
    is_too_sparse,
    kinds_of,
)
from qiskit_qtel.blocks.walkers import Walkers, is_coherent
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import Coincidences
from qiskit_qtel.timebins.information import chance_alone

_LIGHT = np.array([[EXCITED, EXCITED, PHOTON_IN_BRA], [EMPTY, EMPTY, PHOTON_IN_KET]])
_DRAWN = -1  # as the wanted result of a check
_LEFT_OUT = -1  # as the address that a walker found


class HeraldTotals(NamedTuple):
    """What is unloaded after a herald of an intact bin, summed over the bins of each group.

    Attributes:
        vacuum: ``[batch, group, photons at A, photons at B]``: the chance if no light came.
        photon: The same axes: the chance, summed over a photon at node A in each bin of the block.
        coherence: ``[batch, group]``: the factor on the star's coherence.
        intact: ``[batch, group]``: the chance that a bin's cells are unflagged at both nodes.
        odd: ``[batch, photons, check]``: the chance that this detecting check and those before it
            are odd, with 0 photons and with 1.
    """

    vacuum: Array
    photon: Array
    coherence: Array
    intact: Array
    odd: Array


@dataclass(frozen=True)
class ParityCheck:
    """The factor of one check on a walker: ``factors[result is wrong, it tells the node]``.

    It tells the node if ket and bra differ in node A's parity. A flip of the pair then is a sign.
    """

    factors: Array

    @classmethod
    def of(cls, fidelity: float, readout_error: float) -> ParityCheck:
        other = (1 - fidelity) / 3
        misread = 2 * readout_error * (1 - readout_error)
        by_pair = np.array([[fidelity + other, fidelity - other], [2 * other, 0]])
        return cls(np.array([[1 - misread, misread], [misread, 1 - misread]]) @ by_pair)

    def result(self, walkers: Walkers, cells: Sequence[int], wanted: Array) -> Array:
        """Whether the cells that are intact at both nodes are found odd, for each walker.

        ``wanted`` has the result that each is followed to: 0, 1 or ``_DRAWN``.
        """
        size = len(walkers.codes) // 2
        parities = np.zeros((2, len(walkers)), np.uint8)
        for cell in cells:
            places = [cell, size + cell]
            is_intact = ~walkers.flags[places].any(axis=0)
            parities ^= np.where(is_intact, walkers.codes[places], np.uint8(EMPTY))
        both = parities[0] ^ parities[1]
        is_odd = both == EXCITED
        is_drawn = wanted == _DRAWN
        chance = self.factors[1, 0]
        wrong = np.where(is_drawn, walkers.rng.random(len(walkers)) < chance, is_odd != wanted)
        walkers.guides *= self.factors[wrong.astype(int), is_coherent(parities[0]).astype(int)]
        walkers.guides[is_drawn] /= np.where(wrong[is_drawn], chance, 1 - chance)
        walkers.guides[is_coherent(both)] = 0
        return is_odd != wrong


ChecksOn = Callable[[int], ParityCheck]
"""The errors of a check on so many cells."""


def herald_totals(
    noisy: NoisyBlock,
    erasures: Sequence[float],
    pair_fidelity: float,
    samples: int,
    rng: np.random.Generator,
) -> Iterator[HeraldTotals]:
    """The totals at each erasure probability, for two equal nodes and checks that are all alike."""
    checks = ParityCheck.of(pair_fidelity, noisy.noise.readout_error)
    both = [(erasure, erasure) for erasure in erasures]
    return totals_of_two_nodes([noisy, noisy], both, lambda _: checks, samples, rng)


def totals_of_two_nodes(
    nodes: Sequence[NoisyBlock],
    erasures: Sequence[Sequence[float]],
    checks: ChecksOn,
    samples: int,
    rng: np.random.Generator,
) -> Iterator[HeraldTotals]:
    """The totals at each pair of erasure probabilities. The first node stands for A."""
    loaded = LoadedBlocks.of(nodes, _LIGHT, samples, rng)
    bins = nodes[0].block.bins
    groups = groups_of(nodes[0].block)
    for erasure in erasures:
        dark, lit = loaded.after_the_wait(erasure)
        held = lit.walkers
        intact = np.zeros((KINDS, BATCHES, groups[-1] + 1))
        entries = (kinds_of(held), held.batches % BATCHES, groups[held.bins])
        np.add.at(intact, entries, np.where(held.have_trace(), held.weights.real, 0))
        odd = [_odd_chances(memory, checks) for memory in (dark, lit)]
        [vacuum] = _totals_at_the_ports(dark, checks, has_light=False)
        stray, own, fringe = bins * _totals_at_the_ports(lit, checks, has_light=True)
        counted = np.ix_(range(BATCHES), range(groups[-1] + 1), [EMPTY, EXCITED], [EMPTY, EXCITED])
        yield HeraldTotals(
            vacuum[counted].real,
            (stray + own)[counted].real,
            fringe[..., PHOTON_IN_BRA, PHOTON_IN_KET].real,
            bins * intact[OWN_PHOTON],
            np.stack(odd, axis=1),
        )


def pooled_if_sparse(totals: HeraldTotals, flux: float) -> HeraldTotals:
    """The totals with all groups as one, if some group has seen too few false photons."""
    false = np.abs(totals.vacuum[..., 1, 0]) + np.abs(totals.vacuum[..., 0, 1])
    photons = 2 * totals.photon[..., 1, 0]
    if not is_too_sparse(false.reshape(BATCHES, -1), photons, flux):
        return totals
    return totals._replace(
        vacuum=totals.vacuum.sum(axis=-3, keepdims=True),
        photon=totals.photon.sum(axis=-3, keepdims=True),
        coherence=totals.coherence.sum(axis=-1, keepdims=True),
        intact=totals.intact.sum(axis=-1, keepdims=True),
    )


def crowding(bins: int, flux: float) -> tuple[float, float]:
    """The chance that a photon has its block to itself, and that a block holds several."""
    from scipy.special import bdtrc

    return chance_alone(bins, flux), float(bdtrc(1, bins, flux))


def pairs_spent(block: BinBlock, odd: Array) -> Array:
    """The mean pairs of a block, from its totals' ``odd``. None is spent after an even check."""
    return 1 + odd[..., :-1].sum(axis=-1) + odd[..., -1] * (len(address_sets(block)) + 1)


def fringes_of(
    totals: HeraldTotals,
    form: Coincidences,
    alone: float,
    crowded: float,
    mirrored: HeraldTotals | None = None,
) -> tuple[Array, Array]:
    """The background and the fringe of each group, from the means of ``totals`` over batches.

    A photon has its block to itself with the chance ``alone``. For each photon that arrives,
    ``crowded`` blocks hold several. Each of those heralds any bin, and gives a count but no fringe.
    If the nodes differ, ``mirrored`` has the totals in which they change places.
    """
    mirrored = mirrored or totals
    at_a = alone * np.maximum(totals.photon, 0)
    at_b = alone * np.maximum(mirrored.photon, 0)
    largest = np.sqrt(at_a[:, 1, 0] * at_b[:, 1, 0])
    coherence = np.clip(alone * (totals.coherence + mirrored.coherence) / 2, 0, largest)
    for photons in (at_a, at_b):
        photons[:, 1, 0] += crowded * np.maximum(totals.intact, 0)
    joint = np.zeros((len(at_a), 2, 2, 2, 2))  # in and out at A, in and out at B
    joint[:, 0, :, 0] = alone * np.maximum(totals.vacuum, 0)
    joint[:, 1, :, 0] = at_a
    joint[:, 0, :, 1] = at_b.swapaxes(1, 2)
    return joint.reshape(len(at_a), -1) @ form.background.ravel(), form.fringe * coherence


def _odd_chances(memory: SampledMemory, checks: ChecksOn) -> Array:
    """Make the checks that must be odd: ``[batch, check]``."""
    walkers, block = memory.walkers, memory.block
    counts = walkers.have_trace() & (kinds_of(walkers) == ANY_PHOTON)
    odd = []
    for cells in detecting_sets(block):
        checks(len(cells)).result(walkers, cells, np.ones(len(walkers), int))
        odd.append(np.bincount(walkers.batches[counts], walkers.weights[counts].real, BATCHES))
    return np.column_stack(odd)


def _totals_at_the_ports(memory: SampledMemory, checks: ChecksOn, *, has_light: bool) -> Array:
    """``[kind, batch, group, code at A's port, code at B's]``, after the address is found."""
    block = memory.block
    groups = groups_of(block)
    addresses = np.array([address_of(block, x) for x in range(block.bins)])
    memory = memory.subset(np.flatnonzero(memory.walkers.guides != 0))
    found = _found_addresses(memory, checks, addresses, has_light=has_light)
    order = np.argsort(found, kind="stable")
    ends = np.searchsorted(found[order], [addresses, addresses + 1]).T
    ports = tuple(offset + PORT for offset in memory.offsets)
    totals = np.zeros((KINDS if has_light else 1, BATCHES, groups[-1] + 1, 4, 4), complex)
    for time_bin, (first, last) in enumerate(ends.tolist()):
        cells = [offset + x for offset in memory.offsets for x in block.cells_of(time_bin)]
        addressed = order[first:last]
        is_flagged = memory.walkers.flags[np.ix_(np.array(cells), addressed)].any(axis=0)
        if is_flagged.all():
            continue
        part = memory.subset(addressed[~is_flagged])
        part.run(moves_of(block)[time_bin][::-1])
        ended = part.walkers
        at_a, at_b = ended.codes[list(ports)]
        entries = (kinds_of(ended), ended.batches % BATCHES, groups[time_bin], at_a, at_b)
        np.add.at(totals, entries, np.where(ended.have_trace(but=ports), ended.weights, 0))
    return totals


def _found_addresses(
    memory: SampledMemory, checks: ChecksOn, addresses: Array, *, has_light: bool
) -> Array:
    """Make the checks of the address, and return what each walker reads."""
    walkers = memory.walkers
    is_followed = kinds_of(walkers) != ANY_PHOTON
    own = addresses[walkers.bins]
    found = np.zeros(len(walkers), int)
    for bit, cells in enumerate(address_sets(memory.block)):
        wanted = np.where(is_followed, (own >> bit) & 1, _DRAWN)
        is_odd = checks(len(cells)).result(walkers, cells, wanted)
        found[is_odd] += 2**bit
    if has_light:  # those that are followed to their own bin stand for these
        found[~is_followed & (found == own)] = _LEFT_OUT
    return found
