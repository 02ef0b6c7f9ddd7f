"""The most coherence that a recovery can keep if it never turns the vacuum into a photon.

a = 1 forces the whole support of codeword 0 to output 0. Codeword 1 is then recovered from its
part outside that support, M_1⊥, and the best λ is Σ‖M_1⊥[q + 1]·M_0[q]†‖₁. Whatever adds nothing to
λ goes to output 0 as well, since a photon without coherence is only background.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_qtel.core.linalg import RANK_TOLERANCE, dagger, partial_polar
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.sectors import Sector
from qiskit_qtel.recovery.stacks import polar_factors, product, product_with_adjoint

DARK_AMPLITUDE = 1e-6
"""Smaller amplitudes of codeword 0 count as rounding. Each can lower a by its square."""


def dark_free_maps(sectors: list[Sector]) -> tuple[list[Sector], list[Array]]:
    """The dark-free recoveries, and the sectors with the number of rows that they use."""
    zeros = [sector.zero for sector in sectors]
    ones = [sector.one for sector in sectors]
    supports = [polar_factors(zero, DARK_AMPLITUDE) for zero in zeros]
    dark = [product_with_adjoint(support, support) for support in supports]
    bright = [np.eye(projector.shape[1]) - projector for projector in dark]
    matched = [np.zeros((len(dark[0]), 0, dark[0].shape[1]))]
    for zero, one, outside in zip(zeros, ones[1:], bright[1:], strict=False):
        overlap = product_with_adjoint(zero, product(outside, one))
        matched.append(product(polar_factors(overlap, RANK_TOLERANCE), outside))
    # Link q has rows for the dark states of sector q, then for those that match nothing.
    maps = []
    for i, partner in enumerate(matched):
        unmatched = bright[i] - product(dagger(partner), partner)
        maps.append(np.concatenate([dark[i], unmatched, partner, np.zeros_like(partner)], axis=1))
    return [replace(sector, rows=2 * sector.amplitudes.shape[1]) for sector in sectors], maps


def best_dark_kraus(amplitudes: Array) -> Array:
    """Kraus operators ``[operator, output, retained]`` with a = 1, the best λ and the best b.

    What adds nothing to λ goes to output 1 here. So this is the optimum of every loss that falls
    with a, b and λ, whenever that optimum has a = 1.
    """
    zero, one = amplitudes
    dark = dark_projector(zero)
    bright = np.eye(len(dark)) - dark
    partner = partial_polar(zero @ dagger(bright @ one)) @ bright
    unmatched = bright - dagger(partner) @ partner
    coherent = np.stack([dark, partner], axis=1)
    return np.concatenate([coherent, np.stack([np.zeros_like(dark), unmatched], axis=1)])


def dark_projector(vacuum: Array) -> Array:
    """The projector on what the vacuum's codeword leaves in the retained cells."""
    left, values, _ = np.linalg.svd(vacuum, full_matrices=False)
    return (left * (values > DARK_AMPLITUDE)[..., None, :]) @ dagger(left)
