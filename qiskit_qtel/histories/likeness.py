"""Which maps can be merged at little cost.

A map enters the Fisher information through its coherence λ, its chance u of keeping the vacuum
dark, and its chance v of giving a count, where a false photon weighs as much more as the vacuum is
likelier. Merging maps loses nothing if they agree in λ : u : v. So each gets a weight (u + v)/2 and
a place, such that a merger loses about the weight times the square of the distance.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.histories.matrices import coherence_of

_TINY = 1e-14
_NO_LOSS = 1e-13  # as a share of all that the maps are worth


class Places(NamedTuple):
    """``points[map, 3]``, of which the origin has no coherence, and a weight for each."""

    points: Array
    weights: Array

    @property
    def worths(self) -> Array:
        """About what each map adds to a retention."""
        return self.weights * (self.points[:, 0] ** 2 + self.points[:, 1] ** 2)


def places_of(matrices: Array, source: Source) -> Places:
    """For ``matrices[map, 4, 4]`` under this light."""
    false_photon = 2 / source.photon_probability - 1.5
    dark = np.maximum(matrices[:, 0, 0], 0)
    count = np.maximum(matrices[:, 1, 1], 0) + false_photon * np.maximum(matrices[:, 1, 0], 0)
    weights = (dark + count) / 2
    floor = _TINY * weights + 1e-300
    contrast = coherence_of(matrices) / (weights + floor)
    contrast[np.abs(contrast) > 1 + 1e-6] = 0  # only rounding does that
    tilt = np.log((count + floor) / (dark + floor))
    points = np.column_stack([contrast.real, contrast.imag, np.abs(contrast) * tilt / 2])
    return Places(points, weights)


def centres_of(places: Places, most: int, given: Array) -> Array:
    """The points ``given``, and then always the one whose merger would lose most."""
    points, centres = places.points.T.copy(), list(given)
    gaps = np.min([np.sum((points - x[:, None]) ** 2, axis=0) for x in given], axis=0)
    enough = _NO_LOSS * places.worths.sum()
    while len(centres) < most and len(gaps):
        losses = places.weights * gaps
        if losses[worst := losses.argmax()] <= enough:
            break
        centres.append(points[:, worst])
        gaps = np.minimum(gaps, np.sum((points - points[:, worst, None]) ** 2, axis=0))
    return np.array(centres)


def nearest(centres: Array, points: Array) -> Array:
    """The position of each point's centre."""
    from scipy.spatial import KDTree

    return np.asarray(KDTree(centres).query(points)[1])
