"""The retention of many candidate codes of one charge with ideal gates, and its gradient.

It has the apparatus's light, recovery, erasures and flag errors, and reads the work cells' charge
if the apparatus reads them. Missed flags count to first order, and of many rounds it has one. The
search only proposes codes: all are scored afresh afterwards.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np

from qiskit_qtel.codes.families import w_code
from qiskit_qtel.core.patterns import cell_probabilities, pattern_probabilities, per_round
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.design.following import Follower, follower_for
from qiskit_qtel.design.records import Links, SectorLookup, sector_lookups
from qiskit_qtel.fisher.covariant import Transfers, channel_slopes
from qiskit_qtel.fisher.direction import WorstDirection, worst_direction
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.recovery.sectors import Sector, outputs_of
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.recovery.tables import solved_table
from qiskit_qtel.simulation.noise import flag_statistics
from qiskit_qtel.simulation.outcome import by_work_charge
from qiskit_qtel.workflow.apparatus import Apparatus, erasure_of_cells

# From derivatives by a map's five numbers to the (α, β, γ) of a channel.
_TO_SLOPES = channel_slopes(Transfers(np.eye(5)[:, :4], np.eye(5)[:, 4])) * [[1], [1], [0.5]]


@dataclass
class _Group:
    """The patterns of one size.

    Attributes:
        solved_for: The sectors that the recoveries are solved for.
        met: The sectors that they meet, with missed erasures.
        slopes: The retention's last (α, β, γ) for each branch, as if no cell were read.
        followed: The sectors that the recoveries last followed.
    """

    patterns: Array
    solved_for: list[SectorLookup]
    met: list[SectorLookup]
    recoveries: Follower
    slopes: Array | None = None
    followed: list[Sector] = field(default_factory=list)

    def links(self, codewords: Array) -> Links:
        sectors = [lookup.sector(codewords) for lookup in self.met]
        held = self.recoveries
        return Links(sectors, held.maps, held.rows, outputs_of(sectors, held.maps))


class _Records:
    """How a node's links add up to its records, and those to the retention."""

    def __init__(
        self, groups: list[_Group], readings: list[Array], chances: Array, direction: WorstDirection
    ) -> None:
        """``readings`` are each group's P(record | link), and ``chances`` ``[row, pattern]``."""
        self.readings = readings
        self.direction = direction
        patterns = [np.repeat(x.patterns, len(y)) for x, y in zip(groups, readings, strict=True)]
        self.ends = np.cumsum([0, *map(len, patterns)]).tolist()
        weights = chances[:, np.concatenate(patterns)]
        self.pairs = weights.T @ weights / len(chances)

    def retention(self, links: list[Array]) -> tuple[Array, list[Array]]:
        """Each candidate's retention, and its derivatives by each group's link values."""
        count = len(links[0])  # the first group has one pattern
        parts = [(x @ y).reshape(count, -1, 5) for x, y in zip(self.readings, links, strict=True)]
        values = np.concatenate(parts, axis=1)
        maps = Transfers(values[..., :4], values[..., 4])
        retention, by_maps = self.direction.for_equal_nodes(maps, self.pairs)
        by_values = np.concatenate([by_maps.populations, by_maps.coherence[..., None]], axis=2)
        return retention, [
            reading.T @ by_values[:, start:end].reshape(-1, len(reading), 5)
            for reading, (start, end) in zip(self.readings, pairwise(self.ends), strict=True)
        ]


