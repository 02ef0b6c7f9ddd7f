"""The conditions of a balanced code, as a goal for the angles of an encoder."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.synthesis.conditions import Conditions, Terms, conditions_on
from qiskit_qtel.synthesis.goals.encoder import codeword_states, encoder_input
from qiskit_qtel.synthesis.layouts import Layout

FEWEST_BALANCED_CELLS = 4

_ROUNDING = 1e-12


def can_balance(cells: int, charge: int) -> bool:
    """Whether there is a balanced code of this size and charge.

    If one codeword is all empty or all excited, the other is a single step from it, and so
    ⟨0_L|σ⁻|1_L⟩ cannot vanish on every cell. Three cells have no solution either.
    """
    return cells >= FEWEST_BALANCED_CELLS and 1 <= charge <= cells - 2


@dataclass(frozen=True)
class BalanceGoal:
    """For each cell: ⟨0_L|σ⁻|1_L⟩ = 0, and the occupations Q/n and (Q + 1)/n.

    Both codewords share one column. No final phase changes the conditions, so none is fitted.
    """

    cells: int
    charge: int

    final_phases = 0

    def inputs(self, layout: Layout) -> Array:
        return encoder_input(layout, self._conditions.states)

    def conditions(self, layout: Layout) -> Conditions:
        return self._conditions

    @cached_property
    def _conditions(self) -> Conditions:
        states = codeword_states(self.cells, self.charge)
        forms = self._forms(states)
        rows, amplitudes, partners = np.nonzero(forms)
        values, tolerances = np.zeros(len(forms)), np.full(len(forms), _ROUNDING)
        terms = Terms(rows, amplitudes, partners, forms[forms != 0], values, tolerances)
        no_phases = np.zeros((0, len(states)))
        return conditions_on(self.cells, states, np.zeros_like(states), no_phases, terms)

    def _forms(self, states: Array) -> Array:
        """Hermitian matrices on ``states``, four for each cell, whose expectations must vanish."""
        charges, forms = np.bitwise_count(states), []
        for cell in range(self.cells):
            excited = states >> cell & 1
            for charge in (self.charge, self.charge + 1):
                forms.append(np.diag((excited - charge / self.cells) * (charges == charge)))
            lowering = (states[:, None] == (states ^ (1 << cell))) * excited
            forms += [(lowering + lowering.T) / 2, (lowering - lowering.T) / 2j]
        return np.array(forms)
