"""Products and polar factors of stacks ``[branch, row, column]`` of complex matrices.

BLAS and LAPACK spend longer on calling than on working for a small matrix, so kernels take those.
"""

from __future__ import annotations

from functools import cache
from types import ModuleType

import numpy as np

from qiskit_qtel.core.linalg import dagger, partial_polar, polar
from qiskit_qtel.core.types import Array

_SMALL_PRODUCT = 100  # multiplications
_SMALL_POLAR = 2000  # entries, times the shorter side


def packed(stack: Array) -> Array:
    """The stack in the one type and memory order for which the kernels are compiled."""
    return np.ascontiguousarray(stack, complex)


def product(left: Array, right: Array) -> Array:
    """left·right."""
    count, rows, inner = left.shape
    if rows * inner * right.shape[2] > _SMALL_PRODUCT:
        return left @ right
    result = np.empty((count, rows, right.shape[2]), complex)
    kernels().multiply(packed(left), packed(right), False, result)
    return result


def product_with_adjoint(left: Array, right: Array) -> Array:
    """left·right†."""
    count, rows, inner = left.shape
    if rows * inner * right.shape[1] > _SMALL_PRODUCT:
        return left @ dagger(right)
    result = np.empty((count, rows, right.shape[1]), complex)
    kernels().multiply(packed(left), packed(right), True, result)
    return result


def polar_factors(stack: Array, floor: float = 0.0) -> Array:
    """The nearest isometries. With a ``floor``, they are zero for singular values up to it."""
    _, rows, columns = stack.shape
    if rows * columns * min(rows, columns) > _SMALL_POLAR:
        return partial_polar(stack, floor) if floor else polar(stack)
    return _jacobi().jacobi_polar(packed(stack), floor)


@cache
def kernels() -> ModuleType:
    """The module ``sector_kernels``, whose import is put off until it is needed."""
    from qiskit_qtel.recovery import sector_kernels

    return sector_kernels


@cache
def _jacobi() -> ModuleType:
    from qiskit_qtel.recovery import jacobi

    return jacobi
