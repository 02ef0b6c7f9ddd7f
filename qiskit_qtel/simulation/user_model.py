"""Make a user's ``NoiseModel`` take effect: Aer silently skips an error that matches nothing."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.transpiler import CouplingMap

from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.instructions.gate import GATE_NAME

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

_ALWAYS_PRESENT = {"id", "x", "p", "reset"}


class ModelLowering:
    """Writes gates with the names and directions on which one model has its errors."""

    def __init__(self, model: NoiseModel) -> None:
        named = set(model.noise_instructions)
        standard = {
            name: gate.num_qubits
            for name, gate in get_standard_gate_name_mapping().items()
            if isinstance(gate, Gate)
        }
        self.label = GATE_NAME if GATE_NAME in named or "unitary" not in named else None
        self.basis: list[str] = []
        if not named & {GATE_NAME, "unitary"} and (named & set(standard)) - _ALWAYS_PRESENT:
            self.basis = _basis(named, standard)
        self.directions = {
            tuple(qubits)
            for error in model.to_dict()["errors"]
            for qubits in error.get("gate_qubits", ())
            if len(qubits) == 2
        }
        unused = named - _ALWAYS_PRESENT - set(self.basis) - {self.label or "unitary"}
        if unused:
            message = f"the noise model has errors on {sorted(unused)}, which no node circuit holds"
            if unused == named:
                raise InputError(f"{message}. Attach them to {GATE_NAME!r} or to standard gates.")
            warnings.warn(f"{message}, so they are not applied.", QtelWarning, stacklevel=2)

    def append(self, circuit: QuantumCircuit, gate: Gate, cells: list[int]) -> None:
        """Append ``gate`` in a form that the model recognises."""
        if tuple(cells[::-1]) in self.directions and tuple(cells) not in self.directions:
            gate, cells = gate.reverse_operands(), cells[::-1]
        if self.basis and gate.name not in self.basis:
            alone = QuantumCircuit(len(cells))
            alone.unitary(gate.to_matrix(), alone.qubits)
            edges = CouplingMap([(0, 1)]) if len(cells) == 2 else None
            translated = transpile(
                alone,
                basis_gates=self.basis,
                coupling_map=edges,
                initial_layout=list(range(len(cells))),
                optimization_level=1,
                seed_transpiler=0,
            )
            circuit.compose(translated, cells, inplace=True)
        elif len(cells) == 2:
            circuit.append(UnitaryGate(gate.to_matrix(), self.label, check_input=False), cells)
        else:
            circuit.append(gate, cells)


def _basis(named: set[str], standard: dict[str, int]) -> list[str]:
    """The model's noisy gates, completed to a universal set with as few others as possible."""
    basis = {name for name in named if standard.get(name) in (1, 2)} - {"id"}
    if not basis & {"u", "u3"}:
        basis |= {"rz", "x"} if basis & {"sx", "rx", "ry"} else {"rz", "sx", "x"}
    if all(standard[name] == 1 for name in basis):
        basis.add("cx")
    return sorted(basis)
