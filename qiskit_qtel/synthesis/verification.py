"""What a circuit really does, worked out from the circuit alone, with Qiskit's matrices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.channels import images_of_choi
from qiskit_qtel.core.linalg import dagger
from qiskit_qtel.core.patterns import place_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.instructions.steps import steps_of
from qiskit_qtel.recovery.branch_kraus import split_reachable
from qiskit_qtel.recovery.choi import choi_of_kraus
from qiskit_qtel.synthesis.splitters import shares_of

SparseState = dict[int, complex]
"""The amplitude of each basis state that has one. So few excitations fit on any number of cells."""


def sparse_codewords(code: Code) -> list[SparseState]:
    """The vacuum's codeword and the photon's."""
    if code.charge == 0:
        vacuum, shares = shares_of(code)
        return [{0: vacuum}, {1 << cell: share for cell, share in enumerate(shares.tolist())}]
    return [{int(x): complex(word[x]) for x in np.flatnonzero(word)} for word in code.isometry.T]


def evolved_states(circuit: QuantumCircuit, states: Sequence[SparseState]) -> list[SparseState]:
    """The states after the circuit. Each reset moves its cell to a new qubit beyond the others."""
    spare = circuit.num_qubits
    for operation, cells in steps_of(circuit):
        if operation.name == "reset":
            moved = 1 << cells[0] | 1 << spare
            states = [
                {x ^ moved if x >> cells[0] & 1 else x: value for x, value in state.items()}
                for state in states
            ]
            spare += 1
        else:
            matrix = Operator(operation).data
            states = [_after_gate(matrix, cells, state) for state in states]
    phase = np.exp(1j * float(circuit.global_phase))
    return [{x: phase * value for x, value in state.items()} for state in states]


def as_columns(states: Sequence[SparseState]) -> Array:
    """The states as columns, with a row for each basis state that any of them has."""
    rows = sorted({x for state in states for x in state})
    return np.array([[state.get(x, 0) for state in states] for x in rows], complex)


def circuit_images(circuit: QuantumCircuit, output_cell: int, code: Code) -> Array:
    """The logical channel of encoding and then running a recovery that resets the erased cells."""
    output = 1 << output_cell
    parts = [
        {x & ~output: value for x, value in state.items() if x & output == wanted}
        for state in evolved_states(circuit, sparse_codewords(code))
        for wanted in (0, output)
    ]
    columns = as_columns(parts)
    return images_of_choi(columns.T @ columns.conj())


def _after_gate(matrix: Array, cells: Sequence[int], state: SparseState) -> SparseState:
    placed = [
        sum(1 << cell for i, cell in enumerate(cells) if x >> i & 1) for x in range(len(matrix))
    ]
    images = {
        before: [(after, entry) for after, entry in zip(placed, column, strict=True) if entry]
        for before, column in zip(placed, matrix.T.tolist(), strict=True)
    }
    result: SparseState = defaultdict(complex)
    for x, value in state.items():
        own = x & placed[-1]
        for after, entry in images[own]:
            result[(x ^ own) | after] += entry * value
    return result


def circuit_kraus(circuit: QuantumCircuit, output_cell: int, erased: int) -> Array:
    """Kraus operators ``[operator, output, retained]`` of a circuit that starts with its resets.

    It resets the cells of the pattern ``erased``, and perhaps others too.
    """
    cells = circuit.num_qubits
    reset = 0
    gates = QuantumCircuit(cells)
    for step in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
        if step.name == "reset" and not gates.data:
            reset |= 1 << qubits[0]
        else:
            gates.append(step.operation, qubits)
    retained_states = np.arange(2 ** (cells - erased.bit_count()))
    [inputs] = place_states(retained_states, ~np.array([erased]), cells)
    columns = Operator(gates).data[:, inputs & ~reset]
    by_lost_state = np.array(
        [columns * (inputs & reset == lost) for lost in np.unique(inputs & reset)]
    )
    by_output = by_lost_state.reshape(-1, 2, 2**output_cell, len(inputs))
    return by_output.swapaxes(1, 2).reshape(-1, 2, len(inputs))


def choi_residual(kraus: Array, wanted: Array, amplitudes: Array) -> float:
    """The paper's δ_J: ‖J - wanted‖ / max(1, ‖wanted‖), on the states that the codewords reach."""
    reached = split_reachable(amplitudes)[0]
    choi = choi_of_kraus(kraus @ reached @ dagger(reached))
    return float(np.linalg.norm(choi - wanted) / np.maximum(1, np.linalg.norm(wanted)))
