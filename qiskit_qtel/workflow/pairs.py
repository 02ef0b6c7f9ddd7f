"""Both nodes, simulated as an apparatus prescribes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.instrument import Instrument
from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.site import layered_site
from qiskit_qtel.devices.timing import node_ticks
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.retention import retention_curve
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.recovery.recoveries import RecoverySet
from qiskit_qtel.simulation.engines import node_outcomes, warn_of_unused_errors
from qiskit_qtel.simulation.outcome import NodeOutcome
from qiskit_qtel.synthesis.node import CompiledNode
from qiskit_qtel.workflow.apparatus import Apparatus, erasure_of_cells, noisy_sites
from qiskit_qtel.workflow.envelope import parallel_depth


@dataclass(frozen=True)
class NodePair:
    """Both nodes at one erasure probability.

    Attributes:
        instruments: With all that the nodes record.
        tables: With their flags only.
        compiled: Their circuits. Empty if nothing was compiled.
        unfitted: The pair before its circuits were fitted, if fitting was tried.
        depth: The layers of the encoder, plus the expected layers of the slower node's recovery.
        retained: The retentions that were worked out, as that is slow without the closed form.
    """

    instruments: tuple[Instrument, ...]
    tables: tuple[BranchTable, ...]
    compiled: tuple[CompiledNode, ...] = ()
    unfitted: NodePair | None = None
    depth: float = 0.0
    retained: dict[tuple[Source, Receiver], float] = field(default_factory=dict)

    @classmethod
    def of_tables(cls, *tables: BranchTable) -> NodePair:
        return cls(tables, tables)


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
    codes = [x.recoveries.code if isinstance(x, CompiledNode) else x.code for x in nodes]
    places = list(zip(nodes, noisy_sites(apparatus, [code.cells for code in codes]), strict=True))
    simulated, layers = {}, {}
    for node, noisy in dict.fromkeys(places):
        warn_of_unused_errors(node, noisy)
        outcomes = node_outcomes(
            node,
            [erasure_of_cells(p, apparatus) for p in erasures],
            noisy,
            engine=engine,
            read_cells=apparatus.read_cells,
        )
        circuits = node if isinstance(node, CompiledNode) else None
        if circuits is not None:
            layers[node] = node_ticks(circuits, layered_site(noisy.site.cells), read_cells=False)
            gates = np.array([branch.gates for branch in circuits])
            outcomes = [x.attenuated(gates, apparatus.attenuation) for x in outcomes]
            if (
                correct_phases
                and apparatus.read_cells
                and engine == "aer"
                and noisy.site.has_free_phases
            ):
                circuits, outcomes = _corrected(circuits, outcomes, middle_of(erasures))
        simulated[node, noisy] = [(x.instrument(), x.table(), circuits) for x in outcomes]
    pairs = []
    for a, b in zip(*(simulated[place] for place in places), strict=True):
        instruments, tables, compiled = zip(a, b, strict=True)
        if not layers:
            pairs.append(NodePair(instruments, tables))
            continue
        encoders, recoveries = zip(*(layers[node] for node in nodes), strict=True)
        decoding = parallel_depth([table.probabilities for table in tables], list(recoveries))
        pairs.append(NodePair(instruments, tables, compiled, depth=max(encoders) + decoding))
    return pairs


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


def _corrected(
    node: CompiledNode, outcomes: list[NodeOutcome], reference: int
) -> tuple[CompiledNode, list[NodeOutcome]]:
    angles = outcomes[reference].phases()
    branches = [
        replace(branch, corrections={int(work): float(row[work]) for work in np.flatnonzero(row)})
        for branch, row in zip(node, angles, strict=True)
    ]
    return replace(node, branches=tuple(branches)), [x.corrected(angles) for x in outcomes]
