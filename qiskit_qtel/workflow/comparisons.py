"""Simulated nodes beside bare storage and the ceiling."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.history import HistoryInstrument
from qiskit_qtel.core.patterns import cell_probabilities
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.fisher.ceiling import ceiling_holds, ceiling_of
from qiskit_qtel.fisher.direction import worst_direction
from qiskit_qtel.histories.merging_loss import merging_loss
from qiskit_qtel.workflow.apparatus import Apparatus, erasure_of_cells
from qiskit_qtel.workflow.bare import BareStorage
from qiskit_qtel.workflow.pairs import NodePair, retentions
from qiskit_qtel.workflow.rows import Comparison
from qiskit_qtel.workflow.strata import sampling_error
from qiskit_qtel.workflow.streams import HISTORY_STREAM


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
            **_history_figures(pair, apparatus),
        )
        for row, (pair, figures) in enumerate(zip(pairs, bare.figures(light), strict=True))
    ]


def _history_figures(pair: NodePair, apparatus: Apparatus) -> dict[str, Any]:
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
