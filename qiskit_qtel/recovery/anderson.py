"""Kernels that extrapolate each branch's last few sweeps (Anderson acceleration)."""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.kernels import kernel
from qiskit_qtel.core.types import Array


def extrapolated_points(
    past: Array, runs: Array, branches: Array, images: Array, steps: Array
) -> Array:
    """The mix of images that has the shortest step. The newest are then remembered.

    Args:
        past: ``[branch, slot, 2, coordinate]``: images and their steps. The slots form a ring.
        runs: For each branch, how many sweeps it has put in its ring. -1 if the newest was
            rejected, and is to be neither mixed nor remembered.
        branches: The branch that each row of the other arguments belongs to.
        images: Where the newest sweeps ended.
        steps: How far they moved.
    """
    slots, points = past.shape[1], images.copy()
    known = np.minimum(runs[branches], slots)
    systems = np.empty((len(branches), slots, slots + 1))
    _fill_normal_equations(past, branches, known, steps, systems)
    _solve(systems, known)
    _mix_and_remember(past, runs, branches, known, systems, images, steps, points)
    return points


@kernel
def _fill_normal_equations(
    past: Array, branches: Array, known: Array, steps: Array, systems: Array
) -> None:
    """The upper half of each matrix, and the right side in the column after it."""
    for row in range(len(branches)):
        branch, size = branches[row], known[row]
        for i in range(size):
            for j in range(i, size + 1):
                total = 0.0
                for k in range(steps.shape[1]):
                    other = past[branch, j, 1, k] if j < size else 0.0
                    total += (past[branch, i, 1, k] - steps[row, k]) * (other - steps[row, k])
                systems[row, i, j] = total
            systems[row, i, i] += 1e-12 * systems[row, i, i] + 1e-40


@kernel
def _solve(systems: Array, known: Array) -> None:
    """Gaussian elimination of positive matrices. The solutions replace the right sides."""
    for row in range(len(systems)):
        size = known[row]
        for i in range(size):
            for j in range(i + 1, size):
                ratio = systems[row, i, j] / systems[row, i, i]
                for k in range(j, size + 1):
                    systems[row, j, k] -= ratio * systems[row, i, k]
        for i in range(size - 1, -1, -1):
            for j in range(i + 1, size):
                systems[row, i, size] -= systems[row, i, j] * systems[row, j, size]
            systems[row, i, size] /= systems[row, i, i]


@kernel
def _mix_and_remember(
    past: Array,
    runs: Array,
    branches: Array,
    known: Array,
    systems: Array,
    images: Array,
    steps: Array,
    points: Array,
) -> None:
    for row in range(len(branches)):
        branch, size = branches[row], known[row]
        for i in range(size):
            share = systems[row, i, size]
            for k in range(images.shape[1]):
                points[row, k] += share * (past[branch, i, 0, k] - images[row, k])
        if runs[branch] >= 0:
            slot = runs[branch] % past.shape[1]
            for k in range(images.shape[1]):
                past[branch, slot, 0, k], past[branch, slot, 1, k] = images[row, k], steps[row, k]
        runs[branch] += 1
