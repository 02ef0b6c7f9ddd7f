"""Write OpenQASM 3 with Qiskit's exporter, and add what that would lose.

It drops global phases, labels and metadata, and defines a gate anew for each use. So gates are
defined here, once each and with their phase, and the rest goes into comments.
"""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit import qasm3
from qiskit.circuit import (
    ControlFlowOp,
    Gate,
    Operation,
    Parameter,
    QuantumCircuit,
)
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator, random_unitary

from qiskit_qtel.circuits.qasm.tokens import NOTE
from qiskit_qtel.circuits.roles import with_roles
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_COMPILED_CELLS
from qiskit_qtel.instructions.gate import GATE_NAME, NumberConservingGate
from qiskit_qtel.instructions.placement import PLACEMENT_KEY, placement_of
from qiskit_qtel.instructions.rewriting import rewritten
from qiskit_qtel.instructions.unrolling import as_labelled_gate, is_standard, same_gate, unrolled

_INCLUDE = 'include "stdgates.inc";\n'
_INCLUDED = {
    *("id", "x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "p", "rx", "ry", "rz"),
    *("u", "u1", "u2", "u3", "cx", "cy", "cz", "ch", "cp", "crx", "cry", "crz", "cu"),
    *("swap", "ccx", "cswap"),
}
_NOT_GATES = ("measure", "reset", "barrier", "delay", "break_loop", "continue_loop")

# Stand-ins that pass through the exporter, and are then replaced in its text.
_LABEL_STAND_IN = "qtel_label"
_PHASE_STAND_IN = "qtel_phase"

_PAIR_NAME = "qtel_pair"

# Qiskit's own reader binds a gate's arguments in alphabetical order, hence p0 to p4.
_GATE_DEFINITION = f"""gate {GATE_NAME}(p0, p1, p2, p3, p4) a, b {{
  p(p1) a;
  cx a, b;
  crx(p0) b, a;
  cx a, b;
  p(p2 - p1) a;
  p(p3) b;
  cp(p4) a, b;
}}
"""


def qasm_text(circuit: QuantumCircuit, metadata: dict[str, Any]) -> str:
    """``circuit`` as OpenQASM 3, with ``metadata`` in place of its own."""
    writer = _Writer()
    plain = _declared_in_order(_with_sortable_parameters(with_roles(circuit, pair=_kept_whole)))
    text = writer.exported(plain)
    note: dict[str, Any] = {"metadata": metadata} if metadata else {}
    if (placement := placement_of(circuit)) is not None:
        note = {"metadata": metadata | {PLACEMENT_KEY: placement._asdict()}}
    if plain.layout is not None:
        note["qubits"] = plain.num_qubits  # physical qubits are not declared
    header = f"{NOTE}{json.dumps(note)}\n" if note else ""
    return text.replace(_INCLUDE, _INCLUDE + header + "".join(writer.definitions.values()), 1)


@dataclass
class _Writer:
    definitions: dict[str, str] = field(default_factory=dict)
    unitaries: dict[bytes, str] = field(default_factory=dict)
    labels: list[str] = field(default_factory=list)

    def exported(self, circuit: QuantumCircuit) -> str:
        prepared = self._with_stand_ins(circuit)
        if circuit.global_phase != 0 and circuit.qubits:
            prepared.append(Gate(_PHASE_STAND_IN, 1, [circuit.global_phase]), [0])
        basis = ("U", _LABEL_STAND_IN, _PHASE_STAND_IN, *self.definitions)
        text = qasm3.dumps(prepared, basis_gates=basis, disable_constants=True)
        text = re.sub(rf"{_PHASE_STAND_IN}(\(.*\)) \S+;", r"gphase\1;", text)
        return re.sub(rf"\s*{_LABEL_STAND_IN}\((\d+)(\.0)?\) \S+;", self._comment, text)

    def _comment(self, marker: re.Match[str]) -> str:
        return f" {NOTE}{json.dumps({'label': self.labels[int(marker[1])]})}"

    def _with_stand_ins(self, circuit: QuantumCircuit) -> QuantumCircuit:
        result = circuit.copy_empty_like()
        result.global_phase = 0
        for step in circuit.data:
            if isinstance(step.operation, ControlFlowOp):
                blocks = map(self._with_stand_ins, step.operation.blocks)
                result.append(step.operation.replace_blocks(blocks), step.qubits, step.clbits)
                continue
            result.append(self._by_name(step.operation), step.qubits, step.clbits)
            if step.label is not None and step.qubits:
                result.append(Gate(_LABEL_STAND_IN, 1, [len(self.labels)]), step.qubits[:1])
                self.labels.append(step.label)
        return result

    def _by_name(self, operation: Operation) -> Operation:
        """What the exporter writes as a plain call, after any definition that it needs."""
        name = operation.name
        if name in _NOT_GATES or (is_standard(operation) and name in _INCLUDED):
            return operation
        if isinstance(operation, UnitaryGate):
            return Gate(self._unitary(operation), operation.num_qubits, [])
        if name == _PAIR_NAME:
            name = f"{_PAIR_NAME}_{len(self.definitions)}"
            self._define(name, [], operation.definition)
        elif isinstance(operation, NumberConservingGate):
            self.definitions[name] = _GATE_DEFINITION
        elif not is_standard(operation):
            raise InputError(
                f"OpenQASM has no exact form for {name!r}. Bind its parameters if it has any, "
                "or save the circuit as .qpy."
            )
        elif name not in self.definitions:
            symbols = [Parameter(f"p{index}") for index in range(len(operation.params))]
            self._define(name, symbols, operation.base_class(*symbols).definition)
        return Gate(name, operation.num_qubits, list(operation.params))

    def _unitary(self, gate: UnitaryGate) -> str:
        key = gate.to_matrix().tobytes()
        if key not in self.unitaries:
            self.unitaries[key] = f"unitary_{len(self.unitaries)}"
            self._define(self.unitaries[key], [], _exact_parts(gate))
        return self.unitaries[key]

    def _define(self, name: str, symbols: list[Parameter], parts: QuantumCircuit) -> None:
        body = QuantumCircuit(parts.num_qubits).compose(unrolled(parts))
        lines = self.exported(body).split(f"qubit[{body.num_qubits}] q;\n")[1].splitlines()
        statements = "".join(re.sub(r"q\[(\d+)\]", r"q\1", f"  {line}\n") for line in lines)
        arguments = f"({', '.join(symbol.name for symbol in symbols)})" if symbols else ""
        qubits = ", ".join(f"q{index}" for index in range(body.num_qubits))
        self.definitions[name] = f"gate {name}{arguments} {qubits} {{\n{statements}}}\n"


def _kept_whole(pair: QuantumCircuit, label: str | None) -> Operation | QuantumCircuit:
    """A subcircuit on two cells counts as one gate of an encoder. Its loose parts would not."""
    return _Pair(pair) if label is None else as_labelled_gate(pair, label)


class _Pair(Gate):
    """A number-conserving subcircuit. With a matrix, it can be part of a labelled gate."""

    def __init__(self, parts: QuantumCircuit) -> None:
        super().__init__(_PAIR_NAME, 2, [])
        self.definition = parts

    def to_matrix(self) -> np.ndarray:
        return Operator(self.definition).data


def _exact_parts(gate: UnitaryGate) -> QuantumCircuit:
    """Qiskit rounds a unitary that is near a special one, so such a gate goes by a generic one."""
    if gate.num_qubits > MAX_COMPILED_CELLS:
        raise InputError(
            f"a unitary on {gate.num_qubits} qubits is too long as OpenQASM: the limit is "
            f"{MAX_COMPILED_CELLS}. Save the circuit as .qpy."
        )
    parts = _decomposed(gate.to_matrix())
    if same_gate(parts, gate):
        return parts
    detour = random_unitary(2**gate.num_qubits, seed=0).data
    return _decomposed(detour).compose(_decomposed(gate.to_matrix() @ detour.conj().T))


def _decomposed(matrix: np.ndarray) -> QuantumCircuit:
    def opened(part: Operation) -> Operation | QuantumCircuit:
        return _decomposed(part.to_matrix()) if isinstance(part, UnitaryGate) else part

    return rewritten(unrolled(UnitaryGate(matrix, check_input=False).definition), opened)


def _declared_in_order(circuit: QuantumCircuit) -> QuantumCircuit:
    """The exporter declares loose qubits first and then each register, which could reorder them."""
    registered = [qubit for register in circuit.qregs for qubit in register]
    if circuit.layout is not None or registered == circuit.qubits:
        return circuit
    flat = QuantumCircuit(circuit.num_qubits)
    flat.add_bits(circuit.clbits)
    for register in circuit.cregs:
        flat.add_register(register)
    return flat.compose(circuit)


def _with_sortable_parameters(circuit: QuantumCircuit) -> QuantumCircuit:
    """Parameters bind in the order of their names, which the exporter's escaping can change."""
    names = [parameter.name for parameter in circuit.parameters]
    escaped = [name if name.isidentifier() else "_" + re.sub(r"\W", "_", name) for name in names]
    if escaped == sorted(escaped):
        return circuit
    width = len(str(len(names)))
    numbered = [Parameter(f"p{i:0{width}}_{name.strip('_')}") for i, name in enumerate(escaped)]
    return circuit.assign_parameters(numbered)
