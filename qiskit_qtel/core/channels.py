"""Qubit channels, held as their operator images: ``images[..., i, j]`` is Λ(|i><j|), 2 x 2."""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.types import Array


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
    """Whether all the channels commute with phase rotations."""
    return bool(np.abs(images - covariant_images(*covariant_part(images))).max() <= tolerance)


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
