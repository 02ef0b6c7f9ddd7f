"""Checks and clean-up of the codewords that a user supplies."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit

from qiskit_qtel.core.checks import check_choice, check_list, check_number
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_CELLS, check_size
from qiskit_qtel.core.linalg import dagger, hermitian_power
from qiskit_qtel.core.sectors import basis_charges, bits
from qiskit_qtel.core.types import Array

BIT_ORDERS = ("qiskit", "paper")

DEFAULT_TOLERANCE = 1e-6  # admits single precision
_MAX_TOLERANCE = 0.05


class RoundingError(InputError):
    """Codewords miss being a code by as little as rounded numbers do."""


def check_tolerance(tolerance: float) -> None:
    """Require a tolerance that can only let rounding through."""
    if not 1e-12 <= check_number(tolerance, "the tolerance") <= _MAX_TOLERANCE:
        raise InputError(
            f"the tolerance is {tolerance:g}. Give one from 1e-12 to {_MAX_TOLERANCE}: a larger "
            "error is not rounding, but another code."
        )


def stacked_codewords(codewords: Iterable[Any], normalise: bool, tolerance: float) -> Array:
    """The vectors as columns of length 1."""
    check_tolerance(tolerance)
    vectors = [_numeric_array(x) for x in check_list(codewords, "codewords", "[vacuum, photon]")]
    vectors = [x[:, 0] if x.shape[1:] == (1,) else x for x in vectors]
    shapes = [vector.shape for vector in vectors]
    are_equal_vectors = len(set(shapes)) == 1 and vectors[0].ndim == 1
    if not (are_equal_vectors and 2 <= len(vectors) <= len(vectors[0])):
        raise InputError(
            f"the codewords have the shapes {shapes[:4]}. Give two or more vectors of 2**cells "
            "amplitudes each; for a matrix with a codeword in each column, use Code.from_isometry."
        )
    lengths = np.linalg.norm(vectors, axis=1)
    for index, length in enumerate(lengths):
        if not 0 < length < np.inf:
            raise InputError(f"codeword {index} has length {length:g}. Check its amplitudes.")
        if not normalise and abs(length - 1) > tolerance:
            raise InputError(
                f"codeword {index} has length {length:.7g}, not 1. Pass normalise=True to scale it."
            )
    return np.transpose(vectors) / lengths


def checked_isometry(isometry: ArrayLike, bit_order: str, tolerance: float) -> Array:
    """A complex copy of ``isometry`` in Qiskit's order, if its columns are orthonormal."""
    check_tolerance(tolerance)
    check_choice(bit_order, "the bit order", BIT_ORDERS)
    matrix = _numeric_array(isometry)
    cells = _cell_count(matrix.shape)
    matrix = matrix.astype(complex)
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(
            f"the isometry holds NaN or infinity at row {row}, column {column}. "
            "Every amplitude must be finite."
        )
    error = np.abs(dagger(matrix) @ matrix - np.eye(matrix.shape[1])).max()
    if not error <= tolerance:
        fault = f"the matrix is not an isometry: V†V differs from the identity by {error:.2g}"
        raise _refusal(fault, error, "Make its columns orthonormal.")
    if bit_order == "paper":
        place_values = 1 << np.arange(cells)
        bit_reversed = bits(np.arange(2**cells), cells) @ place_values[::-1]
        return matrix[bit_reversed]
    return matrix


def codeword_charges(isometry: Array, tolerance: float) -> tuple[int, ...]:
    """The charge of each codeword, which must be Q for the first and Q + 1 for the rest."""
    basis = basis_charges(len(isometry).bit_length() - 1)
    amplitudes = np.sqrt([np.bincount(basis, np.abs(codeword) ** 2) for codeword in isometry.T])
    charges = np.argmax(amplitudes, axis=1).tolist()
    strays = np.sort(amplitudes, axis=1)[:, -2]
    if strays.max() > tolerance:
        index = int(np.argmax(strays))
        present = ", ".join(map(str, np.flatnonzero(amplitudes[index] > tolerance)))
        fault = (
            f"codeword {index} has no definite charge: it mixes states with {present} "
            f"excitations, by an amplitude of {strays[index]:.2g}"
        )
        raise _refusal(fault, strays[index], "Use an encoder that conserves number.")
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
        in_own_sector = basis_charges(len(isometry).bit_length() - 1)[:, None] == charges
        isometry = isometry * in_own_sector
    return isometry @ hermitian_power(dagger(isometry) @ isometry, -0.5)


def _refusal(fault: str, error: float, remedy: str) -> InputError:
    if not error <= _MAX_TOLERANCE:
        return InputError(f"{fault}. {remedy}")
    enough = min(10.0 ** math.ceil(math.log10(error)), _MAX_TOLERANCE)
    return RoundingError(
        f"{fault}. That looks like the rounding of angles or amplitudes. Export more digits, or "
        f"accept the nearest exact code with --tolerance {enough:g} (tolerance={enough:g} in "
        "Python)."
    )


def _numeric_array(isometry: ArrayLike) -> Array:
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
    if shape[0] == shape[1] and shape[0] > 2:
        raise InputError(
            f"the isometry has shape {shape}, so it seems to be a whole unitary. "
            "Give only the columns that are codewords, such as matrix[:, :2]."
        )
    cells = shape[0].bit_length() - 1
    check_size(cells, MAX_CELLS, "a code", "Use fewer cells.")
    return cells
