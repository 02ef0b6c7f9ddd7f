"""Logical maps as the density matrices that Aer evolves.

The input is half of a Bell pair with an extra, noiseless qubit, which is always the last. The state
of that qubit and the output is then the Choi matrix of the logical map, whatever the noise did.
"""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.simulation.superoperators import axes_around


def input_state(cells: int, input_cell: int = 0) -> Array:
    """The density matrix of one cell entangled with the extra qubit. The others are empty."""
    state = np.zeros(2 ** (cells + 1))
    both_excited = 2**input_cell + 2**cells
    state[[0, both_excited]] = 1
    return np.outer(state, state) / 2


def maps_by_other_qubits(state: Array, output: int) -> Array:
    """The logical map for each basis state of the qubits besides the output and the extra one.

    ``state[..., ket, bra]`` gives ``[basis state, ..., 2, 2, 2, 2]``.
    """
    leading = state.shape[:-2]
    axes = (2, *axes_around(output, state.shape[-1] // 2))
    maps = np.einsum("...iarbjasb->ab...ijrs", state.reshape(*leading, *axes, *axes))
    return 2 * maps.reshape(-1, *leading, 2, 2, 2, 2)
