"""A noisy step as a table of jumps between operators |ket><bra| of basis states.

Each cell's part of such an operator has a *code*, 2·ket + bra. The codes of a step's cells make
one index in base 4, with the first cell lowest.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.simulation.superoperators import Channel

EMPTY, PHOTON_IN_BRA, PHOTON_IN_KET, EXCITED = range(4)

_ROUNDING = 1e-14
_TEMPER = 0.2
_MOST_AMPLITUDE, _NEGLIGIBLE = 20, 0.01  # each as a multiple of the chance of a flip


@dataclass(frozen=True)
class Errors:
    """A channel, as (1 − rate) times the identity, and ``rate`` times a table of jumps.

    A jump is drawn by its size, and its factor keeps the mean exact whatever its sign or phase.

    Attributes:
        thresholds: For each jump, the index that it leaves plus its cumulated chance there.
        targets: The index that it reaches.
        flags: The pattern of the step's cells that it flags.
        factors: What it does to a weight.
        boosts: The logarithm of how many times too often it is drawn.
    """

    rate: float
    thresholds: Array
    targets: Array
    flags: Array
    factors: Array
    boosts: Array

    @classmethod
    def of(cls, matrices: Array, boost: float) -> Errors:
        """From ``matrices[flags, index after, index before]``.

        Even the rarest way to a false photon can outweigh a star. So a jump between two basis
        states is drawn with at least ``boost`` times its :func:`tempered` chance.
        """
        identity, ratios = np.eye(matrices.shape[-1]), np.ones(matrices.shape)
        wanted = boost * tempered(matrices)
        np.divide(wanted, np.abs(matrices[0]), out=ratios[0], where=wanted > np.abs(matrices[0]))
        change = matrices * ratios
        change[0] -= identity
        change = _cleaned(change)
        rate = min(float(np.abs(change).sum(axis=(0, 1)).max()), 1.0)
        table = change / (rate or 1)
        table[0] += identity
        sizes = np.abs(table).transpose(2, 0, 1)
        totals = sizes.sum(axis=(1, 2))
        sizes[totals == 0, 0, 0] = 1  # a jump with the factor 0
        before, flags, after = np.nonzero(sizes)
        chances = sizes[before, flags, after] / np.where(totals > 0, totals, 1)[before]
        thresholds = np.cumsum(chances)
        thresholds[np.diff(before, append=-1) != 0] = np.arange(len(totals)) + 1
        factors = table[flags, after, before] / chances
        boosts = np.log(ratios[flags, after, before])
        return cls(rate, thresholds, after.astype(np.uint8), flags, factors, boosts)

    def drawn(self, indices: Array, rng: np.random.Generator) -> Array:
        """One jump from each of these."""
        draws = indices + rng.random(len(indices)) * (1 - 1e-12)
        return np.searchsorted(self.thresholds, draws, side="right")


def matrix_of(channels: Iterable[Channel], cells: int) -> Array:
    """The channels one after another, as ``[index after, index before]``."""
    total = np.eye(4**cells, dtype=complex).reshape(*[4] * cells, -1)
    for matrix, place in channels:
        order = _codes_in_superoperator(len(place))
        tensor = matrix[np.ix_(order, order)].reshape([4] * 2 * len(place))
        axes = [cells - 1 - cell for cell in reversed(place)]
        total = np.tensordot(tensor, total, (range(len(place), 2 * len(place)), axes))
        total = np.moveaxis(total, range(len(place)), axes)
    return total.reshape(4**cells, -1)


def tempered(matrices: Array) -> Array:
    """A low power of the chance of each unflagged jump from one basis state to another."""
    kets, bras = np.divmod(_codes_in_superoperator(cells := _cells_of(matrices)), 2**cells)
    between_states = np.outer(kets == bras, kets == bras) & ~np.eye(len(kets), dtype=bool)
    return between_states * np.abs(_cleaned(matrices[0])) ** _TEMPER


def flips_coherently(matrices: Array) -> bool:
    """Whether a channel raises the ket or the bra alone far more often than both together.

    A turn by θ raises either with the amplitude θ/2, and both with the chance θ²/4. Random errors
    do all three about as often.
    """
    kets, bras = np.divmod(_codes_in_superoperator(cells := _cells_of(matrices)), 2**cells)
    in_ket, in_bra = (np.greater.outer(x, x) for x in map(np.bitwise_count, (kets, bras)))
    amplitude, chance = (_greatest_chance(matrices, x) for x in (in_ket ^ in_bra, in_ket & in_bra))
    return amplitude > _MOST_AMPLITUDE * chance and amplitude**2 > _NEGLIGIBLE * chance + _ROUNDING


def _cells_of(matrices: Array) -> int:
    return matrices.shape[-1].bit_length() // 2


def _greatest_chance(matrices: Array, jumps: Array) -> float:
    return float(np.sum(np.abs(_cleaned(matrices)) * jumps, axis=(0, 1)).max())


def _cleaned(matrices: Array) -> Array:
    return np.where(np.abs(matrices) > _ROUNDING, matrices, 0)


@cache
def _codes_in_superoperator(cells: int) -> Array:
    """Where each index stands in a density matrix that is flattened row by row."""
    codes = np.arange(4**cells)[:, None] >> 2 * np.arange(cells) & 3
    places = 1 << np.arange(cells)
    return ((codes >> 1) @ places << cells) + (codes & 1) @ places
