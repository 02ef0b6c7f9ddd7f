"""Numbers as text, with no more digits than their errors allow."""

from __future__ import annotations

import math

_ROUNDING = 1e-14  # what is smaller is left over from floating-point arithmetic
_SMALL = 1e-4  # a smaller deterministic value measures a precision, and has few digits of its own
_NEAR_ONE = 1e-5


def printed_text(value: float) -> str:
    """A value of the paper, with all the digits that it was given."""
    return _short_exponent(f"{value:.10g}")


def value_text(value: float, error: float) -> str:
    """``value`` to the last digit of :func:`error_text`, or to six digits if it has no error.

    >>> value_text(0.55512, 0.0042), value_text(0.51483, 0.00168), value_text(0.4188057, 0)
    ('0.555', '0.5148', '0.418806')
    """
    if _has_digits(error):
        return _to_decimals(value, _decimals(error))
    if abs(value) < _ROUNDING:
        return "0"
    if abs(value) < _SMALL:
        return _short_exponent(f"{value:.2g}")
    if abs(value - 1) < _NEAR_ONE:  # six digits would hide a small effect on a ratio
        return f"{value:.10g}"
    return f"{value:.6g}"


def error_text(error: float) -> str:
    """One digit of a standard error, or two if the first is 1. Empty if there is no error."""
    return _to_decimals(error, _decimals(error)) if _has_digits(error) else ""


def _has_digits(error: float) -> bool:
    return math.isfinite(error) and error > _ROUNDING


def _decimals(error: float) -> int:
    mantissa, exponent = f"{error:.1e}".split("e")
    digits = 2 if mantissa.startswith("1") else 1
    return digits - 1 - int(exponent)


def _to_decimals(value: float, decimals: int) -> str:
    return f"{round(value, decimals):z.{max(decimals, 0)}f}"


def _short_exponent(text: str) -> str:
    return text.replace("e-0", "e-")
