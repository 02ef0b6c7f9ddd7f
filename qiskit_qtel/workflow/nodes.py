"""Take two codes through recovery, compiling and simulation, as an apparatus prescribes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.symmetric import LargeSymmetricCode, check_one_mode_of_any_size
from qiskit_qtel.core.checks import check_choice, check_integer
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.history import HistoryTable
from qiskit_qtel.core.patterns import cell_probabilities, per_round
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Array, Progress
from qiskit_qtel.devices.device import site_of
from qiskit_qtel.recovery.fisher_optimal import solve_fisher_recoveries
from qiskit_qtel.recovery.recoveries import RecoverySet
from qiskit_qtel.recovery.solve import solve_by_count, solve_recoveries
from qiskit_qtel.simulation.by_count import check_countable
from qiskit_qtel.simulation.noise import flag_statistics, warn_if_nothing_is_read
from qiskit_qtel.synthesis.branches import TARGETS
from qiskit_qtel.synthesis.coupling import Coupling, coupling_map
from qiskit_qtel.synthesis.jobs import HERE, Workplace
from qiskit_qtel.synthesis.node import CompiledNode, check_whole_node, code_of, compile_nodes
from qiskit_qtel.synthesis.re_encoding import with_re_encoders
from qiskit_qtel.workflow.apparatus import Apparatus, devices_of, erasure_of_cells
from qiskit_qtel.workflow.pairs import NodePair, middle_of, simulated_pairs
from qiskit_qtel.workflow.plan import Plan, is_solved_by_count, plan_for_codes
from qiskit_qtel.workflow.strata import default_samples, sampled_tables
from qiskit_qtel.workflow.tuning import fitted_pairs

# Streams under an apparatus's seed. The codes of nodes A and B take 0 and 1.
COMPILE_STREAM, PATTERN_STREAM, RECORD_STREAM, SEARCH_STREAM, FIT_STREAM = 2, 3, 4, 5, 6
HISTORY_STREAM = 7


@dataclass(frozen=True)
class BuiltNodes:
    """Both nodes, solved and compiled, but not yet simulated.

    Attributes:
        groups: Nodes A and B, with the erasure probabilities that they serve.
        given: Whether they came as circuits, which are run as they are.
    """

    groups: Sequence[tuple[Sequence[Code | RecoverySet | CompiledNode], Sequence[float]]]
    given: bool = False

    def simulated(
        self, plan: Plan, apparatus: Apparatus, unfitted: Sequence[NodePair] = ()
    ) -> list[NodePair]:
        """The pair at each erasure probability, fitted to ``apparatus`` if the plan says so.

        A fit starts from the pairs ``unfitted``, if those are known already.
        """
        pairs: list[NodePair] = []
        for nodes, sweep in self.groups:
            circuits = [node for node in nodes if isinstance(node, CompiledNode)]
            solved = [node for node in nodes if not isinstance(node, Code)]
            if plan.sampled:
                pairs += _sampled([x for x in nodes if isinstance(x, Code)], sweep, apparatus)
            elif plan.fitted:
                rng = generator(seed_sequence(apparatus.seed, FIT_STREAM))
                plain = unfitted[len(pairs) : len(pairs) + len(sweep)]
                pairs += fitted_pairs(circuits, sweep, apparatus, rng, plain)
            else:
                pairs += simulated_pairs(
                    solved, sweep, apparatus, plan.engine, correct_phases=not self.given
                )
        return pairs


def prepare_nodes(
    nodes: Sequence[Code | CompiledNode],
    erasures: Sequence[float],
    apparatus: Apparatus,
    progress: Progress | None = None,
    *,
    history_tables: Sequence[HistoryTable] | None = None,
    workplace: Workplace = HERE,
) -> tuple[Plan, list[NodePair]]:
    """The plan that was followed, and the two nodes at each erasure probability.

    With rounds, their histories are sorted by ``history_tables`` if those are given.
    """
    plan, built = build_nodes(nodes, erasures, apparatus, progress, workplace)
    pairs = built.simulated(plan, apparatus)
    if history_tables is not None:
        pairs = [pair.sorted_for(apparatus.source, history_tables) for pair in pairs]
    return plan, pairs


def plan_of(nodes: Sequence[Code | CompiledNode], apparatus: Apparatus) -> Plan:
    """The plan for these nodes. Those that come compiled keep their circuits."""
    if given := [node for node in nodes if isinstance(node, CompiledNode)]:
        _check_given(given, apparatus)
        apparatus = replace(apparatus, compile=True, fit=False)
    codes = [code_of(node) for node in nodes]
    plan = plan_for_codes(codes, apparatus)
    for code in codes:
        if not plan.sampled and is_solved_by_count(code, apparatus):
            erasure = apparatus.cell_erasures or 0.0
            check_countable(code.cells, erasure, apparatus.noise, apparatus.rounds)
    return plan


def checked_plan(
    nodes: Sequence[Code | CompiledNode], erasures: Sequence[float], apparatus: Apparatus
) -> Plan:
    """The plan, once all that can be refused without any work has been."""
    codes = [code_of(node) for node in nodes]
    for code in codes:
        check_one_mode_of_any_size(code)
    for code, device in zip(codes, devices_of(apparatus), strict=False):
        if device.qubits is not None:
            site_of(device, code.cells)
    if not any(isinstance(node, CompiledNode) for node in nodes):
        for code in codes:
            coupling_map(apparatus.coupling, code.cells)
            check_integer(apparatus.output_cell or 0, "the output cell", most=code.cells - 1)
            cell_probabilities(erasure_of_cells(erasures[0], apparatus), code.cells)
    return plan_of(nodes, apparatus)


def build_nodes(
    nodes: Sequence[Code | CompiledNode],
    erasures: Sequence[float],
    apparatus: Apparatus,
    progress: Progress | None = None,
    workplace: Workplace = HERE,
) -> tuple[Plan, BuiltNodes]:
    """The plan, and as much solving and compiling as it asks for."""
    plan, codes = checked_plan(nodes, erasures, apparatus), [code_of(node) for node in nodes]
    warn_if_nothing_is_read(apparatus.noise, apparatus.read_cells)
    if any(isinstance(node, CompiledNode) for node in nodes):
        return plan, BuiltNodes([(nodes, erasures)], given=True)
    if plan.sampled:
        return plan, BuiltNodes([(codes, erasures)])
    groups = solved_pairs(codes, erasures, apparatus)
    if not plan.compiled:
        return plan, BuiltNodes(groups)

    couplings = [device.coupling_map for device in devices_of(apparatus)] or [apparatus.coupling]
    is_shared = len(couplings) == 1 or couplings[0] == couplings[1]
    compiled: list[dict[RecoverySet, CompiledNode]] = []
    for sides in [(0, 1)] if is_shared else [(0,), (1,)]:
        sets = list(dict.fromkeys(pair[side] for pair, _ in groups for side in sides))
        circuits = compiled_on(sets, couplings[sides[0]], apparatus, progress, workplace=workplace)
        compiled.append(dict(zip(sets, circuits, strict=True)))
    at_a, at_b = compiled[0], compiled[-1]
    return plan, BuiltNodes([([at_a[a], at_b[b]], sweep) for (a, b), sweep in groups])


def compile_one_node(
    codes: Sequence[Code],
    node: int,
    erasures: Sequence[float],
    apparatus: Apparatus,
    *,
    target: str,
    progress: Progress | None = None,
    workplace: Workplace = HERE,
) -> CompiledNode:
    """Node A (0) or B (1), with the circuits that a run gives it at the middle of ``erasures``."""
    for code in codes:
        check_one_mode_of_any_size(code)
    apparatus, middle = replace(apparatus, compile=True), [erasures[middle_of(erasures)]]
    plan = plan_for_codes(codes, apparatus)
    if plan.fitted or apparatus.read_cells:
        if check_choice(target, "the target", TARGETS) != "logical":
            raise InputError(
                "the paper's target fixes the whole recovery, so it can neither be fitted to noise "
                "nor have its work cells read. Use the logical target, or leave those options out."
            )
        [pair] = prepare_nodes(codes, middle, apparatus, progress, workplace=workplace)[1]
        return pair.compiled[node]
    [(solved, _)] = solved_pairs(codes, middle, apparatus)
    # B takes its hints from A.
    sets = list(dict.fromkeys(solved[: node + 1]))
    devices = devices_of(apparatus)
    coupling = devices[node].coupling_map if devices else apparatus.coupling
    return compiled_on(sets, coupling, apparatus, progress, target, workplace)[-1]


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


def compiled_on(
    sets: list[RecoverySet],
    coupling: Coupling,
    apparatus: Apparatus,
    progress: Progress | None,
    target: str = "logical",
    workplace: Workplace = HERE,
) -> list[CompiledNode]:
    """The nodes on one coupling map, with the apparatus's seed, output cell and rounds."""
    nodes = compile_nodes(
        sets,
        coupling=coupling,
        target=target,
        output_cell=apparatus.output_cell,
        seed=seed_sequence(apparatus.seed, COMPILE_STREAM),
        progress=progress,
        executor=workplace.executor,
        folder=workplace.folder,
    )
    return nodes if apparatus.rounds == 1 else list(map(with_re_encoders, nodes))


