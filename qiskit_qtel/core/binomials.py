"""Binomial coefficients, and the laws of counts. Floats hold them for up to 1,000 cells."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from qiskit_qtel.core.sectors import read_only
from qiskit_qtel.core.types import Array


@lru_cache(maxsize=4)
def binomials(largest: int) -> Array:
    """C(n, k) at ``[n, k]``, for n up to ``largest`` and k up to one more. It is 0 past k = n."""
    table = np.zeros((largest + 1, largest + 2))
    table[:, 0] = 1
    for row in range(largest):
        table[row + 1, 1:] = table[row, 1:] + table[row, :-1]
    return read_only(table)


def binomial_laws(largest: int, chance: float) -> Array:
    """At ``[n, k]``, the probability of k events in n trials, for both up to ``largest``."""
    trials, events = np.ogrid[: largest + 1, : largest + 1]
    others = np.maximum(trials - events, 0)
    return binomials(largest)[:, :-1] * chance**events * (1 - chance) ** others


def count_probabilities(chances: Array) -> Array:
    """The probability that 0, 1, ... or all of some independent events occur."""
    law = np.ones(1)
    for chance in chances:
        law = np.convolve(law, [1 - chance, chance])
    return law
