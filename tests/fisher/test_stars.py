"""The star models, on arrays and on quantities with units."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from qiskit_qtel import InputError, Receiver, binary_visibility, disc_visibility

UNITS = {
    "": ("number", 1),
    "%": ("number", 0.01),
    "m": ("length", 1),
    "km": ("length", 1e3),
    "nm": ("length", 1e-9),
    "mas": ("angle", 1),
    "arcsec": ("angle", 1e3),
    "deg": ("angle", 3.6e6),
    "rad": ("angle", 3.6e6 * 180 / math.pi),
}


class Quantity:
    """Like astropy's: NumPy sees its bare number."""

    def __init__(self, value, unit):
        self.value, self.unit = value, unit

    def __array__(self, dtype=None, copy=None):
        return np.asarray(self.value, dtype)

    def to(self, unit):
        (kind, size), (new_kind, new_size) = UNITS[self.unit], UNITS[unit]
        if kind != new_kind:
            raise TypeError("not convertible")
        return Quantity(np.multiply(self.value, size / new_size), unit)


def like_pint(value, unit):
    return SimpleNamespace(
        units=unit, to=lambda new: SimpleNamespace(magnitude=Quantity(value, unit).to(new).value)
    )


@pytest.mark.parametrize(
    ("model", "arguments"),
    [
        (disc_visibility, {"diameter_mas": [0, 2.0]}),
        (
            binary_visibility,
            {"separation_mas": [1, 3], "flux_ratio": [0.2, 1], "position_angle": [-1, 0.4]},
        ),
    ],
)
def test_every_argument_broadcasts(model, arguments):
    arguments = arguments | {"baseline": [-20, 0, 60], "wavelength": [5e-7, 8e-7]}
    grid = model(**dict(zip(arguments, np.ix_(*arguments.values()), strict=True)))
    assert grid.shape == tuple(map(len, arguments.values()))
    for index in np.ndindex(grid.shape):
        one = {name: x[i] for (name, x), i in zip(arguments.items(), index, strict=True)}
        assert grid[index] == pytest.approx(complex(model(**one)), abs=1e-14)


@pytest.mark.parametrize("quantity", [Quantity, like_pint])
def test_quantities_are_converted(quantity):
    # The companion is half a fringe away along the baseline, so g = (1 - 1/4)/(1 + 1/4).
    half_fringe = math.degrees(800e-9 / 100 / 2) * 3600
    found = binary_visibility(
        quantity(2 * half_fringe, "arcsec"),
        flux_ratio=quantity(25, "%"),
        position_angle=quantity(60, "deg"),
        baseline=[quantity(0.1, "km"), quantity(200, "m")],
        wavelength=quantity(800, "nm"),
    )
    assert found == pytest.approx([0.6, 1])
    assert Receiver(phases=quantity([0, 90], "deg")).phases == pytest.approx((0, math.pi / 2))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"baseline": Quantity(60, "km")}, "only one has a unit"),
        ({"baseline": [Quantity(60, "km"), 3]}, "only some entries have a unit"),
        ({"diameter_mas": Quantity(2, "m")}, "cannot be converted to 'mas'"),
        ({"diameter_mas": SimpleNamespace(units="mas")}, "cannot be converted"),
        ({"diameter_mas": [1, -2]}, "the diameter is -2.0"),
        ({"diameter_mas": [1, 2], "baseline": [1, 2, 3]}, r"diameter \(2,\), baseline \(3,\)"),
        ({"wavelength": [1, 0]}, "wavelength above 0"),
        ({"baseline": [1, math.nan]}, "the baseline is nan"),
        ({"baseline": np.array([1j])}, "real number"),
        ({"baseline": [[1], [2, 3]]}, "real number"),
        ({"baseline": np.ma.array([1, 2], mask=[0, 1])}, "full array"),
    ],
)
def test_doubtful_arguments_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        disc_visibility(**{"diameter_mas": 2, "baseline": 60, "wavelength": 8e-7} | change)
