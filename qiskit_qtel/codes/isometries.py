"""Checks and clean-up of the codewords that a user supplies."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit

from qiskit_qtel.core.checks import check_choice
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_CELLS, check_size
from qiskit_qtel.core.linalg import dagger, hermitian_power
from qiskit_qtel.core.sectors import basis_charges, bits
from qiskit_qtel.core.types import Array

BIT_ORDERS = ("qiskit", "paper")

_TOLERANCE = 1e-6  # admits single precision


def checked_isometry(isometry: ArrayLike, bit_order: str) -> Array:
    """A complex copy of ``isometry`` in Qiskit's order, if its columns are orthonormal."""
    check_choice(bit_order, "the bit order", BIT_ORDERS)
    matrix = _numeric(isometry)
    cells = _cell_count(matrix.shape)
    matrix = matrix.astype(complex)
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(
            f"the isometry holds NaN or infinity at row {row}, column {column}. "
            "Every amplitude must be finite."
        )
    error = np.abs(dagger(matrix) @ matrix - np.eye(matrix.shape[1])).max()
    if not error <= _TOLERANCE:
        raise InputError(
            f"the matrix is not an isometry: V†V differs from the identity by {error:.2g}. "
            "Make its columns orthonormal."
        )
    if bit_order == "paper":
        return matrix[bits(np.arange(2**cells), cells) @ (1 << np.arange(cells))[::-1]]
    return matrix


def codeword_charges(isometry: Array) -> tuple[int, ...]:
    """The charge of each codeword, which must be Q for the first and Q + 1 for the rest."""
    basis = basis_charges(len(isometry).bit_length() - 1)
    charges = []
    for index, codeword in enumerate(isometry.T):
        present = np.flatnonzero(np.bincount(basis, np.abs(codeword) ** 2) > _TOLERANCE**2)
        if len(present) != 1:
            raise InputError(
                f"codeword {index} has no definite charge: it mixes states with "
                f"{', '.join(map(str, present))} excitations. Use an encoder that conserves number."
            )
        charges.append(int(present[0]))
    for index, charge in enumerate(charges[1:], start=1):
        if charge != charges[0] + 1:
            raise InputError(
                f"codewords 0 and {index} have charges {charges[0]} and {charge}. The photon's "
                "codeword needs exactly one more excitation than the vacuum's, which comes first."
            )
    return tuple(charges)


def orthonormalised(isometry: Array, charges: tuple[int, ...] | None) -> Array:
    """``isometry`` without its rounding errors: exactly orthonormal, and exactly in its sectors."""
    if charges is not None:
        isometry = isometry * (basis_charges(len(isometry).bit_length() - 1)[:, None] == charges)
    return isometry @ hermitian_power(dagger(isometry) @ isometry, -0.5)


def _numeric(isometry: ArrayLike) -> Array:
    if isinstance(isometry, QuantumCircuit):
        raise InputError("the isometry is a circuit. Use Code.from_circuit for it.")
    try:
        matrix = np.asarray(isometry)
    except ValueError as error:
        raise InputError("the isometry has rows of unequal length. Give a matrix.") from error
    if matrix.dtype.kind not in "biufc":
        raise InputError(f"the isometry holds {matrix.dtype} entries. Give an array of numbers.")
    return matrix


def _cell_count(shape: tuple[int, ...]) -> int:
    if len(shape) == 2 and 2 <= shape[0] < shape[1]:
        raise InputError(
            f"the isometry has shape {shape}, so it seems transposed. "
            "Codewords are columns: pass its transpose."
        )
    if len(shape) != 2 or min(shape) < 2 or shape[0].bit_count() != 1:
        raise InputError(
            f"the isometry has shape {shape}. Give shape (2**cells, 2), one codeword a column."
        )
    if shape[0] == shape[1] > 2:
        raise InputError(
            f"the isometry has shape {shape}, so it seems to be a whole unitary. "
            "Give only the columns that are codewords, such as matrix[:, :2]."
        )
    cells = shape[0].bit_length() - 1
    check_size(cells, MAX_CELLS, "a code", "Use fewer cells.")
    return cells
