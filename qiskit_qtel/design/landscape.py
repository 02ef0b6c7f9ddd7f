"""The retention of many candidate codes of one charge, and its analytic gradient.

Each candidate carries tangent recoveries that follow it, one sweep per step. The gradient is the
exact derivative by the codewords with those recoveries held. They nearly maximise the retention,
so their own change adds little. The search only proposes codes: all are scored afresh afterwards.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qtel.codes.families import w_code
from qiskit_qtel.core.linalg import dagger
from qiskit_qtel.core.patterns import pattern_probabilities
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import channel_slopes, channel_transfers
from qiskit_qtel.fisher.direction import worst_direction
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.recovery.objectives import TangentLoss
from qiskit_qtel.recovery.recoveries import solved_table
from qiskit_qtel.recovery.sectors import (
    Sector,
    outputs_of,
    pull,
    reachable_charges,
    sector_indices,
    transfer,
)
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.recovery.sweep import petz_maps, sweep_once

_DAMPING = 0.3


@dataclass
class _Group:
    """The patterns of one size: where each sector's amplitudes come from, and the recoveries."""

    patterns: Array
    indices: list[Array]
    columns: list[int]
    maps: list[Array] | None = None

    def sectors(self, codewords: Array) -> list[Sector]:
        count = len(codewords) * len(self.patterns)
        return [
            Sector(0, codewords[:, index].reshape(count, *index.shape[1:]), columns, columns)
            for index, columns in zip(self.indices, self.columns, strict=True)
        ]


class Landscape:
    """One code at both nodes. A candidate is one vector that holds both codewords."""

    def __init__(
        self,
        cells: int,
        charge: int,
        erasures: Sequence[float],
        source: Source,
        receiver: Receiver,
    ) -> None:
        self.groups = [_group(cells, charge, size) for size in range(cells + 1)]
        patterns = np.concatenate([group.patterns for group in self.groups])
        weights = np.array([pattern_probabilities(patterns, cells, p) for p in erasures])
        self.pairs = weights.T @ weights / len(erasures)
        # The worst direction is set by the receiver's axes, so any imperfect code reveals it.
        table = solved_table(solve_recoveries([w_code(3)])[0], 0.3)
        self.direction = worst_direction(table, table, source, receiver)

    def follow(self, codewords: Array) -> None:
        """Improve the recoveries of ``codewords[candidate, basis state]`` by one sweep."""
        for group in self.groups:
            sectors = group.sectors(codewords)
            outputs = outputs_of(sectors, group.maps or petz_maps(sectors))
            damping = np.full(len(outputs[0]), _DAMPING)
            group.maps = sweep_once(sectors, outputs, TangentLoss(128), damping)

    def gradient(self, codewords: Array) -> tuple[Array, Array]:
        """Each retention with the recoveries in hand, and its gradient as Re + i·Im."""
        cut = [group.sectors(codewords) for group in self.groups]
        outputs = [
            outputs_of(x, group.maps or []) for x, group in zip(cut, self.groups, strict=True)
        ]
        values = [
            transfer(*pair).reshape(3, len(codewords), -1)
            for pair in zip(cut, outputs, strict=True)
        ]
        retention, slopes = self._retention(np.concatenate(values, axis=2))
        gradient = np.zeros_like(codewords)
        ends = np.cumsum([len(group.patterns) for group in self.groups])[:-1]
        for group, sectors, output, slope in zip(
            self.groups, cut, outputs, np.split(slopes, ends, axis=2), strict=True
        ):
            for i, (index, isometry) in enumerate(
                zip(group.indices, group.maps or [], strict=True)
            ):
                back = 2 * dagger(isometry) @ pull(sectors, output, slope.reshape(3, -1), i)
                np.add.at(gradient.T, index, np.moveaxis(back.reshape(-1, *index.shape), 0, -1))
        return retention, gradient

    def _retention(self, values: Array) -> tuple[Array, Array]:
        """The retention of each candidate, and its (α, β, γ) for each branch."""
        channels = channel_transfers(values[0].clip(0, 1), values[1].clip(0, 1), values[2])
        retention = np.sum(self.direction.retentions(channels, channels) * self.pairs, axis=(1, 2))
        by_a, by_b = map(channel_slopes, self.direction.slopes(channels, channels, self.pairs))
        return retention, (by_a + by_b) * np.array([1, 1, 0.5])[:, None, None]


def _group(cells: int, charge: int, size: int) -> _Group:
    patterns = sector_states(cells, size)
    blocks = [
        [sector_indices(cells, patterns, q, charge + photon) for photon in (0, 1)]
        for q in reachable_charges(cells, charge, size)
    ]
    indices = [np.concatenate(pair, axis=2) for pair in blocks]
    return _Group(patterns, indices, [zero.shape[2] for zero, _ in blocks])
