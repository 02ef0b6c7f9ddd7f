"""What Aer has found for a node's circuits, so that a fit pays only for those that it changed."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.simulation.aer_circuits import BranchRuns, Stored, circuit_maps, encoded_states
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.synthesis.branches import CompiledBranch
from qiskit_qtel.synthesis.encoder import CompiledEncoder
from qiskit_qtel.synthesis.node import CompiledNode


@dataclass(frozen=True, eq=False)
class KnownRuns:
    """Results by circuit and place. All calls must have one ``Noise``, which the keys leave out."""

    _encoded: dict[Hashable, Array] = field(default_factory=dict)
    _runs: dict[Hashable, BranchRuns] = field(default_factory=dict)
    _maps: dict[Hashable, dict[CompiledBranch, Array]] = field(default_factory=dict)

    def encoded(self, encoder: CompiledEncoder, noisy: NoisySite, cell: int = 0) -> Array:
        """:func:`encoded_states`."""
        if (key := (encoder, cell, noisy.place)) not in self._encoded:
            self._encoded[key] = encoded_states(encoder, noisy, cell)
        return self._encoded[key]

    def maps(
        self,
        node: CompiledNode,
        noisy: NoisySite,
        read_cells: bool,
        stored: Stored,
        statistics: tuple[Array, Array],
    ) -> Array:
        """Each branch's :func:`circuit_maps` of the cells as they are ``stored``.

        ``statistics`` are the cells' chances of a flag and of a hidden erasure, which led to those.
        """
        flagged, hidden = statistics
        chances = hidden.tobytes() + (flagged.tobytes() if noisy.erases else b"")
        maps = self._maps.setdefault((node.encoder, noisy.place, read_cells, chances), {})
        if new := {pattern: x for pattern, x in enumerate(node) if x not in maps}:
            runs = [self._runs_of(branch, noisy, read_cells) for branch in new.values()]
            states = [stored.states[pattern, None] for pattern in new]
            [found] = circuit_maps(runs, states, hidden)
            maps.update(zip(new.values(), found, strict=True))
        return np.array([maps[branch] for branch in node])

    def _runs_of(self, branch: CompiledBranch, noisy: NoisySite, read_cells: bool) -> BranchRuns:
        if (key := (branch, noisy.place, read_cells)) not in self._runs:
            self._runs[key] = BranchRuns.of(branch, noisy, read_cells)
        return self._runs[key]
