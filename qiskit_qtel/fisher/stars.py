"""The visibility of simple sources, by the van Cittert–Zernike theorem.

g = ∫ I(θ)·exp(-2πi·B·θ/λ) dθ / ∫ I(θ) dθ, for the angle θ along a baseline B.
"""

from __future__ import annotations

import math
import reprlib

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import j1

from qiskit_qtel.core.checks import check_number
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.types import Array
from qiskit_qtel.core.units import without_units

_MILLIARCSECOND = math.pi / (180 * 3600 * 1000)


def disc_visibility(
    diameter_mas: ArrayLike, *, baseline: ArrayLike, wavelength: ArrayLike
) -> Array:
    """2·J₁(x)/x with x = π·B·θ/λ, for a uniform disc of diameter θ.

    Every argument may be an array, or a quantity of astropy or pint, which is converted.

    Args:
        diameter_mas: θ, in milliarcseconds.
        baseline: B, in the unit of ``wavelength``. Either both are quantities, or neither.
        wavelength: λ, the wavelength of the light.

    Returns:
        The real visibility, in the shape to which the arguments broadcast.

    >>> float(disc_visibility(1.0, baseline=0, wavelength=800e-9))
    1.0
    """
    diameter = _numbers(diameter_mas, "mas", "the diameter")[0]
    fringes = _fringes(baseline, wavelength, diameter=diameter)
    x = math.pi * diameter * fringes
    return np.where(x == 0, 1.0, 2 * j1(x) / np.where(x == 0, 1, x))


def binary_visibility(
    separation_mas: ArrayLike,
    *,
    flux_ratio: ArrayLike,
    baseline: ArrayLike,
    wavelength: ArrayLike,
    position_angle: ArrayLike = 0.0,
) -> Array:
    """Two point stars, with the phase referred to the primary.

    Every argument may be an array, or a quantity of astropy or pint, which is converted.

    Args:
        separation_mas: The companion's distance from the primary, in milliarcseconds.
        flux_ratio: The companion's flux over the primary's.
        baseline: B, in the unit of ``wavelength``. Either both are quantities, or neither.
        wavelength: λ, the wavelength of the light.
        position_angle: The companion's direction from that of the baseline, in radians.

    Returns:
        The complex visibility, in the shape to which the arguments broadcast.
    """
    ratio = _numbers(flux_ratio, "", "the flux ratio")[0]
    angle = _numbers(position_angle, "rad", "the position angle", least=-math.inf)[0]
    separation = _numbers(separation_mas, "mas", "the separation")[0]
    fringes = _fringes(
        baseline, wavelength, separation=separation, flux_ratio=ratio, position_angle=angle
    )
    offset = separation * np.cos(angle)
    return (1 + ratio * np.exp(-2j * math.pi * offset * fringes)) / (1 + ratio)


def _fringes(baseline: ArrayLike, wavelength: ArrayLike, **others: Array) -> Array:
    """Fringes per milliarcsecond, in a shape that broadcasts with ``others``."""
    baselines, baseline_has_unit = _numbers(baseline, "m", "the baseline", least=-math.inf)
    wavelengths, wavelength_has_unit = _numbers(wavelength, "m", "the wavelength")
    if baseline_has_unit != wavelength_has_unit:
        raise InputError(
            f"of the baseline {baseline!s:.40} and the wavelength {wavelength!s:.40}, only one has "
            "a unit. Give both a unit, or give both as plain numbers in the same unit."
        )
    if not wavelengths.all():
        raise InputError("the wavelength is 0. Give a wavelength above 0.")
    arrays = others | {"baseline": baselines, "wavelength": wavelengths}
    try:
        np.broadcast(*arrays.values())
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        raise InputError(
            f"these shapes do not broadcast together: {shapes}. "
            "For every combination, give each its own axis, as in baseline[:, None]."
        ) from None
    return baselines / wavelengths * _MILLIARCSECOND


def _numbers(value: ArrayLike, unit: str, name: str, *, least: float = 0.0) -> tuple[Array, bool]:
    """Finite real numbers of at least ``least``, in ``unit``, and whether they came with one."""
    plain, had_unit = without_units(value, unit, name)
    try:
        if np.iscomplexobj(plain) or np.ma.is_masked(value):
            raise TypeError
        numbers = np.asarray(plain, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} is {reprlib.repr(value)}, but must be a real number or a full array of them."
        ) from None
    faulty = numbers[~np.isfinite(numbers) | (numbers < least)]
    if faulty.size:
        check_number(faulty[0], name, least=least)  # raises the usual error
    return numbers, had_unit
