"""Kernels for ``records.py``, one sector at a time. Each writes to its last argument.

``output`` is the sector's map times its amplitudes. Its first ``rows`` lead to output 0, and its
first ``columns`` belong to the vacuum's codeword. The link above the sector pairs that corner with
the opposite corner of ``above``, which has no branches if there is no such sector.
"""

from __future__ import annotations

from qiskit_qtel.core.kernels import kernel
from qiskit_qtel.core.types import Array


@kernel
def gather(codewords: Array, index: Array, factor: Array, amplitudes: Array) -> None:
    """``codewords[:, index] * factor``, with one branch for each candidate and pattern."""
    patterns, states, columns = index.shape
    for pattern in range(patterns):
        for i in range(states):
            for j in range(columns):
                basis_state, scale = index[pattern, i, j], factor[pattern, i, j]
                for candidate in range(len(codewords)):
                    branch = candidate * patterns + pattern
                    amplitudes[branch, i, j] = scale * codewords[candidate, basis_state]


@kernel
def scatter(by_amplitudes: Array, index: Array, factor: Array, by_codewords: Array) -> None:
    """Add the adjoint of :func:`gather`."""
    patterns, states, columns = index.shape
    for pattern in range(patterns):
        for i in range(states):
            for j in range(columns):
                basis_state, scale = index[pattern, i, j], factor[pattern, i, j]
                for candidate in range(len(by_codewords)):
                    branch = candidate * patterns + pattern
                    by_codewords[candidate, basis_state] += scale * by_amplitudes[branch, i, j]


@kernel
def add_link_values(
    amplitudes: Array,
    output: Array,
    above: Array,
    rows: int,
    columns: int,
    link: int,
    values: Array,
) -> None:
    """Output 1 of the sector goes to ``link``. Output 0 and the coherence go to the next."""
    count, height, width = output.shape
    for j in range(width):
        dark = 0 if j < columns else 2
        for i in range(amplitudes.shape[1]):
            for branch in range(count):
                entry = amplitudes[branch, i, j]
                values[branch, link + 1, dark] += entry.real * entry.real + entry.imag * entry.imag
        for i in range(rows, height):
            for branch in range(count):
                entry = output[branch, i, j]
                weight = entry.real * entry.real + entry.imag * entry.imag
                values[branch, link, dark + 1] += weight
                values[branch, link + 1, dark] -= weight
    top, left = above.shape[1] - rows, above.shape[2] - columns
    for i in range(rows):
        for j in range(columns):
            for branch in range(len(above)):
                zero, one = output[branch, i, j], above[branch, top + i, left + j]
                values[branch, link + 1, 4] += zero.real * one.real + zero.imag * one.imag


@kernel
def fill_by_output(
    output: Array,
    below: Array,
    above: Array,
    rows: int,
    columns: int,
    link: int,
    slopes: Array,
    by_output: Array,
) -> None:
    """The derivative of Σ ``slopes`` · values by ``output``, into zeros."""
    count, height, width = output.shape
    for i in range(rows, height):
        for j in range(width):
            dark = 0 if j < columns else 2
            for branch in range(count):
                gain = slopes[branch, link, dark + 1] - slopes[branch, link + 1, dark]
                by_output[branch, i, j] = 2 * gain * output[branch, i, j]
            if j >= columns:
                for branch in range(len(below)):
                    zero = below[branch, i - rows, j - columns]
                    by_output[branch, i, j] += slopes[branch, link, 4] * zero
    top, left = above.shape[1] - rows, above.shape[2] - columns
    for i in range(rows):
        for j in range(columns):
            for branch in range(len(above)):
                one = above[branch, top + i, left + j]
                by_output[branch, i, j] = slopes[branch, link + 1, 4] * one


@kernel
def fill_by_amplitudes(
    amplitudes: Array,
    isometry: Array,
    by_output: Array,
    rows: int,
    columns: int,
    link: int,
    slopes: Array,
    by_amplitudes: Array,
) -> None:
    """isometry†·``by_output``, and what the amplitudes add to output 0 by their own weight."""
    count, states, width = amplitudes.shape
    for k in range(states):
        for j in range(width):
            dark = 0 if j < columns else 2
            for branch in range(count):
                slope = slopes[branch, link + 1, dark]
                by_amplitudes[branch, k, j] = 2 * slope * amplitudes[branch, k, j]
            first_row = 0 if j < columns else rows
            for i in range(first_row, isometry.shape[1]):
                for branch in range(count):
                    entry = isometry[branch, i, k].conjugate()
                    by_amplitudes[branch, k, j] += entry * by_output[branch, i, j]
