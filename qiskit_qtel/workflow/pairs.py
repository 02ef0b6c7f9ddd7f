"""Both nodes, simulated as an apparatus prescribes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.history import HistoryTable
from qiskit_qtel.core.instrument import Instrument
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.retention import retention_curve
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.histories.classes import history_instrument
from qiskit_qtel.histories.stretches import Stretches
from qiskit_qtel.recovery.by_count import RecoveriesByCount
from qiskit_qtel.recovery.recoveries import RecoverySet
from qiskit_qtel.simulation.by_count import node_by_count
from qiskit_qtel.simulation.engines import node_outcomes, warn_of_unused_errors
from qiskit_qtel.simulation.known_runs import KnownRuns
from qiskit_qtel.simulation.outcome import NodeOutcome
from qiskit_qtel.simulation.rounds import node_stretches, ready_for_rounds
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.synthesis.node import CompiledNode
from qiskit_qtel.workflow.apparatus import Apparatus, erasure_of_cells, noisy_sites
from qiskit_qtel.workflow.gate_costs import Layers, attenuated_stretches, expected_depth


@dataclass(frozen=True)
class NodePair:
    """Both nodes at one erasure probability.

    Attributes:
        instruments: The nodes with all that they record.
        tables: The nodes with their flags only.
        compiled: Their circuits. Empty if nothing was compiled.
        unfitted: The pair before its circuits were fitted, if fitting was tried.
        depth: The layers of the encoder, plus the expected layers of the slower node's recovery.
        stretches: With rounds, what the instruments are composed of. The tables are then those of
            the first round alone, and the depth counts all repairs.
        retained: The retentions that were worked out, as that is slow without the closed form.
        known: If a fit started from this pair, what Aer found, for a fit to other light.
    """

    instruments: tuple[Instrument, ...]
    tables: tuple[BranchTable, ...]
    compiled: tuple[CompiledNode, ...] = ()
    unfitted: NodePair | None = None
    depth: float = 0.0
    stretches: tuple[Stretches, ...] = ()
    retained: dict[tuple[Source, Receiver], float] = field(default_factory=dict)
    known: KnownRuns | None = None

    @classmethod
    def of_tables(cls, *tables: BranchTable) -> NodePair:
        return cls(tables, tables)

    def sorted_for(self, source: Source, tables: Sequence[HistoryTable] | None = None) -> NodePair:
        """The pair with its histories in classes that suit this light, or by ``tables``."""
        if not self.stretches:
            return self
        nodes = list(zip(self.stretches, tables or (None, None), strict=True))
        composed = {
            (stretches, table): history_instrument(stretches, source, table)
            for stretches, table in dict.fromkeys(nodes)
        }
        return replace(self, instruments=tuple(composed[node] for node in nodes), retained={})


def simulated_pairs(
    nodes: Sequence[RecoverySet | CompiledNode],
    erasures: Sequence[float],
    apparatus: Apparatus,
    engine: str,
    *,
    correct_phases: bool = False,
    known: KnownRuns | None = None,
) -> list[NodePair]:
    """Nodes A and B at each erasure probability.

    ``correct_phases`` first gives circuits the virtual Z of each reading that suits this noise.
    """
    places = list(zip(nodes, noisy_sites(apparatus, list(map(_site_cells, nodes))), strict=True))
    simulated = {
        place: _simulate_node(
            *place, erasures, apparatus, engine, correct_phases, known or KnownRuns()
        )
        for place in dict.fromkeys(places)
    }
    layers_of = cache(Layers.of)
    pairs = []
    for both in zip(*(simulated[place] for place in places), strict=True):
        compiled = tuple(x.circuits for x in both if x.circuits is not None)
        stretches = tuple(x.stretches for x in both if x.stretches is not None)
        tables = tuple(x.table for x in both)
        layers = [layers_of(node) for node in compiled]
        depth = expected_depth(layers, tables, stretches) if compiled else 0.0
        pair = NodePair(tuple(x.instrument for x in both), tables, compiled, None, depth, stretches)
        pairs.append(pair.sorted_for(apparatus.source))
    return pairs


def _site_cells(node: RecoverySet | CompiledNode) -> int:
    """The cells of a node that is solved by count are all alike, so one stands for them."""
    if isinstance(node, RecoveriesByCount):
        return 1
    return (node.recoveries if isinstance(node, CompiledNode) else node).code.cells


class _SimulatedNode(NamedTuple):
    instrument: Instrument
    table: BranchTable
    circuits: CompiledNode | None
    stretches: Stretches | None


def _simulate_node(
    node: RecoverySet | CompiledNode,
    noisy: NoisySite,
    erasures: Sequence[float],
    apparatus: Apparatus,
    engine: str,
    correct_phases: bool,
    known: KnownRuns,
) -> list[_SimulatedNode]:
    if isinstance(node, RecoveriesByCount):
        return [_simulate_by_count(node, p, apparatus) for p in erasures]
    node, noisy = ready_for_rounds(node, noisy, apparatus.rounds)
    warn_of_unused_errors(node, noisy)
    per_cell = [erasure_of_cells(p, apparatus) for p in erasures]
    read = apparatus.read_cells
    outcomes = node_outcomes(node, per_cell, noisy, engine=engine, read_cells=read, known=known)
    circuits = node if isinstance(node, CompiledNode) else None
    can_correct = read and engine == "aer" and noisy.site.has_free_phases
    if circuits is not None and correct_phases and can_correct:
        circuits, outcomes = _with_corrections(circuits, outcomes, middle_of(erasures))
    stretches: Sequence[Stretches | None] = [None] * len(erasures)
    if apparatus.rounds > 1:
        whole = node_stretches(
            circuits or node, per_cell, noisy, outcomes, engine=engine, known=known
        )
        stretches = [attenuated_stretches(x, circuits, apparatus.attenuation) for x in whole]
    if circuits is not None:
        gates = np.array([branch.gates for branch in circuits])
        outcomes = [x.attenuated(gates, apparatus.attenuation) for x in outcomes]
    return [
        _SimulatedNode(first.instrument(), first.table(), circuits, later)
        for first, later in zip(outcomes, stretches, strict=True)
    ]


def _simulate_by_count(
    node: RecoveriesByCount, erasure: float, apparatus: Apparatus
) -> _SimulatedNode:
    first, table, stretches = node_by_count(
        node,
        erasure_of_cells(erasure, apparatus),
        apparatus.noise,
        apparatus.read_cells,
        apparatus.rounds,
    )
    return _SimulatedNode(first, table, None, stretches)


def middle_of(erasures: Sequence[float]) -> int:
    """The position of the (lower) median, for which one set of circuits is tuned."""
    return int(np.argsort(erasures, kind="stable")[(len(erasures) - 1) // 2])


def retentions(pairs: Sequence[NodePair], source: Source, apparatus: Apparatus) -> Array:
    """The retention of each pair for this light."""
    setting = (source, apparatus.receiver)
    if new := [pair for pair in pairs if setting not in pair.retained]:
        instruments = zip(*(pair.instruments for pair in new), strict=True)
        curve = retention_curve(*instruments, source=source, receiver=apparatus.receiver)
        for pair, value in zip(new, curve.tolist(), strict=True):
            pair.retained[setting] = value
    return np.array([pair.retained[setting] for pair in pairs])


def per_cycle(pairs: Sequence[NodePair], apparatus: Apparatus) -> Array:
    """γ·R of each pair, for the apparatus's light."""
    slowdown = 1 + apparatus.layer_time * np.array([pair.depth for pair in pairs])
    return retentions(pairs, apparatus.source, apparatus) / slowdown


def _with_corrections(
    node: CompiledNode, outcomes: list[NodeOutcome], reference: int
) -> tuple[CompiledNode, list[NodeOutcome]]:
    angles = outcomes[reference].phases()
    branches = [
        replace(branch, corrections={int(work): float(row[work]) for work in np.flatnonzero(row)})
        for branch, row in zip(node, angles, strict=True)
    ]
    return replace(node, branches=tuple(branches)), [x.corrected(angles) for x in outcomes]
