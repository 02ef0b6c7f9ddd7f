"""Codes that do not conserve number. They are benchmarks for the information before recovery."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.families import brickwork_bonds, check_cells
from qiskit_qtel.core.checks import check_integer
from qiskit_qtel.core.limits import MAX_DEPTH
from qiskit_qtel.core.linalg import complex_normal, polar
from qiskit_qtel.core.seeds import generator
from qiskit_qtel.core.types import Seed


def haar_code(cells: int, *, seed: Seed = 0) -> Code:
    """Two orthonormal Haar-random codewords, which mix all charges.

    Args:
        cells: The number of memory cells, at most 15.
        seed: The seed of the codewords.

    Returns:
        A code without a charge. It has no recovery, and serves for :func:`erased_information`.
    """
    isometry = polar(complex_normal(generator(seed), 2 ** check_cells(cells), 2))
    return Code.from_isometry(isometry, name="Haar", covariant=False)


def unrestricted_brickwork_code(cells: int, *, depth: int, seed: Seed = 0) -> Code:
    """Brickwork of Haar-random two-qubit unitaries.

    Args:
        cells: The number of memory cells on the line, at most 15.
        depth: The number of layers, at most 1000. The first acts on (0, 1), (2, 3) and so on.
        seed: The seed of the unitaries.

    Returns:
        A code without a charge. It has no recovery, and serves for :func:`erased_information`.
    """
    circuit, rng = QuantumCircuit(check_cells(cells)), generator(seed)
    for bond in brickwork_bonds(cells, check_integer(depth, "the depth", most=MAX_DEPTH)):
        circuit.unitary(polar(complex_normal(rng, 4, 4)), bond)
    return Code.from_circuit(circuit, name=f"unrestricted depth {depth}", covariant=False)


def ghz_code(cells: int) -> Code:
    """The repetition code, which one erasure dephases completely.

    Args:
        cells: The number of memory cells, at most 15.

    Returns:
        The code with the codewords ``|0...0>`` and ``|1...1>``. It has no charge and no recovery.
    """
    isometry = np.zeros((2 ** check_cells(cells), 2))
    isometry[0, 0] = isometry[-1, 1] = 1
    return Code.from_isometry(isometry, name="GHZ", covariant=False)


def five_qubit_code() -> Code:
    """The [[5, 1, 3]] code, which corrects any two erasures exactly.

    Returns:
        The code that XZZXI and its cyclic shifts stabilise. It has no charge and no recovery.
    """
    words = ghz_code(5).isometry
    for stabiliser in ("XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"):
        words = words + Pauli(stabiliser).to_matrix() @ words
    return Code.from_isometry(words / 4, name="[[5,1,3]]", covariant=False)
