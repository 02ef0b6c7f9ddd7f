"""Between angles and Qiskit circuits on a coupling map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap

from qiskit_qtel.core.types import Array
from qiskit_qtel.coupling.maps import Bond
from qiskit_qtel.drawing.circuit import drawn_compactly
from qiskit_qtel.instructions.gate import NumberConservingGate
from qiskit_qtel.synthesis.angles import smallest_angles, wrapped_angle
from qiskit_qtel.synthesis.layouts import depth_of


def append_gates(
    circuit: QuantumCircuit,
    bonds: Sequence[Bond],
    angles: Array,
    phases: Mapping[int, float],
    coupling: CouplingMap,
) -> None:
    """Append gates with these plain angles in the map's direction, then a phase on some cells.

    A phase goes into the last gate on its cell, and is a virtual Z only where there is none.
    """
    last_gate = {cell: gate for gate, bond in enumerate(bonds) for cell in bond}
    for cell, phase in phases.items():
        if cell not in last_gate and wrapped_angle(phase):
            circuit.p(wrapped_angle(phase), cell)
    for gate, (mixing, axis, both) in enumerate(smallest_angles(angles)):
        first, second = (
            wrapped_angle(phases.get(cell, 0.0)) if last_gate[cell] == gate else 0.0
            for cell in bonds[gate]
        )
        operation = NumberConservingGate(mixing, axis, first, second, both)
        circuit.append(*in_map_direction(operation, bonds[gate], coupling))


def in_map_direction(
    gate: NumberConservingGate, bond: Bond, coupling: CouplingMap
) -> tuple[NumberConservingGate, Bond]:
    """The same operation on a coupled pair, written in the map's direction."""
    if coupling.graph.has_edge(*bond):
        return gate, bond
    return gate.reverse_operands(), (bond[1], bond[0])


class CountsGates:
    """Gives a class that holds a compiled ``circuit`` its cost."""

    circuit: QuantumCircuit

    def __post_init__(self) -> None:
        drawn_compactly(self.circuit)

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
    return depth_of(bonds_in(circuit))
