"""Turn the angles of an encoder and of all its recovery circuits together, under their noise.

They must move together: a recovery that stays behind makes false photons of any change to the
encoder. Both nodes have the same circuits.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import Transfers
from qiskit_qtel.fisher.direction import WorstDirection
from qiskit_qtel.fitting.ascent import REACH_AFTER_GAIN, REACH_AFTER_LOSS, Candidate, batch_of
from qiskit_qtel.fitting.gate_steps import moved_gates
from qiskit_qtel.fitting.simulator import NoisyNode
from qiskit_qtel.fitting.storage import Storage
from qiskit_qtel.synthesis.layouts import Layout

_MEMORY = 30
_LONGEST_STEP = 0.3
_SETTLED = 1e-9  # the expected gain below which the climb stops
_NEGLIGIBLE = 1e-7  # in the λ²/P(0→0) of a record, which bounds what it can add
_RAREST = 1e-3  # rarer branches take steps as if they had this probability


@dataclass(frozen=True)
class NodeCircuits:
    """An encoder, and the circuit of each branch with any coherence. ``value`` is the retention."""

    layout: Layout
    gates: Array
    recoveries: tuple[Candidate, ...]
    value: float = 0.0

    def without_gate(self, index: int) -> NodeCircuits:
        """These circuits with one gate of the encoder dropped."""
        bonds = self.layout.bonds[:index] + self.layout.bonds[index + 1 :]
        gates = np.delete(self.gates, index, axis=0)
        return NodeCircuits(replace(self.layout, bonds=bonds), gates, self.recoveries)


class WholeNode:
    """The retention as a function of all gates: the encoder's, then those of the recoveries."""

    def __init__(
        self,
        circuits: NodeCircuits,
        storage: Storage,
        noisy_node: NoisyNode,
        direction: WorstDirection,
    ) -> None:
        self.layout = circuits.layout
        self.storage = storage
        self.direction = direction
        self.recoveries = circuits.recoveries
        self.batch = batch_of(noisy_node, self.recoveries)
        self.gates = np.concatenate([circuits.gates, *(x.gates for x in self.recoveries)])

    def evaluate(self, gates: Array) -> tuple[float, Array]:
        """The retention, and its derivatives along the directions of :func:`moved_gates`."""
        encoder, recoveries = np.split(gates, [len(self.layout.bonds)])
        states, by_encoder = self.storage.run(self.layout, encoder)
        run = replace(self.batch, inputs=states).run(recoveries)
        chances = self.storage.probabilities[[x.pattern for x in self.recoveries]]
        value, slopes = retention_of(run.maps, chances, self.direction)
        by_states = np.zeros_like(states)
        by_recoveries = run.by_gates(slopes, by_states)
        return value, np.concatenate([by_encoder(by_states), by_recoveries.ravel()])

    def climb(self, steps: int) -> NodeCircuits:
        """The circuits after up to ``steps`` quasi-Newton steps. They never get worse."""
        lengths = [len(self.layout.bonds), *(len(x.gates) for x in self.recoveries)]
        chances = self.storage.probabilities[[x.pattern for x in self.recoveries]]
        scale = np.repeat(np.maximum([1, *chances], _RAREST) ** -0.5, 3 * np.array(lengths))
        gates = self.gates
        reach = _LONGEST_STEP / 10
        value, gradient = self.evaluate(gates)
        history: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
        for _ in range(steps):
            step = _newton_step(scale * gradient, history)
            step *= min(1, reach / (np.linalg.norm(step) + 1e-300))
            if step @ (scale * gradient) < _SETTLED:
                break
            [trial] = moved_gates(gates[None], (scale * step)[None])
            trial_value, trial_gradient = self.evaluate(trial)
            change = scale * (gradient - trial_gradient)
            if step @ change > 1e-6 * np.linalg.norm(step) * np.linalg.norm(change):
                history.append((step, change))
            if trial_value > value:
                gates, value, gradient = trial, trial_value, trial_gradient
                reach = min(REACH_AFTER_GAIN * reach, _LONGEST_STEP)
            else:
                reach = REACH_AFTER_LOSS * float(np.linalg.norm(step))
        encoder, *parts = np.split(gates, np.cumsum(lengths)[:-1])
        recoveries = (replace(x, gates=own) for x, own in zip(self.recoveries, parts, strict=True))
        return NodeCircuits(self.layout, encoder, tuple(recoveries), value)


def retention_of(
    maps: Transfers, chances: Array, direction: WorstDirection
) -> tuple[float, Transfers]:
    """The retention of two nodes with these maps ``[branch, reading]``, and its derivatives."""
    weights = np.broadcast_to(chances[:, None], maps.coherence.shape)
    dark, bright = maps.populations[..., 0], maps.populations[..., 3]
    coherence = np.minimum(np.abs(maps.coherence), np.sqrt(dark * bright))
    alive = weights * coherence**2 > _NEGLIGIBLE * dark
    own = Transfers(maps.populations[alive], coherence[alive])
    pairs = np.outer(weights[alive], weights[alive])
    slopes = Transfers(np.zeros(maps.populations.shape), np.zeros(coherence.shape))
    value, by_own = direction.for_equal_nodes(own, pairs)
    slopes.populations[alive], slopes.coherence[alive] = by_own
    return float(value), slopes


def _newton_step(gradient: Array, history: deque[tuple[Array, Array]]) -> Array:
    """L-BFGS. SciPy's minimisers need fixed coordinates, but these move with the gates."""
    if not history:
        return gradient.copy()
    direction = gradient.copy()
    shares = []
    for step, change in reversed(history):
        shares.append(step @ direction / (step @ change))
        direction -= shares[-1] * change
    last_step, last_change = history[-1]
    direction *= last_step @ last_change / (last_change @ last_change)
    for (step, change), share in zip(history, reversed(shares), strict=True):
        direction += (share - change @ direction / (step @ change)) * step
    return direction
