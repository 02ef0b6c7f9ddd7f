"""Recoveries of each kind that follow their codes through a climb.

Only the fisher recovery maximises the retention. Any other moves with the code in a way that
changes the retention too, and that *response* belongs in the gradient.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from qiskit_qtel.core.linalg import dagger
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.dark_free import DARK_AMPLITUDE, dark_free_maps, dark_projector
from qiskit_qtel.recovery.objectives import Infidelity, Objective, TangentLoss
from qiskit_qtel.recovery.sectors import Sector, outputs_of, reward_gradient, transfer
from qiskit_qtel.recovery.stacks import product
from qiskit_qtel.recovery.sweep import petz_maps, sweep_once

_DAMPING = 0.3
_NUDGE = 0.02  # the share of a loss's slope by which the retention's is added to it
_LEAST_SLOPE = 0.1  # stands for that of a perfect recovery, which has none

_ByMaps = Callable[[], list[Array]]  # works out a derivative by the maps, if it is needed


class Follower(Protocol):
    """The recoveries of one batch of branches. ``slopes`` are the retention's (α, β, γ) for each.

    Attributes:
        maps: The isometry of each sector.
        rows: How many rows of each lead to output 0.
        outputs: Each map times the amplitudes that it last followed.
    """

    maps: list[Array]
    rows: list[int]
    outputs: list[Array]

    def follow(self, sectors: list[Sector], slopes: Array | None) -> None:
        """Move towards the recoveries of these sectors."""

    def response(self, sectors: list[Sector], by_maps: _ByMaps) -> list[Array]:
        """What a derivative by the maps adds to that by the amplitudes. Empty if nothing.

        The sectors are those that were followed last.
        """


def follower_for(recovery: str, weight: float, *, nudged: bool) -> Follower:
    """A new follower. Tangent and fidelity recoveries only have a response if ``nudged``."""
    if recovery == "petz":
        return _PetzFollower()
    if recovery == "dark-free":
        return _DarkFreeFollower()
    if recovery == "fisher":
        return _FisherFollower(TangentLoss(weight))
    objective = Infidelity() if recovery == "fidelity" else TangentLoss(weight)
    return _NudgedFollower(objective) if nudged else _SweepFollower(objective)


@dataclass(frozen=True)
class _TiltedLoss:
    """A loss, or none, with a fixed slope added for each branch. Only sweeps can use it."""

    objective: Objective | None
    tilt: Array

    def loss(self, a: Any, b: Any, coherence: Any) -> Any:
        alpha, beta, gamma = self.tilt
        plain = 0 if self.objective is None else self.objective.loss(a, b, coherence)
        return plain - alpha * a - beta * b - 2 * gamma * coherence

    def slope(self, values: Array) -> Array:
        return self.tilt if self.objective is None else self.objective.slope(values) + self.tilt


class _SweepFollower:
    """One sweep of the solver for each step."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.maps: list[Array] = []
        self.outputs: list[Array] = []
        self.rows: list[int] = []

    def follow(self, sectors: list[Sector], slopes: Array | None) -> None:
        self.maps, self.outputs = _sweep(sectors, self.maps, self.objective)
        self.rows = [sector.rows for sector in sectors]

    def response(self, sectors: list[Sector], by_maps: _ByMaps) -> list[Array]:
        return []


class _FisherFollower(_SweepFollower):
    """The sweeps follow the retention's own slopes, as soon as there are any."""

    def follow(self, sectors: list[Sector], slopes: Array | None) -> None:
        if slopes is not None:
            self.objective = _TiltedLoss(None, slopes / (np.abs(slopes[2]) + 1e-30))
        super().follow(sectors, slopes)


