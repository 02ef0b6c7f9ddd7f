"""A flat circuit as a plain list."""

from __future__ import annotations

from typing import NamedTuple

from qiskit.circuit import Instruction, QuantumCircuit


class Step(NamedTuple):
    """An instruction and where it acts."""

    operation: Instruction
    cells: tuple[int, ...]


def steps_of(circuit: QuantumCircuit) -> list[Step]:
    """The instructions of a flat circuit without classical bits."""
    places = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    return [Step(x.operation, tuple(places[qubit] for qubit in x.qubits)) for x in circuit.data]
