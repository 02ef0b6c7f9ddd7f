"""Between an encoder circuit and its codewords."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, Statevector

from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_CELLS, MAX_LISTED_CELLS, check_size
from qiskit_qtel.core.linalg import split_range
from qiskit_qtel.core.sectors import conserves_number, sector_states
from qiskit_qtel.core.types import Array


def background_circuit(cells: int, charge: int) -> QuantumCircuit:
    """A circuit that excites cells 1 to ``charge``."""
    circuit = QuantumCircuit(cells, name="encoder")
    for cell in range(1, charge + 1):
        circuit.x(cell)
    return circuit


def circuit_isometry(circuit: QuantumCircuit) -> tuple[QuantumCircuit, Array]:
    """The gates of an encoder, and the states that they make of 0 and 1 on qubit 0."""
    if not check_type(circuit, QuantumCircuit, "the encoder").num_qubits:
        raise InputError("the encoder has no qubits. Give it one for each cell.")
    _check_layout(circuit)
    check_size(circuit.num_qubits, MAX_CELLS, "a code", "Use fewer cells.")
    if circuit.parameters:
        raise InputError(
            f"the encoder has unbound parameters: {', '.join(map(str, circuit.parameters))}. "
            "Bind them with circuit.assign_parameters."
        )
    gates = _gates_only(circuit)
    try:
        states = [Statevector.from_int(x, 2**gates.num_qubits).evolve(gates) for x in (0, 1)]
    except QiskitError as error:
        raise InputError(f"the encoder cannot be run: {error}. Use unitary gates only.") from error
    return gates, np.stack([state.data for state in states], axis=1)


def first_nonconserving(gates: QuantumCircuit) -> str:
    """The start of an error message: the first gate, background aside, that changes the charge."""
    used = {0}
    for step in gates.data:
        cells = [gates.find_bit(qubit).index for qubit in step.qubits]
        background = step.name == "x" and cells[0] not in used
        small = len(cells) <= 6
        if not background and small and not conserves_number(Operator(step.operation).data):
            return f"the gate {step.name!r} on cells {cells} does not conserve number, and "
        used.update(cells)
    return ""


def unitary_encoder(isometry: Array, charges: tuple[int, ...] | None) -> QuantumCircuit:
    """The background, then one unitary that completes the two codewords.

    For a code with charges, the unitary conserves number.
    """
    cells = len(isometry).bit_length() - 1
    check_size(cells, MAX_LISTED_CELLS, "an encoder held as one unitary", "Use its isometry.")
    if charges is None:
        circuit, unitary = background_circuit(cells, 0), _completed(isometry)
    else:
        circuit, unitary = background_circuit(cells, charges[0]), np.eye(2**cells, dtype=complex)
        for logical, charge in enumerate(charges):
            states = sector_states(cells, charge)
            start = np.searchsorted(states, 2 ** (charges[0] + 1) - 2 + logical)
            block = _completed(isometry[states, logical, None])
            unitary[np.ix_(states, states)] = np.roll(block, start, axis=1)
    circuit.append(UnitaryGate(unitary, label="encoder", check_input=False), range(cells))
    return circuit


def _check_layout(circuit: QuantumCircuit) -> None:
    """The transpiler may move the input, permute the cells, and add qubits that are none."""
    if circuit.layout is None:
        return
    start = circuit.layout.initial_index_layout(filter_ancillas=True)
    end = circuit.layout.final_index_layout()
    if not start == end == list(range(circuit.num_qubits)):
        raise InputError(
            f"the encoder was transpiled: its cells start on qubits {start} and end on {end}, of "
            f"{circuit.num_qubits}, so it would be read as another code. Give the circuit from "
            "before transpiling, and name the coupling map separately."
        )


def _completed(columns: Array) -> Array:
    return np.hstack([columns, split_range(columns)[1]])


def _gates_only(circuit: QuantumCircuit) -> QuantumCircuit:
    gates = QuantumCircuit(circuit.num_qubits, name="encoder", global_phase=circuit.global_phase)
    used = {0}
    for step in circuit.data:
        cells = [circuit.find_bit(qubit).index for qubit in step.qubits]
        if step.name in ("barrier", "delay") or (step.name == "reset" and cells[0] not in used):
            continue
        if step.clbits or step.is_control_flow() or not _is_unitary(step.operation):
            raise InputError(
                f"the encoder holds {step.name!r} on cells {cells}, which is not a unitary gate "
                "and would destroy the stored state. Remove it; for final measurements, call "
                "circuit.remove_final_measurements()."
            )
        gates.append(step.operation, cells)
        used.update(cells)
    return gates


def _is_unitary(operation: object) -> bool:
    """Statevector would sample a reset, however deeply it is wrapped, so look for one."""
    if hasattr(operation, "__array__") and hasattr(operation, "to_matrix"):
        return True
    definition = getattr(operation, "definition", None)
    if definition is None:
        return getattr(operation, "name", "") not in ("reset", "measure", "kraus")
    return all(_is_unitary(step.operation) for step in definition.data)
