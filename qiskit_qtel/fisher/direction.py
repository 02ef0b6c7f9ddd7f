"""The retention as a plain sum over pairs of branches, along its worst direction.

The retention is a minimum over directions and work points. With both held where that minimum
lies, it is linear in the branch probabilities, and has the same value and first derivatives.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from qiskit_qtel.core.branch_table import BranchTable, lossless_table
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import (
    coincidence_terms,
    fringe_information,
    has_closed_form,
    phase_directions,
)
from qiskit_qtel.fisher.matrices import worst_direction_ratio
from qiskit_qtel.fisher.receiver import Receiver, checked_setting, phase_weights
from qiskit_qtel.fisher.retention import WORK_POINTS, information_matrices, pair_information
from qiskit_qtel.fisher.source import Source


@dataclass(frozen=True)
class WorstDirection:
    """Where a retention is least. ``vector`` is scaled so that lossless memories give 1."""

    visibility: complex
    vector: Array
    source: Source
    receiver: Receiver

    def pair_retentions(self, images_a: Array, images_b: Array) -> Array:
        """The retention along this direction of every pair of channels, ``[A, B]``."""
        setting = (self.source, self.receiver)
        if not (has_closed_form(images_a) and has_closed_form(images_b)):
            matrices = pair_information(images_a, images_b, self.visibility, *setting)
            return matrices @ self.vector @ self.vector
        return self.of_terms(*coincidence_terms(images_a, images_b, *setting))

    def of_terms(self, background: Array, fringe: Array) -> Array:
        """The retention along this direction for coincidences ``background ± fringe · u·g``."""
        shares, projections = self._phases
        return fringe_information(background[..., None], fringe[..., None], projections) @ shares

    def term_derivatives(self, background: Array, fringe: Array) -> tuple[Array, Array]:
        """The derivatives of :meth:`of_terms` by the background and by the fringe."""
        shares, projections = self._phases
        base, swing = background[..., None] ** 2, (fringe[..., None] * projections) ** 2
        scale = 4 / np.maximum(base - swing, 1e-100) ** 2
        by_background = -(fringe**2) * (scale * (base + swing) @ shares)
        return by_background, 2 * fringe * background**3 * (scale @ shares)

    @cached_property
    def _phases(self) -> tuple[Array, Array]:
        """Each phase's weight along the direction, and its projection u·g."""
        directions = phase_directions(self.source, self.receiver)
        shares = phase_weights(self.receiver) * (directions @ self.vector) ** 2
        return shares, directions @ [self.visibility.real, self.visibility.imag]


def worst_direction(
    table_a: BranchTable, table_b: BranchTable, source: Source, receiver: Receiver
) -> WorstDirection:
    """The work point and direction that set the retention of these tables."""
    kept, lossless = (
        information_matrices([a], [b], WORK_POINTS, source, receiver)[0]
        for a, b in ((table_a, table_b), (lossless_table(), lossless_table()))
    )
    worst = int(np.argmin(worst_direction_ratio(kept, lossless)))
    vector = eigh(kept[worst], lossless[worst])[1][:, 0]
    return WorstDirection(WORK_POINTS[worst], vector, source, receiver)


def branch_retentions(
    table_a: BranchTable,
    table_b: BranchTable,
    *,
    source: Source | None = None,
    receiver: Receiver | None = None,
) -> tuple[Array, Array]:
    """For each node, the retention given each of its branches, averaged over the other node.

    All are taken along the direction that is worst overall, so their mean under the branch
    probabilities is :func:`retention`.
    """
    direction = worst_direction(table_a, table_b, *checked_setting(source, receiver))
    given_a, given_b = np.zeros(len(table_a)), np.zeros(len(table_b))
    step = max(1, 2**12 // len(table_b))
    for rows in (slice(start, start + step) for start in range(0, len(table_a), step)):
        pairs = direction.pair_retentions(table_a.images[rows], table_b.images)
        given_a[rows] = pairs @ table_b.probabilities
        given_b += table_a.probabilities[rows] @ pairs
    return given_a, given_b
