"""The light and the receiver as circuits. Each optical mode is one qubit."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace

import numpy as np
from qiskit.circuit import ClassicalRegister, QuantumCircuit, QuantumRegister, Qubit

from qiskit_qtel.circuits.registers import CLICK_REGISTERS, PHASE_KEY
from qiskit_qtel.circuits.roles import as_optics
from qiskit_qtel.core.checks import check_number, check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.types import Array
from qiskit_qtel.drawing.circuit import drawn_compactly
from qiskit_qtel.fisher.receiver import (
    Receiver,
    checked_setting,
    has_ideal_detectors,
    reference_states,
)
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.instructions.gate import NumberConservingGate, angle_for_probability
from qiskit_qtel.instructions.labels import (
    CAPTURE_LABEL,
    COIN_REGISTER,
    OPTICAL_REGISTER,
    REFERENCE_LABEL,
    SIGNAL_REGISTER,
    SPLITTER_LABEL,
    STAR_LABEL,
)
from qiskit_qtel.instructions.rewriting import rewritten, with_label

_PURE = 1 - 1e-15  # a purity above this differs from 1 only by rounding


def receiver_circuit(phase: float, *, receiver: Receiver | None = None) -> QuantumCircuit:
    """The GJC receiver at one reference phase, for the two qubits of the register ``signal``.

    Args:
        phase: The reference phase, in radians. It replaces the receiver's own phases.
        receiver: The reference. Its detectors must be ideal, as in ``Receiver(mixing=0)``, which
            is the default.

    Returns:
        A circuit whose inputs are ``signal[0]`` from node A and ``signal[1]`` from node B. Its
        registers ``clicks_a`` and ``clicks_b`` each read 0 for no photon, 1 for one at the +
        detector, 2 for one at the − detector and 3 for two. Its metadata has the ``"phase"``.
    """
    signal = QuantumRegister(2, SIGNAL_REGISTER)
    optical, coin = light_registers()
    clicks = click_registers()
    circuit = QuantumCircuit(signal, optical, coin, *clicks, name="receiver")
    circuit.compose(reference_circuit(phase, receiver), [*optical, *coin], inplace=True)
    for node in (0, 1):
        detect(circuit, optical[node], clicks[node], signal[node])
    circuit.metadata = {PHASE_KEY: float(phase)}
    return drawn_compactly(circuit)


def click_registers() -> list[ClassicalRegister]:
    """Where the detectors of nodes A and B are recorded."""
    return [ClassicalRegister(2, name) for name in CLICK_REGISTERS]


def light_registers() -> tuple[QuantumRegister, QuantumRegister]:
    """The optical modes of nodes A and B, and the coin with which their light is mixed."""
    return QuantumRegister(2, OPTICAL_REGISTER), QuantumRegister(1, COIN_REGISTER)


def star_circuit(visibility: complex, source: Source | None) -> QuantumCircuit:
    """Prepare the starlight on the qubits of :func:`light_registers`."""
    source, _ = checked_setting(source, None)
    return _shared_photon(source.state(visibility), STAR_LABEL)


def reference_circuit(phase: float, receiver: Receiver | None) -> QuantumCircuit:
    """Prepare the reference at ``phase`` on the qubits of :func:`light_registers`."""
    receiver = ideal_receiver(receiver)
    phases = [check_number(phase, "the phase", least=-math.inf)]
    [state] = reference_states(replace(receiver, phases=phases, weights=None))
    return _shared_photon(state, REFERENCE_LABEL)


def _shared_photon(state: Array, label: str) -> QuantumCircuit:
    """Prepare a mixture of the vacuum and one shared photon on two fresh qubits, with a coin."""
    mode_a, mode_b, coin = range(3)
    at_a, at_b, cross = state[1, 1].real, state[2, 2].real, state[1, 2]
    circuit = QuantumCircuit(3)
    if state[0, 0].real > 0:
        circuit.ry(angle_for_probability(at_a + at_b), coin)
        circuit.cx(coin, mode_a)
        circuit.reset(coin)
    else:
        circuit.x(mode_a)
    mixing = 2 * math.atan2(math.sqrt(at_b), math.sqrt(at_a))
    axis = math.pi / 2 - cmath.phase(cross)
    circuit.append(NumberConservingGate(mixing, axis, 0, 0, 0, label=label), [mode_a, mode_b])
    purity = abs(cross) / math.sqrt(at_a * at_b)
    if purity < _PURE:
        circuit.ry(math.acos(purity), coin)
        circuit.cz(coin, mode_b)
        circuit.reset(coin)
    return rewritten(circuit, as_optics)


def capture(circuit: QuantumCircuit, mode: Qubit, cell: Qubit) -> None:
    """Append the swap that takes the light from an optical mode into an empty cell."""
    circuit.append(with_label(NumberConservingGate.swap(), CAPTURE_LABEL), [mode, cell])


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
    if receiver is None:
        return Receiver(mixing=0)
    check_type(receiver, Receiver, "receiver")
    if receiver.mixing or not has_ideal_detectors(receiver):
        raise InputError(
            f"the receiver has mixing {receiver.mixing}, dark counts {receiver.dark_count}, click "
            f"errors {receiver.click_error} and efficiency {receiver.detector_efficiency}, but a "
            "circuit's detectors are ideal. Use Receiver(mixing=0), or sample from the branch "
            "tables."
        )
    return receiver
