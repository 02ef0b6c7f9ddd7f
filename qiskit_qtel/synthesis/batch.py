"""Many small number-conserving circuits at once, each with its own bonds, and their derivatives.

Each gate moves in three directions: its two hoppings and its phase on ``|11>``. Such a circuit
never mixes charge sectors, so input states of different charge can share one column.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.synthesis.layouts import Layout

# For each basis state of a gate: whether it hops, to which, and its factor in each direction.
_HOPS = np.array([0, 1, 1, 0])
_PARTNER = np.array([0, 2, 1, 3])
_DIRECTIONS = np.array([[0, 0, 0], [1j, 1, 0], [1j, -1, 0], [0, 0, 1j]])


@dataclass(frozen=True)
class CircuitBatch:
    """Circuits with equally many gates.

    Attributes:
        inputs: ``[circuit, basis state, column]``.
        local: The state of each gate's two cells, ``[circuit, gate, basis state]``.
        partner: The basis state with those two cells exchanged, likewise.
    """

    inputs: Array
    local: Array
    partner: Array

    @classmethod
    def of(cls, layouts: Sequence[Layout], inputs: Array) -> CircuitBatch:
        bonds = np.array([layout.bonds for layout in layouts], int).reshape(len(layouts), -1, 2)
        first, second = bonds[..., :1], bonds[..., 1:]
        states = np.arange(inputs.shape[1])
        local = (states >> first & 1) + 2 * (states >> second & 1)
        return cls(inputs, local, states ^ _HOPS[local] * (1 << first | 1 << second))

    def select(self, kept: Array) -> CircuitBatch:
        return CircuitBatch(self.inputs[kept], self.local[kept], self.partner[kept])

    def states(self, gates: Array) -> Array:
        """``[circuit, basis state, term, column]``: the final state, then its derivatives."""
        count, size, columns = self.inputs.shape
        entries = 16 * np.arange(count * gates.shape[1]).reshape(count, -1, 1) + 4 * self.local
        stay = gates.take(entries + self.local)[..., None]
        hop = (gates.take(entries + _PARTNER[self.local]) * _HOPS[self.local])[..., None]
        partner = self.partner + size * np.arange(count)[:, None, None]
        directions = _DIRECTIONS[self.local][..., None]
        states = self.inputs
        for gate in range(gates.shape[1]):
            moved = states.reshape(count * size, -1).take(partner[:, gate], axis=0)
            moved *= hop[:, gate]
            moved += stay[:, gate] * states
            swapped = moved[..., :columns].reshape(count * size, -1).take(partner[:, gate], axis=0)
            slopes = directions[:, gate] * swapped[:, :, None]
            states = np.concatenate([moved, slopes.reshape(count, size, -1)], axis=2)
        return states.reshape(count, size, -1, columns)


def encoder_inputs(layouts: Sequence[Layout], cells: int) -> Array:
    """Each layout's background, without and with a photon on its ``output``, in one column."""
    states = np.zeros((len(layouts), 2**cells, 1), complex)
    for state, layout in zip(states, layouts, strict=True):
        state[[layout.excited, layout.excited | 1 << layout.output]] = 1
    return states


def moved_gates(gates: Array, step: Array) -> Array:
    """``gates[circuit, gate]`` after ``step[circuit]`` along the directions of the derivatives."""
    x, y, both = step.reshape(len(step), -1, 3).transpose(2, 0, 1)
    angle = np.hypot(x, y)
    hop = np.sinc(angle / np.pi) * (1j * x + y)
    change = np.zeros_like(gates)
    change[..., 0, 0], change[..., 3, 3] = 1, np.exp(1j * both)
    change[..., 1, 1] = change[..., 2, 2] = np.cos(angle)
    change[..., 1, 2], change[..., 2, 1] = hop, -hop.conj()
    return change @ gates
