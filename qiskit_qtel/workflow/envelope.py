"""The paper's synthetic cost of gates: an attenuation of the coherence, and a slower cycle."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.checks import check_number
from qiskit_qtel.core.types import Array


@dataclass(frozen=True, kw_only=True)
class Envelope:
    """Whether a retention still beats one bare cell once its circuits take time.

    Attributes:
        encoded: R, the encoded retention.
        bare: The retention of bare storage: one cell at each node, however many the code has.
        depth: D, the encoder's depth plus the expected depth of the slower node's recovery.
        layer_time: r, one layer's time as a share of a bare storage cycle.

    >>> round(Envelope(encoded=0.558045, bare=0.49, depth=7.0976, layer_time=0.005).net_gain, 5)
    0.04892
    """

    encoded: float
    bare: float
    depth: float
    layer_time: float = 0.0

    def __post_init__(self) -> None:
        for name in ("encoded", "bare", "depth", "layer_time"):
            check_number(getattr(self, name), name)

    @property
    def rate(self) -> float:
        """γ = 1/(1 + r·D), the encoded cycle rate as a share of the bare one."""
        return 1 / (1 + self.layer_time * self.depth)

    @property
    def net_gain(self) -> float:
        """G = γ·R − bare."""
        return self.rate * self.encoded - self.bare

    @property
    def critical_rate(self) -> float | None:
        """The γ at which the gain is zero, or ``None`` if nothing is retained."""
        return self.bare / self.encoded if self.encoded else None

    @property
    def critical_layer_time(self) -> float | None:
        """The r at which the gain falls to zero, or ``None`` if it never crosses zero."""
        if self.encoded <= self.bare or self.bare == 0 or self.depth == 0:
            return None
        return (self.encoded / self.bare - 1) / self.depth


def attenuated_table(table: BranchTable, gates: Array, attenuation: float) -> BranchTable:
    """``table`` with each branch's off-diagonal outputs multiplied by (1 - 2e)**gates."""
    factors = np.where(np.eye(2), 1, ((1 - 2 * attenuation) ** gates)[:, None, None])
    return replace(table, images=table.images * factors[:, None, None])


def parallel_depth(probabilities: list[Array], depths: list[Array]) -> float:
    """The expected depth of the deeper of the two nodes' branches."""
    return float(probabilities[0] @ np.maximum.outer(*depths) @ probabilities[1])