def solved_pairs(
    codes: Sequence[Code], erasures: Sequence[float], apparatus: Apparatus
) -> list[tuple[tuple[RecoverySet, RecoverySet], Sequence[float]]]:
    """Both nodes' recoveries, with the probabilities they serve. Equal nodes are one object."""
    code_a, code_b = codes
    if apparatus.recovery == "fisher":
        solve = partial(
            solve_fisher_recoveries, source=apparatus.source, receiver=apparatus.receiver
        )
        return [(solve(code_a, code_b, _flagged(p, apparatus)), [p]) for p in erasures]
    distinct = codes[:1] if _are_equal(code_a, code_b) else codes
    kind, weight = apparatus.recovery, apparatus.weight
    listed = [code for code in distinct if not is_solved_by_count(code, apparatus)]
    sets = dict(zip(listed, solve_recoveries(listed, recovery=kind, weight=weight), strict=True))
    solved = [sets[x] if x in sets else solve_by_count(x, kind, weight) for x in distinct]
    return [((solved[0], solved[-1]), erasures)]


def _are_equal(code_a: Code, code_b: Code) -> bool:
    if isinstance(code_a, LargeSymmetricCode) or isinstance(code_b, LargeSymmetricCode):
        return (code_a.cells, code_a.charges) == (code_b.cells, code_b.charges)
    return np.array_equal(code_a.isometry, code_b.isometry) and code_a._gates == code_b._gates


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
    """The chance of a flag at one check, on all cells or on each."""
    chances = per_round(np.array(erasure_of_cells(erasure, apparatus)), apparatus.rounds)
    return flag_statistics(chances, apparatus.noise)[0]
