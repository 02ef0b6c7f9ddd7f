"""Checks of plain values. Each returns the value in its canonical type, or explains the fault."""

from __future__ import annotations

import cmath
import math
from collections.abc import Collection, Iterable
from numbers import Complex, Integral, Real
from typing import TypeVar

import numpy as np

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_ROUNDS
from qiskit_qtel.core.types import Progress

_Kind = TypeVar("_Kind")

_ROUNDING = 1e-12


def check_number(value: object, name: str, *, least: float = 0.0) -> float:
    """A finite real number of at least ``least``."""
    if not isinstance(value, Real) or not math.isfinite(value) or float(value) < least:
        bound = f" of at least {least:g}" if math.isfinite(least) else ""
        raise InputError(f"{name} is {_repr_of(value)}, but must be a finite number{bound}.")
    return float(value)


def check_probability(value: object, name: str) -> float:
    """A real number in [0, 1]."""
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(
            f"{name} is {_repr_of(value)}, which is not a probability. Give a number from 0 to 1."
        )
    return float(value)


def check_integer(value: object, name: str, *, least: int = 0, most: int | None = None) -> int:
    """A whole number from ``least`` to ``most``."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    span = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise InputError(f"{name} is {_repr_of(value)}, but must be an integer {span}.")


def check_choice(value: object, name: str, choices: Collection[str]) -> str:
    """One of a few names."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} {value!r} is unknown. Choose one of: {', '.join(choices)}.")
    return value


def check_type(value: object, kind: type[_Kind], name: str, remedy: str = "") -> _Kind:
    """An instance of ``kind``. ``remedy`` says how to make one."""
    if not isinstance(value, kind):
        given = "None" if value is None else f"of type {type(value).__name__}"
        article = "an" if kind.__name__[0] in "AEIOU" else "a"
        message = f"{name} is {given}, but {article} {kind.__name__} is needed. {remedy}"
        raise InputError(message.strip())
    return value


def check_list(values: Iterable[_Kind], name: str, example: str) -> list[_Kind]:
    """Several items, where one alone is an easy mistake."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} is {_repr_of(values)}, but a list is needed, such as {example}.")
    return list(values)


def check_progress(progress: Progress | None) -> Progress:
    """A callback, or one that does nothing."""
    if progress is not None and not callable(progress):
        raise InputError(f"progress is {progress!r}. Give a function of (done, total), or None.")
    return progress or (lambda done, total: None)


def store_plain_numbers(settings: object) -> None:
    """Turn a frozen dataclass's NumPy scalars into Python's, which are double and fit JSON."""
    for name, value in list(vars(settings).items()):
        if isinstance(value, np.generic):
            object.__setattr__(settings, name, value.item())


def check_visibility(value: object) -> complex:
    """The visibility of a source: a complex number on the unit disc, its edge included."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Complex) or not cmath.isfinite(complex(value)):
        raise InputError(
            f"the visibility is {_repr_of(value)}, which is not a finite number. "
            "Give a complex number such as 0.3+0.4j."
        )
    visibility = complex(value)
    if abs(visibility) > 1 + _ROUNDING:
        raise InputError(
            f"the visibility {visibility:g} has magnitude {abs(visibility):.12g}, but no source "
            "exceeds 1. Give a value with |g| ≤ 1."
        )
    return visibility / max(abs(visibility), 1)


def check_work_point(value: object) -> complex:
    """A visibility at which the Fisher information is finite: strictly inside the unit disc."""
    visibility = check_visibility(value)
    if abs(visibility) >= 1 - 4 * np.finfo(float).eps:  # exp(iφ) can round to just below 1
        raise InputError(
            f"the visibility {visibility:g} has magnitude 1, where the Fisher information "
            "diverges. Give a value with |g| < 1."
        )
    return visibility


def _repr_of(value: object) -> str:
    return repr(value.item() if isinstance(value, np.generic) else value)


def check_rounds(rounds: object) -> int:
    """A number of rounds: a positive integer within the limit."""
    return check_integer(rounds, "the number of rounds", least=1, most=MAX_ROUNDS)
