"""Raise what many circuits add to the retention, by a quasi-Newton method on their gates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import Transfers
from qiskit_qtel.fisher.direction import WorstDirection
from qiskit_qtel.fitting.gate_steps import moved_gates
from qiskit_qtel.fitting.simulator import NoisyBatch, NoisyNode
from qiskit_qtel.synthesis.layouts import Layout

REACH_AFTER_GAIN = 3  # the factor on the longest step allowed, after one that gained
REACH_AFTER_LOSS = 0.4  # the share of a rejected step that the next may have

_GATES_IN_A_BATCH = 512  # if all its circuits were as long as its longest
_LONGEST_STEP = 0.8
_SETTLED = 1e-8  # the expected relative gain below which a circuit stops climbing
_FLOOR = 1e-12  # keeps the logarithm finite
_FIRST_INVERSE_CURVATURE = 0.3
_SHRINK_BATCH_BELOW = 0.75  # the share of a batch's circuits that still climb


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

    noisy_node: NoisyNode
    direction: WorstDirection
    partner: Transfers
    node: int

    def evaluate(self, batch: NoisyBatch, gates: Array) -> tuple[Array, Array]:
        """The logarithm of each value, and its gradient. Faint light makes values span decades.

        ``gates[circuit, gate]`` are filled up to one length, and the gradients are zero there.
        """
        used = np.arange(gates.shape[1]) < batch.lengths[:, None]
        run = batch.run(gates[used])
        populations, coherence = run.maps
        largest = np.sqrt(populations[..., 0] * populations[..., 3])
        own = Transfers(populations, np.minimum(np.abs(coherence), largest))
        by_reading, slopes = self.direction.against_with_slopes(own, self.partner, self.node)
        values = by_reading.sum(axis=1) + _FLOOR
        gradient = np.zeros((*used.shape, 3))
        gradient[used] = run.by_gates(slopes)
        return np.log(values), gradient.reshape(len(values), -1) / values[:, None]


def climb_candidates(
    objective: Objective, candidates: Sequence[Candidate], steps: int
) -> list[Candidate]:
    """Each candidate after up to ``steps`` steps, with its value. None gets worse."""
    results = list(candidates)
    for indices in _batches(candidates):
        some = [candidates[index] for index in indices]
        gates = np.zeros((len(some), len(some[0].gates), 4, 4), complex)
        for row, candidate in zip(gates, some, strict=True):
            row[: len(candidate.gates)] = candidate.gates
        gates, logs = _ascend(objective, batch_of(objective.noisy_node, some), gates, steps)
        for index, row, value in zip(indices, gates, np.exp(logs).tolist(), strict=True):
            start = candidates[index]
            results[index] = Candidate(start.pattern, start.layout, row[: len(start.gates)], value)
    return results


def _batches(candidates: Sequence[Candidate]) -> Iterator[list[int]]:
    """The candidates' indices, the longest first, in groups of bounded memory."""
    waiting = sorted(range(len(candidates)), key=lambda index: -len(candidates[index].gates))
    while waiting:
        size = max(1, _GATES_IN_A_BATCH // (len(candidates[waiting[0]].gates) + 1))
        yield waiting[:size]
        waiting = waiting[size:]


def batch_of(noisy_node: NoisyNode, candidates: Sequence[Candidate]) -> NoisyBatch:
    """The simulator for these candidates."""
    return NoisyBatch.of(
        noisy_node, [x.pattern for x in candidates], [x.layout for x in candidates]
    )


def _ascend(
    objective: Objective, batch: NoisyBatch, gates: Array, steps: int
) -> tuple[Array, Array]:
    """BFGS for every circuit at once. A rejected step is shortened, and still teaches curvature."""
    logs, gradient = objective.evaluate(batch, gates)
    count, size = gradient.shape
    if size == 0:
        return gates, logs
    inverse = np.tile(_FIRST_INVERSE_CURVATURE * np.eye(size), (count, 1, 1))
    reach = np.full(count, _LONGEST_STEP)
    active = np.arange(count)
    for _ in range(steps):
        step = (inverse @ gradient[..., None])[..., 0]
        step *= np.minimum(1, reach / (np.linalg.norm(step, axis=1) + 1e-300))[:, None]
        moving = np.vecdot(step, gradient) > _SETTLED
        if not moving.any():
            break
        if moving.mean() < _SHRINK_BATCH_BELOW:
            batch = batch.select(moving)
            active, inverse, gradient, reach, step = (
                x[moving] for x in (active, inverse, gradient, reach, step)
            )
        trial = moved_gates(gates[active], step)
        trial_logs, trial_gradient = objective.evaluate(batch, trial)
        inverse = _bfgs_update(inverse, step, gradient - trial_gradient)
        better = trial_logs > logs[active]
        gates[active[better]] = trial[better]
        logs[active[better]] = trial_logs[better]
        gradient[better] = trial_gradient[better]
        shorter = REACH_AFTER_LOSS * np.linalg.norm(step, axis=1)
        reach = np.where(better, np.minimum(REACH_AFTER_GAIN * reach, _LONGEST_STEP), shorter)
    return gates, logs


def _bfgs_update(inverse: Array, step: Array, change: Array) -> Array:
    """The inverse curvature after a step. Where the slope did not fall, steps grow instead."""
    curvature = np.vecdot(step, change)
    usable = (
        curvature > 1e-6 * np.linalg.norm(step, axis=1) * np.linalg.norm(change, axis=1) + 1e-30
    )
    weight = np.where(usable, 1 / np.where(usable, curvature, 1), 0)[:, None]
    response = (inverse @ change[..., None])[..., 0]
    along = 1 + weight * np.vecdot(change, response)[:, None]
    half = (weight * (along / 2 * step - response))[:, :, None] * step[:, None]
    return np.where(usable, 1.0, 2.0)[:, None, None] * inverse + half + half.mT
