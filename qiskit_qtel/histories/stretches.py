"""A stretch lasts from one encoding to the next recovery. A history is a sequence of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qiskit_qtel.core.history import FRESH
from qiskit_qtel.core.types import Array
from qiskit_qtel.histories.matrices import MIXES_CHARGES, chances_of, coherence_of


@dataclass(frozen=True, eq=False)
class Stretches:
    """Every way in which a stretch can begin, last and end.

    Errors add up in the cells while no flag comes. Their state at any check is a sum of a few
    fixed *modes*. At a stretch's first check it is mode 0, and each quiet check applies ``ageing``.

    Attributes:
        rounds: The checks of the whole wait.
        fields: What a recovery records. The first is ``"flags"`` or ``"flag_count"``.
        records: ``[kind, field]``. The kinds without a flag occur only at the last check.
        matrices: ``[mode, start, kind, 4, 4]``: from the qubit that was encoded to the one that
            is recovered. Start 0 is the first encoder, and the others are re-encoders.
        ageing: ``[mode after, mode before]``, with the chance that the check is quiet.
        next_starts: The start that follows each kind of repair.
    """

    cells: int
    rounds: int
    fields: tuple[str, ...]
    records: Array
    matrices: Array
    ageing: Array
    next_starts: Array

    @property
    def is_repair(self) -> Array:
        """Whether each kind has a flag."""
        return self.records[:, 0] > 0

    @cached_property
    def ages(self) -> Array:
        """The share of each mode after k quiet checks, ``[k, mode]``."""
        shares = np.eye(len(self.ageing))[:1]
        leap = self.ageing.T  # over as many checks as ``shares`` has rows
        while len(shares) < self.rounds:
            shares = np.vstack([shares, shares @ leap])
            leap = leap @ leap
        return shares[: self.rounds]

    @cached_property
    def expected(self) -> Array:
        """Matrices summed over starts and checks: ``[at the last check, aged, kind]``."""
        by_mode = np.einsum("tms,mskab->tmkab", self._visits, self.matrices)
        by_mode[0] *= self.is_repair[:, None, None]
        return np.stack([by_mode[:, 0], by_mode[:, 1:].sum(axis=1)], axis=1)

    @property
    def repairs(self) -> Array:
        """Each kind's matrix, summed over all checks but the last."""
        return self.expected[0].sum(axis=0)

    @property
    def endings(self) -> Array:
        """Each kind's matrix at the last check. These sum to a channel."""
        return self.expected[1].sum(axis=0)

    @property
    def mean_repairs(self) -> float:
        """The expected number of repairs before the last check."""
        return max(float(chances_of(self.repairs).sum()), 0.0)

    @property
    def false_photons(self) -> float:
        """The chance of making a photon of the vacuum, summed over recoveries with coherence."""
        kinds = self.repairs + self.endings
        coherent = np.abs(coherence_of(kinds)) > 1e-9 * chances_of(kinds)
        return float(np.clip(kinds[coherent, 1, 0].sum(), 0, 1))

    def pattern_counts(self, matrices: Array) -> Array:
        """How often each pattern of flags is expected among ``repairs`` or ``endings``."""
        return np.bincount(self.records[:, 0], chances_of(matrices), 2**self.cells)

    def attenuated(self, by_kind: Array, by_start: Array) -> Stretches:
        """The stretches with a factor on the coherence for each kind, and one for each start."""
        matrices = self.matrices.copy()
        matrices[..., 2:, :] *= np.outer(by_start, by_kind)[..., None, None]
        return replace(self, matrices=matrices)

    def telling_fresh_flags(self) -> Stretches:
        """The stretches with the further field ``"fresh"``, which doubles the kinds."""
        kinds = len(self.records)
        matrices = np.tile(self.matrices, (2, 1, 1))
        matrices[0, :, :kinds] = matrices[1:, :, kinds:] = 0
        return replace(
            self,
            fields=(*self.fields, FRESH),
            records=np.column_stack([np.tile(self.records, (2, 1)), np.repeat([0, 1], kinds)]),
            matrices=matrices,
            next_starts=np.tile(self.next_starts, 2),
        )

    def twirled(self) -> Stretches:
        """The stretches with each map's covariant part, turned to a real coherence on average."""
        coherence = coherence_of(self.matrices)
        coherence = coherence * np.exp(-1j * np.angle(coherence_of(self.repairs + self.endings)))
        matrices = np.where(MIXES_CHARGES, 0, self.matrices)
        matrices[..., 2:, 2:] = coherence.real[..., None, None] * np.eye(2)
        return replace(self, matrices=matrices)

    @cached_property
    def _visits(self) -> Array:
        """``[mode, start]`` before and at the last check. Flags do not depend on the qubit."""
        modes, starts = self.matrices.shape[:2]
        step = np.einsum("mn,st->msnt", self.ageing, np.eye(starts))
        leads_to = self.is_repair * (self.next_starts == np.arange(starts)[:, None])
        step[0] += np.einsum("sk,ntk->snt", leads_to, chances_of(self.matrices))
        size = modes * starts
        summing = np.eye(2 * size, k=-size) + np.eye(2 * size)
        summing[:size, :size] = step.reshape(size, size)
        reached = np.linalg.matrix_power(summing, self.rounds - 1)[:, 0]
        at_last_check, summed_before = reached.reshape(2, modes, starts)
        return np.array([summed_before, at_last_check])
