"""Fit both nodes' recovery circuits to their noise and their light.

With the other node fixed, the retention is a sum over this node's branches. So each branch climbs
on its own: first in the angles of its compiled circuit, which also settles what it does to states
that only errors reach, and then among other layouts and output cells. The nodes take turns.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from qiskit_qtel.core.patterns import pattern_of
from qiskit_qtel.core.types import Array
from qiskit_qtel.coupling.maps import bonds_of
from qiskit_qtel.fisher.covariant import Transfers
from qiskit_qtel.fisher.direction import WorstDirection
from qiskit_qtel.fitting import proposals
from qiskit_qtel.fitting.ascent import Candidate, Objective, batch_of, climb_candidates
from qiskit_qtel.fitting.layouts import layout_and_gates
from qiskit_qtel.fitting.node_errors import node_errors
from qiskit_qtel.fitting.simulator import NoisyNode, packed_inputs
from qiskit_qtel.fitting.typical_stretch import TypicalStretch
from qiskit_qtel.simulation.aer_circuits import at_the_check, encoded_states
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.synthesis.branches import NO_COHERENCE, CompiledBranch, fitted_branch
from qiskit_qtel.synthesis.layouts import LayoutRules
from qiskit_qtel.synthesis.node import CompiledNode

_GENERATIONS = 8
_RANDOM_GENERATIONS = 2  # in these, every branch that matters draws new circuits
_DRAWS = 60  # shared among a node's branches in one generation
_TRIAL_STEPS = 20
_FINAL_STEPS = 80
_WORTH_A_GATE = 1e-4  # in the retention given the branch
_WORTH_A_CHANGE = 1e-6
_UNIMPORTANT = 1e-4  # a branch with less of the information keeps its layout
_PARTNER_RECORDS = 12


@dataclass
class NodeSearch:
    """One node while it is fitted.

    Attributes:
        probabilities: The probability of each pattern of flags.
        circuits: The best so far, for each branch that has any coherence.
        unsettled: The patterns whose circuits changed in the last generation.
    """

    node: CompiledNode
    noisy_node: NoisyNode
    rules: LayoutRules
    probabilities: Array
    circuits: list[Candidate]
    unsettled: set[int]

    @classmethod
    def of(
        cls,
        node: CompiledNode,
        erasure: Array,
        noisy: NoisySite,
        *,
        read_cells: bool,
        attenuation: float,
        output_cell: int | None,
    ) -> NodeSearch:
        """The start, for each cell's ``erasure`` probability. Aer supplies the encoded states."""
        bonds = bonds_of(node.coupling)
        typical = TypicalStretch.of(noisy, erasure)
        stored = at_the_check(encoded_states(node.encoder, typical.noisy), typical.flagged)
        inputs = packed_inputs(stored.states, typical.hidden)
        errors = node_errors(typical.noisy, bonds)
        outputs = tuple(range(len(erasure))) if output_cell is None else (output_cell,)
        circuits = _compiled_candidates(node)
        return cls(
            node,
            NoisyNode(inputs, errors, noisy.noise, read_cells, attenuation),
            LayoutRules(tuple(bonds), outputs, ()),
            stored.probabilities if noisy.rounds == 1 else typical.shares,
            circuits,
            {x.pattern for x in circuits},
        )


def fitted_nodes(
    searches: Sequence[NodeSearch], direction: WorstDirection, rng: np.random.Generator
) -> list[CompiledNode]:
    """The nodes with their fitted circuits. One search stands for both nodes if they are alike."""

    def objective(index: int) -> Objective:
        other = searches[(index + 1) % len(searches)]
        partner = _partner_records(other, direction.source.photon_probability)
        return Objective(searches[index].noisy_node, direction, partner, index)

    for index, search in enumerate(searches):
        if search.unsettled:
            search.circuits = climb_candidates(objective(index), search.circuits, _FINAL_STEPS)
    for generation in range(_GENERATIONS):
        for index, search in enumerate(searches):
            if search.unsettled:
                _improve(search, objective(index), generation, rng)
    return [_fitted_node(search, objective(index)) for index, search in enumerate(searches)]


def _compiled_candidates(node: CompiledNode) -> list[Candidate]:
    return [_as_candidate(branch) for branch in node if branch.exact.coherence >= NO_COHERENCE]


def _as_candidate(branch: CompiledBranch) -> Candidate:
    layout, gates = layout_and_gates(branch.circuit, branch.output_cell)
    return Candidate(pattern_of(branch.erased, branch.circuit.num_qubits), layout, gates)


