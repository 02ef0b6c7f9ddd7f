"""The retention as a plain sum over pairs of records, along its worst direction.

The retention is a minimum over directions and work points. With both held where that minimum
lies, it is a sum with the same value and first derivatives. Every search climbs that sum.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from qiskit_qtel.core.instrument import Instrument
from qiskit_qtel.core.sweeps import slices
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import (
    Coincidences,
    Transfers,
    fringe_information,
    has_closed_form,
    transfers_of,
)
from qiskit_qtel.fisher.matrices import worst_direction_ratio
from qiskit_qtel.fisher.receiver import Receiver, checked_setting
from qiskit_qtel.fisher.retention import (
    WORK_POINTS,
    has_real_coherence,
    information_matrices,
    lossless_information,
    pair_information,
)
from qiskit_qtel.fisher.source import Source

_PAIRS_AT_A_TIME = 2**12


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

    def record_retentions(self, own: Transfers, partner: Transfers, node: int) -> Array:
        """What each record of node A (0) or B (1) adds, summed over the partner's."""
        if node == 0:
            return self.retentions(own, partner).sum(axis=-1)
        return self.retentions(partner, own).sum(axis=-2)

    def slopes_against(self, own: Transfers, partner: Transfers, node: int) -> Transfers:
        """The derivatives of :meth:`against` by the node's own maps."""
        return self.against_with_slopes(own, partner, node)[1]

    def against_with_slopes(
        self, own: Transfers, partner: Transfers, node: int, weights: Array | None = None
    ) -> tuple[Array, Transfers]:
        """Both :meth:`against` and its derivatives, with any ``weights[own record, partner's]``.

        The partner has either the leading axes of ``own``, or none.
        """
        from qiskit_qtel.fisher.pair_sums import add_pair_sums

        form = self._coincidences
        shape = own.coherence.shape
        background = form.background if node == 0 else form.background.T
        numbers = np.empty((math.prod(shape[:-1]), shape[-1], 5))
        numbers[..., :4] = own.populations.reshape(*numbers.shape[:2], 4)
        numbers[..., 4] = own.coherence.reshape(numbers.shape[:2])
        *cases, records = partner.coherence.shape
        factors = np.empty((math.prod(cases), 5, records))
        factors[:, :4] = background @ partner.populations.reshape(len(factors), records, 4).mT
        factors[:, 4] = form.fringe * partner.coherence.reshape(len(factors), records)
        weights = np.ones((shape[-1], records)) if weights is None else weights
        sums = np.zeros((*numbers.shape[:2], 6))
        for projection, share in self._projections:
            add_pair_sums(numbers, factors, weights, projection, share, sums)
        sums = sums.reshape(*shape, 6)
        return sums[..., 5], Transfers(sums[..., :4], sums[..., 4])

    def for_equal_nodes(self, maps: Transfers, weights: Array) -> tuple[Array, Transfers]:
        """Σ ``weights`` · :meth:`retentions` of two nodes with the same maps, and its derivatives.

        The weights are symmetric.
        """
        values, by_a = self.against_with_slopes(maps, maps, 0, weights)
        by_b = by_a if self._is_symmetric else self.against_with_slopes(maps, maps, 1, weights)[1]
        slopes = Transfers(by_a.populations + by_b.populations, by_a.coherence + by_b.coherence)
        return values.sum(axis=-1), slopes

    @cached_property
    def _is_symmetric(self) -> bool:
        """Whether the nodes could change places."""
        background = self._coincidences.background
        return np.allclose(background, background.T, rtol=1e-14, atol=0)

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
        significant = totals > 1e-15 * totals.sum()
        return list(zip(distinct[significant].tolist(), totals[significant].tolist(), strict=True))


def worst_direction(
    table_a: Instrument, table_b: Instrument, source: Source, receiver: Receiver
) -> WorstDirection:
    """The work point and direction that set the retention of these nodes."""
    [kept] = information_matrices([table_a], [table_b], WORK_POINTS, source, receiver)
    lossless = lossless_information(WORK_POINTS, source, receiver)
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

    Args:
        table_a: The instrument or branch table of node A.
        table_b: The instrument or branch table of node B.
        source: The light. It is heralded unless given.
        receiver: The measurement. It is ``Receiver()`` unless given.

    Returns:
        An array of shape ``(len(table_a),)`` for node A, and one of ``(len(table_b),)`` for node B.
    """
    setting = checked_setting(source, receiver)
    direction = worst_direction(table_a, table_b, *setting)
    in_closed_form = all(
        has_closed_form(x.images, np.ones(len(x))) and has_real_coherence(x.images, np.ones(len(x)))
        for x in (table_a, table_b)
    )
    given_a, given_b = np.zeros(len(table_a)), np.zeros(len(table_b))
    for rows in slices(len(table_a), _PAIRS_AT_A_TIME // len(table_b)):
        images = (table_a.images[rows], table_b.images)
        if in_closed_form:
            pairs = direction.retentions(*map(aligned_transfers, images))
        else:
            matrices = pair_information(*images, direction.visibility, *setting)
            pairs = matrices @ direction.vector @ direction.vector
        given_a[rows] = pairs @ table_b.probabilities
        given_b += table_a.probabilities[rows] @ pairs
    return given_a, given_b
