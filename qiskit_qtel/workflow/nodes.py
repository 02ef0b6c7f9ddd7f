"""Take two codes through recovery, compiling and simulation, as an apparatus prescribes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from qiskit_qtel.codes.code import Code, check_one_mode
from qiskit_qtel.core.checks import check_choice, check_integer
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.patterns import cell_probabilities
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Array, Progress
from qiskit_qtel.recovery.fisher_optimal import solve_fisher_recoveries
from qiskit_qtel.recovery.recoveries import RecoverySet
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.simulation.noise import flag_statistics, warn_if_nothing_is_read
from qiskit_qtel.synthesis.branches import TARGETS
from qiskit_qtel.synthesis.coupling import coupling_map
from qiskit_qtel.synthesis.node import CompiledNode, check_whole_node, code_of, compile_nodes
from qiskit_qtel.workflow.apparatus import Apparatus, erasure_of_cells
from qiskit_qtel.workflow.pairs import NodePair, middle_of, simulated_pairs
from qiskit_qtel.workflow.plan import Plan, plan_for
from qiskit_qtel.workflow.strata import default_samples, sampled_tables
from qiskit_qtel.workflow.tuning import fitted_pairs

# Streams under an apparatus's seed. The codes of nodes A and B take 0 and 1.
COMPILE_STREAM, PATTERN_STREAM, RECORD_STREAM, SEARCH_STREAM, FIT_STREAM = 2, 3, 4, 5, 6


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
    warn_if_nothing_is_read(apparatus.noise, apparatus.read_cells)
    if given := [node for node in nodes if isinstance(node, CompiledNode)]:
        _check_given(given, apparatus)
        plan = plan_for(cells, replace(apparatus, compile=True, fit=False))
        return plan, simulated_pairs(given, erasures, apparatus, plan.engine)

    for code in codes:
        coupling_map(apparatus.coupling, code.cells)
        check_integer(apparatus.output_cell or 0, "the output cell", most=code.cells - 1)
        cell_probabilities(erasure_of_cells(erasures[0], apparatus), code.cells)
    plan = plan_for(cells, apparatus)
    if plan.sampled:
        return plan, _sampled(codes, erasures, apparatus)
    groups = _solved_pairs(codes, erasures, apparatus)
    distinct = list(dict.fromkeys(recoveries for pair, _ in groups for recoveries in pair))
    if not plan.compiled:
        by_group = [simulated_pairs(*group, apparatus, plan.engine) for group in groups]
        return plan, list(chain(*by_group))
    compiled = dict(zip(distinct, _compiled(distinct, apparatus, "logical", progress), strict=True))
    pairs = []
    for pair, sweep in groups:
        circuits = [compiled[recoveries] for recoveries in pair]
        if plan.fitted:
            rng = generator(seed_sequence(apparatus.seed, FIT_STREAM))
            pairs += fitted_pairs(circuits, sweep, apparatus, rng)
        else:
            pairs += simulated_pairs(circuits, sweep, apparatus, plan.engine, correct_phases=True)
    return plan, pairs


def compile_one_node(
    codes: Sequence[Code],
    node: int,
    erasures: Sequence[float],
    apparatus: Apparatus,
    *,
    target: str,
    progress: Progress | None = None,
) -> CompiledNode:
    """Node A (0) or B (1), with the circuits that a run gives it at the middle of ``erasures``."""
    for code in codes:
        check_one_mode(code)
    apparatus, middle = replace(apparatus, compile=True), [erasures[middle_of(erasures)]]
    plan = plan_for(max(code.cells for code in codes), apparatus)
    if plan.fitted or apparatus.read_cells:
        if check_choice(target, "the target", TARGETS) != "logical":
            raise InputError(
                "the paper's target fixes the whole recovery, so it can neither be fitted to noise "
                "nor have its work cells read. Use the logical target, or leave those options out."
            )
        [pair] = prepare_nodes(codes, middle, apparatus, progress)[1]
        return pair.compiled[node]
    [(solved, _)] = _solved_pairs(codes, middle, apparatus)
    # B takes its hints from A.
    return _compiled(list(dict.fromkeys(solved[: node + 1])), apparatus, target, progress)[-1]


def _check_given(nodes: Sequence[CompiledNode], apparatus: Apparatus) -> None:
    if len(nodes) == 1:
        raise InputError(
            "one node comes with its circuits, and the other is only a code. Compile that too, or "
            "give the codes of both."
        )
    if apparatus.compile is False:
        raise InputError("the nodes come as circuits, but compiling is switched off. Allow it.")
    if apparatus.fit:
        raise InputError("nodes that come as circuits are run as they are. Leave the fitting out.")
    for node in nodes:
        check_whole_node(node)
        if apparatus.engine == "exact" and any(x.fitted or not x.accepted for x in node):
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


def _solved_pairs(
    codes: Sequence[Code], erasures: Sequence[float], apparatus: Apparatus
) -> list[tuple[tuple[RecoverySet, RecoverySet], Sequence[float]]]:
    """Both nodes' recoveries, with the probabilities they serve. Equal nodes are one object."""
    code_a, code_b = codes
    if apparatus.recovery == "fisher":
        solve = partial(
            solve_fisher_recoveries, source=apparatus.source, receiver=apparatus.receiver
        )
        return [(solve(code_a, code_b, _flagged(p, apparatus)), [p]) for p in erasures]
    same = np.array_equal(code_a.isometry, code_b.isometry) and code_a._gates == code_b._gates
    distinct = codes[:1] if same else codes
    solved = solve_recoveries(distinct, recovery=apparatus.recovery, weight=apparatus.weight)
    return [((solved[0], solved[-1]), erasures)]


def _sampled(
    codes: Sequence[Code], erasures: Sequence[float], apparatus: Apparatus
) -> list[NodePair]:
    by_node = [
        sampled_tables(
            code,
            [float(_flagged(p, apparatus)) for p in erasures],
            apparatus.samples or default_samples(code),
            generator(seed_sequence(apparatus.seed, PATTERN_STREAM, node)),
            recovery=apparatus.recovery,
            weight=apparatus.weight,
        )
        for node, code in enumerate(codes)
    ]
    return [NodePair.of_tables(*tables) for tables in zip(*by_node, strict=True)]


def _flagged(erasure: float, apparatus: Apparatus) -> Array:
    """The chance of a flag, on all cells or on each."""
    return flag_statistics(np.array(erasure_of_cells(erasure, apparatus)), apparatus.noise)[0]
