"""The retention as an objective for one branch, while the other node stays as it is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.channels import covariant_images
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import coincidence_terms
from qiskit_qtel.fisher.direction import WorstDirection
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.source import Source


@dataclass(frozen=True)
class BranchGain:
    """Minus the retention given one branch. It is concave, so it has no certificate.

    Attributes:
        direction: The direction along which the retention is taken.
        weights: The probability of each of the partner's branches.
        background: For each of those, the background at a = b = 0 and its rates in a and in b.
        fringe: For each of those, the fringe at λ = 1.
    """

    direction: WorstDirection
    weights: Array
    background: Array
    fringe: Array

    def loss(self, a: Any, b: Any, coherence: Any) -> Any:
        return -self.direction.of_terms(*self._terms(a, b, coherence)) @ self.weights

    def slope(self, values: Array) -> Array:
        by_background, by_fringe = self.direction.term_derivatives(*self._terms(*values))
        populations = self.background[1:] * self.weights @ by_background.T
        return np.vstack([populations, by_fringe @ (self.fringe * self.weights) / 2])

    def _terms(self, a: Array, b: Array, coherence: Array) -> tuple[Array, Array]:
        # The sweep's extrapolated points need not be channels, where the information has a pole.
        a, b = np.clip(a, 0, 1), np.clip(b, 0, 1)
        coherence = np.clip(coherence, -np.sqrt(a * b), np.sqrt(a * b))
        background = np.column_stack([np.ones_like(a), a, b]) @ self.background
        return background, np.outer(coherence, self.fringe)


def branch_gain(direction: WorstDirection, partner: BranchTable, node: int) -> BranchGain:
    """The objective for node A (0) or node B (1), when the other has the table ``partner``."""
    form, fringe = background_form(direction.source, direction.receiver)
    background = (form.T if node else form) @ [np.ones(len(partner)), partner.a, partner.b]
    return BranchGain(direction, partner.probabilities, background, fringe * partner.coherence)


def background_form(source: Source, receiver: Receiver) -> tuple[Array, float]:
    """The background as a bilinear form in each node's (1, a, b), and the fringe at λ = 1."""
    corners = covariant_images(np.array([0, 1, 0]), np.array([0, 0, 1]), 1.0)
    background, fringe = coincidence_terms(corners, corners, source, receiver)
    differences = np.array([[1, 0, 0], [-1, 1, 0], [-1, 0, 1]])
    return differences @ background @ differences.T, float(fringe[0, 0])
