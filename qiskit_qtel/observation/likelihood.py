"""Maximum likelihood on the unit disc, for probabilities that are affine in the visibility."""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.types import Array

_BARRIERS = 10.0 ** -np.arange(0, 11, 2)
_BARRIER_PER_COUNT = 1e-4
_NEWTON_STEPS = 200
# Squared lengths of a step: it is halved no further, and it counts as converged.
_SHORTEST_STEP, _CONVERGED = 1e-32, 1e-30


def most_likely_point(counts: Array, contrasts: Array) -> Array:
    """The point g of the unit disc that maximises Σ counts·log(1 + contrasts·g).

    The sum is concave. A vanishing barrier keeps Newton's method inside the disc, and leaves g at 0
    in any direction about which the record says nothing.
    """
    point = np.zeros(2)
    for barrier in _BARRIERS * max(1, _BARRIER_PER_COUNT * counts.sum()):
        for _ in range(_NEWTON_STEPS):
            slack = 1 - point @ point
            gradient = counts / (1 + contrasts @ point) @ contrasts - 2 * barrier * point / slack
            barrier_curvature = 2 * np.eye(2) / slack + 4 * np.outer(point, point) / slack**2
            curvature = observed_information(counts, contrasts, point) + barrier * barrier_curvature
            step = np.linalg.lstsq(curvature, gradient, rcond=1e-18)[0]
            while step @ step > _SHORTEST_STEP:
                if _gain(counts, contrasts, point, step, barrier) >= 0:
                    break
                step /= 2
            if step @ step <= _CONVERGED:
                break
            point = point + step
    return point


def observed_information(counts: Array, contrasts: Array, point: Array) -> Array:
    """Minus the Hessian of the log-likelihood."""
    scores = contrasts / (1 + contrasts @ point)[:, None]
    return scores.T * counts @ scores


def _gain(counts: Array, contrasts: Array, point: Array, step: Array, barrier: float) -> float:
    """The change in the objective, taken as a difference so that large counts lose no digits."""
    changes = contrasts @ step / (1 + contrasts @ point)
    shrinkage = (2 * point + step) @ step / (1 - point @ point)
    if (point + step) @ (point + step) >= 1 or shrinkage >= 1 or changes.min(initial=0) <= -1:
        return -np.inf
    return float(counts @ np.log1p(changes) + barrier * np.log1p(-shrinkage))
