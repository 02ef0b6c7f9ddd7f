"""The main calculation: the retention of two encoded nodes, beside bare storage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.families import bare_code
from qiskit_qtel.core.checks import check_progress, check_type
from qiskit_qtel.core.patterns import checked_erasures
from qiskit_qtel.core.types import Array, Progress
from qiskit_qtel.fisher.retention import retention_curve
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.synthesis.node import CompiledNode, code_of
from qiskit_qtel.workflow.apparatus import Apparatus, checked_apparatus
from qiskit_qtel.workflow.envelope import parallel_depth
from qiskit_qtel.workflow.nodes import NodePair, prepare_nodes
from qiskit_qtel.workflow.plan import Plan
from qiskit_qtel.workflow.results import RunResult
from qiskit_qtel.workflow.rows import Comparison, RunRow
from qiskit_qtel.workflow.strata import sampling_error

DEFAULT_ERASURES = (0.1, 0.2, 0.3, 0.4, 0.5)

TYPICAL_MEAN_PHOTONS = 0.01
"""The faint light shown beside heralded light, unless another is stated: a laboratory source."""


def run_telescope(
    code_a: Code | CompiledNode,
    code_b: Code | CompiledNode | None = None,
    *,
    erasures: float | Sequence[float] = DEFAULT_ERASURES,
    apparatus: Apparatus | None = None,
    progress: Progress | None = None,
) -> RunResult:
    """The retention at each erasure probability, for heralded light and for faint light.

    Bare storage is one cell at each node, with the same engine, noise and receiver.

    Args:
        code_a: Node A's code. Or a compiled node, as from :func:`load_node`, whose circuits are
            run as they are, whatever recovery, coupling map or output cell the apparatus names.
        code_b: The same for node B, if it differs.
        erasures: One erasure probability, or several.
        apparatus: All else about the telescope. By default it is ideal, and the light heralded.
        progress: Called with the number of branches compiled and their total.

    Returns:
        The result, with one row for each erasure probability.

    >>> from qiskit_qtel import w_code
    >>> [row] = run_telescope(w_code(3), erasures=0.3).rows
    >>> round(row.starlight.encoded, 4), round(row.starlight.bare, 4)
    (0.6313, 0.49)
    """
    apparatus, erasures = checked_apparatus(apparatus), checked_erasures(erasures)
    if code_b is not None:
        check_type(code_of(code_b), Code, "node B's code", "A probability goes in as erasures=0.3.")
    nodes = (code_a, code_a if code_b is None else code_b)
    codes = (code_of(nodes[0]), code_of(nodes[1]))
    if isinstance(code_a, CompiledNode):
        apparatus = replace(apparatus, recovery=code_a.recoveries.kind)
    plan, pairs = prepare_nodes(nodes, erasures, apparatus, check_progress(progress))
    bare = _bare_storage(erasures, apparatus, plan)

    def comparisons(mean_photons: float | None) -> list[Comparison]:
        light = replace(apparatus.source, mean_photons=mean_photons)
        curves = (_retentions(nodes, light, apparatus).tolist() for nodes in (pairs, *bare))
        return [
            Comparison(
                encoded=encoded,
                bare=discarding,
                bare_read_anyway=reading,
                bare_cells=min(code.cells for code in codes),
                depth=_depth(pair),
                layer_time=apparatus.layer_time,
                source=light,
                standard_error=sampling_error(codes, pair.tables, light, apparatus.receiver),
            )
            for pair, encoded, discarding, reading in zip(pairs, *curves, strict=True)
        ]

    columns = comparisons(None), comparisons(apparatus.source.mean_photons or TYPICAL_MEAN_PHOTONS)
    rows = [
        RunRow(p, heralded, starlight, pair.tables, pair.compiled)
        for p, heralded, starlight, pair in zip(erasures, *columns, pairs, strict=True)
    ]
    return RunResult(
        codes,
        apparatus,
        tuple(rows),
        plan.engine,
        plan.description,
        isinstance(code_a, CompiledNode),
    )


def _bare_storage(
    erasures: Sequence[float], apparatus: Apparatus, plan: Plan
) -> tuple[list[NodePair], list[NodePair]]:
    """The one-cell code: discarded when flagged, like any cell, and read anyway.

    It has one sensible recovery and no couplings, so those settings are reset.
    """
    alone = replace(
        apparatus,
        recovery="dark-free",
        coupling="line",
        output_cell=None,
        samples=None,
        engine=plan.engine,
    )
    *discarding, intact = prepare_nodes([bare_code()] * 2, [*erasures, 0.0], alone)[1]
    reading = []
    for p, pair in zip(erasures, discarding, strict=True):
        table = pair.tables[0]
        good = (1 - p) * apparatus.noise.false_flag / (table.probabilities[1] or 1)
        flagged = good * intact.tables[0].images[0] + (1 - good) * table.images[1]
        reading.append(NodePair((replace(table, images=np.array([table.images[0], flagged])),) * 2))
    return discarding, reading


def _retentions(pairs: list[NodePair], source: Source, apparatus: Apparatus) -> Array:
    tables = zip(*(pair.tables for pair in pairs), strict=True)
    return retention_curve(*tables, source=source, receiver=apparatus.receiver)


def _depth(pair: NodePair) -> float:
    if not pair.compiled:
        return 0.0
    depths = [np.array([branch.depth for branch in node]) for node in pair.compiled]
    decoding = parallel_depth([table.probabilities for table in pair.tables], depths)
    return max(node.encoder.depth for node in pair.compiled) + decoding
