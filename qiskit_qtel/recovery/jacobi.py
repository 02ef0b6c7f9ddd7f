"""Polar factors of many small matrices, by one-sided Jacobi rotations in kernels.

The shorter side of a matrix gives its *vectors*. Pairs of them are rotated until all are
orthogonal, which makes them the singular vectors times their values. An identity that is appended
to them records the rotations.

The work is held as ``[part, vector, entry, matrix]``, where the parts are real and imaginary. With
the matrix last, the processor rotates several matrices in one instruction.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from qiskit_qtel.core.kernels import kernel
from qiskit_qtel.core.types import Array

_MOST_SWEEPS = 40
_ROUNDING = 1e-30  # in a squared cosine, or in a squared length as a share of the squared norm
_UNDERFLOW = 1e-130  # a smaller squared length counts as zero, since it must be squared again


def jacobi_polar(matrices: Array, floor: float) -> Array:
    """The polar factors without the singular values up to ``floor``, or isometries if that is 0."""
    count, rows, columns = matrices.shape
    vectors = min(rows, columns)
    if vectors == 1 and not floor:
        factors = np.empty_like(matrices)
        flat = (count, rows * columns)
        _fill_unit_vectors(matrices.reshape(flat), factors.reshape(flat))
        return factors
    work = np.zeros((2, vectors, rows + columns, count))
    negligible = np.zeros(count)
    factors = np.empty_like(matrices)
    _load(matrices, work, negligible)
    if vectors > 1:
        _orthogonalise(work, _pairs(vectors), negligible, np.empty((4, count)))
    emptied = _normalise(work, negligible, floor**2)
    if emptied and not floor:
        _complete(work)
    _store(work, factors)
    return factors


@cache
def _pairs(vectors: int) -> Array:
    """Unsigned, which spares the kernel its checks for indices that count from the end."""
    return np.column_stack(np.tril_indices(vectors, -1)).astype(np.uint32)


@kernel
def _fill_unit_vectors(vectors: Array, units: Array) -> None:
    """The factors of single vectors, which need no rotation. A zero vector gets the first axis."""
    for m in range(len(vectors)):
        square = 0.0
        for k in range(vectors.shape[1]):
            square += (vectors[m, k] * vectors[m, k].conjugate()).real
        scale = 0.0 if square <= _UNDERFLOW else 1 / math.sqrt(square)
        for k in range(vectors.shape[1]):
            units[m, k] = scale * vectors[m, k]
        if scale == 0:
            units[m, 0] = 1


@kernel
def _load(matrices: Array, work: Array, negligible: Array) -> None:
    """Fill the zeroed ``work``, and find the squared length that is rounding in each matrix."""
    _, vectors, entries, count = work.shape
    length, is_wide = entries - vectors, matrices.shape[1] == vectors
    for m in range(count):
        norm = 0.0
        for x in range(vectors):
            work[0, x, length + x, m] = 1.0
            for k in range(length):
                entry = matrices[m, x, k] if is_wide else matrices[m, k, x]
                work[0, x, k, m], work[1, x, k, m] = entry.real, entry.imag
                norm += entry.real * entry.real + entry.imag * entry.imag
        negligible[m] = _ROUNDING * norm + _UNDERFLOW


@kernel
def _orthogonalise(work: Array, pairs: Array, negligible: Array, sums: Array) -> None:
    """Rotate each pair of vectors x and y in turn, until no matrix needs it."""
    _, vectors, entries, count = work.shape
    settled = 0
    for turn in range(_MOST_SWEEPS * len(pairs)):
        x, y = pairs[turn % len(pairs), 0], pairs[turn % len(pairs), 1]
        for m in range(count):
            sums[0, m] = sums[1, m] = sums[2, m] = sums[3, m] = 0.0
        for k in range(entries - vectors):
            for m in range(count):
                x_real, x_imag = work[0, x, k, m], work[1, x, k, m]
                y_real, y_imag = work[0, y, k, m], work[1, y, k, m]
                sums[0, m] += x_real * x_real + x_imag * x_imag
                sums[1, m] += y_real * y_real + y_imag * y_imag
                sums[2, m] += x_real * y_real + x_imag * y_imag
                sums[3, m] += x_real * y_imag - x_imag * y_real
        oblique = 0
        for m in range(count):  # the sums give way to the rotation's cosine and its complex sine
            xx, yy = sums[0, m], sums[1, m]
            overlap = sums[2, m] * sums[2, m] + sums[3, m] * sums[3, m]
            is_oblique = (
                (overlap > _ROUNDING * xx * yy) & (xx > negligible[m]) & (yy > negligible[m])
            )
            oblique += is_oblique
            half = (yy - xx) / 2
            side = math.fabs(half) + math.sqrt(half * half + overlap)
            scale = 1 / math.sqrt(side * side + overlap)
            sine = math.copysign(scale, half) if is_oblique else 0.0
            sums[0, m] = side * scale if is_oblique else 1.0
            sums[2, m] *= sine
            sums[3, m] *= sine
        settled = 0 if oblique else settled + 1
        if settled == len(pairs):
            break
        if not oblique:
            continue
        for k in range(entries):
            for m in range(count):
                x_real, x_imag = work[0, x, k, m], work[1, x, k, m]
                y_real, y_imag = work[0, y, k, m], work[1, y, k, m]
                cosine, sine_real, sine_imag = sums[0, m], sums[2, m], sums[3, m]
                work[0, x, k, m] = cosine * x_real - sine_real * y_real - sine_imag * y_imag
                work[1, x, k, m] = cosine * x_imag - sine_real * y_imag + sine_imag * y_real
                work[0, y, k, m] = cosine * y_real + sine_real * x_real - sine_imag * x_imag
                work[1, y, k, m] = cosine * y_imag + sine_real * x_imag + sine_imag * x_real


@kernel
def _normalise(work: Array, negligible: Array, least: float) -> int:
    """Give each vector length 1, or 0 if its square is at most ``least``. Count the latter."""
    _, vectors, entries, count = work.shape
    emptied = 0
    for x in range(vectors):
        for m in range(count):
            square = 0.0
            for k in range(entries - vectors):
                square += work[0, x, k, m] * work[0, x, k, m] + work[1, x, k, m] * work[1, x, k, m]
            is_short = square <= 2 * negligible[m] or square <= least
            emptied += is_short
            scale = 0.0 if is_short else 1 / math.sqrt(square)
            for k in range(entries - vectors):
                work[0, x, k, m] *= scale
                work[1, x, k, m] *= scale
    return emptied


@kernel
def _complete(work: Array) -> None:
    """Fill each empty vector with what the others leave of the axis that they cover least."""
    _, vectors, entries, count = work.shape
    for m in range(count):
        for x in range(vectors):
            axis, least = 0, 1.0
            for k in range(entries - vectors):
                if work[0, x, k, m] or work[1, x, k, m]:
                    break
                covered = 0.0
                for y in range(vectors):
                    real, imag = work[0, y, k, m], work[1, y, k, m]
                    covered += real * real + imag * imag
                if covered < least:
                    axis, least = k, covered
            else:
                scale = 1 / math.sqrt(1 - least)
                for k in range(entries - vectors):
                    rest = 1 + 0j if k == axis else 0j
                    for y in range(vectors):
                        if y != x:
                            overlap = complex(work[0, y, axis, m], -work[1, y, axis, m])
                            rest -= overlap * complex(work[0, y, k, m], work[1, y, k, m])
                    work[0, x, k, m], work[1, x, k, m] = scale * rest.real, scale * rest.imag


@kernel
def _store(work: Array, factors: Array) -> None:
    """Undo the recorded rotations on the unit vectors."""
    _, vectors, entries, count = work.shape
    length, is_wide = entries - vectors, factors.shape[1] == vectors
    for x in range(vectors):
        for k in range(length):
            row, column = (x, k) if is_wide else (k, x)
            for m in range(count):
                total = 0j
                for y in range(vectors):
                    turn = complex(work[0, y, length + x, m], -work[1, y, length + x, m])
                    total += turn * complex(work[0, y, k, m], work[1, y, k, m])
                factors[m, row, column] = total
