"""The Aer engine for solved recoveries, each run as one unitary."""

from __future__ import annotations

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate

from qiskit_qtel.codes.encoders import unitary_encoder
from qiskit_qtel.core.linalg import split_range
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.recoveries import Recovery, RecoverySet
from qiskit_qtel.recovery.work_charge import kraus_by_work_charge
from qiskit_qtel.simulation.aer import append_channels, final_states, starting_in
from qiskit_qtel.simulation.choi_states import input_state, maps_by_other_qubits
from qiskit_qtel.simulation.superoperators import erasure_channels


def channel_maps(recoveries: RecoverySet, hidden: Array, read_cells: bool) -> Array:
    """As :func:`exact_maps`, but simulated."""
    encoder = unitary_encoder(recoveries.code.isometry, recoveries.code.charges)
    maps = np.array([_branch_maps(encoder, recovery, hidden) for recovery in recoveries])
    return maps if read_cells else maps.sum(axis=1, keepdims=True)


def _branch_maps(encoder: QuantumCircuit, recovery: Recovery, hidden: Array) -> Array:
    """The other qubits end in the number of the Kraus operator that acted."""
    cells = len(hidden)
    groups = kraus_by_work_charge(recovery)
    dilation = _dilation(np.concatenate(groups))
    width = len(dilation).bit_length() - 1
    order = [*recovery.retained, *recovery.erased, *range(cells, width)]
    circuit = starting_in(input_state(len(order)))
    circuit.compose(encoder, range(cells), inplace=True)
    append_channels(circuit, erasure_channels(recovery.erased, hidden))
    circuit.append(UnitaryGate(dilation, check_input=False), order[:width])
    circuit.save_density_matrix([*order[:width], len(order)])
    [state] = final_states([circuit])
    by_operator = maps_by_other_qubits(state, 0)
    by_charge = np.split(by_operator, np.cumsum([len(group) for group in groups]))
    return np.array([part.sum(axis=0) for part in by_charge[:cells]])


def _dilation(kraus: Array) -> Array:
    """A unitary whose lowest qubit ends as the channel's output, if the others start in 0.

    Aer would expand a Kraus instruction on m qubits into a matrix of side 4**m.
    """
    isometry = kraus.reshape(-1, kraus.shape[2])
    size = 1 << (len(isometry) - 1).bit_length()
    padded = np.pad(isometry, [(0, size - len(isometry)), (0, 0)])
    return np.hstack([padded, split_range(padded)[1]])
