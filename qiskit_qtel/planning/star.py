"""A star, as the photons that two mirrors gather in each mode."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from scipy.constants import c, h

from qiskit_qtel.core.checks import check_choice, check_number, check_visibility
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.quantities import length_or_time
from qiskit_qtel.fisher.source import check_positive_probability


class Band(NamedTuple):
    """Its wavelength in metres, and the flux density of magnitude 0 in janskys."""

    wavelength: float
    zero_point: float


BANDS = {
    "V": Band(0.55e-6, 3640),
    "R": Band(0.64e-6, 3080),
    "I": Band(0.79e-6, 2550),
    "J": Band(1.235e-6, 1594),
    "H": Band(1.662e-6, 1024),
    "Ks": Band(2.159e-6, 666.7),
}
"""V, R and I are from Bessell (1979), and the others from Cohen and colleagues (2003)."""

_JANSKY = 1e-26
_LEAST_MAGNITUDE, _MOST_MAGNITUDE = -30, 40
BRIGHTEST, FAINTEST = 0.1, 1e-25


@dataclass(frozen=True, kw_only=True)
class Star:
    """The light at two equal mirrors, in one polarisation. Give a magnitude, or ε itself.

    Attributes:
        magnitude: In the band, on the Vega scale.
        band: ``"V"``, ``"R"``, ``"I"``, ``"J"``, ``"H"`` or ``"Ks"``.
        diameter: The diameter of each mirror, in metres or with a unit.
        throughput: The share of the light that gets from above the air to a node.
        mean_photons: ε, the photons per mode at both nodes together, in place of the magnitude,
            the diameter and the throughput. The band then only gives :attr:`wavelength`.
        visibility: The true g, as from :func:`disc_visibility` or :func:`binary_visibility`.

    >>> f"{Star(magnitude=0).photons_per_mode:.4g}"
    '7.915e-05'
    """

    magnitude: float | None = None
    band: str = "V"
    diameter: float = 1.0
    throughput: float = 1.0
    mean_photons: float | None = None
    visibility: complex = 0j

    def __post_init__(self) -> None:
        if (self.magnitude is None) == (self.mean_photons is None):
            raise InputError(
                "a star needs either a magnitude or a mean photon number. Give one, and not both."
            )
        spellings = {name.lower(): name for name in BANDS}
        band = check_choice(spellings.get(str(self.band).lower(), self.band), "the band", BANDS)
        diameter = length_or_time(self.diameter, "m", "the mirrors' diameter")
        check_positive_probability(self.throughput, "the throughput")
        plain = {"band": band, "diameter": diameter, "throughput": float(self.throughput)}
        for name, value in (plain | self._checked_brightness()).items():
            object.__setattr__(self, name, value)
        object.__setattr__(self, "visibility", check_visibility(self.visibility))
        if self.mean_photons is not None and (self.diameter, self.throughput) != (1, 1):
            raise InputError(
                "the mean photon number already counts the mirrors and the throughput. Leave "
                "those out, or give a magnitude."
            )
        if not FAINTEST <= self.photons_per_mode <= BRIGHTEST:
            raise InputError(
                f"the light has {self.photons_per_mode:.3g} photons per mode, but the model of "
                f"single photons takes {FAINTEST:g} to {BRIGHTEST}. Check the magnitude, and "
                "that the diameter is in metres."
            )

    @property
    def wavelength(self) -> float:
        """The band's wavelength, in metres."""
        return BANDS[self.band].wavelength

    @property
    def photons_per_mode(self) -> float:
        """ε = F·A·η/(hν), for the flux density F, one mirror's area A and the throughput η."""
        if self.mean_photons is not None:
            return self.mean_photons
        flux = BANDS[self.band].zero_point * _JANSKY * 10 ** (-0.4 * (self.magnitude or 0))
        area = math.pi * self.diameter * self.diameter / 4
        return float(flux * area * self.throughput * self.wavelength / (h * c))

    @property
    def label(self) -> str:
        """The light, in words."""
        photons = f"{self.photons_per_mode:.4g} photons per mode"
        if self.magnitude is None:
            return photons
        return (
            f"magnitude {self.magnitude:g} in {self.band} on {self.diameter:g} m mirrors, {photons}"
        )

    def _checked_brightness(self) -> dict[str, float]:
        if self.magnitude is None:
            return {"mean_photons": check_number(self.mean_photons, "the mean photon number")}
        magnitude = check_number(self.magnitude, "the magnitude", least=_LEAST_MAGNITUDE)
        if magnitude > _MOST_MAGNITUDE:
            raise InputError(f"the magnitude is {magnitude:g}. Give at most {_MOST_MAGNITUDE}.")
        return {"magnitude": magnitude}
