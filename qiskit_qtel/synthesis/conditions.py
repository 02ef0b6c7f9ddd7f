"""What a circuit's final amplitudes must satisfy, as sparse real residuals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_qtel.core.types import Array


class Conditions(NamedTuple):
    """Each residual is Re Σ weight · conj(ψ[amplitude]) · ψ[partner] over its terms, less a value.

    A partner past the last amplitude stands for 1, which makes a term linear. The other terms of a
    residual make up a Hermitian form. The cost is the squared norm of the residuals. The error is
    their norm in units of the tolerances, and an error of at most 1 meets the goal.

    Attributes:
        size: The number of basis states of all cells.
        width: The number of columns. Input states of different charge can share one.
        states: The basis state of each amplitude. Whole charge sectors are listed.
        columns: The column of each amplitude.
        phased: ``[final phase, amplitude]``: whether that phase acts on it.
        starts: Where each residual's terms begin, and then their total.
    """

    size: int
    width: int
    states: Array
    columns: Array
    phased: Array
    starts: Array
    amplitudes: Array
    partners: Array
    weights: Array
    values: Array
    tolerances: Array


class Terms(NamedTuple):
    """The terms of some residuals, in the order of ``rows``, with their wanted values."""

    rows: Array
    amplitudes: Array
    partners: Array
    weights: Array
    values: Array
    tolerances: Array


def linear_terms(matrix: Array, wanted: Array, tolerance: float) -> Terms:
    """The real and imaginary parts of ``matrix @ ψ - wanted``."""
    parts = np.stack([matrix.conj(), 1j * matrix.conj()], axis=1).reshape(-1, matrix.shape[1])
    rows, amplitudes = np.nonzero(parts)
    values = np.column_stack([wanted.real, wanted.imag]).ravel()
    constant = np.full(len(rows), matrix.shape[1])
    tolerances = np.full(len(values), tolerance)
    return Terms(rows, amplitudes, constant, parts[rows, amplitudes], values, tolerances)


def conditions_on(
    cells: int, states: Array, columns: Array, phased: Array, *groups: Terms
) -> Conditions:
    """The residuals of all ``groups``, in the exact types for which the descent is compiled."""
    counts = [np.bincount(group.rows, minlength=len(group.values)) for group in groups]
    joined = Terms(*(np.concatenate(field) for field in zip(*groups, strict=True)))
    return Conditions(
        2**cells,
        int(columns.max()) + 1,
        np.array(states, np.int64),
        np.array(columns, np.int64),
        np.array(phased, bool, order="C"),
        np.concatenate([[0], *counts]).cumsum().astype(np.uint32),
        joined.amplitudes.astype(np.uint32),
        joined.partners.astype(np.uint32),
        joined.weights.astype(complex),
        joined.values.astype(float),
        joined.tolerances.astype(float),
    )
