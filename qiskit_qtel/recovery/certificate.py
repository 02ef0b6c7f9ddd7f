"""A proof, from the SDP's dual, of how far a recovery can be from the best one.

The loss is convex, so it lies above its tangent at the recovery in hand. No channel can therefore
lower it by more than the best channel raises the linear reward α·a + β·b + 2γ·λ. That reward is
Σ Tr(G·J) over the links, and it is at most Σ Tr Y[q] for any Hermitian Y with
Y[q] ⊕ Y[q + 1] ⪰ G on every link. Stationarity suggests Y = K†·∂reward/∂K̄, whose trace is the
reward in hand. Whatever must be added to make that Y feasible is the gap.
"""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.linalg import dagger
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.choi import dual_slack, transfer_of_choi
from qiskit_qtel.recovery.objectives import Objective
from qiskit_qtel.recovery.sectors import Sector, outputs_of, reward_gradient, transfer
from qiskit_qtel.recovery.stacks import product, product_with_adjoint


def optimality_gap(sectors: list[Sector], maps: list[Array], objective: Objective) -> Array:
    """For each branch, an upper bound on its loss minus the least loss of any recovery."""
    outputs = outputs_of(sectors, maps)
    slope = objective.slope(transfer(sectors, outputs))
    alpha, beta, gamma = slope[:, :, None, None]
    zeros = [sector.zero for sector in sectors]
    ones = [sector.one for sector in sectors]
    slack_zero, slack_one = [], []
    for i, sector in enumerate(sectors):
        by_map = product_with_adjoint(
            reward_gradient(sectors, outputs, slope, i), sector.amplitudes
        )
        dual = product(dagger(maps[i]), by_map)
        dual = (dual + dagger(dual)) / 2
        slack_zero.append(dual - alpha * product_with_adjoint(zeros[i], zeros[i]))
        slack_one.append(dual - beta * product_with_adjoint(ones[i], ones[i]))

    links = [slack_one[0]]
    for i in range(len(sectors) - 1):
        cross = -gamma * product_with_adjoint(zeros[i], ones[i + 1])
        upper = np.concatenate([slack_zero[i], cross], axis=2)
        lower = np.concatenate([dagger(cross), slack_one[i + 1]], axis=2)
        links.append(np.concatenate([upper, lower], axis=1))
    links.append(slack_zero[-1])
    deficits = np.array([np.maximum(-np.linalg.eigvalsh(link)[:, 0], 0) for link in links])
    sizes = np.array([sector.amplitudes.shape[1] for sector in sectors])
    return sizes @ np.maximum(deficits[:-1], deficits[1:])


def choi_gap(choi: Array, amplitudes: Array, objective: Objective) -> float:
    """The same kind of bound, for one recovery given as a dense Choi matrix."""
    slope = objective.slope(transfer_of_choi(choi, amplitudes)[:, None])[:, 0]
    lowest = np.linalg.eigvalsh(dual_slack(choi, amplitudes, slope))[0]
    return float(max(-lowest, 0) * amplitudes.shape[1])
