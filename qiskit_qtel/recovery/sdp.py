"""The paper's semidefinite program, one branch at a time: the slow twin of the batched solver.

The unknown is the recovery's Choi matrix J, input first: its row 2x + r stands for the retained
state x and the output r. Covariance makes J block diagonal in r - charge(x).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from qiskit_qtel.core.errors import SolverError
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.choi import charge_shifts, input_marginal, nearest_channel
from qiskit_qtel.recovery.objectives import Objective
from qiskit_qtel.recovery.scs import solve_with_scs

if TYPE_CHECKING:
    import cvxpy as cp

# These are relative to the loss, which reaches 257 at the usual weight.
_TOLERANCES = (1e-7, 1e-10)


def sdp_recoveries(amplitudes: Array, objective: Objective) -> Iterator[Array]:
    """Ever closer Choi matrices of the best recovery, for ``[codeword, retained, erased]``.

    There is at least one, or a :class:`SolverError`.
    """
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
    remedy = "Try another weight, or the other solver."
    for tolerance in _TOLERANCES:
        try:
            solve_with_scs(problem, tolerance=tolerance, result="the recovery", remedy=remedy)
        except SolverError:
            if tolerance == _TOLERANCES[0]:
                raise
            return
        yield nearest_channel(real.value + 1j * imaginary.value)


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
