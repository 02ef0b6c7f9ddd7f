"""The exact engine: logical maps by linear algebra, without circuits."""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.channels import covariant_images, logical_images
from qiskit_qtel.core.limits import MAX_DENSE_BRANCH_CELLS, check_size
from qiskit_qtel.core.patterns import split_amplitudes
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.branch_kraus import amplitudes_of
from qiskit_qtel.recovery.recoveries import Recovery, RecoverySet
from qiskit_qtel.recovery.work_charge import kraus_by_work_charge


def exact_maps(recoveries: RecoverySet, hidden: Array, read_cells: bool) -> Array:
    """``[pattern, work charge, 2, 2, 2, 2]``, with unflagged erasures of chances ``hidden``.

    Without ``read_cells``, the axis of the work charge has length 1.
    """
    if not hidden.any() and not read_cells:
        return covariant_images(recoveries.a, recoveries.b, recoveries.coherence)[:, None]
    task = "missed flags" if hidden.any() else "reading the work cells"
    check_size(len(hidden), MAX_DENSE_BRANCH_CELLS, task, "Use fewer cells.")
    maps = np.array([_branch_maps(recovery, hidden) for recovery in recoveries])
    return maps if read_cells else maps.sum(axis=1, keepdims=True)


def maps_of_operators(recovery: Recovery, operators: Array) -> Array:
    """``[work charge, operator, 2, 2, 2, 2]``, for Choi operators on the cells and a last qubit."""
    cells = recovery.code.cells
    states = split_amplitudes(np.arange(2**cells)[:, None], recovery.pattern)[0]
    blocks = operators.reshape(-1, 2, 2**cells, 2, 2**cells).swapaxes(2, 3)
    kept = blocks[..., states[:, None], states].sum(axis=-1)
    effects = [np.tensordot(x, x.conj(), (0, 0)) for x in kraus_by_work_charge(recovery)]
    return 2 * np.array([np.tensordot(kept, x, ((3, 4), (1, 3))) for x in effects])


def _branch_maps(recovery: Recovery, hidden: Array) -> list[Array]:
    amplitudes, groups = amplitudes_of(recovery), kraus_by_work_charge(recovery)
    if not hidden.any():
        return [logical_images(kraus, amplitudes) for kraus in groups]
    # [ket's codeword, bra's codeword, retained, retained], in which each cell may then be reset
    states = amplitudes[:, None] @ amplitudes.conj().swapaxes(1, 2)
    size = states.shape[-1]
    for position, cell in enumerate(recovery.retained):
        below = 2**position
        axes = (size // (2 * below), 2, below)
        view = states.reshape(4, *axes, *axes)
        reset = view[:, :, 0, :, :, 0] + view[:, :, 1, :, :, 1]
        view *= 1 - hidden[cell]
        view[:, :, 0, :, :, 0] += hidden[cell] * reset
    return [np.einsum("ijkry,ksy->ijrs", x @ states[:, :, None], x.conj()) for x in groups]
