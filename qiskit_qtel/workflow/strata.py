"""Large nodes: sample the erasure patterns, stratified by their number of erasures."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from qiskit_qtel.codes.code import Code, own_gates
from qiskit_qtel.codes.light_cone import reduced_branches
from qiskit_qtel.codes.symmetric import LargeSymmetricCode, is_symmetric
from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.channels import covariant_images
from qiskit_qtel.core.patterns import cells_in, pattern_probabilities
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.direction import branch_retentions
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.recovery.own import RecoveryChoice, is_own
from qiskit_qtel.recovery.solve import solve_by_count, solve_recoveries
from qiskit_qtel.recovery.tables import solved_count_table
from qiskit_qtel.synthesis.assembly import gate_depth

_SAMPLES, _SHALLOW_SAMPLES = 200, 2000
_SHALLOW_DEPTH = 2
_PATTERNS_AT_ONCE = 64


def default_samples(code: Code, recovery: RecoveryChoice) -> int:
    """A shallow encoder's branches differ more, but its light cone makes them cheap."""
    gates = own_gates(code)
    shallow = gates is not None and gate_depth(gates) <= _SHALLOW_DEPTH
    return _SHALLOW_SAMPLES if shallow and not is_own(recovery) else _SAMPLES


def sampled_tables(
    code: Code,
    erasures: Sequence[float],
    samples: int,
    rng: np.random.Generator,
    *,
    recovery: RecoveryChoice,
    weight: float,
) -> list[BranchTable]:
    """A table for each probability, in which every sampled pattern stands for its stratum."""
    if isinstance(code, LargeSymmetricCode):
        solved = solve_by_count(code, str(recovery), weight)
        return [solved_count_table(solved, p) for p in erasures]
    strata = np.array([_stratum_probabilities(code.cells, p) for p in erasures])
    if is_symmetric(code) and not is_own(recovery):
        counts = np.ones(code.cells + 1, int)
    else:
        shares = strata.max(axis=0)
        counts = np.maximum(np.round(samples * shares / shares.sum()), 2).astype(int)
    drawn = [rng.permutation(sector_states(code.cells, k))[:n] for k, n in enumerate(counts)]
    patterns = np.sort(np.concatenate(drawn))
    images = covariant_images(*_logical_channels(code, patterns, recovery, weight))
    sizes = np.bitwise_count(patterns)
    weights = strata[:, sizes] / np.bincount(sizes)[sizes]
    return [BranchTable(code.cells, patterns, row, images) for row in weights]


def sampling_error(
    codes: Sequence[Code], tables: Sequence[BranchTable], source: Source, receiver: Receiver
) -> float:
    """The standard error that sampling leaves in the retention, to first order.

    The two nodes are sampled independently and without replacement, so their variances add.
    """
    variance = 0.0
    for node, (code, table) in enumerate(zip(codes, tables, strict=True)):
        # A table is exact if it lists every pattern, or if one of each size stands for the rest.
        if len(table) in (2**code.cells, code.cells + 1):
            continue
        values = branch_retentions(*tables, source=source, receiver=receiver)[node]
        for size in range(code.cells + 1):
            stratum = np.bitwise_count(table.patterns) == size
            unseen = 1 - stratum.sum() / math.comb(code.cells, size)
            if unseen:
                spread = values[stratum].var(ddof=1) / stratum.sum()
                variance += table.probabilities[stratum].sum() ** 2 * unseen * spread
    return math.sqrt(variance)


def _stratum_probabilities(cells: int, erasure: float) -> Array:
    sizes = np.arange(cells + 1)
    of_one_pattern = pattern_probabilities(2**sizes - 1, cells, erasure)
    return of_one_pattern * [math.comb(cells, size) for size in sizes]


def _logical_channels(
    code: Code, patterns: Array, recovery: RecoveryChoice, weight: float
) -> Array:
    """Rows a, b and λ. Patterns are solved a few at a time, and their recoveries let go."""
    if is_own(recovery):  # it is written for the whole code, and not for a light cone
        branches = [(code, pattern) for pattern in patterns.tolist()]
    else:
        branches = reduced_branches(code, patterns.tolist())
    wanted = defaultdict(set)
    for part, pattern in branches:
        wanted[part, pattern.bit_count()].add(pattern)
    values: dict[tuple[Code, int], tuple[float, float, float]] = {}
    for (part, _), alike in wanted.items():
        for some in np.array_split(sorted(alike), math.ceil(len(alike) / _PATTERNS_AT_ONCE)):
            erased = map(cells_in, some)
            [solved] = solve_recoveries([part], recovery=recovery, weight=weight, branches=erased)
            values |= {(part, x.pattern): (x.a, x.b, x.coherence) for x in solved}
    return np.array([values[branch] for branch in branches]).T
