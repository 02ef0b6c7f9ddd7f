"""The batched solver: alternate over charge sectors, with one polar factor for each.

A sweep replaces the isometry of every even sector, then of every odd one, by the polar factor of
its gradient. At large weights that converges in a few sweeps. At small weights it can oscillate
or crawl, so each branch has its own damping, raised whenever its loss rises, and its sweeps are
extrapolated from the last few (Anderson acceleration).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_qtel.core.linalg import complex_normal, dagger, polar
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.objectives import Objective
from qiskit_qtel.recovery.sectors import Sector, outputs_of, pull, select, transfer

_SETTLED = 1e-9  # a sweep that moves the outputs less than this ends a branch
_LEAST_DAMPING = 1e-3  # holds a perfect recovery still, where the gradient is only rounding
_HISTORY = 6
_PLAIN_SWEEPS = 4


def petz_maps(sectors: list[Sector]) -> list[Array]:
    """The transpose channel for the maximally mixed input."""
    return [polar(dagger(sector.amplitudes)) for sector in sectors]


def widened(
    sectors: list[Sector], maps: list[Array], nudge: float = 0.05
) -> tuple[list[Sector], list[Array]]:
    """Nearby recoveries with as many Kraus operators as any channel can need.

    One operator for each column of a link is enough if αβ ≤ γ² and α, β ≥ 0, as for the fidelity
    and for weights from 2 up. Otherwise the optimum may need more.
    """
    sizes = [0, *(sector.amplitudes.shape[1] for sector in sectors), 0]
    rng = np.random.default_rng(0)  # any fixed nudge leaves the narrow subspace
    wide_sectors, wide_maps = [], []
    for i, (sector, narrow) in enumerate(zip(sectors, maps, strict=True)):
        rows = max(sizes[i + 1] + sizes[i + 2], sector.rows)
        lower_rows = max(sizes[i] + sizes[i + 1], narrow.shape[1] - sector.rows)
        wide = np.zeros((len(narrow), rows + lower_rows, sizes[i + 1]), complex)
        wide[:, : sector.rows] = narrow[:, : sector.rows]
        wide[:, rows : rows + narrow.shape[1] - sector.rows] = narrow[:, sector.rows :]
        wide_sectors.append(replace(sector, rows=rows))
        wide_maps.append(polar(wide + nudge * complex_normal(rng, *wide.shape[1:])))
    return wide_sectors, wide_maps


def improve(
    sectors: list[Sector], maps: list[Array], objective: Objective, *, sweeps: int
) -> list[Array]:
    """The recoveries after up to ``sweeps`` sweeps. None has a higher loss than it started with."""
    best = [isometry.copy() for isometry in maps]
    outputs = outputs_of(sectors, maps)
    shapes = [output.shape[1:] for output in outputs]
    active = np.arange(len(maps[0]))
    loss = objective.loss(*transfer(sectors, outputs))
    damping = np.full(len(active), _LEAST_DAMPING)
    point = kept = _joined(outputs)
    history = _History(point.shape)
    for sweep in range(sweeps):
        outputs = _parted(point, shapes)
        maps = sweep_once(sectors, outputs, objective, damping)
        image, new_loss = _joined(outputs), objective.loss(*transfer(sectors, outputs))
        better = new_loss <= loss + 1e-14 * (1 + np.abs(loss))
        for old, new in zip(best, maps, strict=True):
            old[active[better]] = new[better]
        kept, loss = np.where(better[:, None], image, kept), np.where(better, new_loss, loss)
        damping = np.where(better | history.extrapolated, damping, 2 * damping + 0.25)
        step = image - point
        moving = np.flatnonzero(np.vecdot(step, step) > _SETTLED**2)
        if not moving.size:
            break
        if moving.size < len(active):
            sectors, history = select(sectors, moving), history.select(moving)
            active, loss, damping, kept, step, better = (
                x[moving] for x in (active, loss, damping, kept, step, better)
            )
        point = kept if sweep < _PLAIN_SWEEPS else history.extrapolate(kept, step, better)
    return best


def sweep_once(
    sectors: list[Sector], outputs: list[Array], objective: Objective, damping: Array
) -> list[Array]:
    """Update ``outputs`` in place, and return the isometries that make them."""
    maps = {}
    for parity in (0, 1):
        slope = objective.slope(transfer(sectors, outputs))
        # A constant added to both populations' weights cannot move an optimum. It slows the step.
        inertia = (damping - np.minimum(slope[:2].min(axis=0), 0))[:, None, None]
        for i in range(parity, len(sectors), 2):
            target = pull(sectors, outputs, slope, i) + inertia * outputs[i]
            maps[i] = polar(target @ dagger(sectors[i].amplitudes))
            outputs[i] = maps[i] @ sectors[i].amplitudes
    return [maps[i] for i in range(len(sectors))]


class _History:
    """The last few sweeps of each branch, and the point to which they extrapolate."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.images = self.steps = np.zeros((shape[0], 0, shape[1]))
        self.usable = np.zeros((shape[0], 0), bool)
        self.extrapolated: Array = np.zeros(shape[0], bool)

    def select(self, branches: Array) -> _History:
        vars(self).update({name: values[branches] for name, values in vars(self).items()})
        return self

    def extrapolate(self, image: Array, step: Array, accepted: Array) -> Array:
        """The mix of past images with the shortest step. A rejected sweep clears the past."""
        self.usable &= accepted[:, None]
        changes = (self.steps - step[:, None]) * self.usable[:, :, None]
        gram = changes @ changes.swapaxes(1, 2)
        ridge = 1e-12 * np.einsum("bii->bi", gram) + 1e-40
        mix = np.linalg.solve(
            gram + ridge[:, :, None] * np.eye(gram.shape[1]), -changes @ step[:, :, None]
        )
        point = image + (mix.swapaxes(1, 2) @ (self.images - image[:, None]))[:, 0]
        self.extrapolated = self.usable.sum(axis=1) > 0
        self.images, self.steps, self.usable = (
            np.concatenate([past[:, 1 - _HISTORY :], now[:, None]], axis=1)
            for past, now in ((self.images, image), (self.steps, step), (self.usable, accepted))
        )
        return point


def _joined(outputs: list[Array]) -> Array:
    """One real row for each branch."""
    return np.concatenate([x.reshape(len(x), -1) for x in outputs], axis=1).view(float)


def _parted(point: Array, shapes: list[tuple[int, ...]]) -> list[Array]:
    values, outputs, start = point.view(complex), [], 0
    for rows, columns in shapes:
        outputs.append(values[:, start : start + rows * columns].reshape(-1, rows, columns))
        start += rows * columns
    return outputs
