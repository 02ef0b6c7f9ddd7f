"""The loss of a memory cell, as an instruction."""

from __future__ import annotations

from qiskit.circuit import Instruction, QuantumCircuit

from qiskit_qtel.core.checks import check_probability
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.instructions.gate import angle_for_probability

ERASURE_NAME = "erasure"


class Erasure(Instruction):
    """A cell loses its content and is left in ``|0>``.

    ``Erasure()`` always happens and acts on one qubit.

    ``Erasure(probability)`` happens at random and is heralded. It acts on the cell, two scratch
    qubits that it leaves in ``|0>``, and a classical bit that receives the flag.

    Args:
        probability: The probability of the erasure, or ``None`` for a certain one without a flag.
        missed_flag: The probability that the flag stays 0 after an erasure.
        false_flag: The probability that the flag is 1 without an erasure.
        label: Qiskit's label of the instruction.

    >>> circuit = QuantumCircuit(3, 1)
    >>> _ = circuit.append(Erasure(), [0])
    >>> _ = circuit.append(Erasure(0.3), [0, 1, 2], [0])
    """

    def __init__(
        self,
        probability: float | None = None,
        *,
        missed_flag: float = 0.0,
        false_flag: float = 0.0,
        label: str | None = None,
    ) -> None:
        flag_errors = [
            check_probability(missed_flag, "the missed-flag probability"),
            check_probability(false_flag, "the false-flag probability"),
        ]
        if probability is not None:
            params = [check_probability(probability, "the erasure probability")]
            if any(flag_errors):
                params += flag_errors
            super().__init__(ERASURE_NAME, 3, 1, params, label=label)
        elif any(flag_errors):
            raise InputError("a certain erasure has no flag to get wrong. Give a probability too.")
        else:
            super().__init__(ERASURE_NAME, 1, 0, [], label=label)

    def _define(self) -> None:
        circuit = QuantumCircuit(self.num_qubits, self.num_clbits)
        if self.params:
            _append_heralded_erasure(circuit, *self.params)
        else:
            circuit.reset(0)
        self.definition = circuit


def _append_heralded_erasure(
    circuit: QuantumCircuit, erasure: float, missed: float = 0, false: float = 0
) -> None:
    """Append a random erasure and the measurement of its flag.

    It uses no control flow, on which Qiskit's transpiler fails inside a definition.
    """
    cell, coin, spare = 0, 1, 2
    circuit.reset([coin, spare])
    circuit.ry(angle_for_probability(erasure), coin)
    circuit.ccx(coin, cell, spare)
    circuit.cx(spare, cell)
    circuit.reset(spare)
    if missed or false:
        after_loss, otherwise = angle_for_probability(1 - missed), angle_for_probability(false)
        for angle in (otherwise + after_loss, otherwise - after_loss):
            circuit.ry(angle / 2, spare)
            circuit.cx(coin, spare)
        circuit.measure(spare, 0)
    else:
        circuit.measure(coin, 0)
    circuit.reset([coin, spare])
