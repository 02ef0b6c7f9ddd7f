"""Channels on one or two cells, as matrices that act on density matrices flattened row by row."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Instruction

from qiskit_qtel.circuits.lowering import RESET_KRAUS
from qiskit_qtel.core.channels import positivity_fault
from qiskit_qtel.core.types import Array
from qiskit_qtel.simulation.errors import mixture

IDENTITY = np.eye(4, dtype=complex)

_ZERO_EIGENVALUE = 1e-14
_ROUNDING = 1e-12


class Channel(NamedTuple):
    """A superoperator, and its cells. The first of those is the low bit, as in Qiskit."""

    matrix: Array
    cells: tuple[int, ...]


def superoperator(kraus: Array) -> Array:
    """Σ K ⊗ conj(K), for ``kraus[..., operator, output, input]``."""
    size = kraus.shape[-1] ** 2
    products = np.einsum("...kac,...kbd->...abcd", kraus, kraus.conj())
    return products.reshape(*kraus.shape[:-3], size, size)


def ideal_superoperator(operation: Instruction) -> Array:
    """The superoperator of a gate or a reset."""
    if operation.name == "reset":
        return superoperator(RESET_KRAUS)
    return superoperator(np.asarray(operation.to_matrix(), complex)[None])


def side_by_side(first: Array, second: Array) -> Array:
    """Two channels of one cell each, as one of the pair."""
    halves = (x.reshape(2, 2, 2, 2) for x in (first, second))
    return np.einsum("abcd,efgh->eafbgchd", *halves).reshape(16, 16)


def in_sequence(channels: Iterable[Channel], cells: tuple[int, ...]) -> Array:
    """The channels one after another, as one matrix on ``cells``, which are one or two."""
    total = np.eye(4 ** len(cells), dtype=complex)
    for matrix, place in channels:
        if len(place) < len(cells):
            matrix = side_by_side(*(matrix if cell in place else IDENTITY for cell in cells))
        elif place != cells:
            matrix = _with_cells_exchanged(matrix)
        total = matrix @ total
    return total


def _with_cells_exchanged(matrix: Array) -> Array:
    return matrix.reshape((2,) * 8).transpose(1, 0, 3, 2, 5, 4, 7, 6).reshape(16, 16)


def fused(channels: Iterable[Channel]) -> Iterator[Channel]:
    """The same evolution in fewer steps: those on one cell join the next on its pair."""
    pending: dict[int, Array] = {}
    for matrix, cells in channels:
        if len(cells) == 1:
            pending[cells[0]] = matrix @ pending.get(cells[0], IDENTITY)
        elif pending.keys().isdisjoint(cells):
            yield Channel(matrix, cells)
        else:
            yield Channel(matrix @ side_by_side(*(pending.pop(x, IDENTITY) for x in cells)), cells)
    yield from (Channel(matrix, (cell,)) for cell, matrix in pending.items())


def fractional_power(matrix: Array, share: float) -> Array | None:
    """A channel of one cell to the principal power ``share``. ``None`` if that is no channel."""
    values, vectors = np.linalg.eig(matrix)
    values = np.where(np.abs(values) < _ZERO_EIGENVALUE, 0, values).astype(complex)
    inverse = np.linalg.pinv(vectors)
    part = vectors * values**share @ inverse
    is_root = np.allclose(vectors * values @ inverse, matrix, rtol=0, atol=_ROUNDING)
    images = part.reshape(1, 2, 2, 2, 2).transpose(0, 3, 4, 1, 2)
    return part if is_root and positivity_fault(images)[0] < _ROUNDING else None


def axes_around(cell: int, size: int) -> tuple[int, int, int]:
    """The shape that splits an axis of ``size`` states into higher cells, ``cell`` and lower."""
    return size // 2 ** (cell + 1), 2, 2**cell


def apply_to_cell(channel: Array, cell: int, operators: Array) -> Array:
    """A channel of one cell, on each of ``operators[operator, ket, bra]``."""
    axes = axes_around(cell, operators.shape[-1])
    result = np.tensordot(
        channel.reshape(2, 2, 2, 2), operators.reshape(-1, *axes, *axes), ((2, 3), (2, 5))
    )
    return np.moveaxis(result, (0, 1), (2, 5)).reshape(operators.shape)


def erasure_channels(flagged: Sequence[int], hidden: Array) -> Iterator[Channel]:
    """An erasure is a perfect reset: it takes none of the errors of a deliberate one."""
    for cell, unflagged_chance in enumerate(hidden):
        chance = 1 if cell in flagged else unflagged_chance
        if chance:
            yield Channel(superoperator(mixture(chance, RESET_KRAUS)), (cell,))
