"""Information matrices of states and of distributions, and how to compare two of them."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.linalg import dagger
from qiskit_qtel.core.types import Array

_EMPTY = 1e-13


def quantum_fisher_information(state: ArrayLike, tangents: ArrayLike) -> Array:
    """The quantum Fisher matrix of the symmetric logarithmic derivatives.

    Args:
        state: A density matrix, or a stack ``[..., d, d]`` of them.
        tangents: Its derivative by each parameter, ``[..., parameter, d, d]``.

    Returns:
        Re Tr(ρ·Lμ·Lν) with ∂ρ = (ρL + Lρ)/2, as ``[..., parameter, parameter]``. For a pure state
        under exp(−iθH) that is 4·Var(H), four times the Fubini–Study metric.

    >>> quantum_fisher_information(np.eye(2) / 2, [[[0, 0.5], [0.5, 0]]])
    array([[1.]])
    """
    return sld_products(np.asarray(state), np.asarray(tangents)).real


def sld_products(state: Array, tangents: Array) -> Array:
    """Tr[ρ Lμ Lν]. Its real part is the QFI, and its imaginary part the weak commutator."""
    if state.ndim < 2 or tangents.ndim < 3 or tangents.shape[-2:] != state.shape[-2:]:
        raise InputError(
            f"the state has shape {state.shape} and the tangents {tangents.shape}. "
            "Give (d, d) and (parameters, d, d)."
        )
    values, _, slds = _in_eigenbasis(state, tangents)
    flat = slds.reshape(*slds.shape[:-2], -1)
    return (values[..., None, :, None] * slds).reshape(flat.shape) @ dagger(flat)


def symmetric_logarithmic_derivatives(state: Array, tangents: Array) -> Array:
    """The Hermitian L with ∂ρ = (ρL + Lρ)/2, for each tangent."""
    _, vectors, slds = _in_eigenbasis(state, tangents)
    return vectors @ slds @ dagger(vectors)


def worst_direction_ratio(information: ArrayLike, reference: ArrayLike) -> Array:
    """The least share of ``reference`` that ``information`` keeps, over all directions.

    Args:
        information: A Fisher matrix A, or a stack ``[..., parameter, parameter]`` of them.
        reference: A positive definite matrix B, or a stack that broadcasts with ``information``.

    Returns:
        The lowest eigenvalue of B^(-1/2) A B^(-1/2), in the shape of the leading axes.

    >>> float(worst_direction_ratio(np.diag([1.0, 0.5]), np.eye(2)))
    0.5
    """
    for matrix in map(np.asarray, (information, reference)):
        if matrix.ndim < 2 or matrix.shape[-1] != matrix.shape[-2]:
            raise InputError(f"an argument has shape {matrix.shape}. Give square Fisher matrices.")
    values, vectors = np.linalg.eigh(np.asarray(reference))
    if not np.all(values[..., 0] > 1e-12 * values[..., -1]):
        raise InputError(
            "the reference information is singular: one quadrature of g is not measured at all, "
            "so no share of it is defined. Use at least two phases that do not differ by a "
            "multiple of π, and a receiver that passes some signal."
        )
    whitening = vectors / np.sqrt(values)[..., None, :]
    ratios = np.linalg.eigvalsh(dagger(whitening) @ np.asarray(information) @ whitening)
    return np.maximum(ratios[..., 0], 0)


def without_nuisance(information: Array) -> Array:
    """The information on the first two parameters, when the others must be estimated too."""
    cross = information[..., :2, 2:]
    inverse = np.linalg.pinv(information[..., 2:, 2:], hermitian=True)
    return information[..., :2, :2] - cross @ inverse @ dagger(cross)


def _in_eigenbasis(state: Array, tangents: Array) -> tuple[Array, Array, Array]:
    """The state's eigenvalues and eigenvectors, and the logarithmic derivatives in that basis."""
    values, vectors = np.linalg.eigh(state)
    values, vectors = np.maximum(values, 0), vectors[..., None, :, :]
    sums = (values[..., :, None] + values[..., None, :])[..., None, :, :]
    rotated = dagger(vectors) @ tangents @ vectors
    return values, vectors, 2 * rotated / np.where(sums > _EMPTY, sums, np.inf)
