"""What a recovery minimises: a convex loss of the logical channel's a, b and λ."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from qiskit_qtel.core.types import Array


class Objective(Protocol):
    """A loss that both solvers can use."""

    def loss(self, a: Any, b: Any, coherence: Any) -> Any:
        """The loss, for numbers, arrays or cvxpy expressions."""

    def slope(self, values: Array) -> Array:
        """Rows (α, β, γ) at the rows (a, b, λ), where -d loss = α·da + β·db + 2γ·dλ."""


@dataclass(frozen=True)
class Infidelity:
    """One minus the entanglement fidelity, (a + b + 2λ)/4."""

    def loss(self, a: Any, b: Any, coherence: Any) -> Any:
        return 1 - (a + b + 2 * coherence) / 4

    def slope(self, values: Array) -> Array:
        return np.full_like(values, 1 / 4)


@dataclass(frozen=True)
class TangentLoss:
    """The squared error of the channel, with ``weight`` on the two coherence directions."""

    weight: float

    def loss(self, a: Any, b: Any, coherence: Any) -> Any:
        return 2 * (1 - a) ** 2 + 2 * (1 - b) ** 2 + 2 * self.weight * (1 - coherence) ** 2

    def slope(self, values: Array) -> Array:
        return (1 - values) * self._curvatures

    @cached_property
    def _curvatures(self) -> Array:
        return np.array([[4.0], [4.0], [2.0 * self.weight]])
