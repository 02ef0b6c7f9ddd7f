"""The light, as the two interface memories hold it.

Two-node matrices are in Qiskit's order with node A as qubit 0: row 1 is the photon at A, and
row 2 the photon at B.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from numbers import Complex

import numpy as np

from qiskit_qtel.core.checks import check_probability, check_visibility, store_plain_numbers
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.types import Array

VACUUM = np.diag([1.0, 0, 0, 0])

VEGA_MEAN_PHOTONS = 7.915e-5
"""ε of a magnitude-0 star in V (3640 Jy at 550 nm) on two 1 m mirrors, in one polarisation."""

FAINTEST_EXACT = 1e-13
"""Below this ε, rounding in a code with a background acts as false photons."""

_UNDERFLOW = 1e-30


@dataclass(frozen=True, kw_only=True)
class Source:
    """At most one photon per mode, shared by two telescopes.

    Attributes:
        mean_photons: ε, the photons per mode of faint light. Vega gives 7.9e-5 on two 1 m
            mirrors, so 0.01 is a laboratory source. ``None`` means heralded light: every mode is
            known to bring a photon. Terms of order ε² are left out.
        fraction_at_a: κ, the share of the intensity that reaches node A.
        capture_efficiency: η_c, the probability that an arriving photon is stored.
        capture_coherence: λ_c·exp(iφ_c), the known factor that storage puts on the visibility.

    >>> Source(mean_photons=0.01).label
    'faint light, 0.01 photons per mode'
    """

    mean_photons: float | None = None
    fraction_at_a: float = 0.5
    capture_efficiency: float = 1.0
    capture_coherence: complex = 1.0

    def __post_init__(self) -> None:
        store_plain_numbers(self)
        if self.mean_photons is not None:
            check_positive_probability(self.mean_photons, "the mean photon number")
            _check_faintness(self.mean_photons)
        check_positive_probability(self.capture_efficiency, "the capture efficiency")
        check_shared_fraction(self.fraction_at_a, "the starlight's fraction at node A")
        coherence = self.capture_coherence
        if not isinstance(coherence, Complex) or not 0 < abs(complex(coherence)) <= 1 + 1e-12:
            raise InputError(
                f"the capture coherence is {coherence!r}. Give a magnitude above 0 and at most 1."
            )

    @property
    def label(self) -> str:
        """Which kind of light this is, in words."""
        if self.mean_photons is None:
            return "heralded"
        return f"faint light, {self.mean_photons:g} photons per mode"

    @property
    def photon_probability(self) -> float:
        """The probability that the two memories hold a photon."""
        return (self.mean_photons or 1.0) * self.capture_efficiency

    def state(self, visibility: complex) -> Array:
        """The density matrix that the two memories hold, vacuum included.

        Args:
            visibility: The complex visibility g, of magnitude at most 1.

        Returns:
            A 4 x 4 matrix in Qiskit's order, with node A as qubit 0. Row 1 is the photon at A, and
            row 2 the photon at B. Entry ``[1, 2]`` is proportional to g, not to its conjugate.
        """
        weight = self.photon_probability
        return (1 - weight) * VACUUM + weight * photon_state(self, visibility)


def _check_faintness(mean_photons: float) -> None:
    if mean_photons < _UNDERFLOW:
        raise InputError(
            f"the mean photon number is {mean_photons:g}, but no star is as faint: magnitude 20 "
            f"gives 8e-13. Give at least {_UNDERFLOW:g}."
        )
    if mean_photons < FAINTEST_EXACT:
        warnings.warn(
            f"below {FAINTEST_EXACT:g} photons per mode, rounding errors of about 1e-15 act as "
            "false photons. Codes with a background may retain more than is reported.",
            QtelWarning,
            stacklevel=4,
        )


def brightness_note(mean_photons: float) -> str | None:
    """A sentence that keeps light of ten Vegas or more from being taken for a star's."""
    vegas = mean_photons / VEGA_MEAN_PHOTONS
    if vegas < 10:
        return None
    return (
        f"ε = {mean_photons:g} is as bright as a laboratory source: {vegas:,.0f} times Vega in V "
        f"on two 1 m mirrors, which gives {VEGA_MEAN_PHOTONS:.1e}."
    )


def one_photon_matrix(at_a: float, at_b: float, cross: complex) -> Array:
    """The Hermitian two-node matrix with ``cross`` on |photon at A><photon at B|."""
    matrix = np.zeros((4, 4), complex)
    matrix[1:3, 1:3] = [[at_a, cross], [np.conj(cross), at_b]]
    return matrix


def photon_state(source: Source, visibility: complex) -> Array:
    """The stored state, given that it holds a photon."""
    cross = cross_amplitude(source) * check_visibility(visibility)
    return one_photon_matrix(source.fraction_at_a, 1 - source.fraction_at_a, cross)


def cross_amplitude(source: Source) -> complex:
    """The factor on the visibility in the off-diagonal element of :func:`photon_state`."""
    return math.sqrt(source.fraction_at_a * (1 - source.fraction_at_a)) * source.capture_coherence


def visibility_tangents(source: Source) -> Array:
    """The derivatives of :func:`photon_state` by Re g and Im g."""
    return np.array([one_photon_matrix(0, 0, cross_amplitude(source) * step) for step in (1, 1j)])


def imbalance_tangent(source: Source, visibility: complex) -> Array:
    """The derivative of :func:`photon_state` by κ."""
    share = source.fraction_at_a
    rate = (1 - 2 * share) / (2 * share * (1 - share))
    return one_photon_matrix(1, -1, rate * cross_amplitude(source) * visibility)


def check_positive_probability(value: object, name: str) -> None:
    """Require a probability that lets some signal through."""
    if check_probability(value, name) == 0:
        raise InputError(f"{name} is 0, which leaves no signal to measure. Give a value above 0.")


def check_shared_fraction(value: object, name: str) -> None:
    """Require a fraction that leaves some light at each node."""
    if check_probability(value, name) in (0, 1):
        raise InputError(
            f"{name} is {value}, so one node gets no light and nothing interferes. "
            "Give a value between 0 and 1."
        )
