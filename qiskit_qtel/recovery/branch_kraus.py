"""The Kraus operators of one solved branch."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qiskit_qtel.core.channels import covariant_part, logical_images
from qiskit_qtel.core.linalg import dagger, split_range
from qiskit_qtel.core.patterns import split_amplitudes
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.choi import fewest_operators

if TYPE_CHECKING:
    from qiskit_qtel.recovery.recoveries import Recovery


def split_reachable(amplitudes: Array) -> tuple[Array, Array]:
    """Orthonormal columns for the retained states that the codewords reach, and for the rest."""
    return split_range(np.hstack(list(amplitudes)))


def amplitudes_of(recovery: Recovery) -> Array:
    """The codewords across this erasure: ``[codeword, retained state, erased state]``."""
    return split_amplitudes(recovery.code.isometry, recovery.pattern)


def reachable_kraus(recovery: Recovery) -> Array:
    """The fewest Kraus operators ``[operator, output, retained]``, zero on unreachable states."""
    amplitudes = amplitudes_of(recovery)
    reached = split_reachable(amplitudes)[0]
    kraus = recovery._solution.kraus() @ reached @ dagger(reached)
    kraus[:, 1] *= np.exp(1j * np.angle(covariant_part(logical_images(kraus, amplitudes))[2]))
    return fewest_operators(kraus)


def kraus_operators(recovery: Recovery) -> Array:
    """Kraus operators ``[operator, output, retained]`` of the whole channel."""
    if recovery._solution.covers_all_states:
        return recovery._solution.kraus()
    unreached = dagger(split_reachable(amplitudes_of(recovery))[1])
    to_vacuum = np.stack([unreached, np.zeros_like(unreached)], axis=1)
    return np.concatenate([reachable_kraus(recovery), to_vacuum])
