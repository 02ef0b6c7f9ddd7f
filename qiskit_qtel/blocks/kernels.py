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
_TEMPERING_POWER = 0.2
_BELOW_ONE = 1 - 1e-12  # keeps a draw within the thresholds of its own index

# Both are multiples of the chance of a flip.
_MOST_AMPLITUDE = 20
_NEGLIGIBLE = 0.01


@dataclass(frozen=True)
class JumpTable:
    """A channel, as (1 − rate) times the identity, and ``rate`` times a table of jumps.

    A jump is drawn by its size, and its factor keeps the mean exact whatever its sign or phase.

    Attributes:
        thresholds: For each jump, the index that it leaves plus its cumulated chance there.
        destinations: The index that it reaches.
        flags: The pattern of the step's cells that it flags.
        factors: What it does to a weight.
        boosts: The logarithm of how many times too often it is drawn.
    """

    rate: float
    thresholds: Array
    destinations: Array
    flags: Array
    factors: Array
    boosts: Array

    @classmethod
    def of(cls, matrices: Array, boost: float) -> JumpTable:
        """From ``matrices[flags, index after, index before]``.

        Even the rarest way to a false photon can outweigh a star. So a jump between two basis
        states is drawn with at least ``boost`` times its tempered chance.
        """
        identity = np.eye(matrices.shape[-1])
        ratios = np.ones(matrices.shape)
        wanted = boost * tempered_chances(matrices)
        np.divide(wanted, np.abs(matrices[0]), out=ratios[0], where=wanted > np.abs(matrices[0]))
        change = matrices * ratios
        change[0] -= identity
        change = _without_rounding(change)
        rate = min(float(np.abs(change).sum(axis=(0, 1)).max()), 1.0)
        table = change / (rate or 1)
        table[0] += identity
        sizes = np.abs(table).transpose(2, 0, 1)
        totals = sizes.sum(axis=(1, 2))
        sizes[totals == 0, 0, 0] = 1  # a jump with the factor 0
        before, flags, after = np.nonzero(sizes)
        chances = sizes[before, flags, after] / np.where(totals > 0, totals, 1)[before]
        thresholds = np.cumsum(chances)
        is_last_from_its_index = np.diff(before, append=-1) != 0
        thresholds[is_last_from_its_index] = np.arange(len(totals)) + 1
        factors = table[flags, after, before] / chances
        boosts = np.log(ratios[flags, after, before])
        return cls(rate, thresholds, after.astype(np.uint8), flags, factors, boosts)

    def draw_jumps(self, indices: Array, rng: np.random.Generator) -> Array:
        """One jump from each of these indices."""
        draws = indices + rng.random(len(indices)) * _BELOW_ONE
        return np.searchsorted(self.thresholds, draws, side="right")


def code_at(indices: Array, place: int | Array) -> Array:
    """The code of a step's cell number ``place``: that digit of each index."""
    return (indices >> (2 * place)) & 0b11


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


def tempered_chances(matrices: Array) -> Array:
    """A low power of the chance of each unflagged jump from one basis state to another."""
    kets, bras = _kets_and_bras(matrices)
    between_states = np.outer(kets == bras, kets == bras) & ~np.eye(len(kets), dtype=bool)
    return np.where(between_states, np.abs(_without_rounding(matrices[0])) ** _TEMPERING_POWER, 0)


def flips_coherently(matrices: Array) -> bool:
    """Whether a channel raises the ket or the bra alone far more often than both together.

    A turn by θ raises either with the amplitude θ/2, and both with the chance θ²/4. Random errors
    do all three about as often.
    """
    kets, bras = _kets_and_bras(matrices)
    raises_ket = np.greater.outer(np.bitwise_count(kets), np.bitwise_count(kets))
    raises_bra = np.greater.outer(np.bitwise_count(bras), np.bitwise_count(bras))
    amplitude = _greatest_chance(matrices, raises_ket ^ raises_bra)
    chance = _greatest_chance(matrices, raises_ket & raises_bra)
    return amplitude > _MOST_AMPLITUDE * chance and amplitude**2 > _NEGLIGIBLE * chance + _ROUNDING


def _kets_and_bras(matrices: Array) -> tuple[Array, Array]:
    """The two basis states that each index of these matrices stands for."""
    cells = matrices.shape[-1].bit_length() // 2
    return np.divmod(_codes_in_superoperator(cells), 2**cells)


def _greatest_chance(matrices: Array, jumps: Array) -> float:
    return float(np.sum(np.abs(_without_rounding(matrices)) * jumps, axis=(0, 1)).max())


def _without_rounding(matrices: Array) -> Array:
    return np.where(np.abs(matrices) > _ROUNDING, matrices, 0)


@cache
def _codes_in_superoperator(cells: int) -> Array:
    """Where each index stands in a density matrix that is flattened row by row."""
    codes = code_at(np.arange(4**cells)[:, None], np.arange(cells))
    ket_bits, bra_bits = np.divmod(codes, 2)
    place_values = 2 ** np.arange(cells)
    return (ket_bits @ place_values) * 2**cells + bra_bits @ place_values
