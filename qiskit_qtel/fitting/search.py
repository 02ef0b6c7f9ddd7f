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
from qiskit_qtel.fitting.ascent import Candidate, Objective, batch_of, climbed
from qiskit_qtel.fitting.node_errors import node_errors
from qiskit_qtel.fitting.simulator import Bench, packed_inputs
from qiskit_qtel.fitting.typical_stretch import TypicalStretch
from qiskit_qtel.simulation.aer_circuits import at_the_check, encoded_states
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.synthesis.assembly import bonds_in
from qiskit_qtel.synthesis.branches import NO_COHERENCE, CompiledBranch, refitted
from qiskit_qtel.synthesis.layouts import Layout, Room
from qiskit_qtel.synthesis.node import CompiledNode

_GENERATIONS = 8
_RANDOM_GENERATIONS = 2  # in these, every branch that matters draws new circuits
_DRAWS = 60  # shared among a node's branches in one generation
_TRIAL_STEPS, _FINAL_STEPS = 20, 80
_WORTH_A_GATE = 1e-4  # in the retention given the branch
_WORTH_A_CHANGE = 1e-6
_UNIMPORTANT = 1e-4  # a branch with less of the information keeps its layout
_PARTNER_RECORDS = 12


@dataclass
class NodeSearch:
    """One node while it is fitted.

    Attributes:
        probabilities: That of each pattern of flags.
        circuits: The best so far, for each branch that has any coherence.
        unsettled: The patterns whose circuits changed in the last generation.
    """

    node: CompiledNode
    bench: Bench
    room: Room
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
        cells, bonds = len(erasure), bonds_of(node.coupling)
        typical = TypicalStretch.of(noisy, erasure)
        stored = at_the_check(encoded_states(node.encoder, typical.noisy), typical.flagged)
        inputs, errors = (
            packed_inputs(stored.states, typical.hidden),
            node_errors(typical.noisy, bonds),
        )
        outputs = tuple(range(cells)) if output_cell is None else (output_cell,)
        circuits = _compiled_candidates(node)
        return cls(
            node,
            Bench(inputs, errors, noisy.noise, read_cells, attenuation),
            Room(tuple(bonds), outputs, ()),
            stored.probabilities if noisy.rounds == 1 else typical.shares,
            circuits,
            {x.pattern for x in circuits},
        )


def fitted_nodes(
    searches: Sequence[NodeSearch], direction: WorstDirection, rng: np.random.Generator
) -> list[CompiledNode]:
    """The nodes with their fitted circuits. One search stands for both nodes if they are alike."""

    def objective(index: int) -> Objective:
        partner = _summary(searches[-1 - index], direction.source.photon_probability)
        return Objective(searches[index].bench, direction, partner, index)

    for generation in range(-1, _GENERATIONS):
        for index, search in enumerate(searches):
            if search.unsettled:
                _improve(search, objective(index), generation, rng)
    return [_finished(search, objective(index)) for index, search in enumerate(searches)]


def _compiled_candidates(node: CompiledNode) -> list[Candidate]:
    return [_as_candidate(branch) for branch in node if branch.exact.coherence >= NO_COHERENCE]


def _as_candidate(branch: CompiledBranch) -> Candidate:
    """Phases on single cells are left out: they commute with every error, to the end."""
    circuit = branch.circuit
    excited = [circuit.find_bit(step.qubits[0]).index for step in circuit.data if step.name == "x"]
    gates = [step.operation.to_matrix() for step in circuit.data if len(step.qubits) == 2]
    cells = circuit.num_qubits
    layout = Layout(tuple(bonds_in(circuit)), pattern_of(excited, cells), branch.output_cell)
    return Candidate(
        pattern_of(branch.erased, cells), layout, np.array(gates, complex).reshape(-1, 4, 4)
    )


def _improve(
    search: NodeSearch, objective: Objective, generation: int, rng: np.random.Generator
) -> None:
    """Generation -1 only turns the angles. Each later one races other layouts against them."""
    present = {x.pattern: x for x in climbed(objective, search.circuits, _FINAL_STEPS)}
    if generation >= 0:
        rivals = _proposed(search, list(present.values()), generation, rng)
        leaders = _leaders(climbed(objective, rivals, _TRIAL_STEPS), 2)
        winners = [
            x
            for x in _leaders(climbed(objective, leaders, _FINAL_STEPS), 1)
            if _merit(x) > _merit(present[x.pattern]) + _WORTH_A_GATE / 2
        ]
        present |= {x.pattern: x for x in winners}
        if generation + 1 >= _RANDOM_GENERATIONS:
            search.unsettled = {x.pattern for x in winners}
    search.circuits = list(present.values())


def _proposed(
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
            rivals += proposals.without_gates(circuit.pattern, search.room)
        if stake > _UNIMPORTANT * stakes.sum() and search.room.bonds:
            rivals += proposals.without_a_gate(circuit, search.room)
            rivals += [proposals.drawn_anew(circuit, search.room, rng) for _ in range(count)]
            rivals += [proposals.with_a_gate(circuit, search.room, rng) for _ in range(count // 2)]
    return rivals


def _merit(candidate: Candidate) -> float:
    return candidate.value - _WORTH_A_GATE * len(candidate.gates)


def _leaders(candidates: list[Candidate], count: int) -> list[Candidate]:
    """The best few of each branch."""
    ranked = sorted(candidates, key=lambda x: (x.pattern, -_merit(x)))
    return [x for _, alike in groupby(ranked, lambda x: x.pattern) for x in list(alike)[:count]]


def _maps(bench: Bench, circuits: list[Candidate]) -> Transfers:
    """Each circuit's maps given its flags, ``[circuit, reading]``."""
    return batch_of(bench, circuits).run(np.concatenate([x.gates for x in circuits])).maps


def _summary(search: NodeSearch, photons: float) -> Transfers:
    """A few records that stand in for all of a node's, as the partner of the other.

    A partner's record enters through its background and its λ². So records with about the same
    background for their P(0→0) are pooled, keeping their sum of λ²/P(0→0).
    """
    maps = _maps(search.bench, search.circuits)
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


def _finished(search: NodeSearch, objective: Objective) -> CompiledNode:
    """A branch that has gained nothing keeps its compiled circuit."""
    node, branches = search.node, list(search.node.branches)
    before = climbed(objective, _compiled_candidates(node), 0)
    after = climbed(objective, search.circuits, _FINAL_STEPS)
    coherences = _maps(search.bench, after).coherence.sum(axis=1)
    for old, new, coherence in zip(before, after, coherences, strict=True):
        if _merit(new) > _merit(old) + _WORTH_A_CHANGE:
            phase = float(np.angle(coherence))
            recovery = node.recoveries[branches[new.pattern].erased]
            branches[new.pattern] = refitted(
                branches[new.pattern], recovery, new.layout, new.gates, phase, node.coupling
            )
    return replace(node, branches=tuple(branches))
