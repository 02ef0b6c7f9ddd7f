"""Running circuits in Aer's density-matrix method."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from qiskit.circuit import CircuitInstruction, Instruction, QuantumCircuit

from qiskit_qtel.core.errors import SolverError
from qiskit_qtel.core.types import Array
from qiskit_qtel.simulation.superoperators import Channel, fused

_AMPLITUDES_IN_A_JOB = 2**22


def evolution(
    state: Array, channels: Iterable[Channel], saved: Sequence[int] | None = None
) -> QuantumCircuit:
    """A circuit that applies channels to ``state``, and saves that of all or the given qubits."""
    circuit = starting_in(state)
    append_channels(circuit, channels)
    circuit.save_density_matrix(saved)
    return circuit


def starting_in(state: Array) -> QuantumCircuit:
    """A circuit that sets this density matrix."""
    import qiskit_aer  # noqa: F401  (it gives circuits their save methods)

    circuit = QuantumCircuit(len(state).bit_length() - 1)
    setting = Instruction("set_density_matrix", circuit.num_qubits, 0, [state.astype(complex)])
    circuit.append(setting, circuit.qubits, copy=False)
    return circuit


def append_channels(circuit: QuantumCircuit, channels: Iterable[Channel]) -> None:
    """Append the channels in a form that Aer's density-matrix method runs exactly."""
    qubits = circuit.qubits
    for matrix, cells in fused(channels):
        # Qiskit documents ``_append`` for speed. The checks of ``append`` outlast the simulation.
        circuit._append(
            CircuitInstruction(_superop_instruction(matrix), [qubits[cell] for cell in cells])
        )


def final_states(circuits: list[QuantumCircuit]) -> list[Array]:
    """The density matrix that each circuit saves. All must have equally many qubits."""
    from qiskit_aer import AerSimulator

    # Only this method applies resets and Kraus maps exactly; the automatic one samples them.
    simulator = AerSimulator(
        method="density_matrix",
        enable_truncation=False,
        fusion_enable=False,
        zero_threshold=0.0,
    )
    states: list[Array] = []
    job_size = max(1, _AMPLITUDES_IN_A_JOB // 4 ** circuits[0].num_qubits)
    for start in range(0, len(circuits), job_size):
        job = circuits[start : start + job_size]
        result = simulator.run(job, shots=1, seed_simulator=0).result()
        if not result.success:
            causes = {run.status for run in result.results if not run.success} or {result.status}
            raise SolverError(f"Aer could not run the node: {'; '.join(causes)}")
        states += [np.asarray(result.data(i)["density_matrix"]) for i in range(len(job))]
    return states


def _superop_instruction(matrix: Array) -> Instruction:
    """Aer flattens by columns. Qiskit's own conversions would drop terms below 1e-8."""
    qubits = len(matrix).bit_length() // 2
    return Instruction("superop", qubits, 0, [np.ascontiguousarray(matrix.conj(), complex)])
