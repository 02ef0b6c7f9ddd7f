"""The stability theorem: a small channel error can only move the Fisher information a little."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from qiskit_qtel.core.branch_table import BranchTable, check_tables, lossless_table
from qiskit_qtel.core.channels import choi_matrices, covariant_part, is_covariant
from qiskit_qtel.core.checks import check_integer, check_number, check_work_point
from qiskit_qtel.core.display import ShownAsTable, Table
from qiskit_qtel.core.errors import SolverError
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.outcomes import detector_probabilities
from qiskit_qtel.fisher.receiver import MINUS, PLUS, Receiver
from qiskit_qtel.fisher.retention import pair_information
from qiskit_qtel.fisher.source import Source, check_positive_probability
from qiskit_qtel.recovery.scs import solve_with_scs

_POINTS_ON_THE_CIRCLE = 16


@dataclass(frozen=True, eq=False, repr=False)
class Stability(ShownAsTable):
    """The GJC corollary beside the truth, per heralded mode. Arrays are ``[branch A, branch B]``.

    Attributes:
        error: ε_A + ε_B, capped at 1, which bounds the two-node half-diamond error.
        deviation: The largest operator norm of F − F₀ found on the circle ``|g| = g_max``.
        bound: s·C_F·ε + ``|s − 1/2|``·H_max, for the branch's coincidence probability s.
        mean_deviation: The deviation of the information averaged over all patterns.
        mean_bound: The mean of ``bound``, which bounds it.
    """

    error: Array
    deviation: Array
    bound: Array
    mean_deviation: float
    mean_bound: float

    def _table(self) -> Table:
        rows = [
            ("mean over patterns", f"{self.mean_deviation:.4f}", f"{self.mean_bound:.4f}"),
            ("worst pattern", f"{self.deviation.max():.4f}", f"{self.bound.max():.4f}"),
        ]
        return Table(
            "Stability of the heralded Fisher information", ("", "deviation", "bound"), rows
        )


def half_diamond_errors(table: BranchTable) -> Array:
    """Half the diamond distance of each branch's logical channel from the identity.

    Args:
        table: The branches of one node. If they are not covariant, each takes a semidefinite
            program.

    Returns:
        A number from 0 to 1 for each branch, of shape ``(len(table),)``. Qiskit's ``diamond_norm``
        is the full norm, twice this.
    """
    check_tables(table)
    if not is_covariant(table.images):
        differences = choi_matrices(table.images - lossless_table().images)
        return np.array([_half_diamond_norm(x) for x in differences])
    branches = zip(*covariant_part(table.images), strict=True)
    return np.array([_covariant_error(a, b, coherence) for a, b, coherence in branches])


def stability_constant(
    *, outcomes: int, tangent_norm_squared: float, least_probability: float, largest_qfi: float
) -> float:
    """The theorem's C in ‖F_Λ − F_Γ‖ ≤ C·ε, for any fixed measurement.

    Args:
        outcomes: K, the number of outcomes.
        tangent_norm_squared: S², the sum over parameters of the largest ‖∂ρ‖₁².
        least_probability: q₀, a floor under every ideal probability.
        largest_qfi: H_max, the largest operator norm of the input's QFI.

    Returns:
        The larger of K·S²·(2/q₀ + 1/q₀²) and 2·H_max/q₀. The ε that it multiplies is half a diamond
        distance.
    """
    check_positive_probability(least_probability, "the least probability")
    scale = check_integer(outcomes, "the number of outcomes", least=1) * check_number(
        tangent_norm_squared, "the squared tangent norm"
    )
    small_error = scale * (2 / least_probability + 1 / least_probability**2)
    return max(small_error, 2 * check_number(largest_qfi, "the largest QFI") / least_probability)


def stability(table_a: BranchTable, table_b: BranchTable, *, g_max: float = 0.5) -> Stability:
    """Evaluate the GJC corollary for four phases without mixing, on ``|g| ≤ g_max``.

    Args:
        table_a: The branch table of node A.
        table_b: The branch table of node B.
        g_max: The largest magnitude of the visibility, below 1.

    Returns:
        The bound for each pair of branches, beside the largest true deviation at 16 evenly spaced
        visibilities of that magnitude.
    """
    radius = abs(check_work_point(g_max))
    largest_qfi = 1 / (1 - radius**2)
    constant = stability_constant(
        outcomes=2,
        tangent_norm_squared=2,
        least_probability=(1 - radius) / 2,
        largest_qfi=largest_qfi,
    )
    receiver = Receiver(mixing=0)
    ideal = lossless_table().images
    outcomes = detector_probabilities(table_a, table_b, 0, receiver=receiver)[:, :, 0]
    success = outcomes[..., PLUS : MINUS + 1, PLUS : MINUS + 1].sum(axis=(2, 3))
    error = np.minimum(np.add.outer(half_diamond_errors(table_a), half_diamond_errors(table_b)), 1)
    bound = success * constant * error + np.abs(success - 0.5) * largest_qfi
    circle = radius * np.exp(2j * np.pi * np.arange(_POINTS_ON_THE_CIRCLE) / _POINTS_ON_THE_CIRCLE)
    changes = np.array(
        [
            pair_information(table_a.images, table_b.images, g, Source(), receiver)
            - pair_information(ideal, ideal, g, Source(), receiver)
            for g in circle
        ]
    )
    weights = np.outer(table_a.probabilities, table_b.probabilities)
    return Stability(
        error,
        _largest_norm(changes),
        bound,
        float(_largest_norm(np.einsum("ab,gabmn->gmn", weights, changes))),
        float(np.sum(weights * bound)),
    )


def _covariant_error(a: float, b: float, coherence: complex) -> float:
    """Half the diamond distance of one covariant channel from the identity."""

    def distance(share: float) -> float:
        """The trace distance on √share·|00> + √(1 - share)·|11>. One such input is the worst."""
        raised, lowered = share * (1 - a), (1 - share) * (1 - b)
        flipped = raised + lowered
        cross = 4 * share * (1 - share) * abs(1 - coherence) ** 2
        return (flipped + max(flipped, math.sqrt((raised - lowered) ** 2 + cross))) / 2

    # The distance is concave, so it has one peak. That is often an end, which SciPy never tries.
    peak = minimize_scalar(
        lambda share: -distance(share), bounds=(0, 1), method="bounded", options={"xatol": 1e-12}
    )
    if not peak.success:
        raise SolverError(
            f"the diamond norm was not found ({peak.message}). Check that each branch of the "
            "table is a channel."
        )
    return max(distance(0), distance(peak.x), distance(1))


def _half_diamond_norm(difference: Array) -> float:
    """For the Choi matrix J of a difference of channels: the most Tr(J·W) with 0 ⪯ W ⪯ ρ ⊗ 1.

    Qiskit's ``diamond_norm`` returns whatever SCS ends with, without a look at its status.
    """
    import cvxpy as cp

    scale = np.abs(difference).max()  # SCS needs data near one
    if scale == 0:
        return 0.0
    state, witness = cp.Variable((2, 2), hermitian=True), cp.Variable((4, 4), hermitian=True)
    unit = difference / scale
    overlap = cp.multiply(unit.real, cp.real(witness)) + cp.multiply(unit.imag, cp.imag(witness))
    constraints = [witness >> 0, cp.kron(state, np.eye(2)) >> witness, cp.trace(state) == 1]
    problem = cp.Problem(cp.Maximize(cp.sum(overlap)), constraints)
    remedy = "Check that each branch of the table is a channel."
    solve_with_scs(problem, tolerance=1e-8, result="the diamond norm", remedy=remedy)
    return float(scale * problem.value)


def _largest_norm(matrices: Array) -> Array:
    return np.abs(np.linalg.eigvalsh(matrices)).max(axis=(0, -1))
