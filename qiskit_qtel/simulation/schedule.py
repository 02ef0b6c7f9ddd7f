"""Lay a compiled circuit out in layers for Aer, with the noise of every gate and idle cell."""

from __future__ import annotations

from collections import defaultdict
from itertools import product

from qiskit.circuit import Instruction, QuantumCircuit

from qiskit_qtel.circuits.lowering import unitary_for_aer
from qiskit_qtel.core.types import Array
from qiskit_qtel.simulation.errors import gate_errors, idle_errors
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.simulation.user_model import ModelLowering


class NoisySchedule:
    """Appends circuits in the instructions that Aer's density-matrix method runs exactly."""

    def __init__(self, noise: Noise, cells: int) -> None:
        self.cells = cells
        self.lowering = None if noise.model is None else ModelLowering(noise.model, cells)
        self.when_idle = list(map(kraus_instruction, idle_errors(noise)))
        self.after_gate = {
            allowed: [(kraus_instruction(x), on) for x, on in gate_errors(noise, allowed)]
            for allowed in product((False, True), (False, True))
        }

    def append(self, circuit: QuantumCircuit, compiled: QuantumCircuit, flaggable: int) -> None:
        """Append ``compiled``, whose one-qubit instructions take no time.

        Runs in which a gate's erasure is flagged outside the pattern ``flaggable`` are left out.
        """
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
                if len(cells) == 2:
                    busy += cells
                    allowed = (bool(flaggable >> cells[0] & 1), bool(flaggable >> cells[1] & 1))
                    for error, operands in self.after_gate[allowed]:
                        circuit.append(error, [cells[index] for index in operands], copy=False)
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
            circuit.append(unitary_for_aer(operation), cells)
        else:
            circuit.append(operation, cells)


def kraus_instruction(operators: Array) -> Instruction:
    """Built directly: Qiskit's conversions drop operators of weight below 1e-8."""
    return Instruction("kraus", operators.shape[1].bit_length() - 1, 0, list(operators.copy()))
