"""Lists of values to go through. One that is too long, or endless, is refused unbuilt."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_SWEEP_VALUES
from qiskit_qtel.core.units import is_quantity, magnitude


def is_several(values: object) -> bool:
    """Whether ``values`` is a list, array, range or generator, and not one value."""
    if isinstance(values, str | bytes | Mapping):
        return False
    return isinstance(values, Iterable) and getattr(values, "ndim", 1) > 0


def list_within_limit(values: Iterable[Any], name: str, most: int = MAX_SWEEP_VALUES) -> list[Any]:
    """At most ``most`` values as a list. ``name`` is their plural."""
    first = list(islice(values, most + 1))
    if len(first) > most:
        raise InputError(f"there are too many {name}: the limit is {most:,}. Give fewer.")
    return first


def listed_values(values: object, name: str) -> list[Any]:
    """One pure number or several, as a list. Lists within it stay as they are."""
    plain = _bare_numbers(values, "", name)
    return list_within_limit(plain, name) if is_several(plain) else [plain]


def flat_values(
    values: object, name: str, *, most: int = MAX_SWEEP_VALUES, unit: str = ""
) -> list[Any]:
    """One value or several, nested to any depth, as a flat list of numbers in ``unit``."""

    def leaves(branch: object) -> Iterator[Any]:
        plain = _bare_numbers(branch, unit, name)
        if is_several(plain):
            for part in plain:
                yield from leaves(part)
        else:
            yield plain

    return list_within_limit(leaves(values), name, most)


def slices(count: int, size: int) -> list[slice]:
    """Consecutive slices that cover ``count`` items, each of ``size`` items but at least one."""
    step = max(size, 1)
    return [slice(start, start + step) for start in range(0, count, step)]


def _bare_numbers(values: object, unit: str, name: str) -> Any:
    if is_quantity(values):
        values = magnitude(values, unit, f"the {name}")
    if not hasattr(values, "__array__"):
        return values
    array = np.asarray(values)
    return array if array.ndim else array.item()
