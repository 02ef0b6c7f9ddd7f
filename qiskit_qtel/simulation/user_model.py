"""Make a user's ``NoiseModel`` take effect: Aer silently skips an error that matches nothing."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate
from qiskit.transpiler import CouplingMap

from qiskit_qtel.circuits.lowering import unitary_for_aer
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.instructions.gate import GATE_NAME

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

_WHOLE_GATES = {GATE_NAME, "unitary"}
_ENTANGLERS = {"cx", "cz", "ecr", "iswap"}
_EULER_BASES = ({"rz", "sx", "x"}, {"u"}, {"u3"}, {"rz", "rx"}, {"rz", "ry"})


class ModelLowering:
    """Writes gates with the names and directions on which one model has its errors."""

    def __init__(self, model: NoiseModel, cells: int) -> None:
        named = set(model.noise_instructions)
        pair_gates = sorted(named & (_WHOLE_GATES | _ENTANGLERS))
        if len(pair_gates) > 1:
            raise InputError(
                f"the noise model has errors on {pair_gates}, but a circuit is written in only one "
                "of these. Keep the one that your hardware runs."
            )
        euler = max(_EULER_BASES, key=lambda basis: len(basis & named))
        translated = not named & _WHOLE_GATES and bool(pair_gates or euler & named - {"x"})
        [self.pair_gate] = pair_gates or ["cx" if translated else GATE_NAME]
        self.basis = sorted({self.pair_gate, "x", *euler}) if translated else []
        _check_names(named, {"id", "reset", *(self.basis or [self.pair_gate, "x", "p"])})

        errors = model.to_dict()["errors"]
        places = [x.get("gate_qubits") for x in errors if self.pair_gate in x["operations"]]
        # Empty if the gate's error is the same everywhere, or if it has none.
        self.noisy_pairs = set() if None in places else {tuple(p) for x in places for p in x}
        if cells > 1 and all(min(map(min, x.get("gate_qubits", [[0]]))) >= cells for x in errors):
            _warn(f"has no error on qubits 0 to {cells - 1}, which are the cells")
        if getattr(model, "_custom_noise_passes", None):
            _warn(
                "has relaxation on delays, which is not applied. An idle layer is one 'id', "
                "which is far shorter than a gate: add the rest as idle_damping and idle_dephasing"
            )

    def append(self, circuit: QuantumCircuit, gate: Gate, cells: list[int]) -> None:
        """Append ``gate`` in a form that the model recognises."""
        if len(cells) == 2 and self.noisy_pairs and tuple(cells) not in self.noisy_pairs:
            if tuple(cells[::-1]) in self.noisy_pairs:
                gate, cells = gate.reverse_operands(), cells[::-1]
            else:
                _warn(
                    f"has no {self.pair_gate!r} error on cells {sorted(cells)}, so gates there are "
                    "perfect. If it describes a device, compile for that device's coupling map"
                )
        if self.basis and gate.name not in self.basis:
            circuit.compose(self._translated(gate), cells, inplace=True)
        elif len(cells) == 2:
            label = GATE_NAME if self.pair_gate == GATE_NAME else None
            circuit.append(unitary_for_aer(gate, label), cells)
        else:
            circuit.append(gate, cells)

    def _translated(self, gate: Gate) -> QuantumCircuit:
        alone = QuantumCircuit(gate.num_qubits)
        alone.unitary(gate.to_matrix(), alone.qubits)
        return transpile(
            alone,
            basis_gates=self.basis,
            coupling_map=CouplingMap([(0, 1)]) if gate.num_qubits == 2 else None,
            initial_layout=list(range(gate.num_qubits)),
            optimization_level=1,
            seed_transpiler=0,
        )


def _check_names(named: set[str], emitted: set[str]) -> None:
    if unused := sorted(named - emitted):
        fault = f"has errors on {unused}, but the circuits hold only {sorted(emitted)}"
        if not named & emitted:
            raise InputError(f"the noise model {fault}. Attach them to those, or to 'cx'.")
        _warn(f"{fault}. Those errors are not applied")


def _warn(fault: str) -> None:
    warnings.warn(f"the noise model {fault}.", QtelWarning, stacklevel=1)
