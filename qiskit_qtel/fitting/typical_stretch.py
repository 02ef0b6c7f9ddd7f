"""Circuits are fitted to one wait and one recovery. With rounds, a typical stretch stands in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qiskit_qtel.core.patterns import all_patterns, pattern_probabilities
from qiskit_qtel.core.types import Array
from qiskit_qtel.simulation.schedule import NoisySite


@dataclass(frozen=True)
class TypicalStretch:
    """From one encoding to the next recovery. With one round, that is the whole wait.

    Attributes:
        noisy: The place, with the idle errors of the whole stretch.
        flagged: Each cell's chance of a flag in a wait of that length.
        hidden: Its chance of an erasure without one.
        shares: Each pattern's share of all recoveries, if gates do not erase.
        count: The expected number of stretches.
    """

    noisy: NoisySite
    flagged: Array
    hidden: Array
    shares: Array
    count: float

    @classmethod
    def of(cls, noisy: NoisySite, erasure: Array) -> TypicalStretch:
        """The typical stretch, given each cell's ``erasure`` probability in the whole wait."""
        flagged, hidden = noisy.flag_statistics(erasure)
        counts = pattern_probabilities(all_patterns(len(erasure)), len(erasure), flagged)
        if noisy.rounds == 1:
            return cls(noisy, flagged, hidden, counts, 1.0)
        counts[1:] *= noisy.rounds
        length = max(round(noisy.rounds / counts.sum()), 1)
        flagged, hidden = 1 - (1 - np.array([flagged, hidden])) ** length
        return cls(
            noisy.over_quiet_rounds(length),
            flagged,
            hidden,
            counts / counts.sum(),
            float(counts.sum()),
        )
