"""The loss of a memory cell, as an instruction."""

from __future__ import annotations

import math

from qiskit.circuit import Instruction, QuantumCircuit

from qiskit_qtel.core.checks import check_probability
from qiskit_qtel.core.errors import InputError

ERASURE_NAME = "erasure"


class Erasure(Instruction):
    """A cell loses its content and is left in ``|0>``.

    ``Erasure()`` always happens and acts on one qubit.

    ``Erasure(probability)`` happens at random and is heralded. It acts on the cell, a scratch
    qubit that serves as the coin, and a classical bit that receives the flag. The flag stays 0
    after an erasure with probability ``missed_flag``, and is 1 without one with probability
    ``false_flag``.

    >>> circuit = QuantumCircuit(2, 1)
    >>> _ = circuit.append(Erasure(), [0])
    >>> _ = circuit.append(Erasure(0.3), [0, 1], [0])
    """

    def __init__(
        self,
        probability: float | None = None,
        *,
        missed_flag: float = 0.0,
        false_flag: float = 0.0,
        label: str | None = None,
    ) -> None:
        errors = [
            check_probability(missed_flag, "the missed-flag probability"),
            check_probability(false_flag, "the false-flag probability"),
        ]
        if probability is not None:
            params = [check_probability(probability, "the erasure probability")]
            super().__init__(ERASURE_NAME, 2, 1, params + errors * any(errors), label=label)
        elif any(errors):
            raise InputError("a certain erasure has no flag to get wrong. Give a probability too.")
        else:
            super().__init__(ERASURE_NAME, 1, 0, [], label=label)

    def _define(self) -> None:
        circuit = QuantumCircuit(self.num_qubits, self.num_clbits)
        if self.params:
            _herald(circuit, *self.params)
        else:
            circuit.reset(0)
        self.definition = circuit


def _herald(circuit: QuantumCircuit, erasure: float, missed: float = 0, false: float = 0) -> None:
    cell, coin, flag = circuit.qubits[0], circuit.qubits[1], circuit.clbits[0]
    circuit.reset(coin)
    circuit.ry(_coin_angle(erasure), coin)
    circuit.measure(coin, flag)
    with circuit.if_test((flag, True)):
        circuit.reset(cell)
    if missed or false:
        circuit.reset(coin)
        circuit.ry(_coin_angle(false), coin)
        with circuit.if_test((flag, True)):
            circuit.ry(_coin_angle(1 - missed) - _coin_angle(false), coin)
        circuit.measure(coin, flag)


def _coin_angle(probability: float) -> float:
    return 2 * math.asin(math.sqrt(probability))
