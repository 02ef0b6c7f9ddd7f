"""The batched solver: alternate over charge sectors, with one polar factor for each.

A sweep replaces the isometry of every even sector, then of every odd one, by the polar factor of
its gradient. At large weights that converges in a few sweeps. At small weights it can oscillate
or crawl, so each branch has its own damping, raised whenever its loss rises, and its sweeps are
extrapolated from the last few (Anderson acceleration).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_qtel.core.linalg import complex_normal, dagger
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.objectives import Objective
from qiskit_qtel.recovery.sectors import Sector, outputs_of, reward_gradient, select, transfer
from qiskit_qtel.recovery.stacks import packed, polar_factors, product, product_with_adjoint

_SETTLED = 1e-9  # a sweep that moves the outputs less than this ends a branch
_LEAST_DAMPING = 1e-3  # holds a perfect recovery still, where the gradient is only rounding
_HISTORY = 6
_PLAIN_SWEEPS = 4


def petz_maps(sectors: list[Sector]) -> list[Array]:
    """The transpose channel for the maximally mixed input."""
    return [polar_factors(dagger(sector.amplitudes)) for sector in sectors]


def widened_recoveries(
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
        wide_maps.append(polar_factors(wide + nudge * complex_normal(rng, *wide.shape[1:])))
    return wide_sectors, wide_maps


def improve(
    sectors: list[Sector], maps: list[Array], objective: Objective, *, sweeps: int
) -> list[Array]:
    """The recoveries after up to ``sweeps`` sweeps. None has a higher loss than it started with."""
    from qiskit_qtel.recovery.anderson import extrapolated_points

    best = [isometry.astype(complex) for isometry in maps]
    sectors = [Sector(x.charge, packed(x.amplitudes), x.columns, x.rows) for x in sectors]
    outputs = outputs_of(sectors, maps)
    shapes = [output.shape[1:] for output in outputs]
    active = np.arange(len(maps[0]))
    loss = objective.loss(*transfer(sectors, outputs))
    damping = np.full(len(active), _LEAST_DAMPING)
    point = kept = _as_real_rows(outputs)
    past = np.empty((len(active), _HISTORY, 2, point.shape[1]))
    runs = np.zeros_like(active)
    for sweep in range(sweeps):
        outputs = _as_outputs(point, shapes)
        maps = sweep_once(sectors, outputs, objective, damping)
        image, new_loss = _as_real_rows(outputs), objective.loss(*transfer(sectors, outputs))
        step = image - point
        better = new_loss <= loss + 1e-14 * (1 + np.abs(loss))
        if better.all():
            improved = active
        else:
            improved, worse = active[better], ~better
            maps = [isometry[better] for isometry in maps]
            image[worse], new_loss[worse] = kept[worse], loss[worse]
            # If the sweep began at an extrapolated point, that takes the blame.
            blamed = worse & (runs[active] <= 1)
            damping[blamed] = 2 * damping[blamed] + 0.25
            runs[active[worse]] = -1 if sweep >= _PLAIN_SWEEPS else 0
        for old, new in zip(best, maps, strict=True):
            old[improved] = new
        kept, loss = image, new_loss
        moving = np.flatnonzero(np.vecdot(step, step) > _SETTLED**2)
        if not moving.size:
            break
        if moving.size < len(active):
            sectors = select(sectors, moving)
            active, loss, damping, kept, step = (
                x[moving] for x in (active, loss, damping, kept, step)
            )
        point = (
            kept if sweep < _PLAIN_SWEEPS else extrapolated_points(past, runs, active, kept, step)
        )
    return best


def sweep_once(
    sectors: list[Sector], outputs: list[Array], objective: Objective, damping: Array
) -> list[Array]:
    """Update ``outputs`` in place, and return the isometries that make them."""
    maps = {}
    for parity in (0, 1):
        slope = objective.slope(transfer(sectors, outputs))
        # A constant added to both populations' weights cannot move an optimum. It slows the step.
        inertia = damping - np.minimum(np.minimum(slope[0], slope[1]), 0)
        for i in range(parity, len(sectors), 2):
            gradient = reward_gradient(sectors, outputs, slope, i, inertia)
            maps[i] = polar_factors(product_with_adjoint(gradient, sectors[i].amplitudes))
            outputs[i] = product(maps[i], sectors[i].amplitudes)
    return [maps[i] for i in range(len(sectors))]


def _as_real_rows(outputs: list[Array]) -> Array:
    """One real row for each branch."""
    return np.concatenate([x.reshape(len(x), -1) for x in outputs], axis=1).view(float)


def _as_outputs(point: Array, shapes: list[tuple[int, ...]]) -> list[Array]:
    values = point.view(complex)
    outputs, start = [], 0
    for rows, columns in shapes:
        part = packed(values[:, start : start + rows * columns])
        outputs.append(part.reshape(len(point), rows, columns))
        start += rows * columns
    return outputs
