"""Running circuits in Aer's density-matrix method, whose states are Choi matrices.

The input is half of a Bell pair with an extra, noiseless qubit, which is always the last. The state
of that qubit and the output is then the Choi matrix of the logical map, whatever the noise did.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit.circuit import Instruction, QuantumCircuit

from qiskit_qtel.circuits.lowering import RESET_KRAUS
from qiskit_qtel.core.errors import SolverError
from qiskit_qtel.core.types import Array
from qiskit_qtel.simulation.errors import mixture
from qiskit_qtel.simulation.superoperators import for_aer, superoperator

_AMPLITUDES_IN_A_JOB = 2**22


def bell_pair(qubits: int) -> Array:
    """The density matrix of cell 0 entangled with the last qubit."""
    state = np.zeros(2**qubits)
    state[[0, 1 + 2 ** (qubits - 1)]] = 1
    return np.outer(state, state) / 2


def starting_in(state: Array) -> QuantumCircuit:
    """A circuit that sets this density matrix."""
    import qiskit_aer  # noqa: F401  (it gives circuits their save methods)

    circuit = QuantumCircuit(len(state).bit_length() - 1)
    setting = Instruction("set_density_matrix", circuit.num_qubits, 0, [state.astype(complex)])
    circuit.append(setting, circuit.qubits, copy=False)
    return circuit


def erase(circuit: QuantumCircuit, flagged: Sequence[int], hidden: Array) -> None:
    """An erasure is a perfect reset: it takes none of the errors of a deliberate one."""
    for cell, unflagged_chance in enumerate(hidden):
        if chance := 1 if cell in flagged else unflagged_chance:
            circuit.append(for_aer(superoperator(mixture(chance, RESET_KRAUS))), [cell], copy=False)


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
    step = max(1, _AMPLITUDES_IN_A_JOB // 4 ** circuits[0].num_qubits)
    for job in (circuits[start : start + step] for start in range(0, len(circuits), step)):
        result = simulator.run(job, shots=1, seed_simulator=0).result()
        if not result.success:
            causes = {run.status for run in result.results if not run.success} or {result.status}
            raise SolverError(f"Aer could not run the node: {'; '.join(causes)}")
        states += [np.asarray(result.data(i)["density_matrix"]) for i in range(len(job))]
    return states


def maps_by_other_qubits(state: Array, output: int) -> Array:
    """The logical map for each basis state of the qubits besides the output and the last."""
    above, below = len(state) >> output + 2, 1 << output
    axes = (2, above, 2, below)
    maps = np.einsum("iarbjasb->abijrs", state.reshape(*axes, *axes))
    return 2 * maps.reshape(-1, 2, 2, 2, 2)
