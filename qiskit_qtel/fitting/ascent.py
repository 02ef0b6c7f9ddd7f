"""Raise what many circuits add to the retention, by a quasi-Newton method on their gates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import Transfers
from qiskit_qtel.fisher.direction import WorstDirection
from qiskit_qtel.fitting.simulator import Bench, NoisyBatch
from qiskit_qtel.synthesis.batch import moved_gates
from qiskit_qtel.synthesis.layouts import Layout

_ENTRIES_IN_A_BATCH = 2**19
_LONGEST_STEP = 0.8
_SETTLED = 1e-8  # the expected relative gain below which a circuit stops climbing
_FLOOR = 1e-12  # keeps the logarithm finite


@dataclass(frozen=True)
class Candidate:
    """A circuit for one pattern of flags. ``value`` is the retention given that pattern."""

    pattern: int
    layout: Layout
    gates: Array
    value: float = 0.0


@dataclass(frozen=True)
class Objective:
    """The retention of node A (0) or B (1) against the other node's maps, ``partner``."""

    bench: Bench
    direction: WorstDirection
    partner: Transfers
    node: int

    def evaluate(self, batch: NoisyBatch, gates: Array) -> tuple[Array, Array]:
        """The logarithm of each value, and its gradient. Faint light makes values span decades."""
        (populations, coherence), pulled_back = batch.run(gates)
        largest = np.sqrt(populations[..., 0] * populations[..., 3])
        own = Transfers(populations, np.minimum(np.abs(coherence), largest))
        by_reading, slopes = self.direction.against_with_slopes(own, self.partner, self.node)
        values = by_reading.sum(axis=1) + _FLOOR
        return np.log(values), pulled_back(slopes).gates / values[:, None]


def climbed(objective: Objective, candidates: Sequence[Candidate], steps: int) -> list[Candidate]:
    """Each candidate after up to ``steps`` steps, with its value. None gets worse."""
    results = list(candidates)
    for indices in batches(objective.bench, candidates):
        some = [candidates[index] for index in indices]
        batch = batch_of(objective.bench, some)
        gates, logs = _ascend(objective, batch, np.array([x.gates for x in some]), steps)
        for index, own, value in zip(indices, gates, np.exp(logs).tolist(), strict=True):
            results[index] = replace(candidates[index], gates=own, value=value)
    return results


def batches(bench: Bench, candidates: Sequence[Candidate]) -> list[list[int]]:
    """The candidates' indices, in groups of one length and of bounded memory."""
    by_length = defaultdict(list)
    for index, candidate in enumerate(candidates):
        by_length[len(candidate.gates)].append(index)
    groups = []
    for length, indices in by_length.items():
        size = max(1, _ENTRIES_IN_A_BATCH // ((length + 1) * max(4**bench.cells, 1024)))
        groups += [indices[start : start + size] for start in range(0, len(indices), size)]
    return groups


def batch_of(bench: Bench, candidates: Sequence[Candidate]) -> NoisyBatch:
    """The simulator for candidates of one length."""
    return NoisyBatch.of(bench, [x.pattern for x in candidates], [x.layout for x in candidates])


def _ascend(
    objective: Objective, batch: NoisyBatch, gates: Array, steps: int
) -> tuple[Array, Array]:
    """BFGS for every circuit at once. A rejected step is shortened, and still teaches curvature."""
    logs, gradient = objective.evaluate(batch, gates)
    count, size = gradient.shape
    inverse = np.tile(0.3 * np.eye(size), (count, 1, 1))
    reach, active = np.full(count, _LONGEST_STEP), np.arange(count)
    for _ in range(steps if size else 0):
        step = (inverse @ gradient[..., None])[..., 0]
        step *= np.minimum(1, reach / (np.linalg.norm(step, axis=1) + 1e-300))[:, None]
        moving = np.vecdot(step, gradient) > _SETTLED
        if not moving.any():
            break
        if moving.mean() < 0.75:
            batch = batch.select(moving)
            active, inverse, gradient, reach, step = (
                x[moving] for x in (active, inverse, gradient, reach, step)
            )
        trial = moved_gates(gates[active], step)
        trial_logs, trial_gradient = objective.evaluate(batch, trial)
        inverse = _updated(inverse, step, gradient - trial_gradient)
        better = trial_logs > logs[active]
        gates[active[better]], logs[active[better]] = trial[better], trial_logs[better]
        gradient[better] = trial_gradient[better]
        shorter = 0.4 * np.linalg.norm(step, axis=1)
        reach = np.where(better, np.minimum(3 * reach, _LONGEST_STEP), shorter)
    return gates, logs


def _updated(inverse: Array, step: Array, change: Array) -> Array:
    """The inverse curvature after a step. Where the slope did not fall, steps grow instead."""
    curvature = np.vecdot(step, change)
    usable = (
        curvature > 1e-6 * np.linalg.norm(step, axis=1) * np.linalg.norm(change, axis=1) + 1e-30
    )
    weight = np.where(usable, 1 / np.where(usable, curvature, 1), 0)[:, None, None]
    projector = np.eye(step.shape[1]) - weight * step[:, :, None] * change[:, None]
    updated = (
        projector @ inverse @ projector.swapaxes(1, 2) + weight * step[:, :, None] * step[:, None]
    )
    return np.where(usable[:, None, None], updated, 2 * inverse)
