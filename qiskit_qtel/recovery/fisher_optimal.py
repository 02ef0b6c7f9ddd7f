"""Recoveries that maximise the retention itself, for one erasure probability and one light.

With the other node fixed, the retention is a sum over this node's branches, each a convex function
of its own channel. A convex function can have several local maxima, so each branch climbs from
three different recoveries and keeps the best. The nodes take turns until neither gains.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.symmetric import check_one_mode_of_any_size, is_symmetric
from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.defaults import DEFAULT_WEIGHT
from qiskit_qtel.core.limits import MAX_FISHER_CELLS, check_size
from qiskit_qtel.core.types import Array, ErasureProbability
from qiskit_qtel.fisher.direction import aligned_transfers, worst_direction
from qiskit_qtel.fisher.receiver import Receiver, checked_setting
from qiskit_qtel.fisher.retention import retention
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.recovery.by_count import RecoveriesByCount
from qiskit_qtel.recovery.dark_free import dark_free_maps
from qiskit_qtel.recovery.fisher_by_count import climb_by_count
from qiskit_qtel.recovery.gain import LEAST_GAIN, BranchGain
from qiskit_qtel.recovery.objectives import TangentLoss
from qiskit_qtel.recovery.recoveries import RecoverySet, recovery_set
from qiskit_qtel.recovery.sectors import Sector
from qiskit_qtel.recovery.solutions import batch_solutions
from qiskit_qtel.recovery.solve import BRANCH_RECOVERIES, batches, solve_by_count, solve_recoveries
from qiskit_qtel.recovery.sweep import improve, petz_maps, widened_recoveries
from qiskit_qtel.recovery.tables import solved_count_table, solved_table

_MOST_TURNS = 6
_SETTLED = 1e-8
_SWEEPS = 200

_Start = tuple[list[int], list[Sector], list[Array]]  # a batch's patterns, sectors and maps


def solve_fisher_recoveries(
    code_a: Code,
    code_b: Code,
    erasure: ErasureProbability,
    *,
    source: Source | None = None,
    receiver: Receiver | None = None,
) -> tuple[RecoverySet, RecoverySet]:
    """Recoveries for both nodes that maximise the retention, with ideal gates and flags.

    The search starts from the best of the tangent, fidelity, Petz and dark-free recoveries and
    only accepts gains, so it is never worse than any of them. It finds a local maximum, and has
    no certificate.

    Args:
        code_a: Node A's code. Past 7 cells, both codes must be W or Dicke codes, which then get
            one recovery for each number of erased cells.
        code_b: Node B's code.
        erasure: The erasure probability of all cells, or a list with one for each cell.
        source: The light. It is heralded unless it has a mean photon number.
        receiver: The measurement. By default it is ideal.

    Returns:
        The recoveries of nodes A and B, of the kind ``"fisher"``. They are tuned to each other.
    """
    setting = checked_setting(source, receiver)
    codes = (code_a, code_b)
    for code in codes:
        check_one_mode_of_any_size(code)
    cells = max(code.cells for code in codes)
    by_count = cells > MAX_FISHER_CELLS and all(map(is_symmetric, codes))
    if not by_count:
        remedy = "Use dark-free or tangent, or W or Dicke codes at both nodes."
        check_size(cells, MAX_FISHER_CELLS, "the fisher recovery", remedy)

    def named_pair(name: str) -> list[RecoverySet]:
        if by_count:
            return [solve_by_count(code, name) for code in codes]
        return solve_recoveries(codes, recovery=name)

    def tables(pair: list[RecoverySet]) -> list[BranchTable]:
        return [_table(recoveries, erasure) for recoveries in pair]

    def score(pair: list[RecoverySet]) -> float:
        return retention(*tables(pair), source=setting[0], receiver=setting[1])

    pair = max(map(named_pair, BRANCH_RECOVERIES), key=score)
    best = score(pair)
    starts = [] if by_count else [_climbing_starts(recoveries) for recoveries in pair]
    for _ in range(_MOST_TURNS):
        before = best
        for node in (0, 1):
            current = tables(pair)
            direction = worst_direction(current[0], current[1], *setting)
            gain = BranchGain(direction, aligned_transfers(current[1 - node].maps), node)
            trial, recoveries = list(pair), pair[node]
            if isinstance(recoveries, RecoveriesByCount):
                trial[node] = climb_by_count(recoveries, current[node].probabilities, gain, _SWEEPS)
            else:
                trial[node] = _climb(recoveries, starts[node], gain)
            if (value := score(trial)) > best:
                pair, best = trial, value
        if best - before < _SETTLED:
            break
    return replace(pair[0], kind="fisher"), replace(pair[1], kind="fisher")


def _table(recoveries: RecoverySet, erasure: ErasureProbability) -> BranchTable:
    if isinstance(recoveries, RecoveriesByCount):
        return solved_count_table(recoveries, erasure)
    return solved_table(recoveries, erasure)


def _climbing_starts(recoveries: RecoverySet) -> list[_Start]:
    """Near the tangent and Petz recoveries, and very near the dark-free one for faint light."""
    starts = []
    for keys, sectors in batches([recoveries.code], recoveries.patterns):
        patterns, petz = [pattern for _, pattern in keys], petz_maps(sectors)
        tangent = improve(sectors, petz, TangentLoss(DEFAULT_WEIGHT), sweeps=_SWEEPS)
        dark = widened_recoveries(*dark_free_maps(sectors), nudge=1e-3)
        for start in (
            widened_recoveries(sectors, tangent),
            widened_recoveries(sectors, petz),
            dark,
        ):
            starts.append((patterns, *start))
    return starts


def _climb(recoveries: RecoverySet, starts: list[_Start], gain: BranchGain) -> RecoverySet:
    code, best = recoveries.code, list(recoveries._solutions)
    for patterns, sectors, start in starts:
        maps = improve(sectors, start, gain, sweeps=_SWEEPS)
        retained = code.cells - patterns[0].bit_count()
        found = batch_solutions(sectors, maps, retained, slope=gain.slope)
        for pattern, solution in zip(patterns, found, strict=True):
            old, new = gain.loss(*np.array([best[pattern].values, solution.values]).T)
            if new < old - LEAST_GAIN:
                best[pattern] = solution
    return recovery_set(code, "fisher", recoveries.patterns, best)
