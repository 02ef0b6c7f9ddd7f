"""One parity check between the nodes, as gates on a shared Bell pair.

The check is that of Khabiboulline, Borregaard, De Greve and Lukin (arXiv:1809.01659).
"""

from __future__ import annotations

import math

from qiskit.circuit import Clbit, QuantumCircuit, Qubit, Reset
from qiskit.circuit.library import HGate

from qiskit_qtel.circuits.random_errors import measure_with_error
from qiskit_qtel.circuits.roles import as_optics
from qiskit_qtel.instructions.gate import angle_for_probability
from qiskit_qtel.instructions.labels import OPTICS_LABEL, PARITY_LABEL
from qiskit_qtel.instructions.rewriting import rewritten


def bell_pair(fidelity: float) -> QuantumCircuit:
    """A Werner state on two fresh qubits, with a coin that is left in ``|0>``."""
    sign, flip, coin = range(3)
    circuit = QuantumCircuit(3)
    if fidelity < 1:
        # Two random bits choose the Bell state. After a flip, either sign is as likely.
        other = (1 - fidelity) / 3
        unflipped = 2 * math.atan2(math.sqrt(other), math.sqrt(fidelity))
        circuit.ry(angle_for_probability(2 * other), flip)
        circuit.ry(unflipped, sign)
        circuit.cry(math.pi / 2 - unflipped, flip, sign)
        for bit in (sign, flip):
            circuit.cx(bit, coin)
            circuit.reset(coin)
    circuit.h(sign)
    circuit.cx(sign, flip)
    return rewritten(circuit, as_optics)


def read_half(
    circuit: QuantumCircuit, half: Qubit, coin: Qubit, result: Clbit, readout_error: float
) -> None:
    """Append the X measurement of one half of a pair. It and the coin are left in ``|0>``."""
    circuit.append(HGate(label=PARITY_LABEL), [half])
    measure_with_error(circuit, half, result, readout_error, coin=coin)
    circuit.append(Reset(label=OPTICS_LABEL), [half])
