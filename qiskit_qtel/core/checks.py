"""Checks of plain values. Each returns the value in its canonical type, or explains the fault."""

from __future__ import annotations

import cmath
import math
from collections.abc import Collection
from numbers import Complex, Integral, Real

import numpy as np

from qiskit_qtel.core.errors import InputError


def check_number(value: object, name: str, *, least: float = 0.0) -> float:
    """A finite real number of at least ``least``."""
    if not isinstance(value, Real) or not math.isfinite(value) or float(value) < least:
        bound = f" of at least {least:g}" if math.isfinite(least) else ""
        raise InputError(f"{name} is {_shown(value)}, but must be a finite number{bound}.")
    return float(value)


def check_probability(value: object, name: str) -> float:
    """A real number in [0, 1]."""
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(
            f"{name} is {_shown(value)}, which is not a probability. "
            "Give a number from 0 to 1, such as 0.3."
        )
    return float(value)


def check_integer(value: object, name: str, *, least: int = 0, most: int | None = None) -> int:
    """A whole number from ``least`` to ``most``."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    span = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise InputError(f"{name} is {_shown(value)}, but must be a whole number {span}.")


def check_choice(value: object, name: str, choices: Collection[str]) -> str:
    """One of a few names."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} {value!r} is unknown. Choose one of: {', '.join(choices)}.")
    return value


def check_visibility(value: object) -> complex:
    """A complex number strictly inside the unit disc."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Complex) or not cmath.isfinite(complex(value)):
        raise InputError(
            f"the visibility is {_shown(value)}, which is not a finite number. "
            "Give a complex number such as 0.3+0.4j."
        )
    visibility = complex(value)
    if abs(visibility) >= 1:
        raise InputError(
            f"the visibility {visibility:g} has magnitude {abs(visibility):g}. No source exceeds "
            "1, and the Fisher information diverges at 1. Give a value with |g| < 1."
        )
    return visibility


def _shown(value: object) -> str:
    return str(value) if isinstance(value, Complex) else repr(value)
