"""The visibility of simple sources, by the van Cittert–Zernike theorem.

g = ∫ I(θ)·exp(-2πi·B·θ/λ) dθ / ∫ I(θ) dθ, for the angle θ along a baseline B.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import j1

from qiskit_qtel.core.checks import check_number
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.types import Array

_MILLIARCSECOND = math.pi / (180 * 3600 * 1000)


def disc_visibility(diameter_mas: float, *, baseline: ArrayLike, wavelength: float) -> Array:
    """2·J₁(x)/x with x = π·B·θ/λ, for a uniform disc of diameter θ in milliarcseconds.

    ``baseline`` may be an array, and is in the same unit as ``wavelength``.

    >>> float(disc_visibility(1.0, baseline=0, wavelength=800e-9))
    1.0
    """
    x = math.pi * check_number(diameter_mas, "the diameter") * _fringes(baseline, wavelength)
    return np.where(x == 0, 1.0, 2 * j1(x) / np.where(x == 0, 1, x))


def binary_visibility(
    separation_mas: float,
    *,
    flux_ratio: float,
    baseline: ArrayLike,
    wavelength: float,
    position_angle: float = 0.0,
) -> Array:
    """Two point stars, with the phase referred to the primary.

    The companion has ``flux_ratio`` times the primary's flux. It lies ``separation_mas``
    milliarcseconds away, at ``position_angle`` radians from the baseline.
    """
    ratio = check_number(flux_ratio, "the flux ratio")
    angle = check_number(position_angle, "the position angle", least=-math.inf)
    offset = check_number(separation_mas, "the separation") * math.cos(angle)
    return (1 + ratio * np.exp(-2j * math.pi * offset * _fringes(baseline, wavelength))) / (
        1 + ratio
    )


def _fringes(baseline: ArrayLike, wavelength: float) -> Array:
    """Fringes per milliarcsecond."""
    lengths = np.asarray(baseline, dtype=float)
    if not check_number(wavelength, "the wavelength") or not np.isfinite(lengths).all():
        raise InputError(
            f"the baseline is {lengths} and the wavelength {wavelength}. "
            "Give finite lengths in one unit, and a wavelength above 0."
        )
    return lengths / wavelength * _MILLIARCSECOND
