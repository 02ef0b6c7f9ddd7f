"""Linear algebra on stacks of matrices, held in the last two axes."""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.types import Array

RANK_TOLERANCE = 1e-9
"""Amplitudes below this count as zero when a support is taken."""


def dagger(matrices: Array) -> Array:
    """The conjugate transposes."""
    return matrices.conj().swapaxes(-1, -2)


def polar(matrices: Array) -> Array:
    """The nearest isometries. Where a matrix lacks rank, the rest is completed arbitrarily."""
    if matrices.shape[-1] == 1:
        norms = np.sqrt(np.vecdot(matrices[..., 0], matrices[..., 0]).real)[..., None, None]
        if norms.min() > 1e-100:
            return matrices / norms
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    return left @ right


def partial_polar(matrices: Array, floor: float = RANK_TOLERANCE) -> Array:
    """The polar factors on the singular values above ``floor``, and zero on the others."""
    left, values, right = np.linalg.svd(matrices, full_matrices=False)
    return (left * (values > floor)[..., None, :]) @ right


def split_range(matrix: Array) -> tuple[Array, Array]:
    """Orthonormal columns that span the range of one matrix, and others that span the rest."""
    left, values, _ = np.linalg.svd(matrix)
    rank = int(np.sum(values > RANK_TOLERANCE))
    return left[:, :rank], left[:, rank:]


def triangular_factor(matrices: Array) -> Array:
    """The R of a QR decomposition: the same columns, in as few coordinates as they have."""
    return np.asarray(np.linalg.qr(matrices, mode="r"))


def hermitian_power(matrices: Array, exponent: float, floor: float = 1e-14) -> Array:
    """Powers of positive matrices, taken on the eigenvalues above ``floor`` and zero elsewhere."""
    values, vectors = np.linalg.eigh(matrices)
    powers = np.where(values > floor, np.maximum(values, floor) ** exponent, 0.0)
    return (vectors * powers[..., None, :]) @ dagger(vectors)


def hermitian_basis(size: int) -> Array:
    """An orthonormal basis of the Hermitian matrices, ``[element, row, column]``."""
    units = np.eye(size**2).reshape(size**2, size, size)
    rotated = np.exp(0.25j * np.pi) * units
    return (rotated + dagger(rotated)) / np.sqrt(2)


def complex_normal(rng: np.random.Generator, *shape: int) -> Array:
    """Independent complex Gaussian numbers, whose polar factor is Haar distributed."""
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)
