"""A node's errors as matrices that act on density matrices, flattened row by row."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np

from qiskit_qtel.core.sectors import basis_charges
from qiskit_qtel.core.types import Array
from qiskit_qtel.instructions.gate import NumberConservingGate
from qiskit_qtel.simulation.aer import final_states, starting_in
from qiskit_qtel.simulation.errors import gate_errors, idle_errors
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.simulation.user_model import ModelLowering
from qiskit_qtel.synthesis.coupling import Bond


@dataclass(frozen=True)
class NodeErrors:
    """Covariant errors, for the runs in which no gate's erasure is flagged.

    Attributes:
        after_gate: For each ordered pair of coupled cells, 16 x 16.
        idle: For each cell, 4 x 4: one layer without a gate.
    """

    after_gate: dict[Bond, Array]
    idle: Array


def node_errors(noise: Noise, cells: int, bonds: list[Bond]) -> NodeErrors:
    """The built-in errors, exactly. A user's model is measured on a generic gate at each bond."""
    after_gate = np.eye(16, dtype=complex)
    for kraus, operands in gate_errors(noise, (False, False)):
        if operands != (0, 1):
            factors = [(x, np.eye(2)) if operands == (1,) else (np.eye(2), x) for x in kraus]
            kraus = np.array([np.kron(*pair) for pair in factors])
        after_gate = superoperator(kraus) @ after_gate
    idle = reduce(np.matmul, map(superoperator, idle_errors(noise)[::-1]), np.eye(4, dtype=complex))
    pairs = [*bonds, *(bond[::-1] for bond in bonds)]
    if noise.model is None:
        return NodeErrors(dict.fromkeys(pairs, after_gate), np.array([idle] * cells))
    measured = _model_errors(noise, cells, [*pairs, *((cell,) for cell in range(cells))])
    return NodeErrors(
        {pair: after_gate @ error for pair, error in zip(pairs, measured, strict=False)},
        np.array(measured[len(pairs) :]) @ idle,
    )


def superoperator(kraus: Array) -> Array:
    """Σ K ⊗ conj(K), for ``kraus[..., operator, output, input]``."""
    size = kraus.shape[-1] ** 2
    products = np.einsum("...kac,...kbd->...abcd", kraus, kraus.conj())
    return products.reshape(*kraus.shape[:-3], size, size)


def _model_errors(noise: Noise, cells: int, places: list[tuple[int, ...]]) -> list[Array]:
    """What follows a gate on each pair, or an idle layer on each single cell, from Choi states."""
    lowering, gate = ModelLowering(noise.model, cells), NumberConservingGate.random(0)
    circuits = []
    for place in places:
        partners = list(range(cells, cells + len(place)))
        state = np.zeros(2 ** (cells + 2))
        for value in range(2 ** len(place)):
            state[
                sum((value >> i & 1) * (2**x + 2 ** partners[i]) for i, x in enumerate(place))
            ] = 1
        circuit = starting_in(np.outer(state, state) / state.sum())
        if len(place) == 2:
            circuit.unitary(gate.inverse().to_matrix(), list(place), label="ideal")
            lowering.append(circuit, gate, list(place))
        else:
            circuit.id(place[0])
        circuit.save_density_matrix([*place, *partners])
        circuits.append(circuit)
    return [_covariant_superoperator(choi) for choi in final_states(circuits, noise)]


def _covariant_superoperator(choi: Array) -> Array:
    size = round(len(choi) ** 0.5)
    matrix = size * choi.reshape((size,) * 4).transpose(1, 3, 0, 2).reshape(size**2, size**2)
    charges = basis_charges(size.bit_length() - 1)
    differences = np.subtract.outer(charges, charges).ravel()
    return matrix * (differences[:, None] == differences)
