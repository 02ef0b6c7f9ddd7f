"""Take two codes through recovery, compiling and simulation, as an apparatus prescribes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.symmetric import check_one_mode_of_any_size
from qiskit_qtel.core.checks import check_choice
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.history import HistoryTable
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Progress
from qiskit_qtel.coupling.maps import Coupling
from qiskit_qtel.recovery.recoveries import RecoverySet
from qiskit_qtel.simulation.noise import warn_if_nothing_is_read
from qiskit_qtel.synthesis.branches import CRITERIA
from qiskit_qtel.synthesis.jobs import HERE, Workplace
from qiskit_qtel.synthesis.node import CompiledNode, code_of, compile_nodes
from qiskit_qtel.synthesis.re_encoding import with_re_encoders
from qiskit_qtel.workflow.apparatus import Apparatus, devices_of
from qiskit_qtel.workflow.method import Method, method_for_codes
from qiskit_qtel.workflow.pairs import NodePair, middle_of, simulated_pairs
from qiskit_qtel.workflow.requests import checked_method
from qiskit_qtel.workflow.solving import sampled_pairs, solved_pairs
from qiskit_qtel.workflow.streams import COMPILE_STREAM, FIT_STREAM
from qiskit_qtel.workflow.tuning import fitted_pairs


@dataclass(frozen=True)
class BuiltNodes:
    """Both nodes, solved and compiled, but not yet simulated.

    Attributes:
        groups: Nodes A and B, with the erasure probabilities that they serve.
        given: Whether they came as circuits, which are run as they are.
    """

    groups: Sequence[tuple[Sequence[Code | RecoverySet | CompiledNode], Sequence[float]]]
    given: bool = False

    def simulate(
        self, method: Method, apparatus: Apparatus, unfitted: Sequence[NodePair] = ()
    ) -> list[NodePair]:
        """The pair at each erasure probability, fitted to ``apparatus`` if the method says so.

        A fit starts from the pairs ``unfitted``, if those are known already.
        """
        pairs: list[NodePair] = []
        for nodes, sweep in self.groups:
            if method.sampled:
                codes = [node for node in nodes if isinstance(node, Code)]
                pairs += sampled_pairs(codes, sweep, apparatus)
            elif method.fitted:
                circuits = [node for node in nodes if isinstance(node, CompiledNode)]
                rng = generator(seed_sequence(apparatus.seed, FIT_STREAM))
                plain = unfitted[len(pairs) : len(pairs) + len(sweep)]
                pairs += fitted_pairs(circuits, sweep, apparatus, rng, plain)
            else:
                solved = [node for node in nodes if not isinstance(node, Code)]
                pairs += simulated_pairs(
                    solved, sweep, apparatus, method.engine, correct_phases=not self.given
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
) -> tuple[Method, list[NodePair]]:
    """The method that was followed, and the two nodes at each erasure probability.

    With rounds, their histories are sorted by ``history_tables`` if those are given.
    """
    method, built = build_nodes(nodes, erasures, apparatus, progress, workplace)
    pairs = built.simulate(method, apparatus)
    if history_tables is not None:
        pairs = [pair.sorted_for(apparatus.source, history_tables) for pair in pairs]
    return method, pairs


def build_nodes(
    nodes: Sequence[Code | CompiledNode],
    erasures: Sequence[float],
    apparatus: Apparatus,
    progress: Progress | None = None,
    workplace: Workplace = HERE,
) -> tuple[Method, BuiltNodes]:
    """The method, and as much solving and compiling as it asks for."""
    method = checked_method(nodes, erasures, apparatus)
    codes = [code_of(node) for node in nodes]
    warn_if_nothing_is_read(apparatus.noise, apparatus.read_cells)
    if any(isinstance(node, CompiledNode) for node in nodes):
        return method, BuiltNodes([(nodes, erasures)], given=True)
    if method.sampled:
        return method, BuiltNodes([(codes, erasures)])
    groups = solved_pairs(codes, erasures, apparatus)
    if not method.compiled:
        return method, BuiltNodes(groups)

    def compile_all(sets: list[RecoverySet], coupling: Coupling) -> dict[RecoverySet, CompiledNode]:
        distinct = list(dict.fromkeys(sets))
        circuits = compile_on_map(distinct, coupling, apparatus, progress, workplace=workplace)
        return dict(zip(distinct, circuits, strict=True))

    map_a, map_b = _coupling_of(apparatus, 0), _coupling_of(apparatus, 1)
    if map_a is map_b or map_a == map_b:  # in one call, so that B takes its hints from A
        at_a = at_b = compile_all([solved for pair, _ in groups for solved in pair], map_a)
    else:
        at_a = compile_all([a for (a, _), _ in groups], map_a)
        at_b = compile_all([b for (_, b), _ in groups], map_b)
    return method, BuiltNodes([([at_a[a], at_b[b]], sweep) for (a, b), sweep in groups])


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
    apparatus = replace(apparatus, compile=True)
    middle = [erasures[middle_of(erasures)]]
    method = method_for_codes(codes, apparatus)
    if method.fitted or apparatus.read_cells:
        if check_choice(target, "the target", CRITERIA) != "logical":
            raise InputError(
                "the paper's target fixes the whole recovery, so it can neither be fitted to noise "
                "nor have its work cells read. Use the logical target, or leave those options out."
            )
        _, [pair] = prepare_nodes(codes, middle, apparatus, progress, workplace=workplace)
        return pair.compiled[node]
    [(solved, _)] = solved_pairs(codes, middle, apparatus)
    # B takes its hints from A.
    sets = list(dict.fromkeys(solved[: node + 1]))
    coupling = _coupling_of(apparatus, node)
    return compile_on_map(sets, coupling, apparatus, progress, target, workplace)[-1]


def compile_on_map(
    sets: list[RecoverySet],
    coupling: Coupling,
    apparatus: Apparatus,
    progress: Progress | None,
    criterion: str = "logical",
    workplace: Workplace = HERE,
) -> list[CompiledNode]:
    """The nodes on one coupling map, with the apparatus's seed, output cell and rounds."""
    nodes = compile_nodes(
        sets,
        coupling=coupling,
        target=criterion,
        output_cell=apparatus.output_cell,
        seed=seed_sequence(apparatus.seed, COMPILE_STREAM),
        progress=progress,
        executor=workplace.executor,
        folder=workplace.folder,
    )
    return nodes if apparatus.rounds == 1 else list(map(with_re_encoders, nodes))


def _coupling_of(apparatus: Apparatus, node: int) -> Coupling:
    devices = devices_of(apparatus)
    return devices[node].coupling_map if devices else apparatus.coupling
