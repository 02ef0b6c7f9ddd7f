"""The one closed form of the receiver's information. It needs covariant maps.

Only the four outcomes with one count at each node depend on g. For a record at each node, each has
the probability ``background ± Re(fringe · g · exp(-iδ))``. Both terms are linear in each node's
map, so the information of a pair of records carries their probabilities as plain factors.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qiskit_qtel.core.channels import is_covariant
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.receiver import (
    JOINT_OUTCOMES,
    MANY,
    MINUS,
    NONE,
    PLUS,
    Receiver,
    detector_confusion,
    phase_weights,
    reference_states,
)
from qiskit_qtel.fisher.source import Source, cross_amplitude

_ROUNDING = 1e-14
_TINY = 1e-300


class Transfers(NamedTuple):
    """Covariant maps, as their five numbers.

    Attributes:
        populations: P(0→0), P(0→1), P(1→0) and P(1→1), as ``[..., record, 4]``.
        coherence: λ, as ``[..., record]``.
    """

    populations: Array
    coherence: Array


def has_closed_form(images: Array, probabilities: Array) -> bool:
    """Whether the maps are covariant, up to rounding."""
    return is_covariant(images * probabilities[:, None, None, None, None], _ROUNDING)


def transfers_of(images: Array) -> Transfers:
    """The covariant part of each map, less any rounding that would make it unphysical."""
    populations = np.maximum(np.einsum("...iijj->...ij", images).real, 0)
    largest = np.sqrt(populations[..., 0, 0] * populations[..., 1, 1])
    coherence = images[..., 0, 1, 0, 1]
    coherence = coherence * np.minimum(largest / np.maximum(np.abs(coherence), _TINY), 1)
    return Transfers(populations.reshape(*images.shape[:-4], 4), coherence)


def channel_transfers(a: Array, b: Array, coherence: Array) -> Transfers:
    """The channels with P(0→0) = a and P(1→1) = b."""
    return Transfers(np.stack([a, 1 - a, 1 - b, b], axis=-1), coherence)


def channel_slopes(slopes: Transfers) -> Array:
    """Derivatives by the five numbers, as rows of derivatives by a channel's a, b and λ."""
    stay_dark, brighten, darken, stay_bright = np.moveaxis(slopes.populations, -1, 0)
    return np.array([stay_dark - brighten, stay_bright - darken, slopes.coherence])


@dataclass(frozen=True)
class Coincidences:
    """How the light and the receiver turn two nodes' maps into coincidences.

    Attributes:
        background: A bilinear form in the populations of A's map and of B's.
        fringe: The factor on conj(λ_A)·λ_B.
        angles: The direction in the plane of g that each phase measures.
        shares: The share of modes at each phase.
    """

    background: Array
    fringe: float
    angles: Array
    shares: Array

    @classmethod
    @lru_cache(maxsize=16)
    def of(cls, source: Source, receiver: Receiver) -> Coincidences:
        confusion = detector_confusion(receiver)
        [reference] = reference_states(receiver, first=1)
        single = (confusion[PLUS, PLUS] + confusion[PLUS, MINUS]) / 2
        # P(+ | photons out of the memory, reference photons) at one node
        plus = np.array([[confusion[PLUS, NONE], single], [single, confusion[PLUS, MANY]]])
        both_plus = plus @ reference.diagonal().real.reshape(2, 2).T @ plus.T
        weight, at_a = source.photon_probability, source.fraction_at_a
        kept = 1 - receiver.mixing
        vacuum = np.array([[1 - weight, 0], [0, 0]])
        photon = weight * np.array([[0, 1 - at_a], [at_a, 0]])
        background = np.kron(vacuum + kept * photon, both_plus)
        background += np.kron(photon, np.full((2, 2), receiver.mixing / JOINT_OUTCOMES))
        contrast = (confusion[PLUS, PLUS] - confusion[PLUS, MINUS]) ** 2
        fringe = weight * kept * contrast * abs(cross_amplitude(source) * reference[1, 2]) / 2
        angles = np.array(receiver.phases) - np.angle(source.capture_coherence)
        return cls(background, fringe, angles, phase_weights(receiver))

    @property
    def directions(self) -> Array:
        """The unit vector u of each phase, ``[phase, 2]``."""
        return np.stack([np.cos(self.angles), np.sin(self.angles)], axis=1)

    def terms(self, a: Transfers, b: Transfers) -> tuple[Array, Array]:
        """The background and the fringe of every pair of records, each ``[..., A, B]``."""
        background = a.populations @ self.background @ b.populations.swapaxes(-1, -2)
        return background, self.fringe * a.coherence.conj()[..., None] * b.coherence[..., None, :]

    def information(
        self, background: Array, fringe: Array, weights: tuple[Array, Array], points: Array
    ) -> Array:
        """Fisher matrices ``[case, point, 2, 2]``, for each node's ``weights[case, record]``."""
        if np.iscomplexobj(fringe):
            return self._with_turned_fringes(background, fringe, weights, points)
        directions = self.directions
        projections = np.abs(np.stack([points.real, points.imag], axis=1) @ directions.T)
        distinct, position = np.unique(projections.round(15), return_inverse=True)
        by_projection = np.array(
            [_weighted_sum(fringe_information(background, fringe, x), weights) for x in distinct]
        )
        totals = by_projection[position.reshape(projections.shape)]
        return np.einsum("gpc,p,pi,pj->cgij", totals, self.shares, directions, directions)

    def _with_turned_fringes(
        self, background: Array, fringe: Array, weights: tuple[Array, Array], points: Array
    ) -> Array:
        """The phase of a fringe turns the direction that its pair of records measures."""
        size, phase = np.abs(fringe), np.angle(fringe)
        total = np.zeros((len(weights[0]), len(points), 2, 2))
        for angle, share in zip(self.angles, self.shares, strict=True):
            x, y = np.cos(angle - phase), np.sin(angle - phase)
            products = np.array([x * x, x * y, y * y])
            for index, point in enumerate(points):
                value = fringe_information(background, size, x * point.real + y * point.imag)
                entries = share * _weighted_sum(value * products, weights)
                total[:, index] += entries[[0, 1, 1, 2]].T.reshape(-1, 2, 2)
        return total


def fringe_information(background: Array, fringe: Array, projection: Array | float) -> Array:
    """The information about u·g in the four coincidences, at u·g = ``projection``."""
    strength = fringe**2
    return 4 * strength * background / np.maximum(background**2 - strength * projection**2, _TINY)


def _weighted_sum(values: Array, weights: tuple[Array, Array]) -> Array:
    """The sum over ``[..., A, B]``, for each case."""
    return np.sum(weights[0] @ values * weights[1], axis=-1)
