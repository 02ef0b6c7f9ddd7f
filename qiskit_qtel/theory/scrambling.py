"""How far an encoder spreads its input, and how much the erased cells learn of it."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from qiskit_qtel.codes.code import Code, check_one_mode
from qiskit_qtel.codes.encoder_gates import encoder_gates
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_LISTED_CELLS, check_size
from qiskit_qtel.core.linalg import dagger
from qiskit_qtel.core.patterns import pattern_of, split_amplitudes
from qiskit_qtel.core.types import Array

_MAX_DENSE_QUBITS = 12


def density_otoc(encoder: QuantumCircuit) -> float:
    """The mean over cells ℓ > 0 of ‖[U·Z₀·U†, Z_ℓ]‖²/(2·2ⁿ), for the encoder's unitary U.

    Args:
        encoder: A circuit on n = 2 to 11 cells, with its input on qubit 0.

    Returns:
        A number from 0 to 2, with the Frobenius norm. It is 0 if Z₀ has not spread, and about 1
        for a Haar-random unitary.
    """
    gates = encoder_gates(encoder)
    cells = gates.num_qubits
    check_size(cells, MAX_LISTED_CELLS, "the OTOC", "Use fewer cells.")
    if cells == 1:
        raise InputError("the encoder has one cell, so none is remote. Give at least two.")
    unitary = Operator(gates).data
    states = np.arange(2**cells)
    z_on_input = 1 - 2 * (states & 1)
    spread = (unitary * z_on_input) @ dagger(unitary)
    differing = np.bitwise_count((states[:, None] ^ states) >> 1)
    return float(2 * np.sum(np.abs(spread) ** 2 * differing) / (2**cells * (cells - 1)))


def tangent_leakage(
    code_a: Code, code_b: Code, erased_a: Iterable[int], erased_b: Iterable[int]
) -> float:
    """The root-mean-square trace norm of the erased cells' derivatives by Re g and Im g.

    Args:
        code_a: The code of node A.
        code_b: The code of node B.
        erased_a: The erased cells of node A, counted from 0.
        erased_b: The erased cells of node B.

    Returns:
        A number from 0, if the erased cells learn nothing of g, to 1, if they hold the whole
        photon. The trace norm is the sum of the singular values, with no factor of a half.
    """
    lost_a, lost_b = _lost_images(code_a, erased_a), _lost_images(code_b, erased_b)
    check_pair_size(lost_a.shape[2] * lost_b.shape[2])
    cross = np.kron(lost_a[1, 0], lost_b[0, 1])
    norms = [_trace_norm(x + dagger(x)) / 2 for x in (cross, 1j * cross)]
    return float(np.sqrt(np.mean(np.square(norms))))


def knill_laflamme_residual(code: Code, erased: Iterable[int]) -> float:
    """The largest ‖σ_ik − δ_ik·σ‖₁, where σ_ik is what ``|i><k|`` leaves in the erased cells.

    σ is the mean of σ_00 and σ_11. The residual is 0 exactly if the erasure can be corrected.

    Args:
        code: A code with two codewords. It needs no symmetry.
        erased: The erased cells, counted from 0.

    Returns:
        The largest of the four trace norms, from 0 to 1. They have no factor of a half.
    """
    return max(float(np.linalg.norm(x, "nuc")) for row in _dependence(code, erased) for x in row)


def decoupling_error(code: Code, erased: Iterable[int]) -> float:
    """The trace distance of (purifier, erased cells) from the product of its marginals.

    The purifier is a qubit that is maximally entangled with the input.

    Args:
        code: A code with two codewords. It needs no symmetry.
        erased: The erased cells, counted from 0.

    Returns:
        Half the trace norm of the difference. It is 0 exactly if the erasure can be corrected, and
        3/4 if every cell is erased.
    """
    blocks = [list(row) for row in _dependence(code, erased)]
    return _trace_norm(np.block(blocks)) / 4


def covariance_obstruction(code: Code) -> Array:
    """For each cell, how much more excited it is by the photon than by the vacuum.

    Exact correction of a cell needs its entry to be 0. For a covariant code the entries sum to 1,
    so some cell has at least 1/cells, and a :func:`knill_laflamme_residual` of at least that.

    Args:
        code: A code with two codewords.

    Returns:
        The photon's occupation less the vacuum's, of shape ``(cells,)``.
    """
    check_one_mode(code)
    return code.occupations[1] - code.occupations[0]


def erased_amplitudes(code: Code, erased: Iterable[int]) -> Array:
    """``[codeword, retained state, erased state]`` for a user's list of erased cells."""
    check_one_mode(code)
    return split_amplitudes(code.isometry, pattern_of(erased, code.cells))


def check_pair_size(dimension: int) -> None:
    """Refuse a density matrix with this many rows, if it is too large to hold."""
    qubits = (dimension - 1).bit_length()
    check_size(qubits, _MAX_DENSE_QUBITS, "one dense state", "Use smaller codes.")


def _lost_images(code: Code, erased: Iterable[int]) -> Array:
    amplitudes = erased_amplitudes(code, erased)
    check_pair_size(2 * amplitudes.shape[2])
    return amplitudes.swapaxes(1, 2)[:, None] @ amplitudes.conj()


def _dependence(code: Code, erased: Iterable[int]) -> Array:
    images = _lost_images(code, erased)
    return images - np.eye(2)[:, :, None, None] * (images[0, 0] + images[1, 1]) / 2


def _trace_norm(hermitian: Array) -> float:
    return float(np.abs(np.linalg.eigvalsh(hermitian)).sum())
