"""The exact engine: logical channels by linear algebra, without circuits."""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.channels import covariant_images
from qiskit_qtel.core.limits import check_size
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.recoveries import Recovery, RecoverySet, amplitudes_of, kraus_operators

_MAX_MISSED_FLAG_CELLS = 8


def exact_images(recoveries: RecoverySet, hidden: Array) -> Array:
    """The logical channel of each branch, if unflagged cells are erased with chances ``hidden``."""
    if not hidden.any():
        return covariant_images(recoveries.a, recoveries.b, recoveries.coherence)
    check_size(len(hidden), _MAX_MISSED_FLAG_CELLS, "missed flags", "Use fewer cells.")
    return np.array([_with_hidden_erasures(recovery, hidden) for recovery in recoveries])


def _with_hidden_erasures(recovery: Recovery, hidden: Array) -> Array:
    amplitudes = amplitudes_of(recovery)
    states = amplitudes[:, None] @ amplitudes.conj().swapaxes(1, 2)
    size = states.shape[-1]
    for position, cell in enumerate(recovery.retained):
        axes = (size >> position + 1, 2, 1 << position)
        view = states.reshape(4, *axes, *axes)
        reset = view[:, :, 0, :, :, 0] + view[:, :, 1, :, :, 1]
        view *= 1 - hidden[cell]
        view[:, :, 0, :, :, 0] += hidden[cell] * reset
    kraus = kraus_operators(recovery)
    return np.einsum("krx,ijxy,ksy->ijrs", kraus, states, kraus.conj(), optimize=True)
