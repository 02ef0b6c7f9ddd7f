"""The main calculation: the retention of two encoded nodes, beside bare storage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.checks import check_progress, check_type
from qiskit_qtel.core.patterns import cell_probabilities
from qiskit_qtel.core.types import Progress
from qiskit_qtel.fisher.ceiling import ceiling_holds, ceiling_of
from qiskit_qtel.synthesis.node import CompiledNode, code_of
from qiskit_qtel.workflow.apparatus import (
    Apparatus,
    checked_apparatus,
    checked_sweep,
    erasure_of_cells,
)
from qiskit_qtel.workflow.bare import BareStorage, bare_storage
from qiskit_qtel.workflow.nodes import build_nodes
from qiskit_qtel.workflow.pairs import NodePair, retentions
from qiskit_qtel.workflow.placement import placed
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

    Bare storage is one cell at each node, with the same engine, noise and receiver. Where circuits
    are fitted, each light gets its own, and the rows hold those of the apparatus's light. So are a
    device's qubits chosen, if they are not named.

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
    apparatus = checked_apparatus(apparatus)
    erasures = checked_sweep(erasures, apparatus, DEFAULT_ERASURES)
    if code_b is not None:
        check_type(code_of(code_b), Code, "node B's code", "A probability goes in as erasures=0.3.")
    nodes = (code_a, code_a if code_b is None else code_b)
    codes = (code_of(nodes[0]), code_of(nodes[1]))
    if isinstance(code_a, CompiledNode):
        apparatus = replace(apparatus, recovery=code_a.recoveries.kind)
    progress = check_progress(progress)
    apparatus = placed(nodes, erasures, apparatus, progress)
    plan, built = build_nodes(nodes, erasures, apparatus, progress)
    stated = built.simulated(plan, apparatus)
    bare = bare_storage(erasures, apparatus, plan.engine, [code.cells for code in codes])

    def column(mean_photons: float | None) -> tuple[list[Comparison], list[NodePair]]:
        lit = replace(apparatus, source=replace(apparatus.source, mean_photons=mean_photons))
        refit = plan.fitted and mean_photons != apparatus.source.mean_photons
        pairs = built.simulated(plan, lit) if refit else stated
        return comparisons(codes, erasures, pairs, bare, lit), pairs

    heralded, _ = column(None)
    faint, faint_pairs = column(apparatus.source.mean_photons or TYPICAL_MEAN_PHOTONS)
    rows = [
        RunRow(p, bright, dim, pair.tables, pair.compiled, pair.instruments, other.instruments)
        for p, bright, dim, pair, other in zip(
            erasures, heralded, faint, stated, faint_pairs, strict=True
        )
    ]
    return RunResult(
        codes,
        apparatus,
        tuple(rows),
        plan.engine,
        plan.description,
        isinstance(code_a, CompiledNode),
        bare.sites(apparatus.source),
    )


def comparisons(
    codes: Sequence[Code],
    erasures: Sequence[float],
    pairs: Sequence[NodePair],
    bare: BareStorage,
    apparatus: Apparatus,
) -> list[Comparison]:
    """Each pair beside bare storage, for the apparatus's light."""
    light = apparatus.source
    encoded = retentions(pairs, light, apparatus).tolist()
    before = [pair.unfitted for pair in pairs if pair.unfitted is not None]
    unfitted = retentions(before, light, apparatus).tolist() if before else [None] * len(pairs)
    return [
        Comparison(
            encoded=encoded[row],
            unfitted=unfitted[row],
            ceiling=_ceiling(codes, erasures[row], apparatus),
            bare_cells=min(code.cells for code in codes),
            depth=pair.depth,
            layer_time=apparatus.layer_time,
            source=light,
            standard_error=sampling_error(codes, pair.tables, light, apparatus.receiver),
            **figures,
        )
        for row, (pair, figures) in enumerate(zip(pairs, bare.figures(light), strict=True))
    ]


def _ceiling(codes: Sequence[Code], erasure: float, apparatus: Apparatus) -> float | None:
    if not ceiling_holds(apparatus.source, apparatus.receiver):
        return None
    per_cell = erasure_of_cells(erasure, apparatus)
    return ceiling_of(np.concatenate([cell_probabilities(per_cell, x.cells) for x in codes]))
