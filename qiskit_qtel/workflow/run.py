"""The main calculation: the retention of two encoded nodes, beside bare storage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.checks import check_progress, check_type
from qiskit_qtel.core.history import HistoryInstrument
from qiskit_qtel.core.patterns import cell_probabilities
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Progress
from qiskit_qtel.fisher.ceiling import ceiling_holds, ceiling_of
from qiskit_qtel.fisher.direction import worst_direction
from qiskit_qtel.histories.merging_loss import merging_loss
from qiskit_qtel.synthesis.node import CompiledNode, code_of
from qiskit_qtel.workflow.apparatus import (
    Apparatus,
    checked_apparatus,
    checked_sweep,
    erasure_of_cells,
)
from qiskit_qtel.workflow.bare import BareStorage, bare_storage
from qiskit_qtel.workflow.nodes import HISTORY_STREAM, BuiltNodes, build_nodes
from qiskit_qtel.workflow.pairs import NodePair, retentions
from qiskit_qtel.workflow.placement import placed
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
    bare = bare_storage(erasures, apparatus, plan.engine, [code.cells for code in codes])
    rows = _rows(codes, erasures, built, plan, bare, apparatus)
    if apparatus.rounds > 1:
        once = replace(apparatus, rounds=1)
        if apparatus.recovery == "fisher":  # the only kind that depends on the rounds
            built = build_nodes(nodes, erasures, once, progress)[1]
        rows = list(map(_beside, rows, _rows(codes, erasures, built, plan, bare, once)))
    return RunResult(
        codes,
        apparatus,
        tuple(rows),
        plan.engine,
        plan.description,
        isinstance(code_a, CompiledNode),
        bare.sites(apparatus.source),
    )


def _rows(
    codes: Sequence[Code],
    erasures: Sequence[float],
    built: BuiltNodes,
    plan: Plan,
    bare: BareStorage,
    apparatus: Apparatus,
) -> list[RunRow]:
    stated = built.simulated(plan, apparatus)

    def column(mean_photons: float | None) -> tuple[list[Comparison], list[NodePair]]:
        lit = replace(apparatus, source=replace(apparatus.source, mean_photons=mean_photons))
        if mean_photons == apparatus.source.mean_photons:
            pairs = stated
        elif plan.fitted:
            pairs = built.simulated(plan, lit)
        else:
            pairs = [pair.sorted_for(lit.source) for pair in stated]
        return comparisons(codes, erasures, pairs, bare, lit), pairs

    heralded, _ = column(None)
    faint, faint_pairs = column(apparatus.source.mean_photons or TYPICAL_MEAN_PHOTONS)
    return [
        RunRow(
            p,
            bright,
            dim,
            pair.tables,
            pair.compiled,
            pair.instruments,
            other.instruments,
            fmean(x.false_photons for x in other.stretches) if other.stretches else None,
        )
        for p, bright, dim, pair, other in zip(
            erasures, heralded, faint, stated, faint_pairs, strict=True
        )
    ]


def _beside(row: RunRow, once: RunRow) -> RunRow:
    heralded = replace(row.heralded, one_round=once.heralded)
    return replace(
        row, heralded=heralded, starlight=replace(row.starlight, one_round=once.starlight)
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
            **_of_histories(pair, apparatus),
        )
        for row, (pair, figures) in enumerate(zip(pairs, bare.figures(light), strict=True))
    ]


def _of_histories(pair: NodePair, apparatus: Apparatus) -> dict[str, Any]:
    instruments = [x for x in pair.instruments if isinstance(x, HistoryInstrument)]
    if not instruments:
        return {}
    direction = worst_direction(
        instruments[0], instruments[1], apparatus.source, apparatus.receiver
    )
    rng = generator(seed_sequence(apparatus.seed, HISTORY_STREAM))
    loss, error = merging_loss(pair.stretches, instruments, direction, rng)
    repairs = fmean(x.mean_repairs for x in pair.stretches)
    return {"repairs": repairs, "merging_loss": loss, "merging_loss_error": error}


def _ceiling(codes: Sequence[Code], erasure: float, apparatus: Apparatus) -> float | None:
    if not ceiling_holds(apparatus.source, apparatus.receiver):
        return None
    per_cell = erasure_of_cells(erasure, apparatus)
    of_all = np.concatenate([cell_probabilities(per_cell, x.cells) for x in codes])
    return ceiling_of(of_all, apparatus.rounds)
