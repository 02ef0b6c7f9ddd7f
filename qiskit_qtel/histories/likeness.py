"""Which maps can be merged at little cost.

A map enters the Fisher information mainly through its coherence λ, its chance u of keeping the
vacuum dark, and its chance v of giving a count, where a false photon weighs as much more as the
vacuum is likelier. Merging maps loses nothing if they are proportional. So each gets a weight
(u + v)/2 and a place, such that a merger loses about the weight times the square of the distance.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.histories.matrices import coherence_of

ORIGIN = np.zeros(5)  # the place of a map without coherence
PERFECT = np.eye(5)[0]  # the place of the identity

_TINY = 1e-14
_MOST_LOST = 4
_NO_LOSS = 1e-13  # as a share of all that the maps are worth


class Places(NamedTuple):
    """``points[map, 5]``, of which the origin has no coherence, and a weight for each."""

    points: Array
    weights: Array

    @property
    def worths(self) -> Array:
        """About what each map adds to a retention."""
        return self.weights * (self.points[:, 0] ** 2 + self.points[:, 1] ** 2)


@dataclass(frozen=True)
class Likeness:
    """How much each entry of a map matters, under one light.

    Attributes:
        false_photon: The weight of P(0→1) in v.
        lost_photon: The weight of P(1→0). It only makes a count together with a false photon.
    """

    false_photon: float
    lost_photon: float = 0.0

    @classmethod
    def of(cls, recoveries: Array, source: Source) -> Likeness:
        """The likeness for a node whose matrices, summed over all its recoveries, are these."""
        plain = cls(2 / source.photon_probability - 1.5)
        points, weights = plain.places(recoveries)
        false = np.sum(weights * points[:, 3] ** 2)
        return cls(plain.false_photon, min(2 * float(np.sqrt(false)), 1.0))

    def places(self, matrices: Array) -> Places:
        """The place and the weight of each of ``matrices[map, 4, 4]``."""
        dark, lost, false, bright = np.maximum(matrices[:, :2, :2].reshape(-1, 4).T, 0)
        count = bright + self.false_photon * false
        weights = (dark + count) / 2
        floor = _TINY * weights + 1e-300
        contrast = coherence_of(matrices) / (weights + floor)
        contrast[np.abs(contrast) > 1 + 1e-6] = 0  # only rounding does that
        others = (
            np.log((count + floor) / (dark + floor)),
            false / (weights + floor),
            self.lost_photon * np.minimum(lost / (weights + floor), _MOST_LOST),
        )
        columns = [contrast.real, contrast.imag, *(np.abs(contrast) * x / 2 for x in others)]
        return Places(np.column_stack(columns), weights)


def centres_of(places: Places, most: int, given: Array) -> Array:
    """The points ``given``, and then always the one whose merger would lose most."""
    points = places.points.T.copy()
    centres = list(given)
    gaps = np.min([np.sum((points - x[:, None]) ** 2, axis=0) for x in given], axis=0)
    enough = _NO_LOSS * places.worths.sum()
    while len(centres) < most and len(gaps):
        losses = places.weights * gaps
        worst = losses.argmax()
        if losses[worst] <= enough:
            break
        centres.append(points[:, worst])
        gaps = np.minimum(gaps, np.sum((points - points[:, worst, None]) ** 2, axis=0))
    return np.array(centres)


def nearest(centres: Array, points: Array) -> Array:
    """The position of each point's centre."""
    from scipy.spatial import KDTree

    return np.asarray(KDTree(centres).query(points)[1])
