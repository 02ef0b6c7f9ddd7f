"""Both nodes, simulated as an apparatus prescribes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.instrument import Instrument
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.retention import retention_curve
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.recovery.recoveries import RecoverySet
from qiskit_qtel.simulation.engines import node_outcomes
from qiskit_qtel.simulation.outcome import NodeOutcome
from qiskit_qtel.synthesis.node import CompiledNode
from qiskit_qtel.workflow.apparatus import Apparatus, erasure_of_cells
from qiskit_qtel.workflow.envelope import parallel_depth


@dataclass(frozen=True)
class NodePair:
    """Both nodes at one erasure probability.

    Attributes:
        instruments: With all that the nodes record.
        tables: With their flags only.
        compiled: Their circuits. Empty if nothing was compiled.
        unfitted: The pair before its circuits were fitted, if fitting was tried.
    """

    instruments: tuple[Instrument, ...]
    tables: tuple[BranchTable, ...]
    compiled: tuple[CompiledNode, ...] = ()
    unfitted: NodePair | None = None

    @classmethod
    def of_tables(cls, *tables: BranchTable) -> NodePair:
        return cls(tables, tables)

    @property
    def depth(self) -> float:
        """The encoder's depth, plus the expected depth of the slower node's recovery."""
        if not self.compiled:
            return 0.0
        depths = [np.array([branch.depth for branch in node]) for node in self.compiled]
        decoding = parallel_depth([table.probabilities for table in self.tables], depths)
        return max(node.encoder.depth for node in self.compiled) + decoding


def simulated_pairs(
    nodes: Sequence[RecoverySet | CompiledNode],
    erasures: Sequence[float],
    apparatus: Apparatus,
    engine: str,
    *,
    correct_phases: bool = False,
) -> list[NodePair]:
    """Nodes A and B at each erasure probability.

    ``correct_phases`` first gives circuits the virtual Z of each reading that suits this noise.
    """
    simulated = {}
    for node in dict.fromkeys(nodes):
        outcomes = node_outcomes(
            node,
            [erasure_of_cells(p, apparatus) for p in erasures],
            engine=engine,
            noise=apparatus.noise,
            read_cells=apparatus.read_cells,
        )
        circuits = node if isinstance(node, CompiledNode) else None
        if circuits is not None:
            gates = np.array([branch.gates for branch in circuits])
            outcomes = [x.attenuated(gates, apparatus.attenuation) for x in outcomes]
            if correct_phases and apparatus.read_cells and engine == "aer":
                circuits, outcomes = _corrected(circuits, outcomes, middle_of(erasures))
        simulated[node] = [(x.instrument(), x.table(), circuits) for x in outcomes]
    pairs = []
    for a, b in zip(*(simulated[node] for node in nodes), strict=True):
        instruments, tables, compiled = zip(a, b, strict=True)
        pairs.append(NodePair(instruments, tables, () if a[2] is None else compiled))
    return pairs


def middle_of(erasures: Sequence[float]) -> int:
    """The position of the (lower) median, for which one set of circuits is tuned."""
    return int(np.argsort(erasures, kind="stable")[(len(erasures) - 1) // 2])


def retentions(pairs: Sequence[NodePair], source: Source, apparatus: Apparatus) -> Array:
    """The retention of each pair for this light."""
    instruments = zip(*(pair.instruments for pair in pairs), strict=True)
    return retention_curve(*instruments, source=source, receiver=apparatus.receiver)


def _corrected(
    node: CompiledNode, outcomes: list[NodeOutcome], reference: int
) -> tuple[CompiledNode, list[NodeOutcome]]:
    angles = outcomes[reference].phases()
    branches = [
        replace(branch, corrections={int(work): float(row[work]) for work in np.flatnonzero(row)})
        for branch, row in zip(node, angles, strict=True)
    ]
    return replace(node, branches=tuple(branches)), [x.corrected(angles) for x in outcomes]
