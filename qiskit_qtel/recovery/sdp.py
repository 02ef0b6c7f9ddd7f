"""The paper's semidefinite program, one branch at a time: the slow twin of the batched solver.

The unknown is the recovery's Choi matrix J, input first: its row 2x + r stands for the retained
state x and the output r. Covariance makes J block diagonal in r - charge(x).
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qiskit_qtel.core.errors import SolverError
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.choi import charge_shifts, input_marginal, nearest_channel
from qiskit_qtel.recovery.objectives import Objective

if TYPE_CHECKING:
    import cvxpy as cp

SCS_TOLERANCE = 1e-7
_SCS_ITERATIONS = 100_000


def solve_sdp(amplitudes: Array, objective: Objective) -> Array:
    """The Choi matrix of the best recovery, for ``amplitudes[codeword, retained, erased]``."""
    import cvxpy as cp

    states = amplitudes.shape[1]
    real, imaginary, positive = _covariant_choi(states)
    preserves_trace = [input_marginal(real) == np.eye(states), input_marginal(imaginary) == 0]

    def element(i: int, j: int) -> cp.Expression:
        """Re <i| Λ(|i><j|) |j>, for the logical channel Λ."""
        image = amplitudes[i] @ amplitudes[j].conj().T
        return cp.sum(
            cp.multiply(image.real, real[i::2, j::2])
            - cp.multiply(image.imag, imaginary[i::2, j::2])
        )

    # The phase of λ is free (a virtual Z), so it is enough to reward its real part.
    loss = objective.loss(element(0, 0), element(1, 1), element(0, 1))
    problem = cp.Problem(cp.Minimize(loss), positive + preserves_trace)
    problem.solve(solver=cp.SCS, eps=SCS_TOLERANCE, max_iters=_SCS_ITERATIONS)
    if problem.status != cp.OPTIMAL:
        raise SolverError(
            f"SCS ended with the status {problem.status!r}, so its recovery cannot be trusted. "
            "Try another weight, or the other solver."
        )
    return nearest_channel(real.value + 1j * imaginary.value)


def _covariant_choi(states: int) -> tuple[cp.Expression, cp.Expression, list[cp.Constraint]]:
    """Re J and Im J as direct sums of charge blocks, and the positivity of each block.

    The parts stay apart because cvxpy drops small real parts of the complex constants that J
    would otherwise be multiplied with.
    """
    import cvxpy as cp

    shifts = charge_shifts(states)
    real = imaginary = cp.Constant(np.zeros((2 * states, 2 * states)))
    positive = []
    for shift in np.unique(shifts):
        embedding = np.eye(2 * states)[:, shifts == shift]
        size = embedding.shape[1]
        block = cp.Variable((size, size), hermitian=size > 1)
        positive.append(block >> 0)
        real = real + embedding @ (cp.real(block) if size > 1 else block) @ embedding.T
        if size > 1:
            imaginary = imaginary + embedding @ cp.imag(block) @ embedding.T
    return real, imaginary, positive
