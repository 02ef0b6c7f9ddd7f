"""The gates that a file may use without defining them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from qiskit.circuit import Delay, Gate, Instruction, QuantumCircuit
from qiskit.circuit.library import C3XGate, C4XGate, IGate, RZZGate

from qiskit_qtel.circuits.qasm.expressions import Number
from qiskit_qtel.instructions.gate import GATE_NAME, NumberConservingGate
from qiskit_qtel.instructions.unrolling import STANDARD_GATES

INCLUDES = ("stdgates.inc", "qelib1.inc", "hqslib1.inc", "hqslib1_dev.inc")


@dataclass(frozen=True)
class GateKind:
    """How to make a gate from its angles. ``size`` counts its instructions, written out."""

    build: Callable[..., Instruction]
    angles: int
    qubits: int
    size: int = 1


def _xx_yy_zz(xx: Number, yy: Number, zz: Number) -> Gate:
    circuit = QuantumCircuit(2, name="rxxyyzz")
    circuit.rxx(xx, 0, 1)
    circuit.ryy(yy, 0, 1)
    circuit.rzz(zz, 0, 1)
    return circuit.to_gate()


_QISKIT = {
    name: GateKind(gate.base_class, len(gate.params), gate.num_qubits)
    for name, gate in STANDARD_GATES.items()
}
_OTHER_NAMES = {
    "U": "u",
    "CX": "cx",
    "phase": "p",
    "cphase": "cp",
    "gphase": "global_phase",
    "c3sqrtx": "c3sx",
    "rc3x": "rcccx",
    "U1q": "r",  # these three are Quantinuum's, as pytket writes them
    "Rz": "rz",
    "RZZ": "rzz",
}

KNOWN_GATES = {
    **_QISKIT,
    **{alias: _QISKIT[name] for alias, name in _OTHER_NAMES.items()},
    "c3x": GateKind(C3XGate, 0, 4),
    "c4x": GateKind(C4XGate, 0, 5),
    "u0": GateKind(lambda _: IGate(), 1, 1),
    "delay": GateKind(lambda time: Delay(round(time)), 1, 1),
    "ZZ": GateKind(lambda: RZZGate(math.pi / 2), 0, 2),
    "Rxxyyzz": GateKind(_xx_yy_zz, 3, 2),
    GATE_NAME: GateKind(NumberConservingGate, 5, 2),
}
