"""Which of a circuit's qubits are drawn, in what order, and under what names."""

from __future__ import annotations

from collections.abc import Collection

from qiskit.circuit import QuantumCircuit, Qubit

from qiskit_qtel.instructions.labels import (
    CELL_REGISTER,
    COIN_REGISTER,
    OPTICAL_REGISTER,
    SCRATCH_REGISTER,
    SIGNAL_REGISTER,
)
from qiskit_qtel.instructions.placement import placement_of

_STAGE_OF_CIRCUIT = {
    "encoder": "encode",
    "recovery": "recover",
    "load": "load",
    "herald": "load",
    "unload": "unload",
}


def named_stage(circuit: QuantumCircuit) -> str:
    """What a circuit with one of this package's names does, or nothing for any other name."""
    return _STAGE_OF_CIRCUIT.get(circuit.name.split("_")[0], "")


def has_memory_registers(circuit: QuantumCircuit) -> bool:
    """Whether the registers are those of this package's dynamic circuits."""
    return any(x.name.startswith((CELL_REGISTER, SIGNAL_REGISTER)) for x in circuit.qregs)


def helper_qubits(circuit: QuantumCircuit) -> set[Qubit]:
    """Those that only toss coins for the simulation, and are no part of a telescope."""
    if not has_memory_registers(circuit):
        return set()
    helpers = [x for x in circuit.qregs if x.name in (COIN_REGISTER, SCRATCH_REGISTER)]
    return {qubit for register in helpers for qubit in register}


def optical_qubits(circuit: QuantumCircuit) -> list[Qubit]:
    """The modes of light at nodes A and B, if the circuit has them."""
    if not has_memory_registers(circuit):
        return []
    return [qubit for x in circuit.qregs if x.name == OPTICAL_REGISTER for qubit in x]


def wire_order(circuit: QuantumCircuit, hidden: Collection[Qubit]) -> list[Qubit]:
    """As in the circuit, except that the light runs between the two nodes."""
    light = optical_qubits(circuit)
    others = [qubit for qubit in circuit.qubits if qubit not in hidden and qubit not in light]
    if not light:
        return others
    first = circuit.qregs[0]
    at_a = 1 if first.name == SIGNAL_REGISTER else len(first)
    return [*others[:at_a], *light, *others[at_a:]]


def wire_name(circuit: QuantumCircuit, qubit: Qubit) -> str:
    """Such as ``cell 3``, ``A cell 3``, ``A light`` or ``q 0``; on a device, ``q 0 → 3``."""
    place = circuit.find_bit(qubit)
    placement = placement_of(circuit)
    if placement is not None and placement.start and place.index in placement.start:
        return f"q {placement.start.index(place.index)} → {place.index}"
    if not place.registers:
        return f"q {place.index}"
    register, index = place.registers[0]
    is_a_node = register.name == "q" and named_stage(circuit) and circuit.layout is None
    if register.name == CELL_REGISTER or is_a_node:
        return f"cell {index}"
    if register.name in (f"{CELL_REGISTER}_a", f"{CELL_REGISTER}_b"):
        return f"{register.name[-1].upper()} cell {index}"
    if register.name == SIGNAL_REGISTER and len(register) == 2:
        return f"{'AB'[index]} signal"
    if qubit in optical_qubits(circuit) and len(register) == 2:
        return f"{'AB'[index]} light"
    return f"{register.name} {index}"
