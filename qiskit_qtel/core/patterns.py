"""Erasure patterns. A pattern is an integer whose bit ``i`` is set if cell ``i`` is erased."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from qiskit_qtel.core.checks import check_integer, check_list, check_probability
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_LISTED_CELLS, check_size
from qiskit_qtel.core.sectors import bits
from qiskit_qtel.core.sweeps import is_several, listed_values
from qiskit_qtel.core.types import Array, ErasureProbability


def all_patterns(cells: int) -> Array:
    """Every pattern, in rising order, so that a pattern is its own position."""
    check_size(
        cells, MAX_LISTED_CELLS, "listing every erasure pattern", "Sample the patterns instead."
    )
    return np.arange(2**cells)


def pattern_array(patterns: Sequence[int], cells: int) -> Array:
    """Patterns as an array. Past 63 cells, it holds Python's own integers."""
    return np.array(patterns, dtype=int if cells < 64 else object)


def cells_in(pattern: int) -> tuple[int, ...]:
    """The cells whose bits are set, in rising order: for a pattern, the erased ones."""
    return tuple(cell for cell in range(int(pattern).bit_length()) if pattern >> cell & 1)


def retained_cells(pattern: int, cells: int) -> tuple[int, ...]:
    """The cells that a pattern leaves, in rising order."""
    return tuple(cell for cell in range(cells) if not pattern >> cell & 1)


def pattern_of(erased: Iterable[int], cells: int) -> int:
    """The pattern that erases the cells ``erased``."""
    erased = check_list(erased, "a set of cells", "[0, 2]")
    return sum({1 << check_integer(cell, "a cell", most=cells - 1) for cell in erased})


def position_of(erased: Iterable[int] | int, patterns: Array, cells: int) -> int:
    """Where the pattern that erases the cell or cells ``erased`` stands in ``patterns``."""
    pattern = pattern_of(erased if isinstance(erased, Iterable) else [erased], cells)
    found = np.flatnonzero(patterns == pattern)
    if not found.size:
        raise InputError(
            f"there is no branch for the erased cells {list(cells_in(pattern))}, "
            "because only chosen patterns were solved. Include this one among them."
        )
    return int(found[0])


def cell_probabilities(erasure: ErasureProbability, cells: int) -> Array:
    """The erasure probability of each cell."""
    values = listed_values(erasure, "erasure probabilities")
    if not is_several(erasure):
        return np.full(cells, check_probability(values[0], "the erasure probability"))
    if len(values) != cells:
        raise InputError(
            f"{len(values)} erasure probabilities were given for {cells} cells. "
            "Give one for each cell, or a single erasure probability, which is not a list."
        )
    return np.array([check_probability(value, "an erasure probability") for value in values])


def checked_erasures(erasure: float | Sequence[float]) -> list[float]:
    """One or several erasure probabilities, each for all cells, as a list."""
    values = listed_values(erasure, "erasure probabilities")
    if not values:
        raise InputError("no erasure probability was given. Give at least one, such as 0.3.")
    return [check_probability(value, "the erasure probability") for value in values]


def per_round(erasure: Array, rounds: int) -> Array:
    """q = 1 − (1 − p)^(1/rounds), for the probability p of an erasure in the whole wait."""
    if rounds == 1:
        return erasure
    with np.errstate(divide="ignore"):
        return -np.expm1(np.log1p(-erasure) / rounds) + 0.0  # adding 0.0 turns -0.0 into 0.0


def pattern_probabilities(patterns: Array, cells: int, erasure: ErasureProbability) -> Array:
    """The probability of each pattern, when cells are erased independently."""
    per_cell = cell_probabilities(erasure, cells)
    return np.where(bits(patterns, cells), per_cell, 1 - per_cell).prod(axis=-1)


def place_states(states: Array, masks: Array, cells: int) -> Array:
    """Spread the bits of each state over the cells of each mask: shape (masks, states).

    All masks must select the same number of cells.
    """
    positions = np.nonzero(bits(masks, cells))[1].reshape(len(masks), -1)
    return (1 << positions) @ bits(states, positions.shape[1]).T


def split_amplitudes(isometry: Array, pattern: int) -> Array:
    """Codewords across an erasure: ``[codeword, retained state, erased state]``."""
    cells = len(isometry).bit_length() - 1
    erased = int(pattern).bit_count()
    mask = np.array([pattern])
    rows = place_states(np.arange(2 ** (cells - erased)), ~mask, cells)[0]
    columns = place_states(np.arange(2**erased), mask, cells)[0]
    return isometry.T[:, rows[:, None] | columns]
