"""The blocks that suit a number of cells best."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from qiskit_qtel.blocks.block import BinBlock, address_block, unary_block
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_BLOCK_SIDE, MAX_LOADED_BINS
from qiskit_qtel.coupling.maps import Coupling

FEWEST_CELLS = 4

_SIZE_RATIO = 1.4
_GIVE_UP_SHARE = 0.5  # larger blocks are not tried once one yields this share of the best
_TIE = 1e-9
_PORT_AND_PARK = 2
_LONG_STEPS = 10  # a long step to a neighbour is this many times shorter than both sides together


class Merit(NamedTuple):
    """A sampled figure that is to be high."""

    value: float
    error: float

    def beats(self, other: Merit) -> bool:
        return self.value - other.value > np.hypot(self.error, other.error) + _TIE * other.value


_IMPOSSIBLE = Merit(-1.0, 0.0)


def best_address_block(
    cells: int, coupling: Coupling, merit: Callable[[BinBlock], Merit]
) -> BinBlock:
    """Squares of growing size, and then the neighbours of the best for as long as one is better.

    A block may leave cells unused, unless the map is a list of pairs.
    """
    build = _on_a_named_map if isinstance(coupling, str) else _within_the_limits

    @cache
    def merit_of(rows: int, columns: int) -> Merit:
        spare = cells - _PORT_AND_PARK - rows - columns
        if spare < 0 or (spare and not isinstance(coupling, str)):
            return _IMPOSSIBLE
        block = build(rows, columns, coupling)
        return _IMPOSSIBLE if block is None else merit(block)

    sides = _sizes(cells) if isinstance(coupling, str) else [cells - _PORT_AND_PARK]
    squares = [(total // 2, total - total // 2) for total in sides]
    best = squares[0]
    address_block(*best, coupling=coupling)  # a map that does not suit is refused now
    for shape in squares[1:]:
        if merit_of(*shape).value < _GIVE_UP_SHARE * merit_of(*best).value:
            break
        if merit_of(*shape).beats(merit_of(*best)):
            best = shape
    while True:
        leader = max(_neighbours(*best), key=lambda shape: merit_of(*shape).value)
        if not merit_of(*leader).beats(merit_of(*best)):
            return build(*best, coupling) or address_block(*best, coupling=coupling)
        best = leader


def unary_rivals(cells: int, coupling: Coupling) -> Iterator[BinBlock]:
    """Unary blocks within these cells, each with half as many bins as the last.

    A list of pairs fits only the first. The others then get a full map, which favours them.
    """
    bins = min(cells - 1, MAX_BLOCK_SIDE)
    while bins:
        fits = isinstance(coupling, str) or bins == cells - 1
        with suppress(InputError):  # too many gates
            yield unary_block(bins, coupling=coupling if fits else "full")
        bins //= 2


def _within_the_limits(rows: int, columns: int, coupling: Coupling) -> BinBlock | None:
    with suppress(InputError):
        return address_block(rows, columns, coupling=coupling)
    return None


_on_a_named_map: Callable[[int, int, Any], BinBlock | None] = lru_cache(128)(_within_the_limits)


def _sizes(cells: int) -> list[int]:
    """Sums of rows and columns."""
    most = min(cells - _PORT_AND_PARK, 2 * round(MAX_LOADED_BINS**0.5))
    count = int(np.log(most / 2) / np.log(_SIZE_RATIO)) + 2
    return np.unique(np.geomspace(2, most, count).round().astype(int)).tolist()


def _neighbours(rows: int, columns: int) -> list[tuple[int, int]]:
    step = max((rows + columns) // _LONG_STEPS, 1)
    ways = [(1, 0), (0, 1), (-1, 0), (0, -1), (1, -1), (-1, 1)]
    return [(rows + size * x, columns + size * y) for size in sorted({1, step}) for x, y in ways]
