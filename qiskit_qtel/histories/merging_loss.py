"""What a node would gain by keeping its whole history, and not only its class.

With the other node fixed, a retention is a sum of a convex function φ over records, and φ(c·M) is
c·φ(M). So the loss is the sum over histories of φ, less its tangent at the history's class. That
is small for each history, and sampling finds it far more closely than it would find φ itself.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_qtel.core.history import HistoryInstrument, HistoryTable
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.direction import WorstDirection, aligned_transfers
from qiskit_qtel.histories.matrices import chances_of, maps_of
from qiskit_qtel.histories.stretches import Stretches

_SAMPLES = 4000
_NO_COHERENCE = 1e-6  # from here on, a history adds nothing


def merging_loss(
    nodes: Sequence[Stretches],
    instruments: Sequence[HistoryInstrument],
    direction: WorstDirection,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """The rise of the retention if both nodes kept whole histories, and its standard error."""
    losses, variances = [], []
    for node, (stretches, own) in enumerate(zip(nodes, instruments, strict=True)):
        partner = aligned_transfers(instruments[1 - node].maps)
        classes = aligned_transfers(own.maps)
        slopes = direction.slopes_against(classes, partner, node)
        # False photons are too rare to sample, so their term is spread over the class's vacuum.
        dark, false = classes.populations[:, :2].T
        slopes.populations[:, 0] += slopes.populations[:, 1] * false / np.where(dark > 0, dark, 1)
        slopes.populations[:, 1] = 0
        maps, labels = sampled_histories(stretches, own.table, _SAMPLES, rng)
        drawn = aligned_transfers(maps)
        along = maps[:, 0, 1, 0, 1] * np.exp(-1j * np.angle(own.maps[labels, 0, 1, 0, 1]))
        tangents = np.vecdot(slopes.populations[labels], drawn.populations)
        tangents += slopes.coherence[labels] * along.real
        gaps = direction.record_retentions(drawn, partner, node) - tangents
        losses.append(gaps.mean())
        variances.append(gaps.var() / _SAMPLES)
    # A retention is about a product of the two nodes' merits, so their gains compound.
    merged = direction.retentions(*(aligned_transfers(x.maps) for x in instruments)).sum()
    shares = np.maximum(losses, 0) / max(merged, 1e-300)
    loss = sum(losses) + losses[0] * shares[1]
    return max(float(loss), 0.0), float(np.linalg.norm(np.sqrt(variances) * (1 + shares[::-1])))


def sampled_histories(
    stretches: Stretches, table: HistoryTable, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Whole histories: each one's map divided by its chance of being drawn, and its class.

    One that has lost all coherence is given up, and has the map 0.
    """
    columns = table.columns_of(stretches.records)
    # ``[start, k]``: the chance that k checks in a row are quiet
    quiet = np.maximum(chances_of(stretches.matrices).sum(axis=2).T @ stretches.ages.T, 0)
    quiet = np.minimum.accumulate(quiet, axis=1)
    shares = np.maximum(chances_of(stretches.expected), 0).reshape(4, -1)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    matrices = np.tile(np.eye(4), (count, 1, 1))
    labels = np.zeros(count, int)
    starts = np.zeros(count, int)
    checks_left = np.full(count, stretches.rounds)
    unfinished = np.arange(count)
    while len(unfinished):
        start = starts[unfinished]
        ages = np.minimum(_quiet_checks(quiet, start, rng), checks_left[unfinished] - 1)
        last = ages == checks_left[unfinished] - 1
        aged = ages > 0
        case = np.ravel_multi_index((last, aged), (2, 2))  # as in ``stretches.expected``
        kinds = np.choose(case, [_draw_kinds(x, len(unfinished), rng) for x in shares])
        further = np.where(last, 0, quiet[start, np.minimum(ages + 1, stretches.rounds - 1)])
        chances = (quiet[start, ages] - further) * shares[case, kinds]
        steps = np.einsum("hm,mhab->hab", stretches.ages[ages], stretches.matrices[:, start, kinds])
        matrices[unfinished] = (
            steps @ matrices[unfinished] / np.where(chances > 0, chances, np.inf)[:, None, None]
        )
        entries = labels[unfinished], columns[kinds]
        labels[unfinished] = np.where(last, table.after_last[entries], table.after_repair[entries])
        starts[unfinished] = stretches.next_starts[kinds]
        checks_left[unfinished] -= ages + 1
        lost = ~last & (np.abs(matrices[unfinished, 2:, 2:]).max(axis=(1, 2)) < _NO_COHERENCE)
        matrices[unfinished[lost]] = 0
        labels[unfinished[lost]] = 0
        unfinished = unfinished[~last & ~lost]
    return maps_of(matrices), labels


def _quiet_checks(quiet: Array, starts: Array, rng: np.random.Generator) -> Array:
    """How many checks pass before the first flag, for stretches with these starts."""
    draws = rng.random(len(starts))
    by_start = np.array([np.searchsorted(-chances[1:], -draws) for chances in quiet])
    return by_start[starts, np.arange(len(starts))]


def _draw_kinds(shares: Array, count: int, rng: np.random.Generator) -> Array:
    return np.minimum(np.searchsorted(np.cumsum(shares), rng.random(count)), len(shares) - 1)
