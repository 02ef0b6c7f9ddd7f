"""What Aer has found for a node's circuits, so that a fit pays only for those that it changed."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.simulation.aer_circuits import (
    BranchRuns,
    CellsAtCheck,
    circuit_maps,
    encoded_states,
)
from qiskit_qtel.simulation.effects import BranchEffects, runs_backwards
from qiskit_qtel.simulation.noise import FlagStatistics
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.synthesis.branches import CompiledBranch
from qiskit_qtel.synthesis.encoder import CompiledEncoder
from qiskit_qtel.synthesis.node import CompiledNode


@dataclass(frozen=True, eq=False)
class KnownRuns:
    """Results by circuit and place. All calls must have one ``Noise``, which the keys leave out."""

    _encoded: dict[Hashable, Array] = field(default_factory=dict)
    _runs: dict[Hashable, BranchRuns] = field(default_factory=dict)
    _effects: dict[BranchRuns, BranchEffects] = field(default_factory=dict)
    _maps: dict[Hashable, dict[CompiledBranch, Array]] = field(default_factory=dict)

    def __reduce__(self) -> tuple[type[KnownRuns], tuple[()]]:
        """A copy starts empty, since ids mean nothing there."""
        return KnownRuns, ()

    def encoded(self, encoder: CompiledEncoder, noisy: NoisySite, cell: int = 0) -> Array:
        """The :func:`encoded_states` of an encoder whose input is on ``cell``."""
        key = (encoder, cell, noisy.cache_key)
        if key not in self._encoded:
            self._encoded[key] = encoded_states(encoder, noisy, cell)
        return self._encoded[key]

    def maps(
        self,
        node: CompiledNode,
        noisy: NoisySite,
        read_cells: bool,
        stored: CellsAtCheck,
        statistics: FlagStatistics,
    ) -> Array:
        """Each branch's :func:`circuit_maps` of the cells as they are ``stored``.

        ``statistics`` are the cells' chances of a flag and of a hidden erasure, which led to those.
        """
        flagged, hidden = statistics
        chances = noisy.key_of_chances(flagged, hidden)
        maps = self._maps.setdefault((node.encoder, noisy.cache_key, read_cells, chances), {})
        new = {branch: stored.states[i] for i, branch in enumerate(node) if branch not in maps}
        if runs_backwards(noisy, read_cells):
            for branch, state in new.items():
                maps[branch] = self.effects(branch, noisy, read_cells).maps(state, hidden)
        elif new:
            runs = [self.runs(branch, noisy, read_cells) for branch in new]
            [found] = circuit_maps(runs, [state[None] for state in new.values()], hidden)
            maps.update(zip(new, found, strict=True))
        return np.array([maps[branch] for branch in node])

    def runs(self, branch: CompiledBranch, noisy: NoisySite, read_cells: bool) -> BranchRuns:
        """The branch with its errors. One that differs only in its corrections shares them."""
        # The value holds the circuit, so that no other can take its id.
        key = (id(branch.circuit), branch.erased, branch.output_cell, noisy.cache_key, read_cells)
        if key not in self._runs:
            self._runs[key] = BranchRuns.of(branch, noisy, read_cells)
        return self._runs[key]

    def effects(self, branch: CompiledBranch, noisy: NoisySite, read_cells: bool) -> BranchEffects:
        """The effects of the branch with its errors."""
        runs = self.runs(branch, noisy, read_cells)
        if runs not in self._effects:
            self._effects[runs] = BranchEffects.of(runs)
        return self._effects[runs]
