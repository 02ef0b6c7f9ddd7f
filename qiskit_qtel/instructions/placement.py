"""Where a transpiled circuit's qubits stand. OpenQASM keeps that in the circuit's metadata."""

from __future__ import annotations

from typing import NamedTuple

from qiskit import QuantumCircuit

PLACEMENT_KEY = "physical_qubits"


class Placement(NamedTuple):
    """The physical qubit of each of a circuit's own qubits, at its start and at its end.

    ``start`` is ``None`` for a file that names physical qubits without saying which is which.
    ``end`` then lists those that it uses.
    """

    start: list[int] | None
    end: list[int]


def placement_of(circuit: QuantumCircuit) -> Placement | None:
    """Where the circuit's qubits stand, or ``None`` if it was never laid out."""
    if circuit.layout is None:
        saved = circuit.metadata.get(PLACEMENT_KEY)
        is_ours = isinstance(saved, dict) and saved.keys() == set(Placement._fields)
        return Placement(**saved) if is_ours else None
    if not circuit.qregs:  # as Qiskit's own reader leaves a file on physical qubits
        used = {circuit.find_bit(qubit).index for step in circuit.data for qubit in step.qubits}
        return Placement(None, sorted(used))
    start = circuit.layout.initial_index_layout(filter_ancillas=True)
    return Placement(start, circuit.layout.final_index_layout())
