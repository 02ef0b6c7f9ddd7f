"""Loaded blocks, sampled for each kind of light that the Fisher information needs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from qiskit_qtel.blocks.block import BinBlock
from qiskit_qtel.blocks.memory import NoisyBlock, SampledMemory
from qiskit_qtel.blocks.walkers import Walkers
from qiskit_qtel.core.types import Array

BATCHES = 16
"""The independent batches of each kind, whose spread gives the standard errors."""

KINDS = 3
ANY_PHOTON, OWN_PHOTON, FRINGE = range(KINDS)
"""The kinds of light beside the vacuum. The last two are followed only to their own bin."""

_BOOSTED_JUMPS = 3  # about the number that a walker without light should meet
_MOST_GROUPS = 8
_NEGLIGIBLE = 0.01  # false photons, as a share of the true ones
_FEWEST_BATCHES = 8  # the effective number that must have seen a false photon
_USUAL_SAMPLES = 2**16
_MOST_SAMPLES = 2**18
_SAMPLES_TIMES_GATES = 2**24  # up to this, a small block gets more than the usual samples
_SAMPLES_TIMES_CELLS = 2**25
_OVERHEAD_IN_CELLS = 32  # a walker's weights take as much memory as so many cells
_DEFAULT_HEADROOM = 3  # the default stays this many times below the most samples
_BELOW_ONE = 0.999999  # keeps the last walker's bin within the block


@dataclass(frozen=True)
class LoadedBlocks:
    """The memories after the last bin.

    Attributes:
        dark: The memories without light, whose rare errors are boosted.
        lit: The memories with a photon, in ``BATCHES`` batches of each kind.
        size: The walkers in one batch.
    """

    dark: SampledMemory
    lit: SampledMemory
    size: int

    @classmethod
    def of(
        cls, nodes: Sequence[NoisyBlock], light: Array, samples: int, rng: np.random.Generator
    ) -> LoadedBlocks:
        """``light[node, kind]`` is the code that arrives at each node's port."""
        block = nodes[0].block
        size = math.ceil(samples / BATCHES)
        if size > block.bins:  # every bin then gets equally many
            size -= size % block.bins
        dark = _empty_memory(nodes, BATCHES, size, _boost_for(nodes), rng)
        dark.load(np.zeros((len(nodes), BATCHES)), size)
        lit = _empty_memory(nodes, KINDS * BATCHES, size, 0.0, rng)
        lit.load(np.repeat(light, BATCHES, axis=1), size)
        return cls(dark, lit, size)

    def after_the_wait(self, erasures: Sequence[float]) -> tuple[SampledMemory, SampledMemory]:
        """Copies of both after the wait. No flag falls on the bin that a walker is followed to."""
        block = self.dark.block
        own_cells = np.array([block.cells_of(x) for x in range(block.bins)])
        dark, lit = (x.subset(np.arange(len(x.walkers))) for x in (self.dark, self.lit))
        for memory in (dark, lit):
            spared = np.zeros((block.cells, len(memory.walkers)), bool)
            followed = np.flatnonzero(kinds_of(memory.walkers) != ANY_PHOTON)
            spared[own_cells[memory.walkers.bins[followed]].T, followed] = True
            memory.wait(erasures, spared)
        return dark, lit


def _boost_for(nodes: Sequence[NoisyBlock]) -> float:
    """With one node there is no herald, and unloading has as many errors as loading."""
    jumps = 2 * fmean(node.tempered_jumps for node in nodes)
    return _BOOSTED_JUMPS / jumps if jumps else 0.0


def kinds_of(walkers: Walkers) -> Array:
    """Each walker's kind of light. Those without any have the first kind."""
    return walkers.batches // BATCHES


def groups_of(block: BinBlock) -> Array:
    """Bins that are near in time are pooled. That can only lose information, and very little."""
    return np.arange(block.bins) * min(block.bins, _MOST_GROUPS) // block.bins


def is_too_sparse(false: Array, photons: Array, flux: float) -> bool:
    """Whether false photons ``[batch, group]`` matter, but some group has seen too few of them.

    It would look too clean. All groups must then be pooled, which can only lose information.
    """
    matters = false.sum() > _NEGLIGIBLE * flux * photons.sum()
    seen = np.square(false.sum(axis=0)) >= _FEWEST_BATCHES * np.square(false).sum(axis=0)
    return bool(matters and not (seen & false.any(axis=0)).all())


def default_samples(block: BinBlock) -> int:
    """The walkers for each kind of light."""
    wanted = min(max(_SAMPLES_TIMES_GATES // block.gates, _USUAL_SAMPLES), _MOST_SAMPLES)
    return min(wanted, most_samples(block.cells) // _DEFAULT_HEADROOM)


def most_samples(cells: int) -> int:
    """As many as fit in about 2 GB."""
    return _SAMPLES_TIMES_CELLS // (cells + _OVERHEAD_IN_CELLS)


def _empty_memory(
    nodes: Sequence[NoisyBlock], batches: int, size: int, boost: float, rng: np.random.Generator
) -> SampledMemory:
    block = nodes[0].block
    count = batches * size
    cells = len(nodes) * block.cells
    evenly = (np.arange(size) + rng.random((batches, 1)) * _BELOW_ONE) * block.bins / size
    walkers = Walkers(
        codes=np.zeros((cells, count), np.uint8),
        flags=np.zeros((cells, count), bool),
        guides=np.full(count, 1 / size, complex),
        boosts=np.zeros(count),
        batches=np.repeat(np.arange(batches), size),
        bins=evenly.astype(np.int16).ravel(),
        boost=boost,
        rng=rng,
    )
    return SampledMemory(nodes, walkers, np.zeros(block.cells, int))
