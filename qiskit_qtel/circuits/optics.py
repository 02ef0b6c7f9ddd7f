"""The light and the receiver as circuits. Each optical mode is one qubit."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace

import numpy as np
from qiskit.circuit import ClassicalRegister, QuantumCircuit, QuantumRegister, Qubit

from qiskit_qtel.circuits.roles import as_optics
from qiskit_qtel.core.checks import check_number, check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.types import Array
from qiskit_qtel.drawing.circuit import drawn_compactly
from qiskit_qtel.fisher.receiver import Receiver, has_ideal_detectors, reference_states
from qiskit_qtel.instructions.gate import NumberConservingGate
from qiskit_qtel.instructions.labels import (
    COIN_REGISTER,
    OPTICAL_REGISTER,
    REFERENCE_LABEL,
    SIGNAL_REGISTER,
    SPLITTER_LABEL,
)
from qiskit_qtel.instructions.rewriting import rewritten


def receiver_circuit(phase: float, *, receiver: Receiver | None = None) -> QuantumCircuit:
    """The GJC receiver at one reference phase, for the two qubits of the register ``signal``.

    Each ``clicks`` register reads 0 for no photon, 1 for one at the + detector, 2 for one at the −
    detector and 3 for two. ``receiver`` sets the reference; its detectors must be ideal.
    """
    signal, optical = QuantumRegister(2, SIGNAL_REGISTER), QuantumRegister(2, OPTICAL_REGISTER)
    coin, clicks = QuantumRegister(1, COIN_REGISTER), click_registers()
    circuit = QuantumCircuit(signal, optical, coin, *clicks, name="receiver")
    circuit.compose(reference_circuit(phase, receiver), [*optical, *coin], inplace=True)
    for node in (0, 1):
        detect(circuit, optical[node], clicks[node], signal[node])
    circuit.metadata = {"phase": float(phase)}
    return drawn_compactly(circuit)


def click_registers() -> list[ClassicalRegister]:
    """Where the detectors of nodes A and B are recorded."""
    return [ClassicalRegister(2, "clicks_a"), ClassicalRegister(2, "clicks_b")]


def shared_photon(state: Array, label: str) -> QuantumCircuit:
    """Prepare a mixture of the vacuum and one shared photon on two fresh qubits, with a coin."""
    at_a, at_b, cross = state[1, 1].real, state[2, 2].real, state[1, 2]
    circuit = QuantumCircuit(3)
    if state[0, 0].real > 0:
        circuit.ry(2 * math.asin(math.sqrt(at_a + at_b)), 2)
        circuit.cx(2, 0)
        circuit.reset(2)
    else:
        circuit.x(0)
    mixing = 2 * math.atan2(math.sqrt(at_b), math.sqrt(at_a))
    axis = math.pi / 2 - cmath.phase(cross)
    circuit.append(NumberConservingGate(mixing, axis, 0, 0, 0, label=label), [0, 1])
    purity = abs(cross) / math.sqrt(at_a * at_b)
    if purity < 1 - 1e-15:
        circuit.ry(math.acos(purity), 2)
        circuit.cz(2, 1)
        circuit.reset(2)
    return rewritten(circuit, as_optics)


def reference_circuit(phase: float, receiver: Receiver | None) -> QuantumCircuit:
    """:func:`shared_photon` for the reference at ``phase``."""
    receiver = ideal_receiver(receiver)
    phases = [check_number(phase, "the phase", least=-math.inf)]
    [state] = reference_states(replace(receiver, phases=phases, weights=None))
    return shared_photon(state, REFERENCE_LABEL)


def splitter_gate() -> NumberConservingGate:
    """A balanced beam splitter on the signal and the reference. + leaves by the signal's qubit."""
    matrix = np.eye(4)
    matrix[1:3, 1:3] = np.array([[1, 1], [1, -1]]) / math.sqrt(2)
    return NumberConservingGate.from_matrix(matrix, label=SPLITTER_LABEL)


def detect(
    circuit: QuantumCircuit, reference: Qubit, clicks: ClassicalRegister, signal: Qubit
) -> None:
    """Append a balanced beam splitter and both of its detectors."""
    circuit.append(splitter_gate(), [signal, reference])
    circuit.measure([signal, reference], clicks)


def ideal_receiver(receiver: Receiver | None) -> Receiver:
    """A circuit's receiver. Detector errors are refused, since it would silently omit them."""
    receiver = (
        Receiver(mixing=0) if receiver is None else check_type(receiver, Receiver, "receiver")
    )
    if receiver.mixing or not has_ideal_detectors(receiver):
        raise InputError(
            f"the receiver has mixing {receiver.mixing}, dark counts {receiver.dark_count}, click "
            f"errors {receiver.click_error} and efficiency {receiver.detector_efficiency}, but a "
            "circuit's detectors are ideal. Use Receiver(mixing=0), or sample from the branch "
            "tables."
        )
    return receiver
