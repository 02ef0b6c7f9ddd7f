"""Between gate matrices and Qiskit circuits on a coupling map."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap

from qiskit_qtel.core.types import Array
from qiskit_qtel.instructions.gate import NumberConservingGate
from qiskit_qtel.synthesis.coupling import Bond


def append_gates(
    circuit: QuantumCircuit,
    bonds: Iterable[Bond],
    matrices: Array,
    phases: Mapping[int, float],
    coupling: CouplingMap,
) -> None:
    """Append the gates in the map's direction, then a phase on some cells.

    A phase goes into the last gate on its cell, and is a virtual Z only where there is none.
    """
    placed = [(bond, matrix.copy()) for bond, matrix in zip(bonds, matrices, strict=True)]
    for cell, angle in phases.items():
        last = next((gate for gate in reversed(placed) if cell in gate[0]), None)
        if last is not None:
            last[1][[1 << last[0].index(cell), 3]] *= np.exp(1j * angle)
        elif abs(np.exp(1j * angle) - 1) > 1e-12:
            circuit.p(float(np.angle(np.exp(1j * angle))), cell)
    for bond, matrix in placed:
        circuit.append(*oriented(NumberConservingGate.from_matrix(matrix), bond, coupling))


def oriented(
    gate: NumberConservingGate, bond: Bond, coupling: CouplingMap
) -> tuple[NumberConservingGate, Bond]:
    """The same operation on a coupled pair, written in the map's direction."""
    if coupling.graph.has_edge(*bond):
        return gate, bond
    return gate.reverse_operands(), (bond[1], bond[0])


class CountsGates:
    """Gives a class that holds a compiled ``circuit`` its cost."""

    circuit: QuantumCircuit

    @property
    def gates(self) -> int:
        """The number of two-qubit gates."""
        return gate_count(self.circuit)

    @property
    def depth(self) -> int:
        """The number of layers of two-qubit gates."""
        return gate_depth(self.circuit)


def bonds_in(circuit: QuantumCircuit) -> list[Bond]:
    """The cells of each two-qubit gate, in the order of its operands."""
    pairs = (step.qubits for step in circuit.data if len(step.qubits) == 2)
    return [(circuit.find_bit(a).index, circuit.find_bit(b).index) for a, b in pairs]


def gate_count(circuit: QuantumCircuit) -> int:
    """The number of two-qubit gates. Resets, X gates and virtual phases are free."""
    return circuit.size(lambda step: len(step.qubits) == 2)


def gate_depth(circuit: QuantumCircuit) -> int:
    """The number of layers of two-qubit gates."""
    return circuit.depth(lambda step: len(step.qubits) == 2)
