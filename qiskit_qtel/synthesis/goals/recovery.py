"""Conditions on the Kraus operators of a recovery circuit, as a goal for its angles."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import comb

from qiskit_qtel.core.patterns import place_states
from qiskit_qtel.core.sectors import basis_charges
from qiskit_qtel.core.types import Array
from qiskit_qtel.synthesis.conditions import Conditions, Terms, conditions_on, linear_terms
from qiskit_qtel.synthesis.layouts import Layout, mask_of

_ROUNDING = 1e-12


@dataclass(frozen=True)
class RecoveryGoal:
    """A circuit has one Kraus operator for each state of the discarded cells.

    An operator is a vector over (output, column of ``packed``). The first axis of ``used``,
    ``ranks``, ``forbidden`` and ``forms`` is the charge that it leaves behind, plus the number of
    cells.

    Attributes:
        packed: The reachable states of the retained cells; each column has one of every charge.
        used: The entries of an operator that charge conservation allows.
        ranks: How many operators the solved recovery has.
        forbidden: Matrices that must annihilate each operator.
        forms: Hermitian matrices whose expectations, summed over operators, must be ``values``.
    """

    cells: int
    pattern: int
    packed: Array
    used: Array
    ranks: Array
    forbidden: Array
    forms: Array
    values: Array
    tolerances: Array
    _known_conditions: dict[tuple[int, int], Conditions] = field(default_factory=dict)
    _known_inputs: dict[tuple[int, int], Array] = field(default_factory=dict)
    _known_constraints: dict[tuple[int, int], float] = field(default_factory=dict)

    final_phases = 1  # on the output

    def conditions(self, layout: Layout) -> Conditions:
        key = layout.output, layout.excited.bit_count()
        if key not in self._known_conditions:
            if layout.output == 0:
                conditions = self._on_cell_zero(layout.excited.bit_count())
            else:
                conditions = self.conditions(Layout((), layout.excited))
                conditions = conditions._replace(
                    states=_with_output_on(conditions.states, layout.output)
                )
            self._known_conditions[key] = conditions
        return self._known_conditions[key]

    def inputs(self, layout: Layout) -> Array:
        key = layout.output, layout.excited
        if key not in self._known_inputs:
            everywhere = np.zeros((2**self.cells, self.packed.shape[1]), complex)
            everywhere[self._retained_states | layout.excited] = self.packed
            conditions = self.conditions(layout)
            self._known_inputs[key] = everywhere[conditions.states, conditions.columns]
        return self._known_inputs[key]

    def constraints(self, layout: Layout) -> float:
        """The real numbers that a circuit on the layout's cells must set, if none is set by luck.

        That is the dimension of the isometries on the reachable states, less the freedom on the
        discarded cells. It is infinite if those have too few states for the Kraus operators.
        """
        unused = self.pattern & ~mask_of(layout.bonds, layout.output)
        key = self.cells - unused.bit_count(), layout.excited.bit_count()
        if key not in self._known_constraints:
            self._known_constraints[key] = self._constraints(*key)
        return self._known_constraints[key]

    def _constraints(self, cells: int, excited: int) -> float:
        charges = np.arange(len(self.ranks)) - self.cells + excited
        discarded = comb(cells - 1, charges)
        if np.any(self.ranks > discarded):
            return np.inf
        reached = self.used[:, : self.packed.shape[1]].sum(axis=1)
        isometries = 2 * comb(cells, charges) * reached - reached**2
        return float(np.sum(isometries - (2 * discarded * self.ranks - self.ranks**2)))

    @cached_property
    def _retained_states(self) -> Array:
        return place_states(np.arange(len(self.packed)), ~np.array([self.pattern]), self.cells)[0]

    @cached_property
    def _independent_rows(self) -> Array:
        """``forbidden`` in the fewest rows that leave its norm as it is. The others are zero."""
        _, singular, right = np.linalg.svd(self.forbidden)
        return np.where(singular > _ROUNDING, singular, 0)[..., None] * right * self.used[:, None]

    def _on_cell_zero(self, excited: int) -> Conditions:
        """For a circuit whose output is cell 0, and that excites this many reset cells."""
        shifts = basis_charges(self.cells - 1) + self.cells - excited
        used = self.used[shifts]
        discarded, entries = np.nonzero(used)
        outputs, columns = np.divmod(entries, self.packed.shape[1])
        amplitude_of = used.cumsum().reshape(used.shape) - 1

        blocks = self._independent_rows[shifts]
        operators, rows = np.nonzero(blocks.any(axis=2))
        matrix = blocks[operators, rows][:, entries] * (operators[:, None] == discarded)
        linear = linear_terms(matrix, np.zeros(len(matrix)), np.inf)

        forms = self.forms[shifts].swapaxes(0, 1)
        where = np.nonzero(np.abs(forms) > _ROUNDING**2)
        form, operator, row, column = where
        amplitudes, partners = amplitude_of[operator, row], amplitude_of[operator, column]
        quadratic = Terms(form, amplitudes, partners, forms[where], self.values, self.tolerances)
        states = 2 * discarded + outputs
        return conditions_on(self.cells, states, columns, outputs[None], linear, quadratic)


def _with_output_on(states: Array, output: int) -> Array:
    """The basis states with cell 0 taken to ``output``, and the other cells in their order."""
    others = states >> 1
    below = others % 2**output
    return (others - below) << 1 | (states & 1) << output | below
