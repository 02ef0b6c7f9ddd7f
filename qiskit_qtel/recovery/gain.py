"""The retention as an objective for one branch, while the other node stays as it is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import Transfers, channel_slopes, channel_transfers
from qiskit_qtel.fisher.direction import WorstDirection

LEAST_GAIN = 1e-12
"""A branch keeps its recovery unless another adds more than this to the retention."""


@dataclass(frozen=True)
class BranchGain:
    """Minus the retention given one branch. It is concave, so it has no certificate.

    Attributes:
        direction: The direction along which the retention is taken.
        partner: The other node's maps, with their probabilities in them.
        node: Whose branch this is: 0 for node A, and 1 for node B.
    """

    direction: WorstDirection
    partner: Transfers
    node: int

    def loss(self, a: Any, b: Any, coherence: Any) -> Any:
        return -self.direction.record_retentions(
            _as_channels(a, b, coherence), self.partner, self.node
        )

    def slope(self, values: Array) -> Array:
        slopes = self.direction.slopes_against(_as_channels(*values), self.partner, self.node)
        return channel_slopes(slopes) * [[1], [1], [0.5]]


def _as_channels(a: Array, b: Array, coherence: Array) -> Transfers:
    """The sweep's extrapolated points need not be channels, where the information has a pole."""
    a, b = np.clip(a, 0, 1), np.clip(b, 0, 1)
    return channel_transfers(a, b, np.clip(coherence, -np.sqrt(a * b), np.sqrt(a * b)))
