"""The Aer engine: each branch of a node as one density-matrix circuit.

The input is half of a Bell pair with an extra, noiseless qubit. The state of that qubit and the
output is then the Choi matrix of the logical channel, whatever the noise did.
"""

from __future__ import annotations

import math

import numpy as np
from qiskit.circuit import Instruction, QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Statevector

from qiskit_qtel.circuits.lowering import RESET_KRAUS
from qiskit_qtel.codes.encoders import unitary_encoder
from qiskit_qtel.core.channels import images_of_choi
from qiskit_qtel.core.errors import SolverError
from qiskit_qtel.core.limits import MAX_AER_CELLS, check_size
from qiskit_qtel.core.linalg import split_range
from qiskit_qtel.core.types import Array
from qiskit_qtel.instructions.erasure import Erasure
from qiskit_qtel.instructions.rewriting import rewritten
from qiskit_qtel.recovery.recoveries import Recovery, RecoverySet, kraus_operators
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.simulation.schedule import NoisySchedule, mixture
from qiskit_qtel.synthesis.node import CompiledNode


def aer_images(node: RecoverySet | CompiledNode, hidden: Array, noise: Noise) -> Array:
    """The logical channel of each branch, if unflagged cells are erased with chances ``hidden``."""
    cells = len(hidden)
    check_size(cells, MAX_AER_CELLS, "the Aer engine", "Use the exact engine.")
    if isinstance(node, CompiledNode):
        circuits = _compiled_branches(node, hidden, noise)
    else:
        encoder = unitary_encoder(node.code.isometry, node.code.charges)
        circuits = [_solved_branch(encoder, recovery, hidden) for recovery in node]
    images = np.zeros((len(circuits), 2, 2, 2, 2), complex)
    sizes = np.array([circuit.num_qubits for circuit in circuits])
    for size in np.unique(sizes):  # Aer pads every circuit of a job to the largest
        alike = np.flatnonzero(sizes == size)
        images[alike] = images_of_choi(2 * _simulate([circuits[i] for i in alike], noise))
    return images


def _simulate(circuits: list[QuantumCircuit], noise: Noise) -> Array:
    from qiskit_aer import AerSimulator

    # Only this method applies resets and Kraus maps exactly; the automatic one samples them.
    simulator = AerSimulator(
        method="density_matrix",
        noise_model=noise.model,
        enable_truncation=False,
        zero_threshold=0.0,
    )
    lowered = [rewritten(circuit, _erasure_as_kraus) for circuit in circuits]
    result = simulator.run(lowered, shots=1, seed_simulator=0).result()
    if not result.success:
        causes = {run.status for run in result.results if not run.success} or {result.status}
        raise SolverError(f"Aer could not run the node: {'; '.join(causes)}")
    return np.array([result.data(i)["density_matrix"] for i in range(len(circuits))])


def _erasure_as_kraus(operation: Instruction) -> Instruction:
    """Not as a reset, to which a noise model would add the errors of a deliberate one."""
    return mixture(1, RESET_KRAUS) if isinstance(operation, Erasure) else operation


def _compiled_branches(node: CompiledNode, hidden: Array, noise: Noise) -> list[QuantumCircuit]:
    cells = len(hidden)
    schedule = NoisySchedule(noise, cells)
    stored = _bell_pair(cells + 1)
    schedule.append(stored, node.encoder.circuit)
    for _ in range(noise.storage_layers):
        schedule.idle(stored, list(range(cells)))
    circuits = []
    for branch in node:
        circuit = stored.copy()
        _erase(circuit, branch.erased, hidden)
        schedule.append(circuit, branch.circuit)
        circuits.append(_saved(circuit, branch.output_cell))
    return circuits


def _solved_branch(encoder: QuantumCircuit, recovery: Recovery, hidden: Array) -> QuantumCircuit:
    """The recovery channel as one unitary on the retained cells and on fresh ones."""
    cells = len(hidden)
    dilation = _dilation(kraus_operators(recovery))
    used = [*recovery.retained, *recovery.erased, cells][: len(dilation).bit_length() - 1]
    circuit = _bell_pair(max(cells, len(used)) + 1)
    circuit.compose(encoder, range(cells), inplace=True)
    _erase(circuit, recovery.erased, hidden)
    circuit.append(UnitaryGate(dilation, check_input=False), used)
    return _saved(circuit, used[0])


def _dilation(kraus: Array) -> Array:
    """A unitary whose lowest qubit ends as the channel's output, if the others start in 0.

    Aer would expand a Kraus instruction on m qubits into a matrix of side 4**m.
    """
    isometry = kraus.reshape(-1, kraus.shape[2])
    size = 1 << (len(isometry) - 1).bit_length()
    padded = np.pad(isometry, [(0, size - len(isometry)), (0, 0)])
    return np.hstack([padded, split_range(padded)[1]])


def _erase(circuit: QuantumCircuit, flagged: tuple[int, ...], hidden: Array) -> None:
    for cell, chance in enumerate(hidden):
        if cell in flagged:
            circuit.append(Erasure(), [cell])
        elif chance:
            circuit.append(mixture(chance, RESET_KRAUS), [cell])


def _bell_pair(qubits: int) -> QuantumCircuit:
    """Cell 0 entangled with the last qubit, set without any gate that noise could attach to."""
    from qiskit_aer.library import SetStatevector

    state = np.zeros(2**qubits)
    state[[0, 1 + 2 ** (qubits - 1)]] = math.sqrt(0.5)
    circuit = QuantumCircuit(qubits)
    circuit.append(SetStatevector(Statevector(state)), circuit.qubits)
    return circuit


def _saved(circuit: QuantumCircuit, output: int) -> QuantumCircuit:
    circuit.save_density_matrix([output, circuit.num_qubits - 1])
    return circuit
