"""The retention as a plain sum over pairs of records, along its worst direction.

The retention is a minimum over directions and work points. With both held where that minimum
lies, it is a sum with the same value and first derivatives. Every search climbs that sum.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from qiskit_qtel.core.branch_table import lossless_table
from qiskit_qtel.core.instrument import Instrument
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import (
    Coincidences,
    Transfers,
    fringe_information,
    fringe_slopes,
    has_closed_form,
    transfers_of,
)
from qiskit_qtel.fisher.matrices import worst_direction_ratio
from qiskit_qtel.fisher.receiver import Receiver, checked_setting
from qiskit_qtel.fisher.retention import (
    WORK_POINTS,
    has_real_coherence,
    information_matrices,
    pair_information,
)
from qiskit_qtel.fisher.source import Source


@dataclass(frozen=True)
class WorstDirection:
    """Where a retention is least. ``vector`` is scaled so that lossless memories give 1.

    The methods take maps with real coherence, and keep any leading axes.
    """

    visibility: complex
    vector: Array
    source: Source
    receiver: Receiver

    def retentions(self, a: Transfers, b: Transfers) -> Array:
        """What each pair of records adds to the retention, ``[..., A, B]``."""
        terms = self._coincidences.terms(a, b)
        return np.sum(
            [share * fringe_information(*terms, x) for x, share in self._projections], axis=0
        )

    def slopes(
        self, a: Transfers, b: Transfers, weights: Array | float = 1.0
    ) -> tuple[Transfers, Transfers]:
        """The derivatives of Σ ``weights`` · :meth:`retentions` by each node's maps."""
        form = self._coincidences
        terms = form.terms(a, b)
        by_phase = [share * np.array(fringe_slopes(*terms, x)) for x, share in self._projections]
        by_background, by_fringe = weights * np.sum(by_phase, axis=0)
        by_fringe = form.fringe * by_fringe
        by_a = Transfers(
            by_background @ b.populations @ form.background.T,
            np.vecdot(by_fringe, b.coherence[..., None, :]),
        )
        by_b = Transfers(
            by_background.swapaxes(-1, -2) @ a.populations @ form.background,
            np.vecdot(by_fringe.swapaxes(-1, -2), a.coherence[..., None, :]),
        )
        return by_a, by_b

    def against(self, own: Transfers, partner: Transfers, node: int) -> Array:
        """What each record of node A (0) or B (1) adds, summed over the partner's."""
        if node == 0:
            return self.retentions(own, partner).sum(axis=-1)
        return self.retentions(partner, own).sum(axis=-2)

    def slopes_against(self, own: Transfers, partner: Transfers, node: int) -> Transfers:
        """The derivatives of :meth:`against` by the node's own maps."""
        return self.slopes(own, partner)[0] if node == 0 else self.slopes(partner, own)[1]

    @cached_property
    def _coincidences(self) -> Coincidences:
        return Coincidences.of(self.source, self.receiver)

    @cached_property
    def _projections(self) -> list[tuple[float, float]]:
        """Each distinct |u·g| of the phases, with its weight along the direction."""
        directions = self._coincidences.directions
        shares = self._coincidences.shares * (directions @ self.vector) ** 2
        projections = np.abs(directions @ [self.visibility.real, self.visibility.imag])
        distinct, position = np.unique(projections.round(15), return_inverse=True)
        totals = np.bincount(position, shares)
        matter = totals > 1e-15 * totals.sum()
        return list(zip(distinct[matter].tolist(), totals[matter].tolist(), strict=True))


def worst_direction(
    table_a: Instrument, table_b: Instrument, source: Source, receiver: Receiver
) -> WorstDirection:
    """The work point and direction that set the retention of these nodes."""
    kept, lossless = (
        information_matrices([a], [b], WORK_POINTS, source, receiver)[0]
        for a, b in ((table_a, table_b), (lossless_table(), lossless_table()))
    )
    worst = int(np.argmin(worst_direction_ratio(kept, lossless)))
    vector = eigh(kept[worst], lossless[worst])[1][:, 0]
    return WorstDirection(WORK_POINTS[worst], vector, source, receiver)


def aligned_transfers(maps: Array) -> Transfers:
    """The covariant part of ``maps``, after a virtual Z has made each coherence real."""
    populations, coherence = transfers_of(maps)
    return Transfers(populations, np.abs(coherence))


def branch_retentions(
    table_a: Instrument,
    table_b: Instrument,
    *,
    source: Source | None = None,
    receiver: Receiver | None = None,
) -> tuple[Array, Array]:
    """For each node, the retention given each of its branches or records.

    Each is averaged over the other node, and taken along the direction that is worst overall. So
    their mean under the node's ``probabilities`` is :func:`retention`.
    """
    setting = checked_setting(source, receiver)
    direction = worst_direction(table_a, table_b, *setting)
    closed = all(
        has_closed_form(x.images, np.ones(len(x))) and has_real_coherence(x.images, np.ones(len(x)))
        for x in (table_a, table_b)
    )
    given_a, given_b = np.zeros(len(table_a)), np.zeros(len(table_b))
    step = max(1, 2**12 // len(table_b))
    for rows in (slice(start, start + step) for start in range(0, len(table_a), step)):
        images = (table_a.images[rows], table_b.images)
        if closed:
            pairs = direction.retentions(*map(aligned_transfers, images))
        else:
            matrices = pair_information(*images, direction.visibility, *setting)
            pairs = matrices @ direction.vector @ direction.vector
        given_a[rows] = pairs @ table_b.probabilities
        given_b += table_a.probabilities[rows] @ pairs
    return given_a, given_b
