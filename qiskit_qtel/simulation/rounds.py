"""A node that stores in rounds: its stretches, from each encoder to each recovery."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from qiskit_qtel.core.channels import with_phase_gates
from qiskit_qtel.core.errors import SolverError
from qiskit_qtel.core.instrument import FLAGS, LATE_FLAG
from qiskit_qtel.core.patterns import all_patterns, pattern_probabilities
from qiskit_qtel.core.types import Array, ErasureProbability
from qiskit_qtel.histories.krylov import Powers, powers_of
from qiskit_qtel.histories.matrices import MIXES_CHARGES, maps_of, matrices_of
from qiskit_qtel.histories.stretches import Stretches
from qiskit_qtel.recovery.recoveries import Recovery, RecoverySet
from qiskit_qtel.simulation.aer_circuits import BranchRuns, CellsAtCheck, at_the_check, circuit_maps
from qiskit_qtel.simulation.effects import BranchEffects, inputs_of, runs_backwards
from qiskit_qtel.simulation.engines import correction_angles, recoveries_of
from qiskit_qtel.simulation.exact import maps_of_operators
from qiskit_qtel.simulation.known_runs import KnownRuns
from qiskit_qtel.simulation.noise import FlagStatistics
from qiskit_qtel.simulation.outcome import NodeOutcome, by_work_charge
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.simulation.superoperators import apply_to_cell, erasure_channels
from qiskit_qtel.synthesis.node import CompiledNode
from qiskit_qtel.synthesis.re_encoding import repair_outputs, watched_cells, with_re_encoders

_ROUNDING = 1e-14
_AMPLITUDES_AT_ONCE = 2**17  # twice a power of four, which packs without gaps


def ready_for_rounds(
    node: RecoverySet | CompiledNode, noisy: NoisySite, rounds: int
) -> tuple[RecoverySet | CompiledNode, NoisySite]:
    """The node with any re-encoders that it needs, and its place during one round."""
    if rounds == 1 or not isinstance(node, CompiledNode):
        return node, noisy.in_rounds(rounds)
    whole = with_re_encoders(node)
    return whole, noisy.in_rounds(rounds, watched_cells(whole))


def node_stretches(
    node: RecoverySet | CompiledNode,
    erasures: Iterable[ErasureProbability],
    noisy: NoisySite,
    first_rounds: Sequence[NodeOutcome],
    *,
    engine: str,
    known: KnownRuns | None = None,
) -> list[Stretches]:
    """The stretches at each erasure probability, for what :func:`ready_for_rounds` returned.

    ``first_rounds`` are the :func:`node_outcomes` of the same arguments.
    """
    statistics = [noisy.flag_statistics(p) for p in erasures]
    if engine == "aer" and isinstance(node, CompiledNode):
        return _of_circuits(node, statistics, noisy, first_rounds[0].reading, known or KnownRuns())
    return [
        _of_channels(node, flagged, hidden, noisy, first)
        for (flagged, hidden), first in zip(statistics, first_rounds, strict=True)
    ]


@dataclass(frozen=True)
class _Kinds:
    """The records that can follow a pattern, with ``matrices[mode, start, kind]`` given that."""

    records: Array
    matrices: Array

    @classmethod
    def of(cls, pattern: int, maps: Array) -> _Kinds:
        """From ``maps[mode, start, late flag, reading]``."""
        late, reading = np.nonzero(np.abs(maps).max(axis=(0, 1, 4, 5, 6, 7)) > _ROUNDING)
        records = np.column_stack([np.full(len(late), pattern), late, reading])
        return cls(records, matrices_of(maps[:, :, late, reading]))


def _of_circuits(
    node: CompiledNode,
    statistics: list[FlagStatistics],
    noisy: NoisySite,
    reading: str | None,
    known: KnownRuns,
) -> list[Stretches]:
    inputs = repair_outputs(node)
    encoded = [known.encoded(node.encoder, noisy)]
    encoded += [known.encoded(node.re_encoders[cell], noisy, cell) for cell in inputs]
    simulated: dict[bytes, tuple[Powers, list[_Kinds]]] = {}
    kinds_after = _kinds_finder(node, noisy, bool(reading), known)
    results = []
    for flagged, hidden in statistics:
        stored = [at_the_check(states, flagged) for states in encoded]
        key = noisy.key_of_chances(flagged, hidden)
        if key not in simulated:
            aged = _aged_states(np.array([x.states[0] for x in stored]), hidden, noisy)
            simulated = {key: (aged, kinds_after(stored, aged.basis, hidden))}
        fresh_chances = np.array([x.probabilities for x in stored])
        fields = (LATE_FLAG if noisy.erases else None, reading)
        aged, kinds = simulated[key]
        stretches = _stretches_of_kinds(
            node, aged, kinds, fresh_chances, flagged, fields, noisy.rounds
        )
        results.append(stretches.telling_fresh_flags() if noisy.erases else stretches)
    return results


def _kinds_finder(
    node: CompiledNode, noisy: NoisySite, read_cells: bool, known: KnownRuns
) -> Callable[[list[CellsAtCheck], Array, Array], list[_Kinds]]:
    """Every pattern's kinds, from each start's fresh cells, the aged modes and hidden erasures."""
    angles = correction_angles(node, noisy) if read_cells else np.zeros((len(node.branches), 1))
    branches = {pattern: x for pattern, x in enumerate(node) if not pattern & noisy.unwatched}
    if runs_backwards(noisy, read_cells):
        effects = {pattern: known.effects(x, noisy, read_cells) for pattern, x in branches.items()}
        return partial(_kinds_by_effects, effects, angles)
    runs = {pattern: known.runs(x, noisy, read_cells) for pattern, x in branches.items()}
    return partial(_kinds_by_forward_runs, runs, angles)


def _kinds_by_effects(
    branches: dict[int, BranchEffects],
    angles: Array,
    stored: list[CellsAtCheck],
    aged: Array,
    hidden: Array,
) -> list[_Kinds]:
    kinds = []
    aged_inputs = inputs_of(aged, hidden)
    corrections = matrices_of(with_phase_gates(maps_of(np.eye(4)), angles))
    for pattern, branch in branches.items():
        fresh = inputs_of(np.array([[x.states[pattern] for x in stored]]), hidden)
        matrices = np.concatenate([branch.matrices(fresh), branch.matrices(aged_inputs)])
        occurs = np.abs(matrices).max(axis=(0, 1, 3, 4)) > _ROUNDING
        records = np.insert(branch.records[occurs], 0, pattern, axis=1)
        kinds.append(_Kinds(records, corrections[pattern, records[:, 2]] @ matrices[:, :, occurs]))
    return kinds


def _kinds_by_forward_runs(
    branches: dict[int, BranchRuns],
    angles: Array,
    stored: list[CellsAtCheck],
    aged: Array,
    hidden: Array,
) -> list[_Kinds]:
    kinds = []
    for pattern, runs in branches.items():
        operators = np.concatenate([[[x.states[pattern] for x in stored]], aged])
        maps = _maps_in_aer(runs, operators, hidden)
        kinds.append(_Kinds.of(pattern, with_phase_gates(maps, angles[pattern])))
    return kinds


def _maps_in_aer(runs: BranchRuns, operators: Array, hidden: Array) -> Array:
    """``[mode, start, late flag, reading, 2, 2, 2, 2]``."""
    flat = operators.reshape(-1, *operators.shape[2:])
    step = max(_AMPLITUDES_AT_ONCE // flat[0].size, 1)
    parts = [circuit_maps([runs], [flat[i : i + step]], hidden) for i in range(0, len(flat), step)]
    return np.concatenate(parts).reshape(*operators.shape[:2], *parts[0].shape[2:])


def _of_channels(
    node: RecoverySet | CompiledNode,
    flagged: Array,
    hidden: Array,
    noisy: NoisySite,
    first: NodeOutcome,
) -> Stretches:
    """Encoding is ideal, so all starts are alike. Only missed flags age the cells."""
    recoveries = recoveries_of(node)
    if not hidden.any():
        aged = Powers(1.0, np.zeros(1), np.eye(1))
        by_pattern = [np.array([x, x]) for x in first.maps]
    else:
        codewords = recoveries.code.isometry.T.ravel()
        state = np.outer(codewords, codewords.conj()).astype(complex)[None] / 2
        aged = _aged_states(state, hidden, noisy)
        checked = _after_erasures(np.concatenate([state, aged.basis[:, 0]]), hidden)
        by_pattern = [_maps_by_algebra(x, checked, noisy, bool(first.reading)) for x in recoveries]
    kinds = [_Kinds.of(pattern, maps[:, None]) for pattern, maps in enumerate(by_pattern)]
    chances = first.probabilities[None]
    return _stretches_of_kinds(
        None, aged, kinds, chances, flagged, (None, first.reading), noisy.rounds
    )


def _maps_by_algebra(
    recovery: Recovery, operators: Array, noisy: NoisySite, read_cells: bool
) -> Array:
    """``[mode, late flag, reading, 2, 2, 2, 2]``. The virtual Z suits the first check."""
    maps = maps_of_operators(recovery, operators)
    if not read_cells:
        return maps.sum(axis=0)[:, None, None]
    maps = by_work_charge(maps, noisy.noise.readout_error).swapaxes(0, 1)[:, None]
    return with_phase_gates(maps, NodeOutcome(np.ones(1), maps[:1]).phases()[0])


def _aged_states(states: Array, hidden: Array, noisy: NoisySite) -> Powers:
    """The states at a stretch's second check and later, from those at a quiet first one."""
    waits = [noisy.until_the_check(cell) for cell in range(len(hidden))]

    def one_round(parts: Array) -> Array:
        operators = _after_erasures(parts.view(complex), hidden)
        for cell, wait in enumerate(waits):
            operators = apply_to_cell(wait, cell, operators)
        return operators.view(float)

    powers = powers_of(one_round, one_round(states.view(float)), noisy.rounds - 2)
    if powers is None:
        raise SolverError(
            f"the cells change too much in {noisy.rounds} rounds for their state to be followed: "
            "idle errors turn or decay them many times over. Shorten the wait, or use at most 64 "
            "rounds."
        )
    return powers._replace(basis=powers.basis.view(complex))


