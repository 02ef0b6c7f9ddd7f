"""Dark-free recoveries for a block of time bins, and steps that improve code and recovery.

As for one mode, the support of the vacuum's codeword goes to the vacuum, and each link joins it,
X, with the bins' codewords M_m one sector up. A contraction K, with a block of rows K_o for each
output bin, acts on what the vacuum leaves free; all that it drops becomes vacuum too. Then

    λ[o, m] = Σ <K_o·M_m, X>,        P[o] = Σ ‖K_o·M_m‖² over m.

The square-root recovery maximises Σ λ[m, m]. The improving steps climb a stand-in for the
throughput that separates the two nodes: Σ_o A[o]², with A[o] the mean of |λ[o, o]|²/√P[o].
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.linalg import RANK_TOLERANCE, dagger, partial_polar, polar
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.dark_free import dark_projector
from qiskit_qtel.recovery.sectors import sector_blocks

_FLOOR = 0.0025  # keeps 1/√P finite, as readout mixing does


@dataclass(frozen=True)
class Link:
    """One retained charge, for those patterns of one size that leave the bins any room.

    Attributes:
        patterns: The patterns, which are the first axis of the other arrays.
        charge: The charge that the vacuum leaves in the retained cells.
        support: The retained states that X's rows stand for, ``[pattern, row, retained state]``.
        vacuum: X, ``[pattern, row, erased state]``, with no more rows than its rank needs.
        bright: The projector, one sector up, on what the vacuum does not reach.
        index: The basis state of the bins' amplitudes, ``[pattern, retained, erased]``.
        recovery: K, ``[pattern, output bin, row, retained state]``.
    """

    patterns: Array
    charge: int
    support: Array
    vacuum: Array
    bright: Array
    index: Array
    recovery: Array


@dataclass(frozen=True)
class Block:
    """The vacuum's codeword, those of the bins as ``[basis state, bin]``, and every recovery."""

    vacuum: Array
    photons: Array
    links: tuple[Link, ...]

    @property
    def cells(self) -> int:
        return len(self.vacuum).bit_length() - 1

    def channels(self) -> tuple[Array, Array]:
        """λ as ``[pattern, output bin, input bin]``, and P as ``[pattern, output bin]``."""
        patterns, bins = self.photons.shape
        coherences = np.zeros((patterns, bins, bins), complex)
        for link in self.links:
            recovery = link.recovery.reshape(len(link.patterns), bins, -1)
            overlaps = _overlaps(link, self.photons).reshape(recovery.shape)
            coherences[link.patterns] += recovery.conj() @ overlaps.swapaxes(1, 2)
        return coherences, _diagonal_channels(self)[1]


def square_root_block(code: Code) -> Block:
    """``code`` with the square-root recovery of every pattern."""
    vacuum, photons = code.isometry[:, 0], code.isometry[:, 1:]
    links = []
    for erased in range(code.cells):
        patterns = sector_states(code.cells, erased)
        sectors = sector_blocks(code.cells, code.charge, patterns)
        for q, next_q in pairwise(sectors):
            below, _ = sectors[q]
            above, index = sectors[next_q]
            bright = np.eye(above.shape[1]) - dark_projector(vacuum[above])
            useful = (np.abs(bright).max(axis=(1, 2)) > 1e-6) & vacuum[below].any(axis=(1, 2))
            if useful.any():
                support, reduced = _on_support(vacuum[below[useful]])
                unset = np.zeros(0)
                link = Link(
                    patterns[useful], q, support, reduced, bright[useful], index[useful], unset
                )
                links.append(_with_aligned_recovery(link, _overlaps(link, photons)))
    return Block(vacuum, photons, tuple(links))


def improved_recoveries(block: Block, weights: Array) -> Block:
    """One step of every recovery, for patterns of probability ``weights``."""
    reward, penalty = _slopes(block, weights)
    inertia = np.average(penalty, axis=1, weights=np.abs(reward) + 1e-300)[:, None]
    links = []
    for link in block.links:
        towards = reward[link.patterns, :, None, None] * _overlaps(link, block.photons)
        held = (inertia - penalty)[link.patterns, :, None, None] * _recovery_times_state(
            link, block.photons
        )
        links.append(_with_aligned_recovery(link, towards + held))
    return replace(block, links=tuple(links))


def improved_codewords(block: Block, weights: Array, step: float) -> Block:
    """One gradient step of the bins' codewords. The vacuum, and so what is dark, stays."""
    reward, penalty = (weights[:, None] * slope for slope in _slopes(block, weights))
    gradient = np.zeros_like(block.photons)
    for link in block.links:
        count, bins, _, states = link.recovery.shape
        gains = reward[link.patterns, :, None, None] * dagger(link.recovery) @ link.vacuum[:, None]
        weighted = penalty[link.patterns, :, None, None] * link.recovery
        stacked = (count, -1, states)
        cost = dagger(link.recovery.reshape(stacked)) @ weighted.reshape(stacked)
        losses = cost @ block.photons[link.index].reshape(count, states, -1)
        change = gains.transpose(0, 2, 3, 1) - losses.reshape(*link.index.shape, bins)
        np.add.at(gradient, link.index, change)
    scale = np.linalg.norm(gradient, ord=2) or 1.0
    return replace(block, photons=polar(block.photons + step * gradient / scale))


def _on_support(vacuum: Array) -> tuple[Array, Array]:
    left, values, right = np.linalg.svd(vacuum, full_matrices=False)
    rank = int(np.sum(values > RANK_TOLERANCE, axis=1).max(initial=1))
    return dagger(left)[:, :rank], values[:, :rank, None] * right[:, :rank]


def _overlaps(link: Link, photons: Array) -> Array:
    """X·M_m†, shaped like the recovery."""
    return (link.vacuum[:, None] @ photons[link.index].conj()).transpose(0, 3, 2, 1)


def _recovery_times_state(link: Link, photons: Array) -> Array:
    """K·Σ M_m·M_m†, shaped like the recovery."""
    amplitudes = photons[link.index].reshape(*link.index.shape[:2], -1)
    flat = link.recovery.reshape(len(amplitudes), -1, amplitudes.shape[1])
    return (flat @ (amplitudes @ dagger(amplitudes))).reshape(link.recovery.shape)


def _with_aligned_recovery(link: Link, wanted: Array) -> Link:
    """The link with the dark-free contraction that is best aligned with ``wanted``."""
    flat = wanted.reshape(len(wanted), -1, wanted.shape[3]) @ link.bright
    return replace(link, recovery=(partial_polar(flat) @ link.bright).reshape(wanted.shape))


def _diagonal_channels(block: Block) -> tuple[Array, Array]:
    """λ[o, o] and P[o] of every pattern."""
    coherence, population = np.zeros((2, *block.photons.shape), complex)
    for link in block.links:
        conjugate = link.recovery.conj()
        coherence[link.patterns] += np.sum(conjugate * _overlaps(link, block.photons), axis=(2, 3))
        population[link.patterns] += np.sum(
            conjugate * _recovery_times_state(link, block.photons), axis=(2, 3)
        )
    return coherence, np.maximum(population.real, 0)


def _slopes(block: Block, weights: Array) -> tuple[Array, Array]:
    """The stand-in's rates of gain in λ[o, o] and of loss in P[o], for each pattern."""
    coherence, population = _diagonal_channels(block)
    root = np.sqrt(population + _FLOOR)
    share = np.abs(coherence) ** 2 / root
    worth = weights @ share
    return 2 * worth * coherence.conj() / root, worth * share / root**2
