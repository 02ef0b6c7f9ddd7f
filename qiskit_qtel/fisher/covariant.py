"""The receiver's information in closed form, for covariant channels with real coherence.

Only the four outcomes with one count at each node depend on g. Each has the probability
``background ± fringe · u·g``, where u is the unit vector of the phase.
"""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.channels import covariant_images, covariant_part
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.receiver import (
    MANY,
    MINUS,
    NONE,
    PLUS,
    Receiver,
    detector_confusion,
    phase_weights,
    reference_states,
)
from qiskit_qtel.fisher.source import Source, cross_amplitude

_TINY = 1e-300


def has_closed_form(images: Array) -> bool:
    """Whether the channels are covariant with real coherences, up to rounding."""
    a, b, coherence = covariant_part(images)
    return bool(np.abs(images - covariant_images(a, b, coherence.real)).max() <= 1e-14)


def coincidence_terms(
    images_a: Array, images_b: Array, source: Source, receiver: Receiver
) -> tuple[Array, Array]:
    """The background and the fringe of every pair of branches, each ``[branch A, branch B]``."""
    confusion = detector_confusion(receiver)
    single = (confusion[PLUS, PLUS] + confusion[PLUS, MINUS]) / 2
    plus_given = np.array([[confusion[PLUS, NONE], single], [single, confusion[PLUS, MANY]]])
    # P(+ | branch, stored photons, reference photons) at each node
    plus_a, plus_b = (
        np.maximum(np.einsum("kiimm,mr->kir", images.real, plus_given), 0).reshape(-1, 4)
        for images in (images_a, images_b)
    )
    weight, kept = source.photon_probability, 1 - receiver.mixing
    at_a = source.fraction_at_a
    stored = np.array([[1 - weight, weight * kept * (1 - at_a)], [weight * kept * at_a, 0]])
    reference = reference_states(receiver)[0]
    arrived = reference.diagonal().real.reshape(2, 2).T
    background = plus_a @ np.kron(stored, arrived) @ plus_b.T + weight * receiver.mixing / 16
    contrast = (confusion[PLUS, PLUS] - confusion[PLUS, MINUS]) ** 2
    scale = weight * kept * contrast * abs(cross_amplitude(source) * reference[1, 2]) / 2
    coherence_a, coherence_b = (covariant_part(images)[2].real for images in (images_a, images_b))
    return background, np.outer(scale * coherence_a, coherence_b)


def phase_directions(source: Source, receiver: Receiver) -> Array:
    """The unit vector u in the (Re g, Im g) plane that each phase measures."""
    angles = np.array(receiver.phases) - np.angle(source.capture_coherence)
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)


def fringe_information(background: Array, fringe: Array, projection: Array | float) -> Array:
    """The information about u·g in the four coincidences, at u·g = ``projection``."""
    strength = fringe**2
    return 4 * strength * background / np.maximum(background**2 - strength * projection**2, _TINY)


def summed_information(
    background: Array,
    fringe: Array,
    weights: tuple[Array, Array],
    visibilities: Array,
    source: Source,
    receiver: Receiver,
) -> Array:
    """Fisher matrices ``[case, visibility, 2, 2]``, for branch ``weights`` ``[case, branch]``."""
    directions = phase_directions(source, receiver)
    projections = np.abs(np.stack([visibilities.real, visibilities.imag], axis=1) @ directions.T)
    distinct, position = np.unique(projections.round(15), return_inverse=True)
    totals = np.array(
        [
            np.sum(weights[0] @ fringe_information(background, fringe, x) * weights[1], axis=1)
            for x in distinct
        ]
    )[position.reshape(projections.shape)]
    return np.einsum("gpc,p,pi,pj->cgij", totals, phase_weights(receiver), directions, directions)
