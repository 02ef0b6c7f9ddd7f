"""All that the strategies of one plan share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.constants import c

from qiskit_qtel.core.branch_table import lossless_table
from qiskit_qtel.core.instrument import Instrument
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import Coincidences
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.retention import fisher_information
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.platforms.hardware import captured_light, receiver_of
from qiskit_qtel.platforms.platform import Figures, Platform, figures_of

PAIRS, CELLS, MODES = "the pair rate", "the cells and their cycle", "the mode rate"


@dataclass(frozen=True)
class Request:
    """A platform, a star and the geometry, in seconds and metres."""

    platform: Platform
    mean_photons: float
    visibility: complex
    baseline: float
    hold: float
    seed: int

    @cached_property
    def nodes(self) -> tuple[Figures, Figures]:
        """The figures of A and B, which run in step: each duration is the slower node's."""
        at_a, at_b = figures_of(self.platform)
        slower = {key: max(at_a[key], at_b[key]) for key in at_a if key.endswith(".duration")}
        return {**at_a, **slower}, {**at_b, **slower}

    def __getitem__(self, key: str) -> float:
        """A figure that both nodes share."""
        return self.nodes[0][key]

    @property
    def message_time(self) -> float:
        """The seconds that a message takes from one node to the other."""
        return float(self.baseline / c)

    @property
    def mode_rate(self) -> float:
        return 1 / self["capture.mode_time"]

    @cached_property
    def source(self) -> Source:
        """The light that the memories get."""
        return captured_light(self.platform, self.mean_photons)

    @cached_property
    def receiver(self) -> Receiver:
        return receiver_of(self.platform)

    @cached_property
    def coincidences(self) -> Coincidences:
        return Coincidences.of(self.source, self.receiver)

    def information(self, at_a: Instrument, at_b: Instrument) -> float:
        """The Fisher information of one stored mode, in the worst direction."""
        return self._information(at_a, at_b, self.source, self.receiver)

    def lossless_information(self, receiver: Receiver) -> float:
        """The Fisher information of one mode that meets a reference without being captured."""
        light = Source(mean_photons=self.mean_photons)
        table = lossless_table()
        return self._information(table, table, light, receiver)

    def modes_per_second(self, units: int, cycle: float) -> tuple[float, str]:
        """The rate of ``units`` that each take a mode and a pair in a cycle, and what limits it."""
        limits = {
            MODES: self.mode_rate,
            PAIRS: self["reference.rate"],
            CELLS: units / cycle,
        }
        name = min(limits, key=limits.__getitem__)
        return limits[name], name

    def _information(
        self, at_a: Instrument, at_b: Instrument, source: Source, receiver: Receiver
    ) -> float:
        g = self.visibility
        return least_eigenvalue(fisher_information(at_a, at_b, g, source=source, receiver=receiver))


def least_eigenvalue(information: Array) -> float:
    """The least eigenvalue of a Fisher matrix."""
    return max(float(np.linalg.eigvalsh(information)[0]), 0.0)
