"""High powers of a linear step, from the few directions that they span (Arnoldi's method).

SciPy has this for exponentials only, and does not return the directions.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qiskit_qtel.core.types import Array

MOST_DIRECTIONS = 64

_TOLERANCE = 1e-11  # on the sum of all steps' errors, as a share of the start
_ROUNDING = 1e-14


class Powers(NamedTuple):
    """After k steps, the start has become ``size · (matrix**k)[:, 0] · basis``."""

    size: float
    basis: Array
    matrix: Array


def powers_of(step: Callable[[Array], Array], start: Array, steps: int) -> Powers | None:
    """The powers for up to ``steps`` steps, or ``None`` if that takes too many directions.

    The arrays are real. The step must not make any of them much longer, as a channel does not.
    """
    size = float(np.linalg.norm(start))
    basis = np.zeros((MOST_DIRECTIONS + 1, start.size))
    matrix = np.zeros((MOST_DIRECTIONS + 1, MOST_DIRECTIONS))
    basis[0] = start.ravel() / (size or 1)
    for known in range(1, MOST_DIRECTIONS + 1):
        new = step(basis[known - 1].reshape(start.shape)).flatten()
        for _ in range(2):  # one pass leaves rounding along the known directions
            overlaps = basis[:known] @ new
            new -= overlaps @ basis[:known]
            matrix[:known, known - 1] += overlaps
        rest = float(np.linalg.norm(new))
        square = matrix[:known, :known]
        if (
            known > steps
            or rest < _ROUNDING
            or rest * _weight_in_last_direction(square, steps) < _TOLERANCE
        ):
            return Powers(size, basis[:known].reshape(known, *start.shape), square)
        basis[known] = new / rest
        matrix[known, known - 1] = rest
    return None


def after_steps(step: Callable[[Array], Array], start: Array, steps: int) -> Array:
    """The start after ``steps`` steps. At worst, that takes thrice as long as taking each."""
    if steps < MOST_DIRECTIONS // 2:
        for _ in range(steps):
            start = step(start)
        return start
    if (powers := powers_of(step, start, steps)) is None:
        return after_steps(step, after_steps(step, start, steps // 2), steps - steps // 2)
    shares = powers.size * np.linalg.matrix_power(powers.matrix, steps)[:, 0]
    return np.tensordot(shares, powers.basis, 1)


def _weight_in_last_direction(matrix: Array, steps: int) -> float:
    """How much of the start lies in the last direction, summed over the steps, from above."""
    reached = np.eye(len(matrix))[:, :1]
    with np.errstate(over="ignore", invalid="ignore"):  # too few directions can diverge
        while reached.shape[1] <= steps:
            reached = np.hstack([reached, matrix @ reached])
            matrix = matrix @ matrix
        return float(np.nan_to_num(np.abs(reached[-1, : steps + 1]).sum(), nan=np.inf))
