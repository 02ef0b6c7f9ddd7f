"""Charge sectors: the basis states with a given number of excitations.

Cell ``i`` is Qiskit qubit ``i``, the bit of value ``2**i``.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from qiskit_qtel.core.types import Array


@cache
def basis_charges(cells: int) -> Array:
    """The number of excitations in each of the ``2**cells`` basis states."""
    return read_only(np.bitwise_count(np.arange(2**cells)).astype(int))


@cache
def sector_states(cells: int, charge: int) -> Array:
    """The basis states with ``charge`` excitations, in rising order. Empty if there are none."""
    return read_only(np.flatnonzero(basis_charges(cells) == charge))


def bits(values: Array, width: int) -> Array:
    """The binary digits of ``values`` along a new last axis, lowest first."""
    return (np.asarray(values)[..., None] >> np.arange(width)) & 1


def conserves_number(matrix: Array, tolerance: float = 1e-9) -> bool:
    """Whether an operator on qubits leaves every charge sector to itself."""
    charges = basis_charges(len(matrix).bit_length() - 1)
    return bool(np.abs(matrix[charges[:, None] != charges]).max(initial=0) <= tolerance)


def read_only(array: Array) -> Array:
    """Lock ``array`` against writing, and return it."""
    array.setflags(write=False)
    return array
