"""Two codewords, as a goal for the angles of an encoder."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.sectors import bits, sector_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.synthesis.conditions import Conditions, conditions_on, linear_terms
from qiskit_qtel.synthesis.layouts import Layout

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class EncoderGoal:
    """Both codewords, summed in one column. The final phases are each cell's and a global one."""

    cells: int
    charge: int
    codewords: Array

    @classmethod
    def of(cls, code: Code) -> EncoderGoal:
        return cls(code.cells, code.charge, code.isometry.sum(axis=1))

    @property
    def final_phases(self) -> int:
        return self.cells + 1

    def inputs(self, layout: Layout) -> Array:
        return encoder_input(layout, self._conditions.states)

    def conditions(self, layout: Layout) -> Conditions:
        return self._conditions

    @cached_property
    def _conditions(self) -> Conditions:
        states = codeword_states(self.cells, self.charge)
        phased = np.vstack([bits(states, self.cells).T, np.ones(len(states))])
        terms = linear_terms(np.eye(len(states)), self.codewords[states], _TOLERANCE)
        return conditions_on(self.cells, states, np.zeros_like(states), phased, terms)


def codeword_states(cells: int, charge: int) -> Array:
    """The basis states of the vacuum's codeword, and then those of the photon's."""
    return np.concatenate([sector_states(cells, charge), sector_states(cells, charge + 1)])


def encoder_input(layout: Layout, states: Array) -> Array:
    """The layout's background, without and with a photon on its ``output``, on ``states``."""
    return (states & ~(1 << layout.output) == layout.excited).astype(complex)
