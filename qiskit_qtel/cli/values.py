"""Numbers as people type them. Their ranges are checked by the library."""

from __future__ import annotations

import re
import warnings
from decimal import Decimal

from click import BadParameter

from qiskit_qtel.core.errors import QtelWarning
from qiskit_qtel.core.limits import MAX_SWEEP_VALUES

# Such as 0,3 or 0,05 or 12,5%. But 0,1 and 0,0 can be two probabilities.
_DECIMAL_COMMA = re.compile(r"(^|[,; ])0,(0\d|[2-9]|1\d)\d*($|[,; ])|(^|[,; ])\d+,\d+%")
_LARGEST_WHOLE = 10**30


def number(text: str) -> float:
    """``0.3``, ``30%`` or ``0,3``."""
    plain = str(text).strip().replace(",", ".")
    try:
        return float(Decimal(plain[:-1]) / 100 if plain.endswith("%") else Decimal(plain))
    except ArithmeticError:
        raise BadParameter(f"{text!r} is not a number. Write it like 0.3 or 30%.") from None


def numbers(text: str) -> list[float]:
    """Numbers separated by commas, where a decimal comma would be misread."""
    text = str(text).strip()
    if _DECIMAL_COMMA.search(text):
        raise BadParameter(
            f"{text!r} seems to have a decimal comma, but here commas separate values. "
            "Use a decimal point, as in 0.3 or 0.1,0.2 or 10%,20%."
        )
    if text == "0,1":
        warnings.warn("'0,1' is read as two values, 0 and 1. One tenth is 0.1.", QtelWarning, 2)
    entries = re.split(r"[,;]", text.rstrip(",;"))
    if len(entries) > MAX_SWEEP_VALUES:
        raise BadParameter(
            f"{len(entries):,} values are too many: the limit is {MAX_SWEEP_VALUES:,}. Give fewer."
        )
    return [number(entry) for entry in entries]


def phases(text: str) -> list[float]:
    """Angles separated by commas, each as in a table of counts: ``0.785``, ``pi/4`` or ``45°``."""
    from qiskit_qtel.observation.tables.phases import phase_of

    angles = []
    for entry in re.split(r"[,;]", str(text).strip().rstrip(",;").lower()):
        try:
            angles.append(phase_of(entry.strip(), ""))
        except ValueError as error:
            raise BadParameter(f"a phase is {entry.strip()!r}, {error}") from None
    return angles


def phase(text: str) -> float:
    """One of :func:`phases`."""
    angles = phases(text)
    if len(angles) > 1:
        raise BadParameter(f"{text!r} is several angles. Give one, as 0.785, pi/4 or 45deg.")
    return angles[0]


def whole(text: str) -> int:
    """``1000000`` or ``1e6``."""
    try:
        value = Decimal(str(text).strip())
        if abs(value) < _LARGEST_WHOLE and value == int(value):
            return int(value)
    except ArithmeticError:
        pass
    raise BadParameter(f"{text!r} is not a whole number. Write it like 1000000 or 1e6.")


def visibility(text: str) -> complex:
    """``0.3+0.4j`` or ``0.3 + 0.4i``."""
    try:
        return complex(re.sub(r"\*?[iI](?=\)?$)", "j", "".join(str(text).split())))
    except ValueError:
        raise BadParameter(f"{text!r} is not a complex number. Write it like 0.3+0.4j.") from None