class _NudgedFollower(_SweepFollower):
    """A second recovery minimises L − t·R for a small t, where the first minimises the loss L.

    The response of R is then the difference between the two gradients of L, divided by t.
    """

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        self.nudged_maps: list[Array] = []
        self.nudged_outputs: list[Array] = []
        self.slope = self.step = np.ones(1)

    def follow(self, sectors: list[Sector], slopes: Array | None) -> None:
        start = self.nudged_maps or self.maps
        super().follow(sectors, slopes)
        if slopes is not None:
            self.slope = self.objective.slope(transfer(sectors, self.outputs))
            size = np.abs(self.slope).max(axis=0) + _LEAST_SLOPE
            self.step = _NUDGE * size / (np.abs(slopes).max(axis=0) + 1e-30)
            tilted = _TiltedLoss(self.objective, self.step * slopes)
            self.nudged_maps, self.nudged_outputs = _sweep(sectors, start, tilted)

    def response(self, sectors: list[Sector], by_maps: _ByMaps) -> list[Array]:
        if not self.nudged_maps:
            return []
        nudged_slope = self.objective.slope(transfer(sectors, self.nudged_outputs))
        scale = 2 / self.step
        nudged = _by_amplitudes(
            sectors, self.nudged_maps, self.nudged_outputs, scale * nudged_slope
        )
        plain = _by_amplitudes(sectors, self.maps, self.outputs, scale * self.slope)
        return list(map(np.subtract, nudged, plain))


class _PetzFollower:
    """Each map is the polar factor of the adjoint of its amplitudes."""

    maps: list[Array]
    rows: list[int]
    outputs: list[Array]

    def follow(self, sectors: list[Sector], slopes: Array | None) -> None:
        self.maps = petz_maps(sectors)
        self.rows = [sector.rows for sector in sectors]
        self.outputs = outputs_of(sectors, self.maps)

    def response(self, sectors: list[Sector], by_maps: _ByMaps) -> list[Array]:
        pairs = zip(sectors, by_maps(), strict=True)
        return [_through_polar(sector.amplitudes, dagger(by_map)) for sector, by_map in pairs]


class _DarkFreeFollower:
    """The maps turn with the support of the vacuum's codeword. Their other change is left out."""

    maps: list[Array]
    rows: list[int]
    outputs: list[Array]

    def follow(self, sectors: list[Sector], slopes: Array | None) -> None:
        wide, self.maps = dark_free_maps(sectors)
        self.rows = [sector.rows for sector in wide]
        self.outputs = outputs_of(sectors, self.maps)

    def response(self, sectors: list[Sector], by_maps: _ByMaps) -> list[Array]:
        responses = []
        for sector, isometry, by_map in zip(sectors, self.maps, by_maps(), strict=True):
            vacuum = sector.amplitudes[:, :, : sector.columns]
            torque = dagger(isometry) @ by_map
            turn = (dagger(torque) - torque) @ dagger(np.linalg.pinv(vacuum, DARK_AMPLITUDE))
            responses.append(np.zeros_like(sector.amplitudes))
            responses[-1][:, :, : sector.columns] = turn - dark_projector(vacuum) @ turn
        return responses


def _sweep(
    sectors: list[Sector], maps: list[Array], objective: Objective
) -> tuple[list[Array], list[Array]]:
    """The maps after one sweep, and their outputs."""
    outputs = outputs_of(sectors, maps or petz_maps(sectors))
    damping = np.full(len(outputs[0]), _DAMPING)
    new_maps = sweep_once(sectors, outputs, objective, damping)  # it updates the outputs in place
    return new_maps, outputs


def _by_amplitudes(
    sectors: list[Sector], maps: list[Array], outputs: list[Array], slope: Array
) -> list[Array]:
    """The derivative of α·a + β·b + 2γ·λ by the conjugate amplitudes, with the maps held."""
    return [
        product(dagger(isometry), reward_gradient(sectors, outputs, slope, i))
        for i, isometry in enumerate(maps)
    ]


def _through_polar(matrix: Array, by_polar: Array) -> Array:
    """The derivative by a matrix, from that by its polar factor."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    values = np.maximum(values, DARK_AMPLITUDE)
    inside = dagger(left) @ by_polar @ dagger(right)
    turn = (inside - dagger(inside)) / (values[:, :, None] + values[:, None, :])
    tall = (by_polar @ dagger(right) - left @ inside) / values[:, None, :]
    wide = (dagger(left) @ by_polar - inside @ right) / values[:, :, None]
    return (left @ turn + tall) @ right + left @ wide
