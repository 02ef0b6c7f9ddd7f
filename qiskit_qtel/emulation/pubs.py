"""Circuits with unequal shares of the shots, as one job in which all have equally many.

IBM's sampler takes no other. And Aer repeats one circuit's random numbers in the next after a fixed
number of shots, so each share is cut into pieces that are shorter than that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from qiskit.circuit import QuantumCircuit

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.observation.shares import AER_SEED_STEP, COUNTED_SHOTS, Metadata

_MOST_SHOTS = 10**7

Pub = tuple[QuantumCircuit, None, int]
"""A circuit, no parameters and its shots, as ``SamplerV2.run`` takes them."""


def pieces_of(shares: Sequence[int]) -> tuple[int, list[list[int]]]:
    """The shots of one pub, and for each share how many of them count in each of its pubs."""
    if sum(shares) > _MOST_SHOTS:
        raise InputError(
            f"{sum(shares):,} shots are too many for one job: the limit is {_MOST_SHOTS:,}. Ask "
            "for fewer."
        )
    size = min(math.ceil(sum(shares) / len(shares) / 4), AER_SEED_STEP)
    starts = (range(0, max(share, 1), size) for share in shares)
    return size, [
        [min(size, x - start) for start in own] for x, own in zip(shares, starts, strict=True)
    ]


def pub_metadata(circuits: Sequence[QuantumCircuit], shares: Sequence[int]) -> list[Metadata]:
    """That of each of :func:`equal_pubs`, without the cost of copying the circuits."""
    pieces = zip(circuits, pieces_of(shares)[1], strict=True)
    return [_counting(circuit, count) for circuit, counts in pieces for count in counts]


def equal_pubs(circuits: Sequence[QuantumCircuit], shares: Sequence[int]) -> list[Pub]:
    """Copies of each circuit, whose metadata say how many of their shots count."""
    size, pieces = pieces_of(shares)
    pubs: list[Pub] = []
    for circuit, counts in zip(circuits, pieces, strict=True):
        for count in counts:
            piece = circuit.copy()
            piece.metadata = _counting(circuit, count)
            pubs.append((piece, None, size))
    return pubs


def _counting(circuit: QuantumCircuit, count: int) -> Metadata:
    return circuit.metadata | {COUNTED_SHOTS: count}
