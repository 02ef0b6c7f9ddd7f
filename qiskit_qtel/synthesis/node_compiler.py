"""Decide how each circuit of a node is made, and collect them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np
from qiskit.transpiler import CouplingMap

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.limits import MAX_COMPILED_CELLS
from qiskit_qtel.core.seeds import seed_sequence
from qiskit_qtel.coupling.maps import bonds_of
from qiskit_qtel.recovery.branch_kraus import reachable_kraus
from qiskit_qtel.recovery.own import is_own
from qiskit_qtel.recovery.recoveries import Recovery, RecoverySet
from qiskit_qtel.synthesis.branches import (
    CompiledBranch,
    constructed_branch,
    dark_branch,
    is_dark,
    recovery_circuit,
    searched_recovery,
    verified_branch,
)
from qiskit_qtel.synthesis.encoder import (
    CompiledEncoder,
    encoder_circuit,
    searched_encoder,
    unsearched_encoder,
    verified_encoder,
)
from qiskit_qtel.synthesis.jobs import Search, Workplace, finished_searches, seed_inputs
from qiskit_qtel.synthesis.layouts import Layout, LayoutRules
from qiskit_qtel.synthesis.splitters import only_gathers


class NodeCompiler:
    """Compiles nodes in turn, and keeps the layouts that worked as hints for similar codes."""

    def __init__(self, criterion: str, output_cell: int | None, workplace: Workplace) -> None:
        self.criterion = criterion
        self.output_cell = output_cell
        self.workplace = workplace
        self.hints: dict[tuple[int, int, int], list[Layout]] = defaultdict(list)

    def circuits(
        self,
        recoveries: RecoverySet,
        coupling: CouplingMap,
        seed: np.random.SeedSequence,
        branch_done: Callable[[], None],
    ) -> tuple[CompiledEncoder, tuple[CompiledBranch, ...]]:
        """The encoder, and the branches in the order of ``recoveries``."""
        code = recoveries.code
        encoder = unsearched_encoder(code, coupling)
        branches: dict[int, CompiledBranch] = {}
        searched: list[Recovery] = []
        for recovery in recoveries:
            if branch := self._unsearched_branch(recovery, coupling):
                branches[recovery.pattern] = branch
                branch_done()
            else:
                searched.append(recovery)

        searches = [] if encoder else [_encoder_search(code, coupling, seed_sequence(seed, 0))]
        first_branch = len(searches)
        searches += [self._branch_search(x, recoveries, coupling, seed) for x in searched]
        for position, fitted in finished_searches(searches, self.workplace):
            if position < first_branch:
                encoder = verified_encoder(code, encoder_circuit(fitted, coupling))
                continue
            recovery = searched[position - first_branch]
            circuit = recovery_circuit(recovery, fitted, coupling)
            branch = verified_branch(recovery, self.criterion, circuit, fitted.layout.output)
            if branch.accepted and fitted.layout not in self._hints_for(recovery):
                self._hints_for(recovery).append(fitted.layout)
            branches[recovery.pattern] = branch
            branch_done()
        assert encoder is not None
        return encoder, tuple(branches[recovery.pattern] for recovery in recoveries)

    def _unsearched_branch(
        self, recovery: Recovery, coupling: CouplingMap
    ) -> CompiledBranch | None:
        if is_dark(recovery, self.criterion):
            return dark_branch(recovery, self.output_cell)
        # Where a search is possible, it puts the X gate of any other recovery before all gates.
        if recovery.code.cells > MAX_COMPILED_CELLS or (
            only_gathers(recovery) and not is_dark(recovery, "logical")
        ):
            return constructed_branch(recovery, self.criterion, coupling, self.output_cell)
        return None

    def _branch_search(
        self,
        recovery: Recovery,
        recoveries: RecoverySet,
        coupling: CouplingMap,
        node_seed: np.random.SeedSequence,
    ) -> Search:
        cells = recovery.code.cells
        outputs = tuple(range(cells)) if self.output_cell is None else (self.output_cell,)
        rules = LayoutRules(
            tuple(bonds_of(coupling)), outputs, _sufficient_cells(recovery, recoveries)
        )
        hints = tuple(self._hints_for(recovery))
        seed = seed_sequence(node_seed, 1, recovery.pattern)
        solved = _recovery_inputs(recovery)
        return Search(
            partial(searched_recovery, recovery, self.criterion, rules, hints, seed),
            (
                recovery.code.isometry.tobytes(),
                solved,
                self.criterion,
                rules,
                hints,
                seed_inputs(seed),
            ),
        )

    def _hints_for(self, recovery: Recovery) -> list[Layout]:
        return self.hints[recovery.code.cells, recovery.code.charge, recovery.pattern]


def _encoder_search(code: Code, coupling: CouplingMap, seed: np.random.SeedSequence) -> Search:
    return Search(
        partial(searched_encoder, code, coupling, seed),
        (code.isometry.tobytes(), bonds_of(coupling), seed_inputs(seed)),
    )


def _recovery_inputs(recovery: Recovery) -> tuple[object, ...]:
    """What tells a code's recoveries apart. A user's may share a, b and λ, and still differ."""
    inputs = (recovery.pattern, recovery.kind, recovery.a, recovery.b, recovery.coherence)
    return (*inputs, reachable_kraus(recovery).tobytes()) if is_own(recovery.kind) else inputs


def _sufficient_cells(recovery: Recovery, recoveries: RecoverySet) -> tuple[int, ...]:
    """The sets of retained cells that recover as well when all the others are erased too.

    A user's recovery may ignore cells that would help, so nothing is known of those that it needs.
    """
    everything = 2**recovery.code.cells - 1
    if len(recoveries) <= everything or is_own(recovery.kind):
        return (0,)
    same = np.abs(recoveries.coherence - recovery.coherence) < 1e-5
    subsets = recoveries.patterns & recovery.pattern == recovery.pattern
    return tuple((everything - recoveries.patterns[same & subsets]).tolist())
