"""A compiled circuit as the fast simulators take it: a layout, gate matrices and idle layers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qtel.core.patterns import pattern_of
from qiskit_qtel.core.types import Array
from qiskit_qtel.coupling.maps import Bond
from qiskit_qtel.instructions.background import background_cells
from qiskit_qtel.synthesis.assembly import bonds_in
from qiskit_qtel.synthesis.layouts import Layout, layer_of_each


def layout_and_gates(circuit: QuantumCircuit, output: int = 0) -> tuple[Layout, Array]:
    """The circuit's layout, and its two-qubit gates as ``[gate, 4, 4]``.

    Phases on single cells are left out. A compiled encoder has them only on unused cells, and those
    of a recovery commute with every error, to the end.
    """
    excited = pattern_of(background_cells(circuit), circuit.num_qubits)
    gates = [step.operation.to_matrix() for step in circuit.data if len(step.qubits) == 2]
    layout = Layout(tuple(bonds_in(circuit)), excited, output)
    return layout, np.array(gates, complex).reshape(-1, 4, 4)


def idle_layers(bonds: Sequence[Bond], cells: int) -> tuple[list[list[int]], list[int]]:
    """The layers that cells wait: ``[gate][operand]`` before a gate, and ``[cell]`` at the end."""
    busy_until = [0] * cells
    before_gates = []
    for bond, layer in zip(bonds, layer_of_each(bonds), strict=True):
        before_gates.append([layer - 1 - busy_until[cell] for cell in bond])
        for cell in bond:
            busy_until[cell] = layer
    depth = max(busy_until)
    return before_gates, [depth - layer for layer in busy_until]
