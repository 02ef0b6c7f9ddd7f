"""Running circuits in Aer's density-matrix method, whose states are Choi matrices.

The input is half of a Bell pair with an extra, noiseless qubit, which is always the last. The state
of that qubit and the output is then the Choi matrix of the logical map, whatever the noise did.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from qiskit.circuit import CircuitInstruction, Instruction, QuantumCircuit

from qiskit_qtel.circuits.lowering import RESET_KRAUS
from qiskit_qtel.core.errors import SolverError
from qiskit_qtel.core.types import Array
from qiskit_qtel.simulation.errors import mixture
from qiskit_qtel.simulation.superoperators import Channel, for_aer, fused, superoperator

_AMPLITUDES_IN_A_JOB = 2**22


def bell_pair(qubits: int, cell: int = 0) -> Array:
    """The density matrix of one cell entangled with the last qubit."""
    state = np.zeros(2**qubits)
    state[[0, 2**cell + 2 ** (qubits - 1)]] = 1
    return np.outer(state, state) / 2


def starting_in(state: Array) -> QuantumCircuit:
    """A circuit that sets this density matrix."""
    import qiskit_aer  # noqa: F401  (it gives circuits their save methods)

    circuit = QuantumCircuit(len(state).bit_length() - 1)
    setting = Instruction("set_density_matrix", circuit.num_qubits, 0, [state.astype(complex)])
    circuit.append(setting, circuit.qubits, copy=False)
    return circuit


def erasures(flagged: Sequence[int], hidden: Array) -> Iterator[Channel]:
    """An erasure is a perfect reset: it takes none of the errors of a deliberate one."""
    for cell, unflagged_chance in enumerate(hidden):
        if chance := 1 if cell in flagged else unflagged_chance:
            yield Channel(superoperator(mixture(chance, RESET_KRAUS)), (cell,))


def append_channels(circuit: QuantumCircuit, channels: Iterable[Channel]) -> None:
    """Append them in a form that Aer's density-matrix method runs exactly."""
    qubits = circuit.qubits
    for matrix, cells in fused(channels):
        # Qiskit documents ``_append`` for speed. The checks of ``append`` outlast the simulation.
        circuit._append(CircuitInstruction(for_aer(matrix), [qubits[cell] for cell in cells]))


def packed(operators: Array) -> Array:
    """Hermitian operators as the blocks of one, on further qubits. A circuit acts on each alone.

    A channel keeps an operator Hermitian, so each block can hold two of them, as A + iB.
    """
    operators = _hermitian_part(operators)
    firsts, seconds = operators[::2], operators[1::2]
    side, size = 1 << ((len(firsts) - 1).bit_length() + 1) // 2, operators.shape[-1]
    blocks = np.zeros((side**2, size, size), complex)
    blocks[: len(firsts)] = firsts
    blocks[: len(seconds)] += 1j * seconds
    return blocks.reshape(side, side, size, size).swapaxes(1, 2).reshape(side * size, -1)


def unpacked(state: Array, shape: tuple[int, ...]) -> Array:
    """The inverse of :func:`packed`, for operators of this shape."""
    side, size = len(state) // shape[-1], shape[-1]
    blocks = state.reshape(side, size, side, size).swapaxes(1, 2).reshape(-1, size, size)
    firsts, seconds = blocks[: (shape[0] + 1) // 2], blocks[: shape[0] // 2]
    operators = np.empty(shape, complex)
    operators[::2] = _hermitian_part(firsts)
    operators[1::2] = -1j * (seconds - operators[::2][: len(seconds)])
    return operators


def _hermitian_part(operators: Array) -> Array:
    return (operators + operators.conj().swapaxes(-1, -2)) / 2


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
    """The logical map for each basis state of the qubits besides the output and the last.

    Any leading axes of ``state`` follow that of the basis states.
    """
    leading, above, below = state.shape[:-2], state.shape[-1] >> output + 2, 1 << output
    axes = (2, above, 2, below)
    maps = np.einsum("...iarbjasb->ab...ijrs", state.reshape(*leading, *axes, *axes))
    return 2 * maps.reshape(-1, *leading, 2, 2, 2, 2)