def _after_erasures(operators: Array, hidden: Array) -> Array:
    for matrix, (cell,) in erasure_channels((), hidden):
        operators = apply_to_cell(matrix, cell, operators)
    return operators


def _stretches_of_kinds(
    node: CompiledNode | None,
    aged: Powers,
    kinds: list[_Kinds],
    fresh_chances: Array,
    flagged: Array,
    optional_fields: tuple[str | None, str | None],
    rounds: int,
) -> Stretches:
    """Give each kind its chance: ``fresh_chances[start, pattern]`` at a first check."""
    cells = len(flagged)
    records = np.concatenate([x.records for x in kinds])
    matrices = np.concatenate([x.matrices for x in kinds], axis=2)
    patterns = records[:, 0]
    chances = pattern_probabilities(all_patterns(cells), cells, flagged)
    matrices[0] *= fresh_chances[:, patterns, None, None]
    matrices[1:] *= (fresh_chances[:, :1] * chances[patterns])[..., None, None]
    if np.abs(matrices[..., MIXES_CHARGES]).max() < _ROUNDING:
        matrices[..., MIXES_CHARGES] = 0
    ageing = np.pad(chances[0] * aged.matrix, (1, 0))
    ageing[1, 0] = aged.size
    next_starts = np.zeros(2**cells, int)
    if node is not None:
        next_starts += 1 + np.searchsorted(repair_outputs(node), [x.output_cell for x in node])
        next_starts[0] = 0
    names = (FLAGS, *optional_fields)
    recorded = [index for index, name in enumerate(names) if name]
    fields = tuple(filter(None, names))
    return Stretches(
        cells, rounds, fields, records[:, recorded], matrices, ageing, next_starts[patterns]
    )
