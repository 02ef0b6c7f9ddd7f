"""The errors in an Aer ``NoiseModel``, read through its public dictionary."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Pauli

from qiskit_qtel.circuits.lowering import RESET_KRAUS
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.types import Array
from qiskit_qtel.simulation.superoperators import Channel, in_sequence, superoperator

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

Key = tuple[str, tuple[int, ...] | None]
"""An instruction's name, and its qubits or ``None`` for all."""


class ModelErrors:
    """The errors that can strike some ``qubits``. Each becomes a superoperator on demand."""

    def __init__(self, model: NoiseModel, qubits: Iterable[int]) -> None:
        inside = set(qubits)
        self.entries: dict[Key, Mapping[str, Any]] = {}
        for entry in model.to_dict()["errors"]:
            for name in entry["operations"]:
                for place in entry.get("gate_qubits", [None]):
                    if place is None:
                        self.entries[name, None] = entry
                    elif inside.issuperset(place):
                        self.entries[name, tuple(place)] = entry
        self._matrices: dict[tuple[Key, int], Array] = {}

    def key(self, name: str, qubits: tuple[int, ...]) -> Key | None:
        """The entry that Aer would apply: a local one replaces that for all qubits."""
        return next((key for key in ((name, qubits), (name, None)) if key in self.entries), None)

    def error_after(self, name: str, qubits: tuple[int, ...]) -> Array:
        """What follows an instruction, on its operands."""
        key = self.key(name, qubits)
        if key is None:
            return np.eye(4 ** len(qubits), dtype=complex)
        if (key, len(qubits)) not in self._matrices:
            self._matrices[key, len(qubits)] = _matrix(name, self.entries[key], len(qubits))
        return self._matrices[key, len(qubits)]

    def settings(self) -> list[dict[str, Any]]:
        """Each error with its probabilities and instructions, as plain values."""
        kept = ("probabilities", "instructions")
        return [
            {"name": name, "qubits": place} | {x: _plain(entry[x]) for x in kept if x in entry}
            for (name, place), entry in self.entries.items()
        ]


def _matrix(name: str, entry: Mapping[str, Any], size: int) -> Array:
    operands = tuple(range(size))
    total = np.zeros((4**size, 4**size), complex)
    for chance, steps in zip(entry["probabilities"], entry["instructions"], strict=True):
        if any(max(step["qubits"]) >= size for step in steps):
            raise InputError(
                f"the noise model's error on {name!r} acts on more qubits than the {size} of that "
                "instruction. Give an error of that size."
            )
        channels = [Channel(superoperator(_kraus(x)), tuple(x["qubits"])) for x in steps]
        total += chance * in_sequence(channels, operands)
    return total


def _kraus(step: Mapping[str, Any]) -> Array:
    name, parameters = step["name"], step.get("params", [])
    if name in ("kraus", "unitary"):
        return np.array(parameters, complex)
    if name == "reset":
        return RESET_KRAUS
    if name == "pauli":
        return Pauli(parameters[0]).to_matrix()[None]
    gate = get_standard_gate_name_mapping().get(name)
    if not hasattr(gate, "to_matrix"):
        raise InputError(
            f"an error in the noise model holds the instruction {name!r}, whose effect it does not "
            "record. Write the error with standard gates, unitaries, resets or Kraus operators."
        )
    return np.asarray(gate.base_class(*parameters).to_matrix(), complex)[None]


def _plain(value: Any) -> Any:
    """Complex numbers become ``[re, im]``."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {name: _plain(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    return [value.real, value.imag] if isinstance(value, complex) else value
