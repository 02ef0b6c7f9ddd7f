"""The whole number at which a function with one broad peak is highest."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping

_TIE = 1e-9


def values_near_peak(
    value: Callable[[int], float], ladder: Iterable[int], close: float
) -> dict[int, float]:
    """The values on the ladder, and in the middle of each gap beside the leader.

    It stops when the leader's neighbours are within the ratio ``close`` of it.
    """
    tried = {number: value(number) for number in ladder}
    while True:
        best = best_number(tried)
        known = sorted(tried)
        position = known.index(best)
        neighbours = known[max(position - 1, 0) : position + 2]
        wide = [x for x in neighbours if max(x / best, best / x) > close and abs(x - best) > 1]
        if not wide:
            return {number: tried[number] for number in known}
        for other in wide:
            middle = max(round(math.sqrt(best * other)), min(best, other) + 1)
            tried[middle] = value(middle)


def best_number(tried: Mapping[int, float]) -> int:
    """The least of the numbers that tie for the highest value."""
    top = max(tried.values())
    return min(number for number, value in tried.items() if value >= top - _TIE * abs(top))


def ladder_to(most: int, factor: int) -> list[int]:
    """1, ``factor``, its square and so on, and ``most``."""
    return sorted({min(factor**x, most) for x in range(math.ceil(math.log(most, factor)) + 1)})
