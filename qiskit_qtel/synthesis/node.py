"""Compile whole nodes: the encoder and every recovery branch."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from itertools import count

from qiskit.transpiler import CouplingMap

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.checks import (
    check_choice,
    check_integer,
    check_list,
    check_progress,
    check_type,
)
from qiskit_qtel.core.display import ShownAsTable, Table, counted
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.jobs import check_executor
from qiskit_qtel.core.limits import MAX_COMPILED_CELLS, check_size
from qiskit_qtel.core.patterns import position_of
from qiskit_qtel.core.seeds import seed_sequence
from qiskit_qtel.core.types import Progress, Seed
from qiskit_qtel.coupling.maps import Coupling, coupling_map, reusable_coupling
from qiskit_qtel.recovery.by_count import RecoveriesByCount
from qiskit_qtel.recovery.own import is_own
from qiskit_qtel.recovery.recoveries import RecoverySet, check_all_patterns, check_recovery_set
from qiskit_qtel.synthesis.branches import (
    BRANCH_COLUMNS,
    CRITERIA,
    CompiledBranch,
    branch_row,
    is_dark,
)
from qiskit_qtel.synthesis.encoder import CompiledEncoder
from qiskit_qtel.synthesis.jobs import Workplace
from qiskit_qtel.synthesis.node_compiler import NodeCompiler
from qiskit_qtel.synthesis.splitters import is_constructible


@dataclass(frozen=True, eq=False, repr=False)
class CompiledNode(ShownAsTable):
    """All circuits of one node. Index it by erased cells, as in ``node[0, 2]``.

    ``node[[]]`` is the branch with no erasure.

    Attributes:
        recoveries: The solved recoveries that were compiled.
        coupling: The map that every gate obeys.
        encoder: The encoder.
        branches: The recovery circuits, in the order of ``recoveries.patterns``.
        re_encoders: For storing in rounds: by the cell that holds the qubit, a circuit that resets
            all the others and encodes it again. :func:`with_re_encoders` adds them.
    """

    recoveries: RecoverySet
    coupling: CouplingMap
    encoder: CompiledEncoder
    branches: tuple[CompiledBranch, ...]
    re_encoders: Mapping[int, CompiledEncoder] = field(default_factory=dict)

    def __iter__(self) -> Iterator[CompiledBranch]:
        return iter(self.branches)

    def __getitem__(self, erased: Iterable[int] | int) -> CompiledBranch:
        return self.branches[position_of(erased, self.recoveries.patterns, self.coupling.size())]

    @property
    def missed(self) -> tuple[CompiledBranch, ...]:
        """The branches whose circuits miss their target."""
        return tuple(branch for branch in self.branches if not branch.accepted)

    def _table(self) -> Table:
        return Table(
            f"CompiledNode: {self.recoveries.code.name!r}, encoder of "
            f"{counted(self.encoder.gates, 'gate')} at depth {self.encoder.depth}",
            BRANCH_COLUMNS,
            [branch_row(branch) for branch in self.branches],
            [
                f"Encoding again from cell {cell} takes {counted(again.gates, 'gate')} at depth "
                f"{again.depth}."
                for cell, again in sorted(self.re_encoders.items())
            ],
        )


def compile_nodes(
    recovery_sets: Iterable[RecoverySet],
    *,
    coupling: Coupling = "line",
    target: str = "logical",
    output_cell: int | None = None,
    seed: Seed = 0,
    progress: Progress | None = None,
    executor: Executor | None = None,
    folder: str | os.PathLike[str] | None = None,
) -> list[CompiledNode]:
    """Compile each node in place: erased cells are reset, and serve as work qubits.

    A code of charge 0 gets its circuits by construction, at any size. Those of other codes, of up
    to 7 cells, are searched for. A layout that worked for one node is tried for the next. The same
    list and seed give the same circuits, whatever the interruptions, and on any workers whose BLAS
    rounds as this process's does. A branch that misses its target raises a :class:`QtelWarning`,
    and is listed in ``missed``.

    A recovery of your own is compiled like any other. It misses if the node's cells are too few to
    hold its environment. Past 7 cells, it must gather the excitation, as the named ones do.

    Args:
        recovery_sets: The result of :func:`solve_recoveries`.
        coupling: ``"line"``, ``"ring"``, ``"grid"``, ``"full"``, a ``CouplingMap`` or its pairs.
        target: ``"logical"`` reproduces a, b and λ. ``"paper"`` reproduces the whole recovery on
            the states that the code reaches, compressed to 0.999 of its spectral mass.
        output_cell: Make every branch deliver its result to this cell.
        seed: The seed of the search.
        progress: Called with the number of branches done and the total.
        executor: Where to search, such as :func:`local_workers`. Without one, it is done here.
        folder: Save each circuit there as it is found, and reuse those already saved.

    Returns:
        One node for each set of recoveries.

    >>> from qiskit_qtel import solve_recoveries, w_code
    >>> [node] = compile_nodes(solve_recoveries([w_code(3)]))
    >>> node[[]].gates, node[0, 1].output_cell
    (2, 2)
    """
    if isinstance(recovery_sets, RecoverySet):
        raise InputError("recovery_sets is one RecoverySet. Give a list: [recoveries].")
    sets = check_list(recovery_sets, "recovery_sets", "solve_recoveries([code])")
    report = check_progress(progress)
    check_choice(target, "the target", CRITERIA)
    pairs = reusable_coupling(coupling)
    maps = [_checked_map(recoveries, pairs, target, output_cell) for recoveries in sets]
    output_cell = None if output_cell is None else check_integer(output_cell, "the output cell")
    root = seed_sequence(seed)
    total, done = sum(map(len, sets)), count(1)
    compiler = NodeCompiler(target, output_cell, Workplace(check_executor(executor), folder))
    nodes = []
    for index, (recoveries, edges) in enumerate(zip(sets, maps, strict=True)):
        encoder, branches = compiler.circuits(
            recoveries, edges, seed_sequence(root, index), lambda: report(next(done), total)
        )
        nodes.append(CompiledNode(recoveries, edges, encoder, branches))
        if nodes[-1].missed:
            warnings.warn(miss_report(nodes[-1]), QtelWarning, stacklevel=2)
    return nodes


def code_of(node: Code | CompiledNode) -> Code:
    """A compiled node's code, and a code as it is."""
    return node.recoveries.code if isinstance(node, CompiledNode) else node


