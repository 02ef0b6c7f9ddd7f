"""Which cells bare storage should use. A retention is no product of the two nodes' merits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qtel.circuits.lowering import RESET_KRAUS
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.retention import pair_retentions
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.simulation.errors import mixture
from qiskit_qtel.simulation.noise import flag_statistics
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.simulation.superoperators import superoperator
from qiskit_qtel.workflow.pairs import middle_of


class Seat(NamedTuple):
    """One cell as a node of its own, with its erasure probability in each row of a run."""

    alone: NoisySite
    erasures: tuple[float, ...]


class Seating(NamedTuple):
    """Pairs of positions among the seats of nodes A and B.

    Attributes:
        best: The pair that retains most.
        parallel: Pairs that share no seat, and retain most together. The best of them is first.
    """

    best: tuple[int, int]
    parallel: list[tuple[int, int]]


def best_seating(
    at_a: Sequence[Seat], at_b: Sequence[Seat], count: int, source: Source, receiver: Receiver
) -> Seating:
    """The best pair and the best ``count`` pairs, at the middle erasure probability."""
    if len(at_a) == len(at_b) == 1:
        return Seating((0, 0), [(0, 0)])
    from scipy.optimize import linear_sum_assignment

    maps_a, maps_b = (np.array(list(map(_unflagged_map, seats))) for seats in (at_a, at_b))
    kept = pair_retentions(maps_a, maps_b, source, receiver)
    # All but ``count`` seats of each node are matched with a stand-in, which is worth nothing.
    padded = np.pad(kept, [(0, len(at_b) - count), (0, len(at_a) - count)])
    padded[len(at_a) :, len(at_b) :] = -np.inf
    matches = np.transpose(linear_sum_assignment(padded, maximize=True)).tolist()
    parallel = [(a, b) for a, b in matches if a < len(at_a) and b < len(at_b)]
    parallel.sort(key=lambda pair: -kept[pair])
    if kept[parallel[0]] > kept.max() - 1e-12:
        return Seating(parallel[0], parallel)
    return Seating(divmod(int(kept.argmax()), len(at_b)), parallel)


def _unflagged_map(seat: Seat) -> Array:
    """The runs without a flag, which hold all of a bare cell's information."""
    erasure = np.array(seat.erasures[middle_of(seat.erasures)])
    flagged, hidden = flag_statistics(erasure, seat.alone.noise)
    waited = seat.alone.until_the_check(0)
    matrix = (1 - flagged) * superoperator(mixture(float(hidden), RESET_KRAUS)) @ waited
    return matrix.reshape(2, 2, 2, 2).transpose(2, 3, 0, 1)
