"""Many Hermitian operators as one matrix, so that a single run of Aer evolves them all.

They become its blocks, which further qubits tell apart. A circuit that leaves those qubits alone
acts on each block by itself. A channel keeps an operator Hermitian, so each block holds two, as
A + iB. The blocks form a square whose side is a power of two, so twice a power of four operators
leave no gap.
"""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.linalg import dagger
from qiskit_qtel.core.types import Array


def pack_operators(operators: Array) -> Array:
    """The matrix that holds the Hermitian parts of ``operators[operator, ket, bra]``."""
    operators = _hermitian_part(operators)
    firsts, seconds = operators[::2], operators[1::2]
    size = operators.shape[-1]
    side = 1
    while side**2 < len(firsts):
        side *= 2
    blocks = np.zeros((side**2, size, size), complex)
    blocks[: len(firsts)] = firsts
    blocks[: len(seconds)] += 1j * seconds
    return blocks.reshape(side, side, size, size).swapaxes(1, 2).reshape(side * size, -1)


def unpack_operators(matrix: Array, shape: tuple[int, ...]) -> Array:
    """The inverse of :func:`pack_operators`, for operators of this shape."""
    count, size = shape[0], shape[-1]
    side = len(matrix) // size
    blocks = matrix.reshape(side, size, side, size).swapaxes(1, 2).reshape(-1, size, size)
    full_blocks = count // 2
    firsts = _hermitian_part(blocks[: count - full_blocks])
    operators = np.empty(shape, complex)
    operators[::2] = firsts
    operators[1::2] = -1j * (blocks[:full_blocks] - firsts[:full_blocks])
    return operators


def _hermitian_part(operators: Array) -> Array:
    return (operators + dagger(operators)) / 2
