"""The QFI of two nodes' retained cells without superselection, on the smaller side of the cut.

The state is ρ = W·(s ⊗ 1)·W†. Here s is the photon's 2 x 2 state, and W holds the amplitudes of
the photon at A and at B, with a row for each retained state and a column for each erased one.
"""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.linalg import dagger, triangular_factor
from qiskit_qtel.core.sweeps import slices
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.matrices import sld_products
from qiskit_qtel.theory.scrambling import check_pair_size

_BATCH_ENTRIES = 2**14  # of the matrices that are worked on together, so that they stay in cache


def pair_qfi(a: Array, b: Array, operators: Array) -> Array:
    """The QFI of each pair of erasures, ``[pair, 2, 2]``.

    Args:
        a: Node A's amplitudes ``[pair, codeword, retained state, erased state]``.
        b: Node B's amplitudes, with the same axes.
        operators: The photon's state and its two derivatives, each 2 x 2, with A first.
    """
    retained = min(a.shape[2], 2 * a.shape[3]) * min(b.shape[2], 2 * b.shape[3])
    erased = 2 * a.shape[3] * b.shape[3]
    check_pair_size(min(retained, erased))
    information = _from_erased_side if erased < retained else _from_retained_side
    a = a[:, ::-1]  # so that both nodes' codewords are listed by where the photon is
    batches = slices(len(a), _BATCH_ENTRIES // min(retained, erased) ** 2)
    return np.concatenate([information(a[x], b[x], operators) for x in batches])


def _from_retained_side(a: Array, b: Array, operators: Array) -> Array:
    a, b = _in_fewest_rows(a), _in_fewest_rows(b)
    images = _kronecker(a[:, :, None] @ dagger(a)[:, None], b[:, :, None] @ dagger(b)[:, None])
    mixed = operators.reshape(3, 4) @ images.reshape(len(a), 4, -1)
    mixed = mixed.reshape(len(a), 3, *images.shape[-2:])
    return sld_products(mixed[:, 0], mixed[:, 1:]).real


def _from_erased_side(a: Array, b: Array, operators: Array) -> Array:
    """With s = r·r†, the matrix r†·W†W·r has the eigenvalues λ of ρ, and eigenvectors V.

    Each derivative is r·K·r†. Then QFI = Σ 2λᵢλⱼ/(λᵢ + λⱼ) · (V†KV)ᵢⱼ · (V†K'V)ⱼᵢ.
    """
    overlaps = _kronecker(dagger(a)[:, :, None] @ a[:, None], dagger(b)[:, :, None] @ b[:, None])
    count, half = len(a), overlaps.shape[-1]
    root = np.linalg.cholesky(operators[0])
    blocks = np.kron(root.conj(), root).T @ overlaps.reshape(count, 4, -1)
    gram = blocks.reshape(count, 2, 2, half, half).swapaxes(2, 3).reshape(count, 2 * half, -1)
    values, vectors = np.linalg.eigh(gram)
    reciprocals = 1 / np.maximum(values, 1e-300)
    weights = 2 / (reciprocals[:, :, None] + reciprocals[:, None])

    # V†KV is a sum of these four parts, because the two halves of V have lower†·lower = 1 - own.
    upper = dagger(vectors[:, :half])
    parts = np.empty((count, 4, 2 * half, 2 * half), complex)
    parts[:, 0], parts[:, 1] = upper @ vectors[:, :half], upper @ vectors[:, half:]
    parts[:, 2] = dagger(parts[:, 1])
    parts[:, 3] = np.eye(2 * half)
    inverse = np.linalg.inv(root)
    shares = (inverse @ operators[1:] @ dagger(inverse)).reshape(2, 4)
    shares[:, 0] -= shares[:, 3]
    slopes = shares @ parts.reshape(count, 4, -1)
    weighted = weights.reshape(count, 1, -1) * slopes
    return weighted.view(float) @ slopes.view(float).swapaxes(1, 2)


def _in_fewest_rows(amplitudes: Array) -> Array:
    """The amplitudes in no more rows than the two codewords have columns."""
    if amplitudes.shape[2] <= 2 * amplitudes.shape[3]:
        return amplitudes
    joined = np.concatenate([amplitudes[:, 0], amplitudes[:, 1]], axis=2)
    return np.stack(np.split(triangular_factor(joined), 2, axis=2), axis=1)


def _kronecker(first: Array, second: Array) -> Array:
    """The Kronecker product of each pair of square matrices."""
    product = first[..., :, None, :, None] * second[..., None, :, None, :]
    size = first.shape[-1] * second.shape[-1]
    return product.reshape(*first.shape[:-2], size, size)
