"""Steps of many number-conserving gates at once.

Each gate moves in three directions: its two hoppings and its phase on ``|11>``.
"""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.types import Array


def moved_gates(gates: Array, step: Array) -> Array:
    """``gates[circuit, gate]`` after ``step[circuit]`` along those directions."""
    x, y, both = step.reshape(len(step), -1, 3).transpose(2, 0, 1)
    angle = np.hypot(x, y)
    hop = np.sinc(angle / np.pi) * (1j * x + y)
    change = np.zeros_like(gates)
    change[..., 0, 0] = 1
    change[..., 3, 3] = np.exp(1j * both)
    change[..., 1, 1] = change[..., 2, 2] = np.cos(angle)
    change[..., 1, 2], change[..., 2, 1] = hop, -hop.conj()
    return change @ gates
