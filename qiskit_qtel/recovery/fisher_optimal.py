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
from qiskit_qtel.recovery.fisher_by_count import climbed_by_count
from qiskit_qtel.recovery.gain import BranchGain
from qiskit_qtel.recovery.objectives import TangentLoss
from qiskit_qtel.recovery.recoveries import RecoverySet, recovery_set
from qiskit_qtel.recovery.sectors import Sector
from qiskit_qtel.recovery.solutions import batch_solutions
from qiskit_qtel.recovery.solve import BRANCH_RECOVERIES, batches, solve_by_count, solve_recoveries
from qiskit_qtel.recovery.sweep import improve, petz_maps, widened
from qiskit_qtel.recovery.tables import solved_count_table, solved_table

_ROUNDS = 6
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
    no certificate. The light is heralded unless ``source`` has a mean photon number.

    Past 7 cells, both codes must be W or Dicke codes. They then get one recovery for each number of
    erased cells.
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

    def solved(name: str) -> list[RecoverySet]:
        if by_count:
            return [solve_by_count(code, name) for code in codes]
        return solve_recoveries(codes, recovery=name)

    def tables(pair: list[RecoverySet]) -> list[BranchTable]:
        return [_table(recoveries, erasure) for recoveries in pair]

    def score(pair: list[RecoverySet]) -> float:
        return retention(*tables(pair), source=setting[0], receiver=setting[1])

    pair = max(map(solved, BRANCH_RECOVERIES), key=score)
    best, starts = score(pair), [] if by_count else list(map(_climbing_starts, pair))
    for _ in range(_ROUNDS):
        before = best
        for node in (0, 1):
            current = tables(pair)
            direction = worst_direction(current[0], current[1], *setting)
            gain = BranchGain(direction, aligned_transfers(current[1 - node].maps), node)
            trial, own = list(pair), pair[node]
            if isinstance(own, RecoveriesByCount):
                trial[node] = climbed_by_count(own, current[node].probabilities, gain, _SWEEPS)
            else:
                trial[node] = _climbed(own, starts[node], gain)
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
        dark = widened(*dark_free_maps(sectors), nudge=1e-3)
        for start in (widened(sectors, tangent), widened(sectors, petz), dark):
            starts.append((patterns, *start))
    return starts


def _climbed(recoveries: RecoverySet, starts: list[_Start], gain: BranchGain) -> RecoverySet:
    code, best = recoveries.code, list(recoveries._solutions)
    for patterns, sectors, start in starts:
        maps = improve(sectors, start, gain, sweeps=_SWEEPS)
        retained = code.cells - patterns[0].bit_count()
        found = batch_solutions(sectors, maps, retained, slope=gain.slope)
        for pattern, solution in zip(patterns, found, strict=True):
            old, new = gain.loss(*np.array([best[pattern].values, solution.values]).T)
            if new < old - 1e-12:
                best[pattern] = solution
    return recovery_set(code, "fisher", recoveries.patterns, best)
