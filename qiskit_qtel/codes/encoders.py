"""Between an encoder circuit and its codewords."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Statevector

from qiskit_qtel.core.limits import MAX_LISTED_CELLS, check_size
from qiskit_qtel.core.linalg import split_range
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.core.types import Array


def background_circuit(cells: int, charge: int) -> QuantumCircuit:
    """A circuit that excites cells 1 to ``charge``."""
    circuit = QuantumCircuit(cells, name="encoder")
    for cell in range(1, charge + 1):
        circuit.x(cell)
    return circuit


def background_state(charge: int) -> int:
    """The basis state that :func:`background_circuit` prepares. A photon on cell 0 adds 1."""
    return (2**charge - 1) << 1


def circuit_isometry(gates: QuantumCircuit, cell: int = 0) -> Array:
    """The states that an encoder's gates make of 0 and 1 on ``cell``, as columns."""
    cells = gates.num_qubits
    inputs = np.zeros((2, 2**cells), complex)  # a further qubit tells the two apart
    inputs[[0, 1], [0, 1 << cell]] = 1
    states = Statevector(inputs.ravel()).evolve(gates, list(range(cells)))
    return states.data.reshape(2, -1).T.copy()


def unitary_encoder(isometry: Array, charges: tuple[int, ...] | None) -> QuantumCircuit:
    """The background, then one unitary that completes the two codewords.

    For a code with charges, the unitary conserves number.
    """
    cells = len(isometry).bit_length() - 1
    check_size(cells, MAX_LISTED_CELLS, "an encoder held as one unitary", "Use its isometry.")
    if charges is None:
        circuit = background_circuit(cells, 0)
        unitary = _completed_to_unitary(isometry)
    else:
        circuit = background_circuit(cells, charges[0])
        unitary = np.eye(2**cells, dtype=complex)
        for logical, charge in enumerate(charges):
            states = sector_states(cells, charge)
            start = np.searchsorted(states, background_state(charges[0]) + logical)
            block = _completed_to_unitary(isometry[states, logical, None])
            unitary[np.ix_(states, states)] = np.roll(block, start, axis=1)
    circuit.append(UnitaryGate(unitary, label="encoder", check_input=False), range(cells))
    return circuit


def _completed_to_unitary(columns: Array) -> Array:
    return np.hstack([columns, split_range(columns)[1]])
