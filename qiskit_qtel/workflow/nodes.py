"""Take two codes through recovery, compiling and simulation, as an apparatus prescribes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qiskit_qtel.codes.code import Code, check_one_mode
from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.checks import check_integer
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Progress
from qiskit_qtel.recovery.fisher_optimal import solve_fisher_recoveries
from qiskit_qtel.recovery.recoveries import RecoverySet
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.simulation.engines import branch_tables
from qiskit_qtel.simulation.noise import flag_statistics
from qiskit_qtel.synthesis.coupling import coupling_map
from qiskit_qtel.synthesis.node import CompiledNode, check_whole_node, code_of, compile_nodes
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
    nodes: Sequence[Code | CompiledNode],
    erasures: Sequence[float],
    apparatus: Apparatus,
    progress: Progress | None = None,
) -> tuple[Plan, list[NodePair]]:
    """The plan that was followed, and the two nodes at each erasure probability.

    Nodes that come compiled keep their circuits.
    """
    codes = [code_of(node) for node in nodes]
    for code in codes:
        check_one_mode(code)
    cells = max(code.cells for code in codes)
    if given := [node for node in nodes if isinstance(node, CompiledNode)]:
        _check_given(given, apparatus)
        plan = plan_for(cells, replace(apparatus, compile=True))
        solved = [(given[0].recoveries, given[1].recoveries)] * len(erasures)
        compiled = {node.recoveries: node for node in given}
        return plan, _simulated(solved, compiled, erasures, apparatus, plan)

    for code in codes:
        coupling_map(apparatus.coupling, code.cells)
        check_integer(apparatus.output_cell or 0, "the output cell", most=code.cells - 1)
    plan = plan_for(cells, apparatus)
    if plan.sampled:
        return plan, _sampled(codes, erasures, apparatus)
    solved = _solved_pairs(codes, erasures, apparatus)
    compiled = {}
    if plan.compiled:
        distinct = _distinct(solved)
        compiled = dict(
            zip(distinct, _compiled(distinct, apparatus, "logical", progress), strict=True)
        )
    return plan, _simulated(solved, compiled, erasures, apparatus, plan)


def compile_one_node(
    codes: Sequence[Code],
    node: int,
    erasure: float,
    apparatus: Apparatus,
    *,
    target: str,
    progress: Progress | None = None,
) -> CompiledNode:
    """Node A (0) or B (1), with the circuits that a run gives it. B takes its hints from A."""
    for code in codes:
        check_one_mode(code)
        plan_for(code.cells, replace(apparatus, compile=True))
    [pair] = _solved_pairs(codes, [erasure], apparatus)
    return _compiled(list(dict.fromkeys(pair[: node + 1])), apparatus, target, progress)[-1]


def _check_given(nodes: Sequence[CompiledNode], apparatus: Apparatus) -> None:
    if len(nodes) == 1:
        raise InputError(
            "one node comes with its circuits, and the other is only a code. Compile that too, or "
            "give the codes of both."
        )
    if apparatus.compile is False:
        raise InputError("the nodes come as circuits, but compiling is switched off. Allow it.")
    for node in nodes:
        check_whole_node(node)
        if node.missed and apparatus.engine == "exact":
            raise InputError(
                "some circuits differ from their solved channels, which are all that the exact "
                "engine sees. Use the Aer engine."
            )


def _compiled(
    sets: list[RecoverySet], apparatus: Apparatus, target: str, progress: Progress | None
) -> list[CompiledNode]:
    return compile_nodes(
        sets,
        coupling=apparatus.coupling,
        target=target,
        output_cell=apparatus.output_cell,
        seed=seed_sequence(apparatus.seed, COMPILE_STREAM),
        progress=progress,
    )


def _distinct(solved: list[tuple[RecoverySet, RecoverySet]]) -> list[RecoverySet]:
    return list(dict.fromkeys(recoveries for pair in solved for recoveries in pair))


def _simulated(
    solved: list[tuple[RecoverySet, RecoverySet]],
    compiled: Mapping[RecoverySet, CompiledNode],
    erasures: Sequence[float],
    apparatus: Apparatus,
    plan: Plan,
) -> list[NodePair]:
    tables: dict[tuple[RecoverySet, float], BranchTable] = {}
    for recoveries in _distinct(solved):
        node = compiled.get(recoveries)
        used_at = [p for p, pair in zip(erasures, solved, strict=True) if recoveries in pair]
        simulated = branch_tables(
            node or recoveries, used_at, engine=plan.engine, noise=apparatus.noise
        )
        if node is not None:
            gates = np.array([branch.gates for branch in node])
            simulated = [attenuated(table, gates, apparatus.attenuation) for table in simulated]
        tables |= {(recoveries, p): table for p, table in zip(used_at, simulated, strict=True)}
    return [
        NodePair(tuple(tables[x, p] for x in pair), tuple(compiled[x] for x in pair if compiled))
        for p, pair in zip(erasures, solved, strict=True)
    ]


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
