"""Errors that a dynamic circuit acts out, by tossing a spare qubit: the *coin*."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from qiskit.circuit import Clbit, QuantumCircuit, Qubit, Reset
from qiskit.circuit.library import CXGate, CZGate, RYGate

from qiskit_qtel.instructions.erasure import Erasure
from qiskit_qtel.instructions.gate import angle_for_probability
from qiskit_qtel.instructions.labels import CHECK_LABEL, READOUT_LABEL


@dataclass(frozen=True, kw_only=True)
class ErasureCheck:
    """The check that ends a wait. Its error probabilities are those of :func:`node_circuit`."""

    missed_flag: float
    false_flag: float
    check_erasure: float
    check_dephasing: float

    def append_to(
        self,
        circuit: QuantumCircuit,
        cell: Qubit,
        flag: Clbit,
        erasure: float,
        *,
        coin: Qubit,
        scratch: Sequence[Qubit],
    ) -> None:
        """One cell's wait, which erases it with the probability ``erasure``, and then its check.

        The coin may be one of the two ``scratch`` qubits. All are left in ``|0>``.
        """
        if self.check_dephasing:
            _append_at_random(circuit, self.check_dephasing, CZGate(label=CHECK_LABEL), coin, cell)
        in_wait_or_check = erasure + (1 - erasure) * self.check_erasure
        loss = Erasure(in_wait_or_check, missed_flag=self.missed_flag, false_flag=self.false_flag)
        circuit.append(loss, [cell, *scratch], [flag])


def measure_with_error(
    circuit: QuantumCircuit, qubit: Qubit, bit: Clbit, readout_error: float, *, coin: Qubit
) -> None:
    """Append a measurement, before which ``qubit`` flips with the probability ``readout_error``."""
    if readout_error:
        _append_at_random(circuit, readout_error, CXGate(label=READOUT_LABEL), coin, qubit)
    circuit.measure(qubit, bit)


def _append_at_random(
    circuit: QuantumCircuit, chance: float, error: CXGate | CZGate, coin: Qubit, qubit: Qubit
) -> None:
    """Toss the coin, which controls ``error``, and reset it. All three have one label."""
    circuit.append(RYGate(angle_for_probability(chance), label=error.label), [coin])
    circuit.append(error, [coin, qubit])
    circuit.append(Reset(label=error.label), [coin])
