"""Minimise a loss over the channels onto two qubits that obey a selection rule."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from qiskit_qtel.core.linalg import dagger, polar
from qiskit_qtel.core.types import Array

Loss = Callable[[Array], tuple[float, Array]]
"""From the output operators ``[operator, 4, 4]`` to a value, and its derivative by them."""


@dataclass(frozen=True)
class Inputs:
    """Operators ``Σ mixing[operator, i, j] · words[i] · words[j]†``, which have low rank."""

    words: Array
    mixing: Array

    @property
    def columns(self) -> Array:
        """Both words side by side."""
        return np.hstack(list(self.words))

    def outputs(self, applied: Array) -> Array:
        """The output operators, from the stacked Kraus operators times :attr:`columns`."""
        rows = self._by_output_and_word(applied)
        products = (rows @ dagger(rows)).reshape(4, 2, 4, 2)
        return np.einsum("tij,oipj->top", self.mixing, products)

    def gradient(self, applied: Array, slope: Array) -> Array:
        """A loss's gradient by ``applied``, from its derivative by the outputs."""
        weights = 2 * np.einsum("top,tji->oipj", slope, self.mixing).reshape(8, 8)
        rows = (weights @ self._by_output_and_word(applied)).reshape(4, 2, len(applied) // 4, -1)
        return rows.swapaxes(1, 2).reshape(applied.shape)

    @staticmethod
    def _by_output_and_word(applied: Array) -> Array:
        return applied.reshape(4, len(applied) // 4, 2, -1).swapaxes(1, 2).reshape(8, -1)


def descend(start: Array, mask: Array, inputs: Inputs, loss: Loss, steps: int) -> Array:
    """L-BFGS over channels, whose stacked Kraus operators are the polar factor of free numbers.

    Args:
        start: The stacked operators, ``[(output, operator), input state]``.
        mask: The entries that may be non-zero. They fall into blocks, which are treated apart.
    """
    groups = _block_groups(mask)
    columns = inputs.columns
    sizes = [rows.size * states.shape[1] for rows, states in groups]

    def unpacked(point: Array) -> list[Array]:
        parts = np.split(np.ascontiguousarray(point).view(complex), np.cumsum(sizes)[:-1])
        return [x.reshape(*rows.shape, -1) for x, (rows, _) in zip(parts, groups, strict=True)]

    def value_and_gradient(point: Array) -> tuple[float, Array]:
        blocks = [
            _Blocks(free, columns[states])
            for free, (_, states) in zip(unpacked(point), groups, strict=True)
        ]
        applied = np.zeros((len(mask), columns.shape[1]), complex)
        for block, (rows, _) in zip(blocks, groups, strict=True):
            applied[rows] = block.applied()
        value, slope = loss(inputs.outputs(applied))
        by_applied = inputs.gradient(applied, slope)
        parts = [x.gradient(by_applied[rows]) for x, (rows, _) in zip(blocks, groups, strict=True)]
        return value, np.concatenate([part.ravel() for part in parts]).view(float)

    places = [(rows[:, :, None], states[:, None]) for rows, states in groups]
    point = np.concatenate([start[place].ravel() for place in places]).view(float)
    options = {"maxiter": steps, "ftol": 1e-11, "gtol": 1e-8, "maxcor": 6}
    found = minimize(value_and_gradient, point, jac=True, method="L-BFGS-B", options=options)
    kraus = np.zeros(mask.shape, complex)
    for place, free in zip(places, unpacked(found.x), strict=True):
        kraus[place] = polar(free)
    return kraus


class _Blocks:
    """Blocks F of one shape, whose polar factors F·(F†F)^(-1/2) act on ``columns``."""

    def __init__(self, free: Array, columns: Array) -> None:
        values, self.vectors = np.linalg.eigh(dagger(free) @ free)
        self.free = free
        self.roots = np.sqrt(values)[..., None]
        self.rotated = dagger(self.vectors) @ columns
        self.whitened = self.vectors @ (self.rotated / self.roots)

    def applied(self) -> Array:
        return self.free @ self.whitened

    def gradient(self, by_applied: Array) -> Array:
        """The gradient by F, from that by :meth:`applied`."""
        roots, across = self.roots, self.roots.swapaxes(1, 2)
        mixed = dagger(self.vectors) @ (dagger(self.free) @ by_applied) @ dagger(self.rotated)
        mixed /= roots * across * (roots + across)
        through_norm = self.vectors @ (mixed + dagger(mixed)) @ dagger(self.vectors)
        return by_applied @ dagger(self.whitened) - self.free @ through_norm


def _block_groups(mask: Array) -> list[tuple[Array, Array]]:
    """For each shape of block: the rows ``[block, row]`` and the inputs ``[block, state]``."""
    by_shape: dict[tuple[int, int], list[tuple[Array, Array]]] = {}
    for used_rows in np.unique(mask.T, axis=0):
        rows, states = np.flatnonzero(used_rows), np.flatnonzero(mask[used_rows.argmax()])
        by_shape.setdefault((len(rows), len(states)), []).append((rows, states))
    return [
        (np.array([rows for rows, _ in blocks]), np.array([states for _, states in blocks]))
        for blocks in by_shape.values()
    ]
