"""Newton's method on the dual, for the rare branch on which sweeps crawl.

That happens when almost no coherence survives, so that nearly every recovery is nearly optimal.
First-order methods, SCS among them, then stall. Here the dual of ``certificate.py`` is followed
along its central path, with the slope (α, β, γ) among the unknowns. Every point on the way is
strictly feasible, and so proves a lower bound on the loss.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_qtel.core.linalg import dagger, hermitian_basis, hermitian_power, polar
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.objectives import Objective
from qiskit_qtel.recovery.sectors import Sector
from qiskit_qtel.recovery.sweep import improve

MAX_UNKNOWNS = 1200

_BARRIERS = np.geomspace(1, 1e-9, 10)
_NEWTON_STEPS = 50
_CENTRED, _CENTRED_AT_LAST = 0.5, 1e-5  # Newton decrements at which a barrier is left
_STRAY_WEIGHT = 1e-7  # the barrier leaves weights of its own order on operators that belong at 0

_Link = tuple[Array, Array, Array]  # slack = constant + Σ unknowns[used] · generators


def dual_size(sectors: list[Sector]) -> int:
    """The number of unknowns, whose cube is the cost of a step."""
    return 3 + sum(sector.amplitudes.shape[1] ** 2 for sector in sectors)


def solve_dual(
    sectors: list[Sector], objective: Objective
) -> tuple[list[Sector], list[Array], float]:
    """For a batch of one branch: sectors and maps of its recovery, and a bound below its loss."""
    # The loss is a sum of parabolas. With slope = start + spread·t, it is at least
    # loss(1, 1, 1) + (α + β + 2γ) - |t|²/2 - Σ Tr Y. The unknowns are t, then each sector's Y.
    doubled = np.array([1, 1, 2])
    start, at_zero = objective.slope(np.array([[1.0, 0]] * 3)).T
    spread = np.sqrt((at_zero - start) / doubled)
    sizes = [sector.amplitudes.shape[1] for sector in sectors]
    identity = np.concatenate([np.einsum("kii->k", hermitian_basis(size)).real for size in sizes])
    cost = np.concatenate([-spread * doubled, identity])
    parabola = np.zeros((len(cost), len(cost)))
    parabola[:3, :3] = np.eye(3)
    links = _links(sectors, start, spread)

    point = np.concatenate([np.zeros(3), identity * (1 + 2 * np.abs(start).sum())])
    for barrier in _BARRIERS:
        for _ in range(_NEWTON_STEPS):
            gradient, curvature = (cost + parabola @ point) / barrier, parabola / barrier
            for link in links:
                _, used, generators = link
                values, vectors = np.linalg.eigh(_slack(link, point))
                root = vectors / np.sqrt(np.where(values > 1e-300, values, np.inf))
                whitened = dagger(root) @ generators @ root
                flat = whitened.reshape(len(used), -1).view(float)
                gradient[used] -= whitened.trace(axis1=1, axis2=2).real
                curvature[used[:, None], used] += flat @ flat.T
            step = -np.linalg.solve(curvature, gradient)
            decrement = np.sqrt(abs(gradient @ step))
            point = point + step / (1 + decrement)
            if decrement < (_CENTRED_AT_LAST if barrier == _BARRIERS[-1] else _CENTRED):
                break

    slacks = [_slack(link, point) for link in links]
    bound = objective.loss(1, 1, 1) + start @ doubled - cost @ point - point[:3] @ point[:3] / 2
    if not min(np.linalg.eigvalsh(slack)[0] for slack in slacks) >= 0:
        bound = -np.inf
    wide, maps = _recovery(sectors, [_BARRIERS[-1] * np.linalg.inv(slack) for slack in slacks])
    # Inverting so small a slack costs digits, which a few sweeps restore.
    return wide, improve(wide, maps, objective, sweeps=20), float(bound)


def _links(sectors: list[Sector], start: Array, spread: Array) -> list[_Link]:
    zeros = [sector.zero[0] for sector in sectors]
    ones = [sector.one[0] for sector in sectors]
    # The lowest link has no states of the vacuum's codeword, and the highest none of the photon's.
    zeros.insert(0, ones[0][:0])
    ones.append(zeros[-1][:0])
    links, first = [], 3
    for zero, one in zip(zeros, ones, strict=True):
        lower, size = len(zero), len(zero) + len(one)
        rewards = np.zeros((3, size, size), complex)
        rewards[0, :lower, :lower] = zero @ dagger(zero)
        rewards[1, lower:, lower:] = one @ dagger(one)
        rewards[2, :lower, lower:] = zero @ dagger(one)
        rewards[2] += dagger(rewards[2])
        duals = [
            np.pad(hermitian_basis(lower), [(0, 0), (0, len(one)), (0, len(one))]),
            np.pad(hermitian_basis(len(one)), [(0, 0), (lower, 0), (lower, 0)]),
        ]
        generators = np.concatenate([-spread[:, None, None] * rewards, *duals])
        used = np.concatenate([np.arange(3), first + np.arange(len(generators) - 3)])
        links.append((-np.tensordot(start, rewards, 1), used, generators))
        first += lower**2
    return links


def _slack(link: _Link, point: Array) -> Array:
    constant, used, generators = link
    return constant + (point[used] @ generators.reshape(len(used), -1)).reshape(constant.shape)


def _recovery(sectors: list[Sector], blocks: list[Array]) -> tuple[list[Sector], list[Array]]:
    """On the central path, barrier·slack⁻¹ is a link's Choi block. Its root holds K0 and K1."""
    roots = [hermitian_power(block, 0.5, floor=_STRAY_WEIGHT) for block in blocks]
    maps = []
    for sector, below, above in zip(sectors, roots, roots[1:], strict=False):
        size = sector.amplitudes.shape[1]
        maps.append(polar(np.vstack([above[:, :size], below[:, -size:]]))[None])
    return [replace(x, rows=len(root)) for x, root in zip(sectors, roots[1:], strict=True)], maps
