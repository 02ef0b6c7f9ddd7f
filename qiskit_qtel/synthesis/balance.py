"""The conditions of a balanced code, as a goal for the angles of an encoder."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qtel.core.sectors import bits, sector_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.synthesis.batch import encoder_inputs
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

    def inputs(self, layouts: Sequence[Layout]) -> Array:
        return encoder_inputs(layouts, self.cells)

    def phase_generators(self, layouts: Sequence[Layout]) -> Array:
        return np.zeros((len(layouts), 2**self.cells, 0))

    def residuals(self, states: Array, outputs: Array, excited: Array) -> tuple[Array, Array]:
        terms = states[..., 0].swapaxes(1, 2)
        parts = [self._occupation_errors(terms, self.charge + photon) for photon in (0, 1)]
        overlaps = self._lowering_overlaps(terms)
        residuals = np.concatenate([*parts, overlaps.real, overlaps.imag], axis=2)
        return residuals, np.linalg.norm(residuals[:, 0], axis=1) / _ROUNDING

    def _occupation_errors(self, terms: Array, charge: int) -> Array:
        """``[candidate, term, cell]``, for the codeword of this charge."""
        sector = sector_states(self.cells, charge)
        codeword = terms[..., sector]
        weights = (codeword[:, :1].conj() * codeword).real
        weights[:, 1:] *= 2
        return weights @ (bits(sector, self.cells) - charge / self.cells)

    def _lowering_overlaps(self, terms: Array) -> Array:
        """⟨0_L|σ⁻|1_L⟩ as ``[candidate, term, cell]``."""
        low, high = (sector_states(self.cells, self.charge + photon) for photon in (0, 1))
        masks, state = 1 << np.arange(self.cells), terms[:, 0]
        raised_vacuum = state[:, high[:, None] ^ masks] * bits(high, self.cells)
        lowered_photon = state[:, low[:, None] ^ masks] * (1 - bits(low, self.cells))
        overlaps = terms[..., high] @ raised_vacuum.conj()
        overlaps[:, 1:] += terms[:, 1:, low].conj() @ lowered_photon
        return overlaps
