"""Bare storage: the one-cell code, through the same engine, noise and receiver as any other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qiskit_qtel.codes.families import bare_code
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.workflow.apparatus import Apparatus
from qiskit_qtel.workflow.nodes import prepare_nodes
from qiskit_qtel.workflow.pairs import NodePair, retentions


@dataclass(frozen=True)
class BareStorage:
    """One pair of cells for each erasure probability of a sweep, or for each cell of a node.

    Attributes:
        discarding: Cells that are discarded when flagged, like any cell of a code.
        reading: Cells that are read anyway.
    """

    discarding: list[NodePair]
    reading: list[NodePair]
    apparatus: Apparatus

    def figures(self, source: Source) -> list[dict[str, float]]:
        """The entries of a :class:`Comparison`, for each row of the run."""
        discarding, reading = (
            retentions(pairs, source, self.apparatus).tolist()
            for pairs in (self.discarding, self.reading)
        )
        if self.apparatus.cell_erasures is not None:
            best = {"bare": max(discarding), "bare_read_anyway": max(reading)}
            return [best | {"bare_mean": float(np.mean(discarding))}]
        return [
            {"bare": bare, "bare_read_anyway": read, "bare_mean": bare}
            for bare, read in zip(discarding, reading, strict=True)
        ]


def bare_storage(erasures: Sequence[float], apparatus: Apparatus, engine: str) -> BareStorage:
    """A lone cell has one sensible recovery, no couplings and no work cells."""
    alone = Apparatus(
        source=apparatus.source,
        receiver=apparatus.receiver,
        noise=replace(apparatus.noise, readout_error=0.0),
        recovery="dark-free",
        engine=engine,
        fit=False,
    )
    erasures = apparatus.cell_erasures or erasures
    *pairs, intact = prepare_nodes([bare_code()] * 2, [*erasures, 0.0], alone)[1]
    discarding, reading = [], []
    for p, pair in zip(erasures, pairs, strict=True):
        table = pair.tables[0]
        good = (1 - p) * apparatus.noise.false_flag / (table.probabilities[1] or 1)
        flagged = good * intact.tables[0].images[0] + (1 - good) * table.images[1]
        read_anyway = replace(table, images=np.array([table.images[0], flagged]))
        discarding.append(NodePair.of_tables(table, table))
        reading.append(NodePair.of_tables(read_anyway, read_anyway))
    return BareStorage(discarding, reading, apparatus)
