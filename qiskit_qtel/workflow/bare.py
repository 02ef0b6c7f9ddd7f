"""Bare storage: the one-cell code, through the same engine, noise and receiver as any other.

Where cells differ, it gets the best: of the node's own, or of the whole chip if those were chosen.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from qiskit_qtel.codes.families import bare_code
from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.devices.device import chip_of, was_chosen
from qiskit_qtel.devices.site import Site
from qiskit_qtel.fisher.retention import retention
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.simulation.engines import node_outcomes
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.synthesis.node import CompiledNode, compile_nodes
from qiskit_qtel.workflow.apparatus import Apparatus, devices_of, noisy_sites
from qiskit_qtel.workflow.pairs import NodePair, retentions


@dataclass(frozen=True)
class BareStorage:
    """Pairs of bare cells, ``[seat][row of the run]``. Seats that are all alike are listed once.

    Attributes:
        discarding: Cells that are discarded when flagged, like any cell of a code.
        reading: Cells that are read anyway.
        seats: At each node, the qubits that were used, the best first.
    """

    discarding: list[list[NodePair]]
    reading: list[list[NodePair]]
    seats: tuple[Site, ...]
    apparatus: Apparatus

    def figures(self, source: Source) -> list[dict[str, float]]:
        """The entries of a :class:`Comparison`, for each row of the run."""
        discarding, reading = (
            np.array([retentions(pairs, source, self.apparatus) for pairs in seats]).T.tolist()
            for seats in (self.discarding, self.reading)
        )
        return [
            {"bare": max(kept), "bare_read_anyway": max(read), "bare_mean": float(np.mean(kept))}
            for kept, read in zip(discarding, reading, strict=True)
        ]


def bare_storage(
    erasures: Sequence[float], apparatus: Apparatus, engine: str, cells: Sequence[int] = (1, 1)
) -> BareStorage:
    """The rivals of two nodes with these numbers of ``cells``. They wait as long as those do."""
    noise = apparatus.noise
    cells_differ = apparatus.device or apparatus.cell_erasures or noise.model is not None
    count = min(cells) if cells_differ else 1
    tables, seats, known = [], [], {}
    for node, noisy in enumerate(noisy_sites(apparatus, cells)):
        candidates = _candidates(noisy.site, node, apparatus) if cells_differ else (0,)
        key = (noisy.site.chip, candidates)
        if key not in known:
            ranked = _ranked(noisy, candidates, erasures, apparatus)[:count]
            site = Site(noisy.site.chip, tuple(alone.site.qubits[0] for alone, _ in ranked))
            known[key] = site, [_tables(*seat, engine) for seat in ranked]
        seats.append(known[key][0])
        tables.append(known[key][1])
    discarding, reading = (
        [list(map(NodePair.of_tables, a[kind], b[kind])) for a, b in zip(*tables, strict=True)]
        for kind in (0, 1)
    )
    return BareStorage(discarding, reading, tuple(seats), apparatus)


def _candidates(site: Site, node: int, apparatus: Apparatus) -> tuple[int, ...]:
    """Off the node, a qubit without T1 and T2 would only look perfect."""
    if apparatus.device is None or not was_chosen(device := devices_of(apparatus)[node]):
        return site.qubits
    chip = chip_of(device)
    measured = {qubit for qubit, x in enumerate(chip.qubits) if x.t1 and x.t2} - chip.faulty
    return (*site.qubits, *sorted(measured - set(site.qubits)))


def _ranked(
    noisy: NoisySite, qubits: Sequence[int], erasures: Sequence[float], apparatus: Apparatus
) -> list[tuple[NoisySite, Sequence[float]]]:
    """Each qubit as a node of its own, with its erasure probabilities. The best comes first."""
    own: list[Sequence[float]] = [erasures] * len(qubits)
    if apparatus.cell_erasures is not None:
        own = [[p] for p in apparatus.cell_erasures]
    seats = [(noisy.alone(qubit), sweep) for qubit, sweep in zip(qubits, own, strict=True)]

    def kept(seat: tuple[NoisySite, Sequence[float]]) -> float:
        alone, sweep = seat
        images = alone.idle(0, alone.storage).reshape(1, 2, 2, 2, 2).transpose(0, 3, 4, 1, 2)
        table = BranchTable(1, np.zeros(1, int), np.ones(1), images)
        waited = retention(table, table, source=apparatus.source, receiver=apparatus.receiver)
        return waited * (1 - min(sweep)) ** 2

    return sorted(seats, key=kept, reverse=True) if len(seats) > 1 else seats


def _tables(
    alone: NoisySite, erasures: Sequence[float], engine: str
) -> tuple[list[BranchTable], list[BranchTable]]:
    """One cell at each erasure probability: discarded when flagged, and read anyway."""
    node = _bare_node() if engine == "aer" else _bare_node().recoveries
    outcomes = node_outcomes(node, [*erasures, 0.0], alone, engine=engine)
    *tables, intact = (outcome.table() for outcome in outcomes)
    read_anyway = []
    for p, table in zip(erasures, tables, strict=True):
        good = (1 - p) * alone.noise.false_flag / (table.probabilities[1] or 1)
        flagged = good * intact.images[0] + (1 - good) * table.images[1]
        read_anyway.append(replace(table, images=np.array([table.images[0], flagged])))
    return tables, read_anyway


@cache
def _bare_node() -> CompiledNode:
    """A lone cell has one sensible recovery."""
    return compile_nodes(solve_recoveries([bare_code()], recovery="dark-free"))[0]
