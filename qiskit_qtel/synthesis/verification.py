"""What a recovery circuit really does, worked out from the circuit alone by Qiskit."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from qiskit_qtel.core.linalg import dagger
from qiskit_qtel.core.patterns import place_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.choi import choi_of_kraus
from qiskit_qtel.recovery.recoveries import split_reachable


def circuit_kraus(circuit: QuantumCircuit, output_cell: int, erased: int) -> Array:
    """Kraus operators ``[operator, output, retained]`` of a circuit that starts with its resets.

    It resets the cells of the pattern ``erased``, and perhaps others too.
    """
    cells, reset = circuit.num_qubits, 0
    gates = QuantumCircuit(cells)
    for step in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
        if step.name == "reset" and not gates.data:
            reset |= 1 << qubits[0]
        else:
            gates.append(step.operation, qubits)
    inputs = place_states(np.arange(2 ** (cells - erased.bit_count())), ~np.array([erased]), cells)[
        0
    ]
    columns = Operator(gates).data[:, inputs & ~reset]
    by_lost_state = np.array(
        [columns * (inputs & reset == lost) for lost in np.unique(inputs & reset)]
    )
    by_output = by_lost_state.reshape(-1, 2, 2**output_cell, len(inputs))
    return by_output.swapaxes(1, 2).reshape(-1, 2, len(inputs))


def choi_residual(kraus: Array, target: Array, amplitudes: Array) -> float:
    """The paper's δ_J: ‖J - target‖ / max(1, ‖target‖), on the states that the codewords reach."""
    reached = split_reachable(amplitudes)[0]
    choi = choi_of_kraus(kraus @ reached @ dagger(reached))
    return float(np.linalg.norm(choi - target) / np.maximum(1, np.linalg.norm(target)))
