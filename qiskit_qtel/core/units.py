"""Quantities with units, from astropy, pint or their like, none of which is imported."""

from __future__ import annotations

import reprlib
from typing import Any

import numpy as np

from qiskit_qtel.core.errors import InputError


def is_quantity(value: object) -> bool:
    """Whether ``value`` carries a unit, which ``np.asarray`` would drop without a word."""
    holders = (value, getattr(value, "dtype", None))  # a pandas column keeps it in its dtype
    return any(getattr(x, name, None) is not None for x in holders for name in ("unit", "units"))


def magnitude(quantity: Any, unit: str, name: str) -> Any:
    """The number or array that ``quantity`` is in ``unit``, where ``""`` means a pure number."""
    try:
        converted = quantity.to(unit)
        return converted.magnitude if hasattr(converted, "magnitude") else converted.value
    except Exception as error:  # each library has errors of its own
        wanted = repr(unit) if unit else "a pure number"
        raise InputError(
            f"{name}: {quantity!s:.60} cannot be converted to {wanted}. "
            "Give a quantity that can, or plain numbers."
        ) from error


def without_units(value: Any, unit: str, name: str) -> tuple[Any, bool]:
    """``value`` with every quantity in it converted to ``unit``, and whether there were any."""
    if is_quantity(value):
        return magnitude(value, unit, name), True
    if hasattr(value, "__array__") and np.asarray(value).dtype == object:
        return without_units(np.asarray(value).tolist(), unit, name)
    if not isinstance(value, list | tuple):
        return value, False
    parts = [without_units(part, unit, name) for part in value]
    had_units = {had_unit for _, had_unit in parts}
    if len(had_units) > 1:
        raise InputError(
            f"{name} is {reprlib.repr(value)}, where only some entries have a unit. "
            "Give one to all of them, or to none."
        )
    return [part for part, _ in parts], any(had_units)
