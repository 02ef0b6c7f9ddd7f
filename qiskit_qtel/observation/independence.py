"""Whether the shots of different circuits reuse the same random numbers, as Aer's can."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from qiskit.primitives import PubResult

from qiskit_qtel.core.types import Array
from qiskit_qtel.observation.shares import AER_SEED_STEP

_COMPARED_SHOTS = 50_000
_FALSE_ALARM = 1e-9


def shots_repeat(jobs: Sequence[Sequence[PubResult]], settings: Sequence[Sequence[Array]]) -> bool:
    """Whether one setting's shots repeat another's. Each setting lists its registers' values."""
    if any(_is_overlapping_aer_job(job) for job in jobs):
        return True
    return any(
        _share_randomness(earlier, later)
        for first, second in pairwise(settings)
        for earlier, later in zip(first, second, strict=True)
    )


def _is_overlapping_aer_job(job: Sequence[PubResult]) -> bool:
    """Seeded or not, Aer starts each circuit's seeds a fixed way past those of the one before.

    Shot branching reorders the shots, so that the overlap cannot be seen in them.
    """
    from_aer = [pub.data for pub in job if "simulator_metadata" in pub.metadata]
    return sum(data.size for data in from_aer if data.clicks_a.num_shots > AER_SEED_STEP) > 1


def _share_randomness(first: Array, second: Array) -> bool:
    """Whether some shift lines up one register's shots in two settings far better than chance.

    A shot is marked if the register differs from its commonest value. For independent shots, the
    number of marks that coincide at one shift is hypergeometric. Drift, or a simulator that returns
    its shots grouped by branch, lines up at the neighbouring shifts too, and does not count.
    """
    from scipy.signal import correlate
    from scipy.stats import hypergeom

    usual = np.argmax(np.bincount(np.concatenate([first, second])))
    marks_a = (first[:_COMPARED_SHOTS] != usual).astype(float)
    marks_b = (second[:_COMPARED_SHOTS] != usual).astype(float)
    all_a, all_b = np.ones_like(marks_a), np.ones_like(marks_b)
    # Each of these has one entry for each shift.
    in_both = np.rint(correlate(marks_a, marks_b))
    in_a = np.rint(correlate(marks_a, all_b))
    in_b = np.rint(correlate(all_a, marks_b))
    overlap = np.rint(correlate(all_a, all_b))

    mean = in_a * in_b / overlap
    excess = in_both - mean
    shift = int(np.argmax(excess / np.sqrt(mean + 1)))
    log_chance = hypergeom.logsf(in_both[shift] - 1, overlap[shift], in_a[shift], in_b[shift])
    is_sharp = np.median(excess[max(shift - 2, 0) : shift + 3]) < excess[shift] / 2
    return bool(is_sharp and log_chance < math.log(_FALSE_ALARM / len(in_both)))
