"""Kernels for the sectors of many branches. Each fills its last argument."""

from __future__ import annotations

from qiskit_qtel.core.kernels import kernel
from qiskit_qtel.core.types import Array


@kernel
def multiply(left: Array, right: Array, adjoint: bool, result: Array) -> None:
    """left·right, or left·right† if ``adjoint``."""
    count, rows, columns = result.shape
    for i in range(rows):
        for j in range(columns):
            for branch in range(count):
                result[branch, i, j] = 0
            for k in range(left.shape[2]):
                for branch in range(count):
                    factor = right[branch, j, k].conjugate() if adjoint else right[branch, k, j]
                    result[branch, i, j] += left[branch, i, k] * factor


@kernel
def add_transfer(output: Array, rows: int, columns: int, above: Array, values: Array) -> None:
    """Add one sector's share to a and b, and that of its link with the sector ``above`` to λ.

    X0 is the first ``rows`` by ``columns`` of ``output``, and the X1 of that link is the last such
    block of ``above``, which has no branches if there is no such sector.
    """
    count, height, width = output.shape
    for i in range(height):
        is_zero = i < rows
        for j in range(0 if is_zero else columns, columns if is_zero else width):
            for branch in range(count):
                entry = output[branch, i, j]
                values[0 if is_zero else 1, branch] += (entry * entry.conjugate()).real
    top, left = above.shape[1] - rows, above.shape[2] - columns
    for i in range(rows):
        for j in range(columns):
            for branch in range(len(above)):
                zero, one = output[branch, i, j], above[branch, top + i, left + j]
                values[2, branch] += zero.real * one.real + zero.imag * one.imag


@kernel
def fill_reward_gradient(
    output: Array,
    rows: int,
    columns: int,
    below: Array,
    above: Array,
    slope: Array,
    inertia: Array,
    result: Array,
) -> None:
    """∂(α·a + β·b + 2γ·λ)/∂conj(output) + inertia·output. See :func:`add_transfer`."""
    count, height, width = output.shape
    top, left = above.shape[1] - rows, above.shape[2] - columns
    for i in range(height):
        for j in range(width):
            if i < rows and j < columns:
                for branch in range(count):
                    weight = slope[0, branch] + inertia[branch]
                    result[branch, i, j] = weight * output[branch, i, j]
                for branch in range(len(above)):
                    result[branch, i, j] += slope[2, branch] * above[branch, top + i, left + j]
            elif i >= rows and j >= columns:
                for branch in range(count):
                    weight = slope[1, branch] + inertia[branch]
                    result[branch, i, j] = weight * output[branch, i, j]
                for branch in range(len(below)):
                    result[branch, i, j] += slope[2, branch] * below[branch, i - rows, j - columns]
            else:
                for branch in range(count):
                    result[branch, i, j] = inertia[branch] * output[branch, i, j]