def _improve(
    search: NodeSearch, objective: Objective, generation: int, rng: np.random.Generator
) -> None:
    """One generation: turn the present circuits' angles, and race other layouts against them."""
    present = {x.pattern: x for x in climb_candidates(objective, search.circuits, _FINAL_STEPS)}
    rivals = _rival_circuits(search, list(present.values()), generation, rng)
    leaders = _leaders(climb_candidates(objective, rivals, _TRIAL_STEPS), count=2)
    finalists = _leaders(climb_candidates(objective, leaders, _FINAL_STEPS), count=1)
    winners = [x for x in finalists if _merit(x) > _merit(present[x.pattern]) + _WORTH_A_GATE / 2]
    present |= {x.pattern: x for x in winners}
    if generation + 1 >= _RANDOM_GENERATIONS:
        search.unsettled = {x.pattern for x in winners}
    search.circuits = list(present.values())


def _rival_circuits(
    search: NodeSearch, present: list[Candidate], generation: int, rng: np.random.Generator
) -> list[Candidate]:
    patterns = [x.pattern for x in present]
    stakes = search.probabilities[patterns] * search.node.recoveries.coherence[patterns] ** 2
    draws = np.ceil(_DRAWS * np.sqrt(stakes) / max(np.sqrt(stakes).sum(), 1e-300)).astype(int)
    rivals = []
    for circuit, stake, count in zip(present, stakes, draws, strict=True):
        if circuit.pattern not in search.unsettled:
            continue
        if generation == 0:
            rivals += proposals.without_gates(circuit.pattern, search.rules)
        if stake > _UNIMPORTANT * stakes.sum() and search.rules.bonds:
            rivals += proposals.without_a_gate(circuit, search.rules)
            rivals += [proposals.drawn_anew(circuit, search.rules, rng) for _ in range(count)]
            rivals += [proposals.with_a_gate(circuit, search.rules, rng) for _ in range(count // 2)]
    return rivals


def _merit(candidate: Candidate) -> float:
    return candidate.value - _WORTH_A_GATE * len(candidate.gates)


def _leaders(candidates: list[Candidate], count: int) -> list[Candidate]:
    """The best few of each branch."""
    ranked = sorted(candidates, key=lambda x: (x.pattern, -_merit(x)))
    return [x for _, alike in groupby(ranked, lambda x: x.pattern) for x in list(alike)[:count]]


def _maps(noisy_node: NoisyNode, circuits: list[Candidate]) -> Transfers:
    """Each circuit's maps given its flags, ``[circuit, reading]``."""
    return batch_of(noisy_node, circuits).run(np.concatenate([x.gates for x in circuits])).maps


def _partner_records(search: NodeSearch, photons: float) -> Transfers:
    """A few records that stand in for all of a node's, as the partner of the other.

    A partner's record enters through its background and its λ². So records with about the same
    background for their P(0→0) are pooled, keeping their sum of λ²/P(0→0).
    """
    maps = _maps(search.noisy_node, search.circuits)
    weights = search.probabilities[[x.pattern for x in search.circuits]]
    populations = (weights[:, None, None] * maps.populations).reshape(-1, 4)
    coherence = np.abs(weights[:, None] * maps.coherence).ravel()
    alive = (coherence > 1e-12) & (populations[:, 0] > 0)
    populations, coherence = populations[alive], coherence[alive]
    dark, false, _, bright = populations.T
    kinds = np.round(np.log2(np.array([bright, false / photons]) / dark + 0.25))
    kind = np.unique(kinds, axis=1, return_inverse=True)[1].ravel()
    pooled = np.array([np.bincount(kind, column) for column in populations.T]).T
    squares = pooled[:, 0] * np.bincount(kind, coherence**2 / dark)
    worth = squares / (pooled[:, 3] + pooled[:, 1] / photons + pooled[:, 0])
    kept = np.argsort(-worth)[:_PARTNER_RECORDS]
    largest = pooled[kept, 0] * pooled[kept, 3]
    return Transfers(pooled[kept], np.sqrt(np.minimum(squares[kept], largest)))


def _fitted_node(search: NodeSearch, objective: Objective) -> CompiledNode:
    """The node with its fitted circuits. A branch that gained nothing keeps its compiled one."""
    node = search.node
    branches = list(node.branches)
    before = climb_candidates(objective, _compiled_candidates(node), 0)
    after = climb_candidates(objective, search.circuits, _FINAL_STEPS)
    coherences = _maps(search.noisy_node, after).coherence.sum(axis=1)
    for old, new, coherence in zip(before, after, coherences, strict=True):
        if _merit(new) > _merit(old) + _WORTH_A_CHANGE:
            phase = float(np.angle(coherence))
            recovery = node.recoveries[branches[new.pattern].erased]
            branches[new.pattern] = fitted_branch(
                branches[new.pattern], recovery, new.layout, new.gates, phase, node.coupling
            )
    return replace(node, branches=tuple(branches))
