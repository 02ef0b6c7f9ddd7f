"""The most that any number-conserving code can retain, under any number-conserving recovery.

At g = 0 the retention is at most the two nodes' phase QFI at unit visibility. That is at most
4·Var(H − h), where H = ±1/2 says which node holds the photon, and h is anything that could be
measured on the erased cells. Take h = γ·Σ ±(nᵢ − 1/2)/pᵢ over the erased cells, with + at node A
and − at node B. As number is conserved, 4·Var = (1 − 2γ)² + γ²·S, with S = Σ (1 − pᵢ)/pᵢ over the
cells of both nodes. The best γ gives S/(S + 4). In N rounds, each round's term also adds back the
charge that its node lost earlier, so that all terms have the same mean. Their variances add, and
with each round's q in place of p, S is divided by N. This derivation is not peer reviewed.
"""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.checks import check_integer, check_rounds
from qiskit_qtel.core.patterns import cell_probabilities, per_round
from qiskit_qtel.core.types import Array, ErasureProbability
from qiskit_qtel.fisher.receiver import Receiver, has_ideal_detectors
from qiskit_qtel.fisher.source import Source


def retention_ceiling(cells: int, erasure: ErasureProbability, *, rounds: int = 1) -> float:
    """The retention that no number-conserving code on ``cells`` cells at each node can pass.

    It is n(1 − p)/(n(1 − p) + 2p), for any light, whether or not work cells are read. The recovery
    must conserve number, so that the nodes share no phase but the reference photon's. The detectors
    must be ideal, and the star and the reference shared evenly.

    Args:
        cells: n, the memory cells at each node.
        erasure: p, the erasure probability of all cells, or a list with one for each cell.
        rounds: N, the checks of the wait. Then p becomes q = 1 − (1 − p)^(1/N), and 2p becomes 2Nq.

    Returns:
        An upper bound on :func:`retention`, from 0 to 1. No code need reach it.

    >>> round(retention_ceiling(5, 0.1), 3), round(retention_ceiling(5, 0.3), 3)
    (0.957, 0.854)
    """
    check_integer(cells, "the number of cells", least=1, most=10**6)
    return ceiling_of(np.tile(cell_probabilities(erasure, cells), 2), check_rounds(rounds))


def ceiling_of(erasures: Array, rounds: int = 1) -> float:
    """The ceiling for these erasure probabilities of all the cells of both nodes."""
    erasures = per_round(erasures, rounds)
    if erasures.min() < 1e-300:
        return 1.0
    odds = np.sum((1 - erasures) / erasures) / rounds
    return float(odds / (odds + 4))


def ceiling_holds(source: Source, receiver: Receiver) -> bool:
    """Whether the ceiling bounds a retention with this source and receiver.

    Otherwise lossless memories fall short of the QFI, and a retention is a share of less.
    """
    is_even = source.fraction_at_a == 0.5 and receiver.reference_fraction_at_a == 0.5
    return has_ideal_detectors(receiver) and is_even
