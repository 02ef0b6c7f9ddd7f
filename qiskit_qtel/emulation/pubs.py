"""Circuits with unequal shares of the shots, as one job in which all have equally many.

IBM's sampler takes no other. And Aer repeats one circuit's random numbers in the next after a fixed
number of shots, so each share is cut into pieces that are shorter than that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BitArray, DataBin

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.observation.shares import AER_SEED_STEP, COUNTED_SHOTS, Metadata

_MOST_SHOTS = 10**7
_PIECES_IN_A_MEAN_SHARE = 4  # more pieces waste fewer shots, but make more pubs

Pub = tuple[QuantumCircuit, None, int]
"""A circuit, no parameters and its shots, as ``SamplerV2.run`` takes them."""


def _pieces_of(shares: Sequence[int]) -> tuple[int, list[list[int]]]:
    """The shots of one pub, and for each share how many of them count in each of its pubs."""
    if sum(shares) > _MOST_SHOTS:
        raise InputError(
            f"{sum(shares):,} shots are too many for one job: the limit is {_MOST_SHOTS:,}. Ask "
            "for fewer."
        )
    size = min(math.ceil(sum(shares) / len(shares) / _PIECES_IN_A_MEAN_SHARE), AER_SEED_STEP)
    pieces = []
    for share in shares:
        counts = [min(size, share - start) for start in range(0, share, size)]
        pieces.append(counts or [0])  # a circuit without shots still has a pub
    return size, pieces


def pub_metadata(circuits: Sequence[QuantumCircuit], shares: Sequence[int]) -> list[Metadata]:
    """The metadata of each of :func:`equal_pubs`, without the cost of copying the circuits."""
    pieces = zip(circuits, _pieces_of(shares)[1], strict=True)
    return [_metadata_of_piece(circuit, count) for circuit, counts in pieces for count in counts]


def equal_pubs(circuits: Sequence[QuantumCircuit], shares: Sequence[int]) -> list[Pub]:
    """Copies of each circuit, whose metadata say how many of their shots count."""
    size, pieces = _pieces_of(shares)
    pubs: list[Pub] = []
    for circuit, counts in zip(circuits, pieces, strict=True):
        for count in counts:
            piece = circuit.copy()
            piece.metadata = _metadata_of_piece(circuit, count)
            pubs.append((piece, None, size))
    return pubs


def joined_registers(results: Sequence[DataBin], shares: Sequence[int]) -> list[DataBin]:
    """For each share, the shots that count among the ``results`` of :func:`equal_pubs`."""
    remaining = iter(results)
    joined = []
    for counts in _pieces_of(shares)[1]:
        parts: dict[str, list[BitArray]] = {}
        for count in counts:
            for name, bits in next(remaining).items():
                parts.setdefault(name, []).append(bits.slice_shots(range(count)))
        registers = {name: BitArray.concatenate_shots(own) for name, own in parts.items()}
        joined.append(DataBin(**registers))
    return joined


def _metadata_of_piece(circuit: QuantumCircuit, count: int) -> Metadata:
    return circuit.metadata | {COUNTED_SHOTS: count}
