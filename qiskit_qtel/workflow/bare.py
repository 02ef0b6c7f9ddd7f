"""Bare storage: the one-cell code, through the same engine, noise and receiver as any other.

Where cells differ, it gets the best: of the node's own, or of the whole chip if those were chosen.
It also gets its best number of checks, up to the code's.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.device import chip_of, was_chosen
from qiskit_qtel.devices.site import Site
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.workflow.apparatus import Apparatus, devices_of, noisy_sites
from qiskit_qtel.workflow.bare_cell import Use, uses_of
from qiskit_qtel.workflow.pairs import NodePair, retentions
from qiskit_qtel.workflow.seating import Seat, Seating, best_seating


@dataclass(frozen=True)
class BareStorage:
    """The cells that could be used bare.

    Attributes:
        seats: The cells of nodes A and B. Cells that are all alike are listed once.
        count: How many pairs of them stand for the nodes' cells.
        most_checks: How often they may be checked, if not only as often as the code.
    """

    seats: tuple[Sequence[Seat], ...]
    count: int
    engine: str
    apparatus: Apparatus
    most_checks: int | None = None
    _seatings: dict[Source, Seating] = field(default_factory=dict)
    _uses: dict[Seat, dict[int, Use]] = field(default_factory=dict)
    _figures: dict[Source, list[dict[str, Any]]] = field(default_factory=dict)

    def figures(self, source: Source) -> list[dict[str, Any]]:
        """The entries of a :class:`Comparison`, for each row of the run."""
        if source not in self._figures:
            self._figures[source] = self._work_out_figures(source)
        return [dict(row) for row in self._figures[source]]

    def _work_out_figures(self, source: Source) -> list[dict[str, Any]]:
        best, parallel = self._seating(source)
        measure = partial(retentions, source=source, apparatus=self.apparatus)
        kept = {
            pair: self.retentions_of(pair, measure) for pair in dict.fromkeys([best, *parallel])
        }
        bare, read = np.max(list(kept.values()), axis=0).tolist()
        means = np.mean([kept[pair][0] for pair in parallel], axis=0).tolist()
        return [
            {"bare": one, "bare_read_anyway": read_anyway, "bare_mean": mean}
            for one, read_anyway, mean in zip(bare, read, means, strict=True)
        ]

    def best_pair(self, source: Source) -> tuple[int, int]:
        """The seats of the one bare cell at each node."""
        return self._seating(source).best

    def retentions_of(
        self, pair: tuple[int, int], measure: Callable[[list[NodePair]], Array]
    ) -> Array:
        """``[discarded or read anyway, row]`` for two seats, with their best number of checks."""
        seats = (self.seats[0][pair[0]], self.seats[1][pair[1]])
        rounds = self.apparatus.rounds
        for seat in seats:
            if seat not in self._uses:
                self._uses[seat] = uses_of(seat, self.engine, rounds, self.most_checks or rounds)
        at_a, at_b = (self._uses[seat] for seat in seats)
        kept = []
        for checks in at_a.keys() & at_b.keys():
            use_a, use_b = at_a[checks], at_b[checks]
            discarded = list(map(NodePair.of_tables, use_a.discarded, use_b.discarded))
            read_anyway = list(map(NodePair.of_tables, use_a.read_anyway, use_b.read_anyway))
            kept.append([measure(discarded), measure(read_anyway)])
        return np.max(kept, axis=0)

    def sites(self, source: Source) -> tuple[Site, ...]:
        """At each node, the qubits that are used for this light. The best pair's is first."""
        best, parallel = self._seating(source)
        sites = []
        for node, seats in enumerate(self.seats):
            used = [pair[node] for pair in (best, *parallel)]
            qubits = dict.fromkeys(seats[index].alone.site.qubits[0] for index in used)
            sites.append(Site(seats[0].alone.site.chip, tuple(qubits)))
        return tuple(sites)

    def _seating(self, source: Source) -> Seating:
        if source not in self._seatings:
            at_a, at_b = self.seats
            receiver = self.apparatus.receiver
            self._seatings[source] = best_seating(at_a, at_b, self.count, source, receiver)
        return self._seatings[source]


def bare_storage(
    erasures: Sequence[float], apparatus: Apparatus, engine: str, cells: Sequence[int] = (1, 1)
) -> BareStorage:
    """The rivals of two nodes with these numbers of ``cells``. They wait as long as those do."""
    cells_differ = apparatus.device or apparatus.cell_erasures or apparatus.noise.model is not None
    seats, known = [], {}
    for node, noisy in enumerate(noisy_sites(apparatus, cells if cells_differ else (1, 1))):
        qubits = _candidate_qubits(noisy.site, node, apparatus) if cells_differ else (0,)
        sweeps = [tuple(erasures)] * len(qubits)
        if apparatus.cell_erasures is not None:
            sweeps = [(p,) for p in apparatus.cell_erasures]
        key = (noisy.site.chip, qubits)
        if key not in known:
            known[key] = list(map(Seat, map(noisy.on_qubits, qubits), sweeps))
        seats.append(known[key])
    return BareStorage(tuple(seats), min(cells) if cells_differ else 1, engine, apparatus)


def _candidate_qubits(site: Site, node: int, apparatus: Apparatus) -> tuple[int, ...]:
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
