"""Logical maps as the density matrices that Aer evolves.

The input is half of a Bell pair with an extra, noiseless qubit, which is always the last. The state
of that qubit and the output is then the Choi matrix of the logical map, whatever the noise did.
"""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.types import Array


def bell_pair(qubits: int, cell: int = 0) -> Array:
    """The density matrix of one cell entangled with the last qubit."""
    state = np.zeros(2**qubits)
    state[[0, 2**cell + 2 ** (qubits - 1)]] = 1
    return np.outer(state, state) / 2


def packed(operators: Array) -> Array:
    """Hermitian operators as the blocks of one, on further qubits. A circuit acts on each alone.

    A channel keeps an operator Hermitian, so each block can hold two of them, as A + iB.
    """
    operators = _hermitian_part(operators)
    firsts, seconds = operators[::2], operators[1::2]
    side, size = 1 << ((len(firsts) - 1).bit_length() + 1) // 2, operators.shape[-1]
    blocks = np.zeros((side**2, size, size), complex)
    blocks[: len(firsts)] = firsts
    blocks[: len(seconds)] += 1j * seconds
    return blocks.reshape(side, side, size, size).swapaxes(1, 2).reshape(side * size, -1)


def unpacked(state: Array, shape: tuple[int, ...]) -> Array:
    """The inverse of :func:`packed`, for operators of this shape."""
    side, size = len(state) // shape[-1], shape[-1]
    blocks = state.reshape(side, size, side, size).swapaxes(1, 2).reshape(-1, size, size)
    firsts, seconds = blocks[: (shape[0] + 1) // 2], blocks[: shape[0] // 2]
    operators = np.empty(shape, complex)
    operators[::2] = _hermitian_part(firsts)
    operators[1::2] = -1j * (seconds - operators[::2][: len(seconds)])
    return operators


def _hermitian_part(operators: Array) -> Array:
    return (operators + operators.conj().swapaxes(-1, -2)) / 2


def maps_by_other_qubits(state: Array, output: int) -> Array:
    """The logical map for each basis state of the qubits besides the output and the last.

    Any leading axes of ``state`` follow that of the basis states.
    """
    leading, above, below = state.shape[:-2], state.shape[-1] >> output + 2, 1 << output
    axes = (2, above, 2, below)
    maps = np.einsum("...iarbjasb->ab...ijrs", state.reshape(*leading, *axes, *axes))
    return 2 * maps.reshape(-1, *leading, 2, 2, 2, 2)
