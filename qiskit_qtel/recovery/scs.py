"""The one place that runs SCS, so that each of its statuses is looked at."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qiskit_qtel.core.errors import SolverError

if TYPE_CHECKING:
    import cvxpy as cp

_SOLVED, _INTERRUPTED = 1, -5
_ITERATIONS = 100_000


def solve_with_scs(problem: cp.Problem, *, tolerance: float, result: str, remedy: str) -> None:
    """Give the variables of ``problem`` their optimal values.

    SCS catches Ctrl-C itself, and ``problem.solve`` reports that like any failure. Only the raw
    status tells them apart, so the steps of ``solve`` are taken here one by one.

    Args:
        problem: The program.
        tolerance: SCS's absolute and relative tolerance.
        result: What is being computed, for the error message.
        remedy: What to try if SCS fails.

    Raises:
        SolverError: Unless SCS solved the program to that tolerance.
        KeyboardInterrupt: After Ctrl-C.
    """
    options = {"eps": tolerance, "max_iters": _ITERATIONS}
    data, chain, inverse = problem.get_problem_data("SCS", solver_opts=options)
    try:
        answer = chain.solve_via_data(problem, data, solver_opts=options)
    except ValueError as error:  # SCS refuses its data, or has no memory for them
        raise SolverError(f"SCS could not start on {result} ({error}). {remedy}") from error
    status, words = answer["info"]["status_val"], answer["info"]["status"].strip()
    if status == _INTERRUPTED:
        raise KeyboardInterrupt
    if status != _SOLVED:
        ending = f"SCS ended with the status {status}, {words!r}"
        raise SolverError(f"{ending}, so {result} cannot be trusted. {remedy}")
    problem.unpack_results(answer, chain, inverse)
