"""Fit the angles of many candidate circuits at once, by Levenberg–Marquardt.

Phases on single cells commute to the end of a circuit, so only those that matter there are fitted.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.instructions.gate import random_gates
from qiskit_qtel.synthesis.batch import CircuitBatch, moved_gates
from qiskit_qtel.synthesis.layouts import Layout, depth_of

_STALLED = 0.97  # a candidate is dropped if _PATIENCE steps keep more than this share of its cost
_PATIENCE = 6
_POLISHED = 1e-28


class Goal(Protocol):
    """What a circuit should do."""

    def inputs(self, layouts: Sequence[Layout]) -> Array:
        """The starting states, ``[candidate, basis state, column]``."""

    def phase_generators(self, layouts: Sequence[Layout]) -> Array:
        """The diagonal generators of the final phases, ``[candidate, basis state, phase]``."""

    def residuals(self, states: Array, outputs: Array, excited: Array) -> tuple[Array, Array]:
        """From ``states[candidate, basis state, term, column]``: residuals, and each error.

        Term 0 is the final state, and the others are its derivatives. The residuals are real,
        ``[candidate, term, residual]``. An error of at most 1 meets the goal.
        """


@dataclass(frozen=True)
class Fitted:
    """A layout with its gates, as 4 x 4 matrices, and its final phases."""

    layout: Layout
    gates: Array
    phases: Array
    cost: float = np.inf
    error: float = np.inf

    @property
    def succeeded(self) -> bool:
        return self.error <= 1

    def without(self, gate: int) -> Fitted:
        """A starting point that lacks one gate."""
        bonds = self.layout.bonds[:gate] + self.layout.bonds[gate + 1 :]
        layout = Layout(bonds, self.layout.excited, self.layout.output)
        return Fitted(layout, np.delete(self.gates, gate, axis=0), self.phases)


def random_starts(goal: Goal, layouts: Sequence[Layout], rng: np.random.Generator) -> list[Fitted]:
    """Random gates and phases for layouts of one length."""
    gates = random_gates(rng, len(layouts), len(layouts[0].bonds))
    phases = 2 * np.pi * rng.random((len(layouts), goal.phase_generators(layouts[:1]).shape[2]))
    return list(map(Fitted, layouts, gates, phases))


def fit(goal: Goal, starts: Sequence[Fitted], *, steps: int = 100) -> Fitted:
    """The first candidate to meet the goal, polished, or else the closest one.

    All layouts must have the same number of gates. The candidates race: those that stall or fall
    behind are dropped.
    """
    best = _race(goal, starts, steps, polish=False)
    return _race(goal, [best], 20, polish=True) if best.succeeded else best


def prune(goal: Goal, fitted: Fitted) -> Fitted:
    """Remove gates one at a time, for as long as the rest can be refitted."""
    while fitted.layout.bonds:
        shorter = fit(goal, [fitted.without(gate) for gate in range(len(fitted.gates))], steps=60)
        if not shorter.succeeded:
            break
        fitted = shorter
    return fitted


def _race(goal: Goal, starts: Sequence[Fitted], steps: int, *, polish: bool) -> Fitted:
    layouts = [start.layout for start in starts]
    batch = _Candidates.of(goal, layouts)
    gates, phases = np.array([s.gates for s in starts]), np.array([s.phases for s in starts])
    normal, error = batch.evaluate(gates, phases)
    index, damping = np.arange(len(starts)), np.full(len(starts), 1e-9 if polish else 0.05)
    earlier = normal[:, 0, 0].copy()
    for step in range(1, steps + 1):
        if normal[0, 0, 0] < _POLISHED if polish else error.min() <= 1:
            break
        damped = normal[:, 1:, 1:] + damping[:, None, None] * np.eye(normal.shape[1] - 1)
        move = -np.linalg.solve(damped, normal[:, 1:, :1])[..., 0]
        gate_move, phase_move = np.split(move, [3 * gates.shape[1]], axis=1)
        trial = (moved_gates(gates, gate_move), phases + phase_move)
        trial_normal, trial_error = batch.evaluate(*trial)
        better = trial_normal[:, 0, 0] < normal[:, 0, 0]
        if polish and not (better[0] and trial_error[0] <= 1):
            break
        proposed = (*trial, trial_normal, trial_error)
        for old, new in zip((gates, phases, normal, error), proposed, strict=True):
            old[better] = new[better]
        damping = np.maximum(damping * np.where(better, 0.3, 5), 1e-13)
        if step % _PATIENCE == 0 and not polish and error.min() > 1:
            cost = normal[:, 0, 0]
            moving = np.flatnonzero(cost < _STALLED * earlier)
            if not moving.size:
                break
            ahead = moving[np.argsort(cost[moving], kind="stable")][: max(6, len(cost) // 2)]
            kept = np.union1d(ahead, [np.argmin(cost)])
            batch = batch.select(kept)
            gates, phases, normal, error, index, damping, earlier = (
                x[kept] for x in (gates, phases, normal, error, index, damping, cost)
            )
    ranks = [
        (miss > 1, miss <= 1 and depth_of(layouts[i].bonds), cost)
        for i, miss, cost in zip(index, error, normal[:, 0, 0], strict=True)
    ]
    best = ranks.index(min(ranks))
    return Fitted(layouts[index[best]], gates[best], phases[best], ranks[best][2], error[best])


@dataclass(frozen=True)
class _Candidates:
    """What stays fixed for each candidate while its angles move."""

    goal: Goal
    circuits: CircuitBatch
    generators: Array
    outputs: Array
    excited: Array

    @classmethod
    def of(cls, goal: Goal, layouts: Sequence[Layout]) -> _Candidates:
        circuits = CircuitBatch.of(layouts, goal.inputs(layouts))
        outputs, excited = np.array([(layout.output, layout.excited) for layout in layouts]).T
        return cls(goal, circuits, goal.phase_generators(layouts), outputs, excited)

    def select(self, kept: Array) -> _Candidates:
        arrays = (array[kept] for array in (self.generators, self.outputs, self.excited))
        return _Candidates(self.goal, self.circuits.select(kept), *arrays)

    def evaluate(self, gates: Array, phases: Array) -> tuple[Array, Array]:
        """The Gram matrix of the residual (first) and its derivatives, and each error."""
        states = self.circuits.states(gates)
        by_phase = 1j * self.generators[..., None] * states[:, :, :1]
        states = np.concatenate([states, by_phase], axis=2)
        states *= np.exp(1j * self.generators @ phases[..., None])[..., None]
        residuals, error = self.goal.residuals(states, self.outputs, self.excited)
        return residuals @ residuals.swapaxes(1, 2), error
