"""Schedules of reference phases."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

import numpy as np

from qiskit_qtel.core.branch_table import lossless_table
from qiskit_qtel.core.checks import check_integer, check_list, check_work_point
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.retention import fisher_information
from qiskit_qtel.recovery.scs import solve_with_scs
from qiskit_qtel.theory.quantum import source_information


def oracle_receiver(visibility: complex, *, candidates: int = 16) -> Receiver:
    """The grid phase nearest to arg g and the one orthogonal to it, without mixing.

    It is a benchmark: it needs the answer.

    Args:
        visibility: The true complex visibility g, of magnitude below 1.
        candidates: The number of evenly spaced phases on [0, π) in the grid.

    Returns:
        A receiver that spends half of the modes at each of the two phases.
    """
    spacing = math.pi / check_integer(candidates, "the number of candidate phases", least=2)
    nearest = round(cmath.phase(check_work_point(visibility)) / spacing) * spacing
    return Receiver(phases=(nearest % math.pi, (nearest + math.pi / 2) % math.pi), mixing=0)


def robust_receiver(visibilities: Sequence[complex], *, candidates: int = 16) -> Receiver:
    """The weights on a grid of phases whose worst efficiency over ``visibilities`` is highest.

    The efficiency is the worst-direction ratio of the lossless receiver's information to the
    SSR-QFI. Maximising it is a semidefinite program. The receiver has no mixing.

    Args:
        visibilities: The complex visibilities that the source may have, each of magnitude below 1.
        candidates: The number of evenly spaced phases on [0, π) in the grid, from 2 to 256.

    Returns:
        A receiver with every phase of the grid. Some weights may be 0.
    """
    import cvxpy as cp

    check_integer(candidates, "the number of candidate phases", least=2, most=256)
    visibilities = check_list(visibilities, "visibilities", "[0.5, 0.5j]")
    if not visibilities:
        raise InputError("there are no visibilities to design for. Give at least one.")
    phases = np.arange(candidates) * math.pi / candidates
    table = lossless_table()
    weights, efficiency = cp.Variable(candidates, nonneg=True), cp.Variable()
    constraints = [cp.sum(weights) == 1]
    for visibility in visibilities:
        each = [
            fisher_information(table, table, visibility, receiver=Receiver(phases=[x], mixing=0))
            for x in phases
        ]
        mixed = cp.reshape(weights @ np.reshape(each, (-1, 4)), (2, 2), order="C")
        constraints.append(mixed >> efficiency * source_information(visibility))
    problem = cp.Problem(cp.Maximize(efficiency), constraints)
    solve_with_scs(problem, tolerance=1e-9, result="the design", remedy="Try fewer candidates.")
    shares = np.maximum(weights.value, 0)
    return Receiver(phases=phases.tolist(), weights=(shares / shares.sum()).tolist(), mixing=0)
