"""Circuits in the instructions that Aer runs without transpiling."""

from __future__ import annotations

from functools import cache

import numpy as np
from qiskit.circuit import Instruction, Operation, QuantumCircuit
from qiskit.circuit.library import UnitaryGate

from qiskit_qtel.circuits.roles import IDEAL_RESET_LABELS, warn_if_roles_are_lost, with_roles
from qiskit_qtel.core.checks import check_type
from qiskit_qtel.instructions.rewriting import check_bound, rewritten
from qiskit_qtel.instructions.unrolling import has_matrix

RESET_KRAUS = np.array([[[1, 0], [0, 0]], [[0, 1], [0, 0]]], complex)


def lower_for_aer(circuit: QuantumCircuit) -> QuantumCircuit:
    """A circuit that Aer runs as it is. Do not transpile it afterwards: that drops the noise.

    Subcircuits and custom gates are unrolled. Each gate that Aer lacks becomes a ``UnitaryGate``
    that carries its label, or else its name, and a ``NoiseModel`` attaches errors to that. So a
    :class:`NumberConservingGate` takes the errors of ``"number_conserving"``.

    Errors on the memory's gates and resets strike neither an :class:`Erasure`, nor the star, the
    reference or the receiver. Those have the labels ``"erasure"``, ``"star"``, ``"reference"``,
    ``"capture"``, and ``"splitter"``, or one that starts with ``"optics"``.

    Args:
        circuit: One circuit, with all its parameters bound.

    Returns:
        A new circuit on the same registers, with the same metadata.
    """
    check_type(circuit, QuantumCircuit, "the circuit", "Lower one circuit at a time.")
    check_bound(circuit, "the circuit")
    warn_if_roles_are_lost(circuit)
    return rewritten(with_roles(circuit), _for_aer)


def is_ideal_reset(operation: Operation) -> bool:
    """Whether :func:`lower_for_aer` made this instruction of a reset that takes no noise."""
    is_marked = operation.name == "kraus" and operation.label in IDEAL_RESET_LABELS
    return is_marked and np.array_equal(operation.params, RESET_KRAUS)


def _unitary_for_aer(gate: Operation, label: str) -> UnitaryGate:
    """The gate as a copy of its matrix, since Aer takes a read-only one for its transpose."""
    return UnitaryGate(np.array(gate.to_matrix()), label, check_input=False)


def _for_aer(operation: Operation) -> Operation:
    if operation.name == "reset" and operation.label in IDEAL_RESET_LABELS:
        # Aer ignores a reset's label, and would add the errors of a deliberate one.
        return Instruction("kraus", 1, 0, list(RESET_KRAUS), label=operation.label)
    if has_matrix(operation) and operation.name not in _native_names():
        return _unitary_for_aer(operation, operation.label or operation.name)
    if any(isinstance(x, np.ndarray) and not x.flags.writeable for x in operation.params):
        operation = operation.copy()  # see _unitary_for_aer
        operation.params = [x.copy() if isinstance(x, np.ndarray) else x for x in operation.params]
    return operation


@cache
def _native_names() -> frozenset[str]:
    """The gates of Aer's density-matrix method, which has fewer than the statevector one."""
    from qiskit_aer import AerSimulator

    return frozenset(AerSimulator(method="density_matrix").configuration().basis_gates)
