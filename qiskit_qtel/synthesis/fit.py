"""Fit the angles of candidate circuits to a goal, in a race.

Phases on single cells commute to the end of a circuit, so only those that matter there are fitted.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.synthesis.conditions import Conditions
from qiskit_qtel.synthesis.layouts import Layout, depth_of

_STALLED = 0.97  # a candidate is dropped if _PATIENCE steps keep more than this share of its cost
_STALLED_NEARBY = 0.7
_PATIENCE = 6
_CROWDED, _HEAT_STEPS = 48, 3  # a larger field is halved after this many steps
_FEWEST_KEPT = 6
_FIRST_DAMPING = 0.02
_POLISH_DAMPING = 1e-9
_POLISH_PASSES = 5
_POLISHED = 1e-28


class Goal(Protocol):
    """What a circuit should do."""

    @property
    def final_phases(self) -> int:
        """How many phases follow the gates."""

    def conditions(self, layout: Layout) -> Conditions:
        """What the final amplitudes of a circuit with this layout must satisfy."""

    def inputs(self, layout: Layout) -> Array:
        """Those amplitudes before the first gate."""


@dataclass(frozen=True)
class Fitted:
    """A layout with its angles.

    Attributes:
        parameters: Each gate's mixing angle, axis and controlled phase; then the final phases.
        free: Which of them may move. All may, if this is ``None``.
        cost: That of :class:`Conditions`, like ``error``.
    """

    layout: Layout
    parameters: Array
    free: Array | None = None
    cost: float = np.inf
    error: float = np.inf

    @property
    def gates(self) -> int:
        return len(self.layout.bonds)

    @property
    def size(self) -> tuple[int, int]:
        """The gates and then the depth, by which circuits are ranked."""
        return self.gates, depth_of(self.layout.bonds)

    @property
    def angles(self) -> Array:
        """``[gate, (mixing, axis, controlled phase)]``."""
        return self.parameters[: 3 * self.gates].reshape(-1, 3)

    @property
    def phases(self) -> Array:
        return self.parameters[3 * self.gates :]

    @property
    def succeeded(self) -> bool:
        return self.error <= 1

    def without(self, gate: int) -> Fitted:
        """A starting point that lacks one gate."""
        bonds = self.layout.bonds[:gate] + self.layout.bonds[gate + 1 :]
        layout = Layout(bonds, self.layout.excited, self.layout.output)
        before, after = self.parameters[: 3 * gate], self.parameters[3 * gate + 3 :]
        return Fitted(layout, np.concatenate([before, after]))


def random_starts(goal: Goal, layouts: Sequence[Layout], rng: np.random.Generator) -> list[Fitted]:
    """Haar-random gates and uniform phases for layouts of one length."""
    gates = len(layouts[0].bonds) if layouts else 0
    parameters = rng.uniform(-np.pi, np.pi, (len(layouts), 3 * gates + goal.final_phases))
    parameters[:, : 3 * gates : 3] = np.arccos(rng.uniform(-1, 1, (len(layouts), gates)))
    return list(map(Fitted, layouts, parameters))


def fit(goal: Goal, starts: Sequence[Fitted], *, steps: int = 100) -> Fitted:
    """The first candidate to meet the goal, polished, or else the closest one.

    The candidates race: those that stall or fall behind are dropped. Of several that arrive
    together, the shallowest wins, and then the one with the fewest X gates.
    """
    running = [_Runner(goal, start) for start in starts]
    for _ in range(0, steps, _PATIENCE):
        stride = _HEAT_STEPS if len(running) > _CROWDED else _PATIENCE
        moving = [runner for runner in running if runner.advance(_STALLED, stride)]
        if arrived := [runner for runner in running if runner.error <= 1]:
            winner = min(arrived, key=_merit)
            winner.polish()
            return winner.fitted()
        closest = min(running, key=_cost)
        if not moving:
            break
        running = sorted(moving, key=_cost)[: max(_FEWEST_KEPT, len(running) // 2)]
        if closest not in running:
            running.append(closest)
    return min(running, key=_cost).fitted()


def first_to_fit(goal: Goal, starts: Sequence[Fitted]) -> Fitted | None:
    """Try starts that lie near a solution in turn, the nearest first, each while it gains fast."""
    for runner in sorted((_measured_runner(goal, start) for start in starts), key=_cost):
        is_gaining = True
        while runner.error > 1 and is_gaining:
            is_gaining = runner.advance(_STALLED_NEARBY)
        if runner.error <= 1:
            runner.polish()
            return runner.fitted()
    return None


def with_cost(goal: Goal, start: Fitted) -> Fitted:
    """``start`` as it is, with its cost and error."""
    return _measured_runner(goal, start).fitted()


def prune(goal: Goal, fitted: Fitted) -> Fitted:
    """Remove gates one at a time, for as long as the rest can be refitted."""
    while shorter := first_to_fit(goal, [fitted.without(gate) for gate in range(fitted.gates)]):
        fitted = shorter
    return fitted


class _Runner:
    """One candidate while its angles move."""

    def __init__(self, goal: Goal, start: Fitted) -> None:
        self.layout, self.parameters = start.layout, np.array(start.parameters, float)
        self.conditions, self.inputs = goal.conditions(self.layout), goal.inputs(self.layout)
        self.bonds = np.array(self.layout.bonds, np.int64).reshape(-1, 2)
        self.free = np.ones(len(self.parameters), bool) if start.free is None else start.free
        self.cost = self.error = np.inf
        self.damping = _FIRST_DAMPING

    def measure(self) -> None:
        """Work out the cost and the error, without a step."""
        self._descend(enough=1.0, steps=0)

    def advance(self, stalled: float, steps: int = _PATIENCE) -> bool:
        """Take a few steps, and say whether they cut the cost below this share of itself."""
        before = self.cost
        self._descend(enough=1.0, steps=steps)
        return self.cost < stalled * before

    def polish(self) -> None:
        """Go on from a success, for as long as the cost falls fast and the goal stays met."""
        self.damping = _POLISH_DAMPING
        for _ in range(_POLISH_PASSES):
            parameters, cost, error = self.parameters.copy(), self.cost, self.error
            self._descend(enough=0.0, steps=4)
            if self.error > 1:
                self.parameters, self.cost, self.error = parameters, cost, error
            if self.cost < _POLISHED or self.cost > cost / 2:
                return

    def fitted(self) -> Fitted:
        return Fitted(self.layout, self.parameters, None, self.cost, self.error)

    def _descend(self, enough: float, steps: int) -> None:
        self.cost, self.error, self.damping = _kernel()(
            self.conditions,
            self.inputs,
            self.bonds,
            self.parameters,
            self.free,
            self.damping,
            steps,
            enough,
        )


def _measured_runner(goal: Goal, start: Fitted) -> _Runner:
    runner = _Runner(goal, start)
    runner.measure()
    return runner


@cache
def _kernel() -> Callable[..., tuple[float, float, float]]:
    from qiskit_qtel.synthesis.descent import descend

    return descend


def _cost(runner: _Runner) -> float:
    return runner.cost


def _merit(runner: _Runner) -> tuple[int, int, float]:
    return depth_of(runner.layout.bonds), runner.layout.excited.bit_count(), runner.cost
