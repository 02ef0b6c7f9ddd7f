"""Both nodes' recoveries, as an apparatus prescribes: for every pattern, or for a sample."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from qiskit_qtel.codes.code import Code, own_gates
from qiskit_qtel.codes.symmetric import LargeSymmetricCode
from qiskit_qtel.core.patterns import per_round
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.fisher_optimal import solve_fisher_recoveries
from qiskit_qtel.recovery.own import is_own
from qiskit_qtel.recovery.recoveries import RecoverySet
from qiskit_qtel.recovery.solve import solve_by_count, solve_recoveries
from qiskit_qtel.simulation.noise import flag_statistics
from qiskit_qtel.workflow.apparatus import Apparatus, erasure_of_cells
from qiskit_qtel.workflow.method import is_solved_by_count
from qiskit_qtel.workflow.pairs import NodePair
from qiskit_qtel.workflow.strata import default_samples, sampled_tables
from qiskit_qtel.workflow.streams import PATTERN_STREAM


def solved_pairs(
    codes: Sequence[Code], erasures: Sequence[float], apparatus: Apparatus
) -> list[tuple[tuple[RecoverySet, RecoverySet], Sequence[float]]]:
    """Both nodes' recoveries, with the probabilities they serve. Equal nodes are one object."""
    code_a, code_b = codes
    if apparatus.recovery == "fisher":
        solve = partial(
            solve_fisher_recoveries, source=apparatus.source, receiver=apparatus.receiver
        )
        return [(solve(code_a, code_b, _flag_chance(p, apparatus)), [p]) for p in erasures]
    recovery, weight = apparatus.recovery, apparatus.weight
    # A user's function may tell equal codes apart, by their names.
    is_shared = code_a is code_b if is_own(recovery) else _are_equal(code_a, code_b)
    distinct = [code_a] if is_shared else [code_a, code_b]
    listed = [code for code in distinct if not is_solved_by_count(code, apparatus)]
    sets: dict[Code, RecoverySet] = {}
    if listed:
        solved = solve_recoveries(listed, recovery=recovery, weight=weight)
        sets.update(zip(listed, solved, strict=True))
    for code in distinct:
        if code not in sets:
            sets[code] = solve_by_count(code, str(recovery), weight)
    return [((sets[distinct[0]], sets[distinct[-1]]), erasures)]


def _are_equal(code_a: Code, code_b: Code) -> bool:
    if isinstance(code_a, LargeSymmetricCode) or isinstance(code_b, LargeSymmetricCode):
        return (code_a.cells, code_a.charges) == (code_b.cells, code_b.charges)
    same_codewords = np.array_equal(code_a.isometry, code_b.isometry)
    return same_codewords and own_gates(code_a) == own_gates(code_b)


def sampled_pairs(
    codes: Sequence[Code], erasures: Sequence[float], apparatus: Apparatus
) -> list[NodePair]:
    """The nodes at each erasure probability, each from a sample of its own patterns."""
    by_node = [
        sampled_tables(
            code,
            [float(_flag_chance(p, apparatus)) for p in erasures],
            apparatus.samples or default_samples(code, apparatus.recovery),
            generator(seed_sequence(apparatus.seed, PATTERN_STREAM, node)),
            recovery=apparatus.recovery,
            weight=apparatus.weight,
        )
        for node, code in enumerate(codes)
    ]
    return [NodePair.of_tables(*tables) for tables in zip(*by_node, strict=True)]


def _flag_chance(erasure: float, apparatus: Apparatus) -> Array:
    """The chance of a flag at one check, on all cells or on each."""
    chances = per_round(np.array(erasure_of_cells(erasure, apparatus)), apparatus.rounds)
    return flag_statistics(chances, apparatus.noise)[0]
