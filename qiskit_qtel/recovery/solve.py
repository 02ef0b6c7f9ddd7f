"""Solve the recovery of every erasure pattern of many codes at once."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.symmetric import check_one_mode_of_any_size, is_symmetric
from qiskit_qtel.core.checks import check_choice, check_list, check_number
from qiskit_qtel.core.defaults import DEFAULT_WEIGHT
from qiskit_qtel.core.errors import InputError, QtelWarning, SolverError
from qiskit_qtel.core.limits import MAX_CELLS, MAX_LISTED_CELLS, MAX_SDP_CELLS, check_size
from qiskit_qtel.core.patterns import all_patterns, pattern_of, split_amplitudes
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.barrier import MAX_UNKNOWNS, dual_size, solve_dual
from qiskit_qtel.recovery.by_count import RecoveriesByCount, chosen_by_count, solved_by_count
from qiskit_qtel.recovery.certificate import choi_gap, optimality_gap
from qiskit_qtel.recovery.choi import choi_of_kraus, transfer_of_choi
from qiskit_qtel.recovery.dark_free import best_dark_kraus, dark_free_maps
from qiskit_qtel.recovery.objectives import Infidelity, Objective, TangentLoss
from qiskit_qtel.recovery.own import (
    OwnRecovery,
    RecoveryChoice,
    check_own_recovery_serves,
    checked_recovery,
    is_own,
    own_recoveries,
)
from qiskit_qtel.recovery.recoveries import RecoverySet, recovery_set
from qiskit_qtel.recovery.sdp import sdp_recoveries
from qiskit_qtel.recovery.sectors import Sector, cut_into_sectors, select
from qiskit_qtel.recovery.solutions import Solution, batch_solutions, choi_solution
from qiskit_qtel.recovery.sweep import improve, petz_maps

BRANCH_RECOVERIES = ("tangent", "fidelity", "petz", "dark-free")
SOLVERS = ("sweep", "sdp")

GAP_TOLERANCE = 1e-6
"""A branch is certified when no recovery can have a loss lower by more than this."""

MAX_WEIGHT = 1024

_BATCH_AMPLITUDES = 2**16
_SWEEPS = 100


def solve_recoveries(
    codes: Iterable[Code],
    *,
    recovery: RecoveryChoice = "tangent",
    weight: float = DEFAULT_WEIGHT,
    solver: str = "sweep",
    branches: Iterable[Iterable[int]] | None = None,
) -> list[RecoverySet]:
    """The recoveries of each code. Codes of one size and charge are solved in one batch.

    A recovery of your own is a function ``recovery(code, erased)`` that returns a channel, or a
    mapping from ``erased`` to channels, which then serves every code. ``erased`` is a tuple of
    cells, in rising order.

    - A channel is a list of Kraus matrices of 2 x 2**retained, or any channel or ``Operator`` of
      ``qiskit.quantum_info``. The first retained cell is the lowest bit, as in Qiskit.
    - It must preserve the trace, to 1e-8, on the states that the codewords reach. Whatever it
      leaves out of other states, which only a missed flag brings, becomes the vacuum.
    - It must be covariant: for example, each operator removes a fixed number of excitations. Any
      other is refused. A virtual Z is added that makes λ real.
    - ``None``, or a missing key, gives that branch up: it delivers the vacuum. Only ``()``, where
      nothing is erased, must have a channel.

    Args:
        codes: The codes. They may differ in size and charge. Past 11 cells, a W or Dicke code gets
            one named recovery for each number of erased cells.
        recovery: ``"tangent"`` minimises 2(1-a)² + 2(1-b)² + 2·weight·(1-λ)². ``"fidelity"``
            maximises the entanglement fidelity. ``"petz"`` is the transpose channel.
            ``"dark-free"`` maximises λ subject to a = 1. The recovery that maximises the retention
            depends on both nodes: see :func:`solve_fisher_recoveries`. A function or a mapping is
            a recovery of your own, whose kind is ``"own"``.
        weight: The weight of the tangent loss.
        solver: ``"sweep"`` is the batched solver. It certifies every branch to 1e-6, and hands
            any that resists to Newton's method and then to ``"sdp"``, the paper's program in
            cvxpy. With either, a :class:`QtelWarning` reports branches that stay uncertified.
            Petz, dark-free and your own recoveries use neither.
        branches: Solve only these lists of erased cells, such as ``[[0], [0, 2]]``.

    Returns:
        One set for each code, in the order of ``codes``.

    >>> from qiskit_qtel import w_code
    >>> [recoveries] = solve_recoveries([w_code(4)])
    >>> round(recoveries[0, 2].b, 6)
    0.5
    """
    codes = check_list(codes, "codes", "[code]")
    if recovery == "fisher":
        raise InputError(
            "the 'fisher' recovery depends on both nodes, the erasure probability and the light. "
            "Call solve_fisher_recoveries(code_a, code_b, erasure)."
        )
    recovery, weight = checked_recovery(recovery, BRANCH_RECOVERIES), check_weight(weight)
    use_sdp = check_choice(solver, "the solver", SOLVERS) == "sdp"
    chosen = None if branches is None else _checked_branches(branches)
    for code in codes:
        check_one_mode_of_any_size(code)
        if is_own(recovery):
            check_own_recovery_serves(recovery, code)
    if isinstance(recovery, OwnRecovery):
        return [own_recoveries(code, recovery, _patterns(code.cells, chosen)) for code in codes]
    solved = _named_recoveries(codes, recovery, _objective(recovery, weight), use_sdp, chosen)
    for recoveries in solved:
        _warn_if_uncertified(recoveries, use_sdp)
    return solved


def _named_recoveries(
    codes: list[Code],
    kind: str,
    objective: Objective | None,
    use_sdp: bool,
    chosen: list[list[int]] | None,
) -> list[RecoverySet]:
    sets: dict[Code, RecoverySet] = {}
    groups = defaultdict(list)
    for code in codes:
        if use_sdp and objective is not None:
            check_size(code.cells, MAX_SDP_CELLS, "the SDP solver", "Use the sweep solver.")
        if chosen and code.cells > MAX_CELLS and is_symmetric(code):
            sets[code] = chosen_by_count(code, kind, objective, chosen)
        elif not chosen and code.cells > MAX_LISTED_CELLS and is_symmetric(code):
            sets[code] = solved_by_count(code, kind, objective)
        else:
            groups[code.cells, code.charge].append(code)
    patterns = {cells: _patterns(cells, chosen) for cells, _ in groups}
    for (cells, _), group in groups.items():
        solved: dict[tuple[Code, int], Solution] = {}
        if use_sdp and objective is not None:
            for key in _branches(group, patterns[cells]):
                solved[key] = _solve_by_sdp(*key, objective)
        else:
            for keys, sectors in batches(group, patterns[cells]):
                solved.update(zip(keys, _solve_batch(keys, sectors, kind, objective), strict=True))
        for code in group:
            solutions = [solved[code, pattern] for pattern in patterns[cells].tolist()]
            sets[code] = recovery_set(code, kind, patterns[cells], solutions)
    return [sets[code] for code in codes]


def solve_by_count(code: Code, recovery: str, weight: float = DEFAULT_WEIGHT) -> RecoveriesByCount:
    """The recoveries of a symmetric code of any size, one for each number of erased cells."""
    recoveries = solved_by_count(code, recovery, _objective(recovery, weight))
    _warn_if_uncertified(recoveries, by_sdp=False)
    return recoveries


def batches(
    codes: Sequence[Code], patterns: Array
) -> Iterator[tuple[list[tuple[Code, int]], list[Sector]]]:
    """The branches of like codes, in batches of one shape and of bounded memory."""
    charge = codes[0].charge
    most_branches = max(1, _BATCH_AMPLITUDES // math.comb(codes[0].cells + 1, charge + 1))
    sizes = np.bitwise_count(patterns)
    for size in np.unique(sizes):
        alike = patterns[sizes == size]
        step = max(1, most_branches // len(alike))
        for some in (codes[start : start + step] for start in range(0, len(codes), step)):
            isometries = np.array([code.isometry for code in some])
            for part in np.array_split(alike, math.ceil(len(alike) / most_branches)):
                yield _branches(some, part), cut_into_sectors(isometries, charge, part)


def check_weight(weight: float) -> float:
    """A tangent weight at which the certificate is still above rounding."""
    if not 0 < check_number(weight, "the weight") <= MAX_WEIGHT:
        raise InputError(f"the weight is {weight}. Give one above 0 and at most {MAX_WEIGHT:g}.")
    return float(weight)


def _solve_batch(
    keys: list[tuple[Code, int]], sectors: list[Sector], recovery: str, objective: Objective | None
) -> list[Solution]:
    retained = keys[0][0].cells - keys[0][1].bit_count()
    if recovery == "dark-free":
        return batch_solutions(*dark_free_maps(sectors), retained)
    maps = petz_maps(sectors)
    if objective is None:
        return batch_solutions(sectors, maps, retained)

    maps = improve(sectors, maps, objective, sweeps=_SWEEPS)
    gaps = optimality_gap(sectors, maps, objective)
    solved = batch_solutions(sectors, maps, retained, gaps, objective.slope)
    for branch in np.flatnonzero(~(gaps <= GAP_TOLERANCE)):
        alone = select(sectors, np.array([branch]))
        solved[branch] = _fall_back(*keys[branch], alone, objective, solved[branch])
    return solved


def _fall_back(
    code: Code, pattern: int, sectors: list[Sector], objective: Objective, swept: Solution
) -> Solution:
    """Try the other solvers in turn, and keep the best loss and the best bound of any."""
    best, floor = swept, objective.loss(*swept.values) - swept.gap
    if dual_size(sectors) <= MAX_UNKNOWNS:
        wide, maps, bound = solve_dual(sectors, objective)
        [found] = batch_solutions(
            wide, maps, code.cells - pattern.bit_count(), slope=objective.slope
        )
        floor = max(floor, bound)
        if objective.loss(*best.values) - floor > GAP_TOLERANCE:
            best = min(best, found, key=lambda solution: objective.loss(*solution.values))
    if objective.loss(*best.values) - floor > GAP_TOLERANCE and code.cells <= MAX_SDP_CELLS:
        # If SCS fails too, the recovery in hand is still valid, and its gap is reported.
        with contextlib.suppress(SolverError):
            found = _solve_by_sdp(code, pattern, objective)
            floor = max(floor, objective.loss(*found.values) - found.gap)
            best = min(best, found, key=lambda solution: objective.loss(*solution.values))
    return replace(best, gap=max(objective.loss(*best.values) - floor, 0))


def _warn_if_uncertified(recoveries: RecoverySet, by_sdp: bool) -> None:
    if doubtful := int(np.sum(recoveries.gap > GAP_TOLERANCE)):
        remedy = " The sweep solver is more accurate." if by_sdp else ""
        warnings.warn(
            f"{doubtful} recoveries of {recoveries.code.name!r} are valid channels, but are only "
            f"certified to within {recoveries.gap.max():.1e} of the least loss.{remedy}",
            QtelWarning,
            stacklevel=3,
        )


def _solve_by_sdp(code: Code, pattern: int, objective: Objective) -> Solution:
    amplitudes = split_amplitudes(code.isometry, pattern)

    def loss(choi: Array) -> float:
        return float(objective.loss(*transfer_of_choi(choi, amplitudes)))

    # Where the optimum leaves the vacuum dark, SCS's rounding would act as false photons. The
    # closed form is then exact, so it has the lower loss and takes the place of SCS's answer.
    candidates = [choi_of_kraus(best_dark_kraus(amplitudes))]
    for choi in sdp_recoveries(amplitudes, objective):
        candidates.append(choi)
        best = min(candidates, key=loss)
        floor = max(loss(x) - choi_gap(x, amplitudes, objective) for x in candidates)
        if loss(best) - floor <= GAP_TOLERANCE:
            break
    slope = objective.slope(transfer_of_choi(best, amplitudes)[:, None])[:, 0]
    return choi_solution(best, amplitudes, max(loss(best) - floor, 0), slope)


def _objective(recovery: str, weight: float) -> Objective | None:
    tangent = TangentLoss(check_weight(weight))
    objectives: dict[str, Objective] = {"tangent": tangent, "fidelity": Infidelity()}
    return objectives.get(check_choice(recovery, "the recovery", BRANCH_RECOVERIES))


def _checked_branches(branches: Iterable[Iterable[int]]) -> list[list[int]]:
    listed = check_list(branches, "branches", "[[0, 2]]")
    if not listed or not all(isinstance(erased, Iterable) for erased in listed):
        raise InputError(
            f"branches is {listed}. Give a list of erased cells for each branch, such as "
            "[[0, 2]], or [[]] for the branch with no erasure."
        )
    return [list(erased) for erased in listed]


def _patterns(cells: int, branches: list[list[int]] | None) -> Array:
    if branches is None:
        return all_patterns(cells)
    return np.unique([pattern_of(erased, cells) for erased in branches])


def _branches(codes: Sequence[Code], patterns: Array) -> list[tuple[Code, int]]:
    return [(code, pattern) for code in codes for pattern in patterns.tolist()]
