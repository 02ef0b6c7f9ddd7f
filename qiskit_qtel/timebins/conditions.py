"""The flags, light and receiver that a block code shares with all its rivals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_DENSE_BRANCH_CELLS, check_size
from qiskit_qtel.core.patterns import all_patterns, pattern_probabilities
from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.device import Device
from qiskit_qtel.fisher.covariant import Coincidences
from qiskit_qtel.fisher.matrices import worst_direction_ratio
from qiskit_qtel.fisher.receiver import Receiver, checked_setting, has_false_counts
from qiskit_qtel.fisher.retention import WORK_POINTS, checked_work_points, lossless_information
from qiskit_qtel.fisher.source import Source, check_positive_probability
from qiskit_qtel.simulation.noise import (
    CIRCUIT_RATES,
    Noise,
    checked_noise,
    flag_statistics,
)

_NEED_CIRCUITS = (*CIRCUIT_RATES, "check_erasure", "readout_error", "model")


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """All about a block's telescope but the code and the erasure probability.

    Attributes:
        source: The light of one bin. Its flux matters only where something else makes counts.
        device: Three cells of a platform, which stand for all of a block with circuits.
        storage_time: The seconds of the wait there.
    """

    noise: Noise = field(default_factory=Noise)
    receiver: Receiver = field(default_factory=Receiver)
    source: Source = field(default_factory=Source)
    work_points: Sequence[complex] = WORK_POINTS
    device: Device | None = None
    storage_time: float = 0.0

    @cached_property
    def coincidences(self) -> Coincidences:
        return Coincidences.of(self.source, self.receiver)

    @property
    def ignores_fringe_phase(self) -> bool:
        """Whether a fringe's phase is taken as zero, although it depends on both nodes' flags.

        It only turns the four evenly spaced directions of the default phases. That changes nothing
        at g = 0, and costs under 0.1% up to |g| = 0.5. With other phases or missed flags, it stays.
        """
        even = self.receiver.phases == Receiver().phases and self.receiver.weights is None
        return even and not self.noise.missed_flag

    def flag_weights(self, cells: int, erasures: Sequence[float]) -> Array:
        """The probability of the flags, ``[erasure probability, pattern]``."""
        flagged, _ = flag_statistics(np.array(erasures), self.noise)
        return np.array([pattern_probabilities(all_patterns(cells), cells, p) for p in flagged])

    def sweeps(self, cells: int, erasures: Sequence[float]) -> Iterator[tuple[Array, float]]:
        """:meth:`flag_weights` in parts, each with its chance that an unflagged cell is erased."""
        weights = self.flag_weights(cells, erasures)
        if self.noise.missed_flag:
            _, hidden = flag_statistics(np.array(erasures), self.noise)
            yield from zip(weights[:, None], hidden.tolist(), strict=True)
        else:
            yield weights, 0.0

    def in_lossless_bins(self, information: Array) -> Array:
        """Matrices ``[case, work point, 2, 2]`` over one lossless bin's, at the worst point."""
        lossless = lossless_information(self.work_points, self.source, self.receiver)
        return worst_direction_ratio(information, lossless).min(axis=1)


def checked_conditions(
    cells: int,
    noise: Noise | None,
    receiver: Receiver | None,
    mean_photons: float,
    capture_efficiency: float = 1.0,
    work_points: Sequence[complex] = WORK_POINTS,
) -> Conditions:
    """The conditions of a public call, where ``None`` means the default."""
    noise = checked_noise(noise)
    _, receiver = checked_setting(None, receiver)
    check_positive_probability(mean_photons, "the mean photon number")
    asked = [name.replace("_", " ") for name in _NEED_CIRCUITS if getattr(noise, name)]
    if asked:
        raise InputError(
            f"the noise given ({', '.join(asked)}) acts on circuits, which a block of time bins "
            "does not have as a code. Flag errors and the receiver's errors work here. For "
            "circuits, give --rows and --columns (circuit_throughput in Python), or use qtel run."
        )
    if noise.missed_flag:
        remedy = "Use fewer cells, or leave the missed flags out."
        check_size(cells, MAX_DENSE_BRANCH_CELLS, "missed flags", remedy)
    false_counts = has_false_counts(receiver) or noise.missed_flag
    source = Source(
        mean_photons=mean_photons if false_counts else None, capture_efficiency=capture_efficiency
    )
    points = checked_work_points(work_points)
    return Conditions(noise=noise, receiver=receiver, source=source, work_points=points)