class Landscape:
    """One code at both nodes. A candidate is one vector that holds both codewords.

    ``rough`` leaves out how tangent and fidelity recoveries respond to the code, which halves the
    work. That response is always left out if cells are read.
    """

    def __init__(
        self,
        cells: int,
        charge: int,
        erasures: Sequence[float],
        apparatus: Apparatus,
        *,
        rough: bool = False,
    ) -> None:
        per_cell = [cell_probabilities(erasure_of_cells(p, apparatus), cells) for p in erasures]
        flagged, hidden = flag_statistics(
            per_round(np.array(per_cell), apparatus.rounds), apparatus.noise
        )
        nudged = not (rough or apparatus.read_cells)
        self.groups: list[_Group] = []
        for size in range(cells):  # with every cell erased, no coherence is left
            lookups = sector_lookups(cells, charge, size, np.zeros(cells))
            met = (
                sector_lookups(cells, charge, size, hidden.mean(axis=0))
                if hidden.any()
                else lookups
            )
            follower = follower_for(str(apparatus.recovery), apparatus.weight, nudged=nudged)
            self.groups.append(_Group(sector_states(cells, size), lookups, met, follower))
        chances = np.array([pattern_probabilities(np.arange(2**cells), cells, x) for x in flagged])
        direction = typical_direction(apparatus)
        merged = [np.ones((1, len(group.met) + 1)) for group in self.groups]
        self.unread = self.records = _Records(self.groups, merged, chances, direction)
        if apparatus.read_cells:
            confusion = by_work_charge(np.eye(cells), apparatus.noise.readout_error)
            readings = [_readings(group.solved_for, confusion) for group in self.groups]
            self.records = _Records(self.groups, readings, chances, direction)

    def follow(self, codewords: Array) -> tuple[Array, Array]:
        """Move the recoveries of ``codewords[candidate, basis state]`` by one step.

        Returns what :meth:`gradient` then would.
        """
        links = []
        for group in self.groups:
            group.followed = [lookup.sector(codewords) for lookup in group.solved_for]
            moved = group.recoveries
            moved.follow(group.followed, group.slopes)
            if group.met is group.solved_for:
                links.append(Links(group.followed, moved.maps, moved.rows, moved.outputs))
            else:
                links.append(group.links(codewords))
        return self._gradient(codewords, links)

    def gradient(self, codewords: Array) -> tuple[Array, Array]:
        """Each retention with the recoveries in hand, and its gradient as Re + i·Im."""
        return self._gradient(codewords, [group.links(codewords) for group in self.groups])

    def _gradient(self, codewords: Array, links: list[Links]) -> tuple[Array, Array]:
        values = [x.values() for x in links]
        retention, slopes = self.records.retention(values)
        unread = slopes if self.records is self.unread else self.unread.retention(values)[1]
        gradient = np.zeros_like(codewords)
        for group, held, slope, merged in zip(self.groups, links, slopes, unread, strict=True):
            for lookup, part in zip(group.met, held.by_amplitudes(slope), strict=True):
                lookup.add_gradient(gradient, part)
            response = group.recoveries.response(group.followed, partial(held.by_maps, slope))
            for lookup, part in zip(group.solved_for, response, strict=False):
                lookup.add_gradient(gradient, part)
            group.slopes = _TO_SLOPES @ merged[:, 0].T
        return retention, gradient


def typical_direction(apparatus: Apparatus) -> WorstDirection:
    """The worst direction of a W code. The receiver's axes set it, so other codes share it."""
    return _direction_of_w_code(apparatus.source, apparatus.receiver)


@lru_cache(maxsize=8)
def _direction_of_w_code(source: Source, receiver: Receiver) -> WorstDirection:
    table = solved_table(solve_recoveries([w_code(3)])[0], 0.3)
    return worst_direction(table, table, source, receiver)


def _readings(lookups: list[SectorLookup], confusion: Array) -> Array:
    """P(record | link), for the readings that any link with coherence can give."""
    lowest = lookups[0]
    links = np.arange(lowest.charge - 1, lookups[-1].charge + 1)
    if lowest.charge == 0 and lowest.index.shape[2] > lowest.columns:
        links += 1  # the recovery may make a photon of nothing, from a cell that starts excited
    charges = np.clip(links, 0, len(confusion) - 1)
    return confusion[confusion[:, charges[1:-1]].any(axis=1)][:, charges]
