"""Maps of one qubit as real 4 x 4 matrices, which compose by multiplying.

Their basis is |0><0|, |1><1|, X/√2 and Y/√2, and they are indexed ``[output, input]``.
"""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.types import Array

BASIS = np.array([[1, 0, 0, 0], [0, 0, 0, 1], [0, 1, 1, 0], [0, -1j, 1j, 0]])
BASIS[2:] /= np.sqrt(2)
_CHANGE = np.einsum("ai,br->irba", BASIS, BASIS.conj()).reshape(16, 16)

MIXES_CHARGES = ~np.kron(np.eye(2, dtype=bool), np.ones((2, 2), bool))
"""The entries that vanish if a map is covariant."""


def matrices_of(maps: Array) -> Array:
    """The real matrices ``[..., 4, 4]`` of operator images ``[..., 2, 2, 2, 2]``."""
    return (maps.reshape(-1, 16) @ _CHANGE).real.reshape(*maps.shape[:-4], 4, 4)


def maps_of(matrices: Array) -> Array:
    """The inverse of :func:`matrices_of`."""
    return (matrices.reshape(-1, 16) @ _CHANGE.conj().T).reshape(*matrices.shape[:-2], 2, 2, 2, 2)


def chances_of(matrices: Array) -> Array:
    """The probability of each map, for a maximally mixed input."""
    return matrices[..., :2, :2].sum(axis=(-1, -2)) / 2


def coherence_of(matrices: Array) -> Array:
    """λ, the factor on |0><1|."""
    x = matrices
    return (x[..., 2, 2] + x[..., 3, 3] + 1j * (x[..., 2, 3] - x[..., 3, 2])) / 2
