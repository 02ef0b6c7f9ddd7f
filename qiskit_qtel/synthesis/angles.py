"""Gates as three plain angles, with all phases on single cells moved to the end of the circuit."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.coupling.maps import Bond
from qiskit_qtel.instructions.gate import NumberConservingGate

ROUNDING = 1e-12
"""Angles below this are zero."""


def plain_angles(bonds: Sequence[Bond], matrices: Array, cells: int) -> tuple[Array, Array]:
    """``[gate, (mixing, axis, controlled phase)]`` and each cell's final phase, for these gates."""
    angles, phases = np.zeros((len(bonds), 3)), np.zeros(cells)
    for gate, ((first, second), matrix) in enumerate(zip(bonds, matrices, strict=True)):
        mixing, axis, on_first, on_second, both = NumberConservingGate.from_matrix(matrix).params
        angles[gate] = mixing, axis + phases[first] - phases[second], both
        phases[first] += on_first
        phases[second] += on_second
    return angles, phases


def smallest_angles(angles: Array) -> Array:
    """The same gates, each with its axis within (-π/2, π/2], and the rest as near 0 as can be."""
    smallest = np.zeros_like(angles)
    for gate, (mixing, axis, both) in enumerate(angles):
        half_turns = math.ceil((axis - ROUNDING) / math.pi - 0.5)
        mixing = wrapped_angle(-mixing if half_turns % 2 else mixing, 4 * math.pi)
        smallest[gate] = mixing, wrapped_angle(axis - half_turns * math.pi), wrapped_angle(both)
    return smallest


def wrapped_angle(angle: float, period: float = math.tau) -> float:
    """The equivalent angle nearest to zero, and exactly zero if only rounding is left."""
    angle = math.remainder(angle, period)
    return angle if abs(angle) > ROUNDING else 0.0
