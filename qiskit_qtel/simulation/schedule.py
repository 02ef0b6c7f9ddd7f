"""Lay a compiled circuit out in layers for Aer, with the noise of every gate and idle cell."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from qiskit.circuit import Instruction, QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Choi, Kraus, SuperOp

from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.simulation.user_model import ModelLowering


class NoisySchedule:
    """Appends circuits in the instructions that Aer's density-matrix method runs exactly."""

    def __init__(self, noise: Noise, cells: int) -> None:
        from qiskit_aer.noise import depolarizing_error

        self.cells = cells
        self.lowering = None if noise.model is None else ModelLowering(noise.model)
        on_each = _decay(noise.gate_dephasing, noise.gate_damping)
        mixing = depolarizing_error(noise.gate_error, 2).to_quantumchannel()
        self.after_gate = _instruction(on_each.tensor(on_each).compose(mixing))
        self.when_idle = _instruction(_decay(noise.idle_dephasing, noise.idle_damping))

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
            if self.when_idle is not None:
                circuit.append(self.when_idle, [cell], copy=False)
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
        if len(cells) == 2 and self.after_gate is not None:
            circuit.append(self.after_gate, cells, copy=False)


def _decay(dephasing: float, damping: float) -> SuperOp:
    from qiskit_aer.noise import amplitude_damping_error, pauli_error

    flips = pauli_error([("Z", dephasing), ("I", 1 - dephasing)])
    return flips.to_quantumchannel().compose(amplitude_damping_error(damping).to_quantumchannel())


def _instruction(channel: SuperOp) -> Instruction | None:
    """The channel as one instruction, or ``None`` if it does nothing."""
    if np.array_equal(channel.data, np.eye(len(channel.data))):
        return None
    # Qiskit's own conversion drops Kraus operators of weight below 1e-8, and with them faint noise.
    weights, vectors = np.linalg.eigh(Choi(channel).data)
    size = channel.dim[0]
    kept = weights > 1e-16
    operators = (vectors[:, kept] * np.sqrt(weights[kept])).T.reshape(-1, size, size)
    return Kraus(list(operators.swapaxes(1, 2))).to_instruction()
