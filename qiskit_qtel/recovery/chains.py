"""The branches of a symmetric code, as chains of sectors with one state each.

A recovery is then one number for each retained charge q: the chance t[q] that it gives a photon.
If codeword i keeps the charge q with probability P_i[q],

    1 - a = Σ P_0[q]·t[q],   b = Σ P_1[q]·t[q],   λ = Σ √(P_0[q]·(1 - t[q])·P_1[q + 1]·t[q + 1]).

Laws are ``[codeword, branch, charge]``, and these *photon chances* are ``[branch, charge]``.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qiskit_qtel.core.linalg import RANK_TOLERANCE
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.certificate import optimality_gap
from qiskit_qtel.recovery.objectives import Objective
from qiskit_qtel.recovery.sectors import Sector
from qiskit_qtel.recovery.sweep import improve

_FILLER = 1e-30  # an amplitude in place of 0, so that every polar factor is a plain division


def reached_charges(laws: Array) -> Array:
    """The charges that a codeword reaches. As for any code, the others are sent to the vacuum."""
    return laws.sum(axis=0) > RANK_TOLERANCE**2


def petz_chances(laws: Array) -> Array:
    """The transpose channel for the maximally mixed input."""
    return laws[1] / np.where(reached_charges(laws), laws.sum(axis=0), np.inf)


def dark_free_chances(laws: Array) -> Array:
    """Only the charge Q + 1 cannot come from the vacuum, so it alone gives a photon."""
    chances = np.zeros(laws.shape[1:])
    chances[:, -1] = laws[1, :, -1] > 0
    return chances


def chain_transfer(laws: Array, chances: Array) -> Array:
    """Rows a, b and λ of the logical channels."""
    false_photons, photons = np.sum(laws * chances, axis=2)
    zeros, ones = np.sqrt(laws[0] * (1 - chances)), np.sqrt(laws[1] * chances)
    return np.array([1 - false_photons, photons, np.vecdot(zeros[:, :-1], ones[:, 1:])])


@dataclass(frozen=True)
class Chains:
    """All branches as one batch of the sweep solver.

    Attributes:
        sectors: Sector ``i`` holds each branch's charge ``charges[branch, i]``.
        charges: For each branch, equally many charges in a row, with all that it reaches.
        is_reached: ``[branch, charge]``.
    """

    sectors: list[Sector]
    charges: Array
    is_reached: Array

    @classmethod
    def of(cls, laws: Array) -> Chains:
        is_reached = reached_charges(laws)
        length = is_reached.sum(axis=1).max()
        first = np.minimum(is_reached.argmax(axis=1), laws.shape[2] - length)
        charges = first[:, None] + np.arange(length)
        kept = np.take_along_axis(laws * is_reached, charges[None], axis=2)
        amplitudes = np.maximum(np.sqrt(kept), _FILLER).T.astype(complex, order="C")
        sectors = [Sector(i, x[:, None, :], columns=1, rows=1) for i, x in enumerate(amplitudes)]
        return cls(sectors, charges, is_reached)

    def improved_chances(self, chances: Array, objective: Objective, sweeps: int) -> Array:
        """The photon chances after up to ``sweeps`` sweeps from ``chances``."""
        maps = improve(self.sectors, self._maps(chances), objective, sweeps=sweeps)
        to_vacuum, to_photon = np.abs(np.array(maps)[..., 0].T) ** 2
        found = np.zeros_like(chances)
        np.put_along_axis(found, self.charges, to_photon / (to_vacuum + to_photon), axis=1)
        return found * self.is_reached

    def gaps(self, chances: Array, objective: Objective) -> Array:
        """For each branch, an upper bound on its loss minus the least loss of any recovery."""
        return optimality_gap(self.sectors, self._maps(chances), objective)

    def _maps(self, chances: Array) -> list[Array]:
        to_photon = np.take_along_axis(chances, self.charges, axis=1).T
        columns = np.sqrt(np.stack([1 - to_photon, to_photon], axis=2))
        return list(columns[..., None].astype(complex))
