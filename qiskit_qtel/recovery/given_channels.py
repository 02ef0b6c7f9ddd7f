"""A channel that a user gives for one branch: its Kraus operators, checked, and what they do."""

from __future__ import annotations

from functools import partial
from itertools import combinations

import numpy as np
from qiskit.quantum_info import PTM, Chi, Choi, Kraus, Operator, Stinespring, SuperOp

from qiskit_qtel.core.channels import logical_images
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.linalg import dagger, triangular_factor
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.choi import charge_shifts, kraus_of_choi
from qiskit_qtel.recovery.solutions import Solution

_TOLERANCE = 1e-8  # in a probability, or in an entry of the Choi matrix
_NO_PHASE = 1e-12  # the phase of a smaller coherence is only rounding


def operators_of(channel: object, name: str) -> Array:
    """Kraus operators ``[operator, output, input]``, as a copy. Errors call it ``name``."""
    if isinstance(channel, Kraus) and isinstance(channel.data, list):
        channel = channel.data
    elif isinstance(channel, Kraus | Choi | SuperOp | Stinespring | Chi | PTM):
        channel = _operators_of_choi(Choi(channel), name)
    try:
        if isinstance(channel, list | tuple):
            channel = [x.data if isinstance(x, Operator) else x for x in channel]
        kraus = np.array(channel.data if isinstance(channel, Operator) else channel, complex)
    except (TypeError, ValueError):
        kraus = np.empty(0)
    if kraus.ndim not in (2, 3) or not kraus.size or not np.isfinite(kraus).all():
        raise InputError(
            f"{name}, of type {type(channel).__name__}, is not a channel. Give a list of finite "
            "Kraus matrices of one shape, or a channel of qiskit.quantum_info, such as a solved "
            "recovery's .channel."
        )
    return kraus.reshape(-1, *kraus.shape[-2:])


def given_solution(kraus: Array, amplitudes: Array, name: str) -> Solution:
    """The branch that ``kraus`` makes of the codewords ``[codeword, retained, erased]``."""
    states = amplitudes.shape[1]
    if states == 1 and kraus.shape[1:] == (2, 2):
        kraus = kraus[:, :, :1]  # Qiskit has no states of zero qubits, so one in |0> stands in
    if kraus.shape[1:] != (2, states):
        raise InputError(
            f"{name} has Kraus operators of {kraus.shape[1]} x {kraus.shape[2]}, but must take the "
            f"retained cells to one qubit. Give operators of 2 x {states}."
        )
    kraus = _normalised(kraus, name)
    _check_covariance(kraus, name)
    images = logical_images(kraus, amplitudes)
    lost = 1 - min(images[0, 0].trace().real, images[1, 1].trace().real)
    if lost > _TOLERANCE:
        raise InputError(
            f"{name} does not preserve the trace: it loses a codeword with probability {lost:.3g}. "
            "Add operators until ΣK†K is 1 on every state that the codewords reach. One of the "
            "form |0><state| gives that state up."
        )
    coherence = images[0, 1, 0, 1]
    if abs(coherence) > _NO_PHASE:
        kraus[:, 1] *= coherence / abs(coherence)
    values = np.array([1 - images[0, 0, 1, 1].real, images[1, 1, 1, 1].real, abs(coherence)])
    return Solution(values, partial(_completed, kraus), covers_all_states=True)


def vacuum_solution(states: int) -> Solution:
    """The branch that is given up: each of the retained cells' ``states`` becomes the vacuum."""
    no_operators = np.zeros((0, 2, states), complex)
    return Solution(np.array([1.0, 0, 0]), partial(_completed, no_operators))


def _operators_of_choi(choi: Choi, name: str) -> Array:
    """Qiskit's own conversion would drop faint operators, which can be the false photons."""
    if choi.dim[1] != 2:
        raise InputError(
            f"{name} has an output of dimension {choi.dim[1]}, but must end on one qubit. Trace "
            "the other cells out."
        )
    matrix = choi.data
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} has entries that are not finite. Give a channel without them.")
    fault = max(np.abs(matrix - dagger(matrix)).max(), -np.linalg.eigvalsh(matrix)[0])
    if fault > _TOLERANCE or matrix.trace().real < _TOLERANCE:
        raise InputError(
            f"{name} is zero or not completely positive: its Choi matrix is {fault:.3g} from a "
            "positive one. Give a physical channel. Qiskit's Choi matrices have the input first."
        )
    return kraus_of_choi(matrix)


def _normalised(kraus: Array, name: str) -> Array:
    """The operators with ΣK†K exactly 1 wherever it is nearly so. It must be above 1 nowhere."""
    stacked = kraus.reshape(-1, kraus.shape[2])
    left, values, right = np.linalg.svd(stacked, full_matrices=False)
    if values[0] ** 2 > 1 + _TOLERANCE:
        raise InputError(
            f"{name} does not preserve the trace: ΣK†K has the eigenvalue {values[0] ** 2:.10g}, "
            "which is above 1. Normalise the operators."
        )
    shortfalls = np.where(values**2 > 1 - _TOLERANCE, 1 - values, 0)
    return kraus + ((left * shortfalls) @ right).reshape(kraus.shape)


def _check_covariance(kraus: Array, name: str) -> None:
    """Require a Choi matrix with nothing between rows that leave different charges behind."""
    shifts = charge_shifts(kraus.shape[2])
    rows = kraus.T.reshape(len(shifts), len(kraus))  # the Choi matrix is rows·rows†
    factors = [triangular_factor(rows[shifts == shift]) for shift in np.unique(shifts)]
    fault = max(np.linalg.norm(x @ dagger(y)) for x, y in combinations(factors, 2))
    if fault > _TOLERANCE:
        raise InputError(
            f"{name} is not covariant (by {fault:.3g} in its Choi matrix): it needs a phase "
            "reference, which a node lacks. Split each Kraus operator into parts that each remove "
            "a fixed number of excitations, and give those as operators of their own."
        )


def _completed(kraus: Array) -> Array:
    """A whole channel: whatever the operators leave out is sent to the vacuum."""
    stacked = kraus.reshape(-1, kraus.shape[2])
    deficits, states = np.linalg.eigh(np.eye(stacked.shape[1]) - dagger(stacked) @ stacked)
    left_out = deficits > _TOLERANCE / 2
    rows = dagger(states[:, left_out] * np.sqrt(deficits[left_out]))
    return np.concatenate([kraus, np.stack([rows, np.zeros_like(rows)], axis=1)])
