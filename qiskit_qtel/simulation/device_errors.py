"""A device's calibrations as channels, in the way that Aer models a backend.

They are built here, since Aer's constructors drop rates below about 1e-8, and reset errors.
"""

from __future__ import annotations

import math

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.chip import Qubit
from qiskit_qtel.devices.site import Site
from qiskit_qtel.instructions.steps import Step
from qiskit_qtel.simulation.superoperators import IDENTITY, side_by_side

_SMALLEST_DIVISOR = 1e-300


def relaxation(qubit: Qubit, seconds: float) -> Array:
    """Decay towards ``|0>``, dephasing and flips."""
    rate = qubit.decay_rate + 2 * qubit.flip_rate
    relaxed = -math.expm1(-seconds * rate)
    raised = relaxed * qubit.flip_rate / rate if rate else 0.0
    coherence = math.exp(-seconds * (qubit.decoherence_rate + qubit.flip_rate))
    matrix = np.diag(np.array([1 - raised, coherence, coherence, 1 - (relaxed - raised)], complex))
    matrix[0, 3], matrix[3, 0] = relaxed - raised, raised
    return matrix


def bit_flip(chance: float) -> Array:
    """An X error with this chance, such as a bad reset adds to a good one."""
    return (1 - chance) * IDENTITY + chance * IDENTITY[::-1]


def error_after(step: Step, site: Site) -> Array:
    """What follows a native instruction.

    A gate's qubits relax for as long as it takes. If that falls short of its calibrated error,
    depolarising noise before it makes up the rest. A reset leaves ``|1>`` with its error.
    """
    native = site.native(step.operation.name, step.cells)
    if native is None:
        return IDENTITY
    error = native.error or 0.0
    if native.name == "reset":
        return bit_flip(error)
    each = [relaxation(site.qubit(cell), native.duration or 0.0) for cell in step.cells]
    relaxing = each[0] if len(each) == 1 else side_by_side(*each)
    size = 2 ** len(step.cells)
    explained = infidelity(relaxing)
    if error <= explained:
        return relaxing
    share = size * (error - explained) / max(size * (1 - explained) - 1, _SMALLEST_DIVISOR)
    return relaxing @ _depolarising(min(share, size**2 / (size**2 - 1)), size)


def infidelity(matrix: Array) -> float:
    """One minus a channel's average gate fidelity with the identity."""
    size = math.isqrt(len(matrix))
    return float(np.sum(1 - matrix.diagonal().real)) / (size * (size + 1))


def misreading(qubit: Qubit) -> Array:
    """P(read | true), 2 x 2."""
    up, down = qubit.misread or (0.0, 0.0)
    return np.array([[1 - up, down], [up, 1 - down]])


def _depolarising(share: float, size: int) -> Array:
    flat_identity = np.eye(size).ravel()
    return (1 - share) * np.eye(size**2) + share * np.outer(flat_identity, flat_identity) / size
