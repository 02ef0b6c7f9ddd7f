"""Bare storage: the one-cell code, through the same engine, noise and receiver as any other.

Where cells differ, it gets the best: of the node's own, or of the whole chip if those were chosen.
It has nothing to repair, so it is checked once, or not at all if a check does more harm than good.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from qiskit_qtel.codes.families import bare_code
from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.device import chip_of, was_chosen
from qiskit_qtel.devices.site import Site
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.simulation.engines import node_outcomes
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.synthesis.node import CompiledNode, compile_nodes
from qiskit_qtel.workflow.apparatus import Apparatus, devices_of, noisy_sites
from qiskit_qtel.workflow.pairs import NodePair, retentions
from qiskit_qtel.workflow.seating import Seat, Seating, best_seating


@dataclass(frozen=True)
class BareStorage:
    """The cells that could be used bare.

    Attributes:
        seats: Those of nodes A and B. Cells that are all alike are listed once.
        count: How many pairs of them stand for the nodes' cells.
    """

    seats: tuple[Sequence[Seat], ...]
    count: int
    engine: str
    apparatus: Apparatus
    _seatings: dict[Source, Seating] = field(default_factory=dict)
    _tables: dict[Seat, list[list[BranchTable]]] = field(default_factory=dict)

    def figures(self, source: Source) -> list[dict[str, Any]]:
        """The entries of a :class:`Comparison`, for each row of the run."""
        best, parallel = self._seating(source)
        kept = {pair: self._retentions(pair, source) for pair in dict.fromkeys([best, *parallel])}
        bare, read = np.max(list(kept.values()), axis=0).tolist()
        means = np.mean([kept[pair][0] for pair in parallel], axis=0).tolist()
        names = ("bare", "bare_read_anyway", "bare_mean")
        return [dict(zip(names, row, strict=True)) for row in zip(bare, read, means, strict=True)]

    def pairs(self, at_a: int = 0, at_b: int = 0) -> list[list[NodePair]]:
        """Two seats at each row: discarded when flagged, as a code's cells are, and read anyway.

        If checks disturb the cells, a third list has them unchecked.
        """
        seats = (self.seats[0][at_a], self.seats[1][at_b])
        for seat in seats:
            if seat not in self._tables:
                self._tables[seat] = _tables(seat, self.engine)
        kinds = zip(*(self._tables[seat] for seat in seats), strict=True)
        return [list(map(NodePair.of_tables, a, b)) for a, b in kinds]

    def sites(self, source: Source) -> tuple[Site, ...]:
        """At each node, the qubits that are used for this light. The best pair's is first."""
        best, parallel = self._seating(source)
        sites = []
        for seats, used in zip(self.seats, zip(best, *parallel, strict=True), strict=True):
            qubits = dict.fromkeys(seats[index].alone.site.qubits[0] for index in used)
            sites.append(Site(seats[0].alone.site.chip, tuple(qubits)))
        return tuple(sites)

    def _retentions(self, seats: tuple[int, int], source: Source) -> list[Array]:
        discarded, read, *unchecked = (
            retentions(x, source, self.apparatus) for x in self.pairs(*seats)
        )
        return [np.max([checked, *unchecked], axis=0) for checked in (discarded, read)]

    def _seating(self, source: Source) -> Seating:
        if source not in self._seatings:
            setting = (self.count, source, self.apparatus.receiver)
            self._seatings[source] = best_seating(self.seats[0], self.seats[1], *setting)
        return self._seatings[source]


def bare_storage(
    erasures: Sequence[float], apparatus: Apparatus, engine: str, cells: Sequence[int] = (1, 1)
) -> BareStorage:
    """The rivals of two nodes with these numbers of ``cells``. They wait as long as those do."""
    cells_differ = apparatus.device or apparatus.cell_erasures or apparatus.noise.model is not None
    seats, known = [], {}
    for node, noisy in enumerate(noisy_sites(apparatus, cells)):
        qubits = _candidates(noisy.site, node, apparatus) if cells_differ else (0,)
        sweeps = [tuple(erasures)] * len(qubits)
        if apparatus.cell_erasures is not None:
            sweeps = [(p,) for p in apparatus.cell_erasures]
        if (key := (noisy.site.chip, qubits)) not in known:
            known[key] = list(map(Seat, map(noisy.alone, qubits), sweeps))
        seats.append(known[key])
    return BareStorage(tuple(seats), min(cells) if cells_differ else 1, engine, apparatus)


def _candidates(site: Site, node: int, apparatus: Apparatus) -> tuple[int, ...]:
    """Off the node, a qubit without T1 and T2 would only look perfect."""
    if not has_whole_chip(apparatus, node):
        return site.qubits
    chip = chip_of(devices_of(apparatus)[node])
    measured = {qubit for qubit, x in enumerate(chip.qubits) if x.t1 and x.t2} - chip.faulty
    return (*site.qubits, *sorted(measured - set(site.qubits)))


def has_whole_chip(apparatus: Apparatus, node: int) -> bool:
    """Whether bare storage may use any qubit. Cells' own erasure probabilities tie it to them."""
    devices = devices_of(apparatus)
    return bool(devices) and was_chosen(devices[node]) and apparatus.cell_erasures is None


def _tables(seat: Seat, engine: str) -> list[list[BranchTable]]:
    node, noise = _bare_node() if engine == "aer" else _bare_node().recoveries, seat.alone.noise

    def under(errors: Noise, erasures: Sequence[float]) -> list[BranchTable]:
        outcomes = node_outcomes(node, erasures, seat.alone.with_noise(errors), engine=engine)
        return [outcome.table() for outcome in outcomes]

    tables, [intact] = under(noise, seat.erasures), under(replace(noise, check_erasure=0.0), [0.0])
    read_anyway = []
    for p, table in zip(seat.erasures, tables, strict=True):
        good = (
            (1 - p) * (1 - noise.check_erasure) * noise.false_flag / (table.probabilities[1] or 1)
        )
        flagged = good * intact.images[0] + (1 - good) * table.images[1]
        read_anyway.append(replace(table, images=np.array([table.images[0], flagged])))
    if not (noise.check_erasure or noise.check_dephasing):
        return [tables, read_anyway]
    blind = replace(noise, missed_flag=1.0, false_flag=0.0, check_erasure=0.0, check_dephasing=0.0)
    return [tables, read_anyway, under(blind, seat.erasures)]


@cache
def _bare_node() -> CompiledNode:
    """A lone cell has one sensible recovery."""
    return compile_nodes(solve_recoveries([bare_code()], recovery="dark-free"))[0]
