"""A heralded block as one stored mode, for the estimator."""

from __future__ import annotations

import math

import numpy as np

from qiskit_qtel.blocks.block import BinBlock, check_block
from qiskit_qtel.blocks.heralding import herald_totals
from qiskit_qtel.blocks.memory import NoisyBlock
from qiskit_qtel.blocks.sampling import BATCHES, default_samples, most_samples
from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.channels import covariant_images
from qiskit_qtel.core.checks import check_integer, check_probability
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.seeds import generator
from qiskit_qtel.core.types import Seed
from qiskit_qtel.simulation.noise import Noise, checked_noise


def herald_instrument(
    block: BinBlock,
    erasure: float,
    *,
    noise: Noise | None = None,
    pair_fidelity: float = 1.0,
    samples: int | None = None,
    seed: Seed = 0,
) -> BranchTable:
    """What either node does to the light of a shot in :func:`herald_record`.

    It is for blocks that hold one photon, and is the mean over that photon's bins. The checks join
    the nodes, so no map of one node is exact. Two copies of this one give the true fringe, and the
    true chances that no photon, one and two leave the ports. False heralds of dark blocks, and
    blocks with several photons, are left out.

    Args:
        block: The block of each node.
        erasure: The erasure probability of all cells.
        noise: The errors of gates, idle cells and flags. Its readout error is that of the pairs.
        pair_fidelity: The fidelity of each check's Bell pair.
        samples: The size of the sample. By default it suits the block.
        seed: For the sampling.

    Returns:
        A table with one branch. It is lossless if erasures are the only errors.

    >>> from qiskit_qtel import address_block, retention
    >>> table = herald_instrument(address_block(2, 2), 0.3, samples=1000)
    >>> round(retention(table, table), 6)
    1.0
    """
    noisy = NoisyBlock(check_block(block), checked_noise(noise))
    erasure = check_probability(erasure, "the erasure probability")
    fidelity = check_probability(pair_fidelity, "the pair fidelity")
    samples = default_samples(block) if samples is None else samples
    check_integer(samples, "the number of samples", least=BATCHES, most=most_samples(block.cells))
    [totals] = herald_totals(noisy, [erasure], fidelity, samples, generator(seed))
    photons = np.maximum(totals.photon.sum(axis=(0, 1)), 0)
    heralds = photons.sum()
    if not heralds:
        raise InputError(
            f"at the erasure probability {erasure:g} and this noise, no sample of the {block.name} "
            "unloaded a bin. Give fewer errors, or more samples."
        )
    if totals.coherence.sum() <= 0:
        raise InputError(
            f"with this noise and the pair fidelity {fidelity:g}, the sample of the {block.name} "
            "has no fringe, or an inverted one. Give fewer errors, better pairs, or more samples."
        )
    a, b = _populations(photons[0, 0] / heralds, photons[1, 1] / heralds)
    coherence = math.sqrt(min(totals.coherence.sum() / heralds, a * b))
    images = covariant_images(a, b, coherence)
    return BranchTable(1, np.zeros(1, int), np.ones(1), images[None])


def _populations(none: float, two: float) -> tuple[float, float]:
    """P(0→0) = a and P(1→1) = b, such that a(1 − b) = ``none`` and (1 − a)b = ``two``."""
    one = 1 - none - two
    root = math.sqrt(max(one**2 - 4 * none * two, 0))
    return min((1 + none - two + root) / 2, 1), min((1 - none + two + root) / 2, 1)
