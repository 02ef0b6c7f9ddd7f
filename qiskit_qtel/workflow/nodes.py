"""Take two codes through recovery, compiling and simulation, as an apparatus prescribes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qiskit_qtel.codes.code import Code, check_one_mode
from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Progress
from qiskit_qtel.recovery.fisher_optimal import solve_fisher_recoveries
from qiskit_qtel.recovery.recoveries import RecoverySet
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.simulation.engines import branch_tables
from qiskit_qtel.simulation.noise import flag_statistics
from qiskit_qtel.synthesis.coupling import coupling_map
from qiskit_qtel.synthesis.node import CompiledNode, compile_nodes
from qiskit_qtel.workflow.apparatus import Apparatus
from qiskit_qtel.workflow.envelope import attenuated
from qiskit_qtel.workflow.plan import Plan, plan_for
from qiskit_qtel.workflow.strata import default_samples, sampled_tables

# Streams under an apparatus's seed. The codes of nodes A and B take 0 and 1.
COMPILE_STREAM, PATTERN_STREAM, RECORD_STREAM, SEARCH_STREAM = 2, 3, 4, 5


@dataclass(frozen=True)
class NodePair:
    """Both nodes at one erasure probability. ``compiled`` is empty if nothing was compiled."""

    tables: tuple[BranchTable, ...]
    compiled: tuple[CompiledNode, ...] = ()


def prepare_nodes(
    codes: Sequence[Code],
    erasures: Sequence[float],
    apparatus: Apparatus,
    progress: Progress | None = None,
) -> tuple[Plan, list[NodePair]]:
    """The plan that was followed, and the two nodes at each erasure probability."""
    for code in codes:
        check_one_mode(code)
        coupling_map(apparatus.coupling, code.cells)
    plan = plan_for(max(code.cells for code in codes), apparatus)
    if plan.sampled:
        return plan, _sampled(codes, erasures, apparatus)

    solved = _solved_pairs(codes, erasures, apparatus)
    distinct = list(dict.fromkeys(recoveries for pair in solved for recoveries in pair))
    compiled = {}
    if plan.compiled:
        seed = seed_sequence(apparatus.seed, COMPILE_STREAM)
        nodes = compile_nodes(distinct, coupling=apparatus.coupling, seed=seed, progress=progress)
        compiled = dict(zip(distinct, nodes, strict=True))
    tables: dict[tuple[RecoverySet, float], BranchTable] = {}
    for recoveries in distinct:
        node = compiled.get(recoveries)
        used_at = [p for p, pair in zip(erasures, solved, strict=True) if recoveries in pair]
        simulated = branch_tables(
            node or recoveries, used_at, engine=plan.engine, noise=apparatus.noise
        )
        if node is not None:
            gates = np.array([branch.gates for branch in node])
            simulated = [attenuated(table, gates, apparatus.attenuation) for table in simulated]
        tables |= {(recoveries, p): table for p, table in zip(used_at, simulated, strict=True)}
    return plan, [
        NodePair(tuple(tables[x, p] for x in pair), tuple(compiled[x] for x in pair if compiled))
        for p, pair in zip(erasures, solved, strict=True)
    ]


def compile_one_node(
    codes: Sequence[Code],
    node: int,
    erasure: float,
    apparatus: Apparatus,
    *,
    target: str,
    output_cell: int | None,
    progress: Progress | None = None,
) -> CompiledNode:
    """Node A (0) or B (1), with the circuits that a run gives it. B takes its hints from A."""
    for code in codes:
        check_one_mode(code)
        plan_for(code.cells, replace(apparatus, compile=True))
    [pair] = _solved_pairs(codes, [erasure], apparatus)
    return compile_nodes(
        dict.fromkeys(pair[: node + 1]),
        coupling=apparatus.coupling,
        target=target,
        output_cell=output_cell,
        seed=seed_sequence(apparatus.seed, COMPILE_STREAM),
        progress=progress,
    )[-1]


def _solved_pairs(
    codes: Sequence[Code], erasures: Sequence[float], apparatus: Apparatus
) -> list[tuple[RecoverySet, RecoverySet]]:
    """Both nodes' recoveries at each probability. One object stands wherever they are the same."""
    code_a, code_b = codes
    if apparatus.recovery == "fisher":
        source, receiver = apparatus.source, apparatus.receiver
        return [
            solve_fisher_recoveries(code_a, code_b, flagged, source=source, receiver=receiver)
            for flagged in _flag_probabilities(erasures, apparatus)
        ]
    same = np.array_equal(code_a.isometry, code_b.isometry) and code_a._gates == code_b._gates
    distinct = codes[:1] if same else codes
    solved = solve_recoveries(distinct, recovery=apparatus.recovery, weight=apparatus.weight)
    return [(solved[0], solved[-1])] * len(erasures)


def _sampled(
    codes: Sequence[Code], erasures: Sequence[float], apparatus: Apparatus
) -> list[NodePair]:
    by_node = [
        sampled_tables(
            code,
            _flag_probabilities(erasures, apparatus),
            apparatus.samples or default_samples(code),
            generator(seed_sequence(apparatus.seed, PATTERN_STREAM, node)),
            recovery=apparatus.recovery,
            weight=apparatus.weight,
        )
        for node, code in enumerate(codes)
    ]
    return [NodePair(tables) for tables in zip(*by_node, strict=True)]


def _flag_probabilities(erasures: Sequence[float], apparatus: Apparatus) -> list[float]:
    return flag_statistics(np.array(erasures), apparatus.noise)[0].tolist()
