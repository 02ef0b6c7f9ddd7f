"""The QFI of two nodes' retained cells without superselection, on the smaller side of the cut.

The state is ρ = W·(s ⊗ 1)·W†. Here s is the photon's 2 x 2 state, and W holds the amplitudes of
the photon at A and at B, with a row for each retained state and a column for each erased one.
"""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.linalg import dagger, triangular_factor
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.matrices import sld_products
from qiskit_qtel.theory.scrambling import check_pair_size

_AT_A, _AT_B = np.array([1, 0]), np.array([0, 1])  # each node's codeword, for the two places


def pair_information(a: Array, b: Array, operators: Array) -> Array:
    """The 2 x 2 QFI.

    Args:
        a: Node A's amplitudes ``[codeword, retained state, erased state]``, and likewise ``b``.
        operators: The photon's state and its two derivatives, each 2 x 2.
    """
    retained = min(a.shape[1], 2 * a.shape[2]) * min(b.shape[1], 2 * b.shape[2])
    erased = 2 * a.shape[2] * b.shape[2]
    check_pair_size(min(retained, erased))
    if erased < retained:
        return _from_erased_side(a, b, operators)
    a, b = _reached(a)[_AT_A], _reached(b)[_AT_B]
    images = _kronecker(a[:, None] @ dagger(a), b[:, None] @ dagger(b))
    state, *tangents = np.tensordot(operators, images, 2)
    return sld_products(state, np.array(tangents)).real


def _from_erased_side(a: Array, b: Array, operators: Array) -> Array:
    """With s = r·r†, the matrix r†·W†W·r has the eigenvalues λ of ρ, and eigenvectors V.

    Each derivative is r·K·r†. Then QFI = Σ 2λᵢλⱼ/(λᵢ + λⱼ) · (V†KV)ᵢⱼ · (V†K'V)ⱼᵢ.
    """
    a, b = a[_AT_A], b[_AT_B]
    overlaps = _kronecker(dagger(a)[:, None] @ a, dagger(b)[:, None] @ b)
    root = np.linalg.cholesky(operators[0])
    blocks = np.tensordot(np.einsum("ik,jl->klij", root.conj(), root), overlaps, 2)
    size = 2 * blocks.shape[-1]
    values, vectors = np.linalg.eigh(blocks.swapaxes(1, 2).reshape(size, size))
    values = np.maximum(values, 1e-300)
    weights = np.sqrt(2 / np.add.outer(1 / values, 1 / values))

    upper, lower = np.split(vectors, 2)
    own, cross = dagger(upper) @ upper, dagger(upper) @ lower
    inverse = np.linalg.inv(root)
    slopes = []
    for (first, mixed), (_, second) in inverse @ operators[1:] @ dagger(inverse):
        hopping = mixed * cross
        rotated = (first - second) * own + hopping + dagger(hopping)
        rotated[np.diag_indices(size)] += second  # since lower†·lower = 1 - own
        slopes.append((weights * rotated).ravel())
    return np.array([[np.vdot(x, y).real for x in slopes] for y in slopes])


def _reached(amplitudes: Array) -> Array:
    """The amplitudes in no more rows than the two codewords have columns."""
    if amplitudes.shape[1] <= 2 * amplitudes.shape[2]:
        return amplitudes
    return np.array(np.split(triangular_factor(np.hstack(list(amplitudes))), 2, axis=1))


def _kronecker(first: Array, second: Array) -> Array:
    """The Kronecker product of each pair of square matrices."""
    product = first[..., :, None, :, None] * second[..., None, :, None, :]
    size = first.shape[-1] * second.shape[-1]
    return product.reshape(*first.shape[:-2], size, size)
