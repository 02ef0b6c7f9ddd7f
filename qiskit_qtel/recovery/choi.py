"""One recovery as a dense Choi matrix, whose row 2x + r is retained state x and output r."""

from __future__ import annotations

from typing import Any

import numpy as np

from qiskit_qtel.core.linalg import RANK_TOLERANCE, dagger, hermitian_power
from qiskit_qtel.core.sectors import basis_charges
from qiskit_qtel.core.types import Array


def choi_of_kraus(kraus: Array) -> Array:
    """The Choi matrix of Kraus operators ``[operator, output, retained state]``."""
    vectors = kraus.swapaxes(1, 2).reshape(len(kraus), -1)
    return vectors.T @ vectors.conj()


def kraus_of_choi(choi: Array) -> Array:
    """The inverse of :func:`choi_of_kraus`, with the weightiest operator first."""
    values, vectors = np.linalg.eigh(choi)
    kept = np.flatnonzero(values > 1e-13)[::-1]
    return (vectors[:, kept] * np.sqrt(values[kept])).T.reshape(len(kept), -1, 2).swapaxes(1, 2)


def fewest_operators(kraus: Array) -> Array:
    """The same map in as few Kraus operators as it needs."""
    _, weights, vectors = np.linalg.svd(kraus.reshape(len(kraus), -1), full_matrices=False)
    return (weights[:, None] * vectors)[weights > RANK_TOLERANCE].reshape(-1, *kraus.shape[1:])


def input_marginal(choi: Any) -> Any:
    """The partial trace over the output, which is the identity for a channel."""
    return choi[0::2, 0::2] + choi[1::2, 1::2]


def charge_shifts(states: int) -> Array:
    """For each row of the Choi matrix, the charge that the recovery leaves behind."""
    return (basis_charges(states.bit_length() - 1)[:, None] - np.arange(2)).ravel()


def nearest_channel(choi: Array) -> Array:
    """An almost valid Choi matrix, made exactly positive and trace preserving."""
    positive = hermitian_power((choi + dagger(choi)) / 2, 1)
    repair = np.kron(hermitian_power(input_marginal(positive), -0.5), np.eye(2))
    return repair @ positive @ repair


def transfer_forms(amplitudes: Array) -> Array:
    """Matrices G whose Tr(G·J) are a, b and λ, for ``amplitudes[codeword, retained, erased]``."""
    forms = np.zeros((3, 2 * amplitudes.shape[1], 2 * amplitudes.shape[1]), complex)
    for form, (i, j) in zip(forms, [(0, 0), (1, 1), (0, 1)], strict=True):
        form[j::2, i::2] = (amplitudes[i] @ dagger(amplitudes[j])).T
    return forms


def transfer_of_choi(choi: Array, amplitudes: Array) -> Array:
    """a, b and Re λ of the logical channel."""
    return np.einsum("tij,ji->t", transfer_forms(amplitudes), choi).real


def dual_slack(choi: Array, amplitudes: Array, slope: Array) -> Array:
    """Y ⊗ 1 - G, where G rewards α·a + β·b + 2γ·λ, and Y is the dual point that J suggests.

    It is positive exactly if J maximises that reward, and its kernel then holds every optimum.
    """
    zero, one, cross = transfer_forms(amplitudes)
    reward = slope[0] * zero + slope[1] * one + slope[2] * (cross + dagger(cross))
    dual = input_marginal(reward @ choi)
    return np.kron((dual + dagger(dual)) / 2, np.eye(2)) - reward
