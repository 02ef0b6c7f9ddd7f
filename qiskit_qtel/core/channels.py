"""Maps of one qubit, held as their operator images: ``images[..., i, j]`` is Λ(|i><j|), 2 x 2."""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.linalg import dagger
from qiskit_qtel.core.types import Array

_KET_MINUS_BRA = np.subtract.outer([0, 1], [0, 1])

CHANGES_CHARGE = _KET_MINUS_BRA[:, :, None, None] != _KET_MINUS_BRA
"""The entries of a map that vanish if it is covariant."""


def covariant_images(a: Array | float, b: Array | float, coherence: Array | complex) -> Array:
    """The channels with P(0→0) = a, P(1→1) = b and Λ(|0><1|) = coherence · |0><1|."""
    images = np.zeros((*np.shape(a), 2, 2, 2, 2), complex)
    images[..., 0, 0, 0, 0], images[..., 0, 0, 1, 1] = a, 1 - a
    images[..., 1, 1, 1, 1], images[..., 1, 1, 0, 0] = b, 1 - b
    images[..., 0, 1, 0, 1], images[..., 1, 0, 1, 0] = coherence, np.conj(coherence)
    return images


def covariant_part(images: Array) -> tuple[Array, Array, Array]:
    """a, b and the complex coherence λ. They are the whole channel only if it is covariant."""
    return images[..., 0, 0, 0, 0].real, images[..., 1, 1, 1, 1].real, images[..., 0, 1, 0, 1]


def is_covariant(images: Array, tolerance: float = 1e-10) -> bool:
    """Whether all the maps commute with phase rotations: each keeps ket minus bra charge."""
    return bool(np.abs(images[..., CHANGES_CHARGE]).max(initial=0) <= tolerance)


def with_phase_gates(maps: Array, angles: Array) -> Array:
    """The maps followed by a ``PhaseGate`` each, which takes its angle off the phase of λ."""
    factors = np.exp(1j * angles[..., None, None] * _KET_MINUS_BRA)
    return maps * factors[..., None, None, :, :]


def positivity_fault(maps: Array) -> Array:
    """How far each map is from completely positive. It is NaN for one that holds a NaN."""
    choi = choi_matrices(maps)
    finite = np.nan_to_num(choi)
    asymmetry = np.abs(choi - dagger(finite)).max(axis=(1, 2))
    return np.maximum(asymmetry, -np.linalg.eigvalsh(finite)[:, 0])


def choi_matrices(images: Array) -> Array:
    """Unnormalised Choi matrices, input first, as ``qiskit.quantum_info.Choi`` holds them."""
    return images.swapaxes(-3, -2).reshape(*images.shape[:-4], 4, 4)


def images_of_choi(choi: Array) -> Array:
    """The inverse of :func:`choi_matrices`."""
    return choi.reshape(*choi.shape[:-2], 2, 2, 2, 2).swapaxes(-3, -2)


def logical_images(kraus: Array, amplitudes: Array) -> Array:
    """The channel of a recovery ``kraus`` on codewords ``[codeword, retained, erased]``."""
    outputs = np.einsum("kox,ixe->ioke", kraus, amplitudes).reshape(4, -1)
    return images_of_choi(outputs @ outputs.conj().T)
