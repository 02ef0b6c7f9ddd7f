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


@dataclass(frozen=True)
class Errors:
    """A channel, as (1 − rate) times the identity, and ``rate`` times a table of jumps.

    A jump is drawn by its size, and its factor keeps the mean exact whatever its sign or phase.

    Attributes:
        thresholds: For each jump, the index that it leaves plus its cumulated chance there.
        targets: The index that it reaches.
        flags: The pattern of the step's cells that it flags.
        factors: What it does to a weight.
        raises: 2 if it makes an excitation, and 1 if it does so in the ket or the bra alone, as a
            coherent flip does. For each, it is drawn more often by the root of a known boost.
    """

    rate: float
    thresholds: Array
    targets: Array
    flags: Array
    factors: Array
    raises: Array

    @classmethod
    def of(cls, matrices: Array, boost: float) -> Errors:
        """From ``matrices[flags, index after, index before]``."""
        raising = _raising(matrices.shape[-1])
        change = np.where(raising, boost ** (raising / 2) * _cleaned(matrices), matrices)
        change[0] -= np.eye(len(raising))
        change = _cleaned(change)
        rate = min(float(np.abs(change).sum(axis=(0, 1)).max()), 1.0)
        table = change / (rate or 1)
        table[0] += np.eye(len(raising))
        sizes = np.abs(table).transpose(2, 0, 1)
        totals = sizes.sum(axis=(1, 2))
        sizes[totals == 0, 0, 0] = 1  # a jump with the factor 0
        before, flags, after = np.nonzero(sizes)
        chances = sizes[before, flags, after] / np.where(totals > 0, totals, 1)[before]
        thresholds = np.cumsum(chances)
        thresholds[np.diff(before, append=-1) != 0] = np.arange(len(totals)) + 1
        factors = table[flags, after, before] / chances
        return cls(rate, thresholds, after.astype(np.uint8), flags, factors, raising[after, before])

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


def raising_chances(matrices: Array) -> Array:
    """The greatest chance of a jump that raises the ket or the bra alone, and of a whole flip."""
    sizes, raising = np.abs(_cleaned(matrices)).sum(axis=0), _raising(matrices.shape[-1])
    return np.array([np.sum(sizes * (raising == x), axis=0).max() for x in (1, 2)])


def _cleaned(matrices: Array) -> Array:
    return np.where(np.abs(matrices) > _ROUNDING, matrices, 0)


@cache
def _raising(size: int) -> Array:
    excitations = np.bitwise_count(np.arange(size)).astype(int)
    return np.subtract.outer(excitations, excitations).clip(0, 2)


@cache
def _codes_in_superoperator(cells: int) -> Array:
    """Where each index stands in a density matrix that is flattened row by row."""
    codes = np.arange(4**cells)[:, None] >> 2 * np.arange(cells) & 3
    places = 1 << np.arange(cells)
    return ((codes >> 1) @ places << cells) + (codes & 1) @ places
