"""Lay a compiled circuit out in layers for Aer, with the noise of every gate and idle cell."""

from __future__ import annotations

from collections import defaultdict
from itertools import product

import numpy as np
from qiskit.circuit import Instruction, QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import pauli_basis

from qiskit_qtel.core.types import Array
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.simulation.user_model import ModelLowering


class NoisySchedule:
    """Appends circuits in the instructions that Aer's density-matrix method runs exactly."""

    def __init__(self, noise: Noise, cells: int) -> None:
        self.cells = cells
        self.lowering = None if noise.model is None else ModelLowering(noise.model, cells)
        self.after_gate_on_pair = [_depolarising(noise.gate_error)] * bool(noise.gate_error)
        self.after_gate_on_each = _decay(noise.gate_dephasing, noise.gate_damping)
        self.when_idle = _decay(noise.idle_dephasing, noise.idle_damping)

    def append(self, circuit: QuantumCircuit, compiled: QuantumCircuit) -> None:
        """Append ``compiled``, whose one-qubit instructions take no time."""
        ready = [0] * self.cells
        layers = defaultdict(list)
        for step in compiled.data:
            cells = [compiled.find_bit(qubit).index for qubit in step.qubits]
            layer = max(ready[cell] for cell in cells)
            layers[layer].append((step.operation, cells))
            for cell in cells:
                ready[cell] = layer + (len(cells) == 2)
        for layer in sorted(layers):
            busy: list[int] = []
            for operation, cells in layers[layer]:
                self._append_step(circuit, operation, cells)
                busy += cells if len(cells) == 2 else []
            if busy:
                self.idle(circuit, [cell for cell in range(self.cells) if cell not in busy])

    def idle(self, circuit: QuantumCircuit, cells: list[int]) -> None:
        """Let ``cells`` wait for one layer."""
        for cell in cells:
            for error in self.when_idle:
                circuit.append(error, [cell], copy=False)
            if self.lowering is not None:
                circuit.id(cell)

    def _append_step(
        self, circuit: QuantumCircuit, operation: Instruction, cells: list[int]
    ) -> None:
        if self.lowering is not None and operation.name != "reset":
            self.lowering.append(circuit, operation, cells)
        elif len(cells) == 2:
            circuit.append(UnitaryGate(operation.to_matrix(), check_input=False), cells)
        else:
            circuit.append(operation, cells)
        if len(cells) == 2:
            for error in self.after_gate_on_pair:
                circuit.append(error, cells, copy=False)
            for error, cell in product(self.after_gate_on_each, cells):
                circuit.append(error, [cell], copy=False)


def mixture(chance: float, operators: Array) -> Instruction:
    """The channel with these Kraus operators, applied with probability ``chance``."""
    size = operators.shape[1]
    return _kraus([np.sqrt(1 - chance) * np.eye(size), *(np.sqrt(chance) * operators)])


def _depolarising(chance: float) -> Instruction:
    return mixture(chance, pauli_basis(2).to_matrix(array=True) / 4)


def _decay(dephasing: float, damping: float) -> list[Instruction]:
    flip = mixture(dephasing, np.diag([1, -1])[None])
    loss = _kraus([np.diag([1, np.sqrt(1 - damping)]), np.diag([np.sqrt(damping)], 1)])
    return [flip] * bool(dephasing) + [loss] * bool(damping)


def _kraus(operators: list[Array]) -> Instruction:
    """Built directly: Qiskit's conversions drop operators of weight below 1e-8."""
    qubits = len(operators[0]).bit_length() - 1
    return Instruction("kraus", qubits, 0, [matrix.astype(complex) for matrix in operators])
