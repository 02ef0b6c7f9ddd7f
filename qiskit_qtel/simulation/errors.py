"""The built-in errors as Kraus operators, ``[operator, output, input]``, in Qiskit's order."""

from __future__ import annotations

import numpy as np
from qiskit.quantum_info import pauli_basis

from qiskit_qtel.circuits.lowering import RESET_KRAUS
from qiskit_qtel.core.types import Array
from qiskit_qtel.simulation.noise import Noise

# A flip has a random phase, so it is X or Y alike. That keeps it covariant.
_FLIP = np.array([[[0, 1], [0, 0]], [[0, 0], [1, 0]]])


def mixture(chance: float, operators: Array) -> Array:
    """The channel with these Kraus operators, applied with probability ``chance``."""
    identity = np.eye(operators.shape[1])
    return np.array([np.sqrt(1 - chance) * identity, *(np.sqrt(chance) * operators)], complex)


def dephasing(chance: float) -> Array:
    """A Z error."""
    return mixture(chance, np.diag([1, -1])[None])


def idle_errors(noise: Noise) -> list[Array]:
    """What strikes a cell in a layer without a gate, in order."""
    return _decay(noise.idle_dephasing, noise.idle_damping, noise.idle_flip)


def gate_errors(noise: Noise, allowed: tuple[bool, bool]) -> list[tuple[Array, tuple[int, ...]]]:
    """What follows a gate, in order, each with the gate's operands that it acts on.

    Args:
        noise: The rates.
        allowed: For each operand, whether to include the runs in which its erasure gets flagged.
            If not, the errors lose trace, and describe only the runs without that flag.
    """
    errors: list[tuple[Array, tuple[int, ...]]] = []
    if noise.gate_error:
        errors.append((mixture(noise.gate_error, pauli_basis(2).to_matrix(array=True) / 4), (0, 1)))
    for error in _decay(noise.gate_dephasing, noise.gate_damping, noise.gate_flip):
        errors += [(error, (0,)), (error, (1,))]
    if noise.gate_erasure:
        kept_shares = [1.0 if may_flag else noise.missed_flag for may_flag in allowed]
        first, second = (np.sqrt(share / 2) for share in kept_shares)
        resets = [first * np.kron(np.eye(2), x) for x in RESET_KRAUS]
        resets += [second * np.kron(x, np.eye(2)) for x in RESET_KRAUS]
        errors.append((mixture(noise.gate_erasure, np.array(resets)), (0, 1)))
    return errors


def _decay(phase_error: float, damping: float, flip: float) -> list[Array]:
    errors = []
    if phase_error:
        errors.append(dephasing(phase_error))
    if damping:
        kept, lost = np.diag([1, np.sqrt(1 - damping)]), np.diag([np.sqrt(damping)], 1)
        errors.append(np.array([kept, lost], complex))
    if flip:
        errors.append(mixture(flip, _FLIP))
    return errors