def check_whole_node(node: CompiledNode) -> None:
    """Require a compiled node with a branch for every pattern."""
    remedy = "Take one from compile_nodes(solve_recoveries([code]))."
    check_type(node, CompiledNode, "the node", remedy)
    check_all_patterns(node.recoveries)


def miss_report(node: CompiledNode) -> str:
    """Which branches missed their target, and by how much."""
    misses = "; ".join(f"erased {list(x.erased)} by {x.residual:.1e}" for x in node.missed)
    return (
        f"{counted(len(node.missed), 'branch', 'branches')} of {node.recoveries.code.name!r} "
        f"missed the target: {misses}. The closest circuits found stand in for them."
    )


def _checked_map(
    recoveries: RecoverySet, coupling: Coupling, target: str, output: int | None
) -> CouplingMap:
    check_recovery_set(recoveries)
    cells = recoveries.code.cells
    if recoveries.code.charge:
        remedy = "Use fewer cells, a code of charge 0, or the solved channels."
        check_size(cells, MAX_COMPILED_CELLS, "compiling", remedy)
    if target == "paper":
        check_size(cells, MAX_COMPILED_CELLS, "the paper's target", "Use the logical target.")
    if isinstance(recoveries, RecoveriesByCount):
        raise InputError(
            f"a node of {cells} cells has 2**{cells} branches, which are too many to compile. "
            "Name those that you need, as in solve_recoveries([code], branches=[[0], [0, 2]])."
        )
    if is_own(recoveries.kind) and cells > MAX_COMPILED_CELLS:
        _check_constructible(recoveries)
    if output is not None:
        check_integer(output, "the output cell", most=cells - 1)
    return coupling_map(coupling, cells)


def _check_constructible(recoveries: RecoverySet) -> None:
    """Require a user's recovery to be one for which no circuit has to be searched."""
    for recovery in recoveries:
        if not is_dark(recovery, "logical") and not is_constructible(recovery):
            raise InputError(
                f"the recovery for the erased cells {recovery.erased} does not gather all that is "
                "left of the excitation, so its circuit must be searched for. That takes at most "
                f"{MAX_COMPILED_CELLS} cells, not {recoveries.code.cells}. Use fewer cells, or "
                "leave the channels uncompiled."
            )
