"""One turn of the fisher recovery's search, for a symmetric code."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_qtel.codes.symmetric import retained_charges
from qiskit_qtel.core.defaults import DEFAULT_WEIGHT
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import Transfers
from qiskit_qtel.recovery.by_count import RecoveriesByCount, recoveries_by_count
from qiskit_qtel.recovery.chains import Chains, chain_transfer, dark_free_chances, petz_chances
from qiskit_qtel.recovery.gain import LEAST_GAIN, BranchGain
from qiskit_qtel.recovery.objectives import TangentLoss

_NEGLIGIBLE = 1e-12  # a less likely branch keeps its recovery, and does not steer the others
_NUDGE = 1e-6


def climb_by_count(
    recoveries: RecoveriesByCount, probabilities: Array, gain: BranchGain, sweeps: int
) -> RecoveriesByCount:
    """Each branch as it is, or climbed from the tangent, Petz or dark-free recovery if better."""
    populations, coherence = gain.partner
    steers = populations.sum(axis=1) > _NEGLIGIBLE
    gain = replace(gain, partner=Transfers(populations[steers], coherence[steers]))
    likely = probabilities > _NEGLIGIBLE
    laws = retained_charges(recoveries.code)[:, likely]
    chains, petz = Chains.of(laws), petz_chances(laws)
    tangent = chains.improved_chances(petz, TangentLoss(DEFAULT_WEIGHT), sweeps)
    best = recoveries.photon_chances[likely]
    for start in (tangent, petz, dark_free_chances(laws)):
        found = chains.improved_chances(np.clip(start, _NUDGE, 1 - _NUDGE), gain, sweeps)
        old, new = (gain.loss(*chain_transfer(laws, x)) for x in (best, found))
        best = np.where((new < old - LEAST_GAIN)[:, None], found, best)
    chances = recoveries.photon_chances.copy()
    chances[likely] = best
    return recoveries_by_count(recoveries.code, "fisher", chances)
