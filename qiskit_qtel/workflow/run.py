"""The main calculation: the retention of two encoded nodes, beside bare storage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.checks import check_progress
from qiskit_qtel.core.types import Progress
from qiskit_qtel.synthesis.node import CompiledNode, code_of
from qiskit_qtel.workflow.apparatus import Apparatus, checked_apparatus, checked_sweep
from qiskit_qtel.workflow.bare import BareStorage, bare_storage
from qiskit_qtel.workflow.comparisons import comparisons
from qiskit_qtel.workflow.method import Method
from qiskit_qtel.workflow.nodes import BuiltNodes, build_nodes
from qiskit_qtel.workflow.pairs import NodePair
from qiskit_qtel.workflow.placement import with_chosen_qubits
from qiskit_qtel.workflow.requests import both_nodes
from qiskit_qtel.workflow.results import RunResult
from qiskit_qtel.workflow.rows import Comparison, RunRow

DEFAULT_ERASURES = (0.1, 0.2, 0.3, 0.4, 0.5)

TYPICAL_MEAN_PHOTONS = 0.01
"""The faint light shown beside heralded light, unless another is stated: a laboratory source."""


def run_telescope(
    code_a: Code | CompiledNode,
    code_b: Code | CompiledNode | None = None,
    *,
    erasures: float | Sequence[float] = DEFAULT_ERASURES,
    apparatus: Apparatus | None = None,
    progress: Progress | None = None,
) -> RunResult:
    """The retention at each erasure probability, for heralded light and for faint light.

    Bare storage is one cell at each node, with the same engine, noise and receiver. Where circuits
    are fitted, each light gets its own, and the rows hold those of the apparatus's light. So are a
    device's qubits chosen, if they are not named.

    Args:
        code_a: Node A's code. Or a compiled node, as from :func:`load_node`, whose circuits are
            run as they are, whatever recovery, coupling map or output cell the apparatus names.
        code_b: The same for node B, if it differs.
        erasures: One erasure probability, or several.
        apparatus: All else about the telescope. By default it is ideal, and the light heralded.
        progress: Called with the number of branches compiled and their total.

    Returns:
        The result, with one row for each erasure probability.

    >>> from qiskit_qtel import w_code
    >>> [row] = run_telescope(w_code(3), erasures=0.3).rows
    >>> round(row.starlight.encoded, 4), round(row.starlight.bare, 4)
    (0.6313, 0.49)
    """
    apparatus = checked_apparatus(apparatus)
    erasures = checked_sweep(erasures, apparatus, DEFAULT_ERASURES)
    nodes, apparatus = both_nodes(code_a, code_b, apparatus)
    progress = check_progress(progress)
    apparatus = with_chosen_qubits(nodes, erasures, apparatus, progress)
    return StartedRun.of(nodes, erasures, apparatus, progress).result


@dataclass(frozen=True, eq=False)
class StartedRun:
    """A run as far as its ``pairs`` for the stated light, which is all that a search needs."""

    nodes: Sequence[Code | CompiledNode]
    erasures: Sequence[float]
    apparatus: Apparatus
    method: Method
    built: BuiltNodes
    pairs: list[NodePair]

    @classmethod
    def of(
        cls,
        nodes: Sequence[Code | CompiledNode],
        erasures: Sequence[float],
        apparatus: Apparatus,
        progress: Progress | None = None,
    ) -> StartedRun:
        """Start the run. Any device's qubits must have been chosen."""
        method, built = build_nodes(nodes, erasures, apparatus, progress)
        return cls(nodes, erasures, apparatus, method, built, built.simulate(method, apparatus))

    @cached_property
    def result(self) -> RunResult:
        """The whole run: it adds the other light, bare storage and, with rounds, a single check."""
        apparatus, method = self.apparatus, self.method
        bare = bare_storage(self.erasures, apparatus, method.engine, [x.cells for x in self._codes])
        rows = self._rows(bare)
        if apparatus.rounds > 1:
            rows = list(map(_with_one_round, rows, self._in_one_round()._rows(bare)))
        return RunResult(
            self._codes,
            apparatus,
            tuple(rows),
            method.engine,
            method.description,
            self.built.given,
            bare.sites(apparatus.source),
        )

    @property
    def _codes(self) -> tuple[Code, Code]:
        return code_of(self.nodes[0]), code_of(self.nodes[1])

    def _in_one_round(self) -> StartedRun:
        once = replace(self.apparatus, rounds=1)
        if once.recovery == "fisher":  # the only kind that depends on the rounds
            return StartedRun.of(self.nodes, self.erasures, once)
        return replace(self, apparatus=once, pairs=self.built.simulate(self.method, once))

    def _rows(self, bare: BareStorage) -> list[RunRow]:
        heralded, _ = self._column(None, bare)
        photons = self.apparatus.source.mean_photons or TYPICAL_MEAN_PHOTONS
        faint, faint_pairs = self._column(photons, bare)
        return list(map(_row, self.erasures, heralded, faint, self.pairs, faint_pairs))

    def _column(
        self, mean_photons: float | None, bare: BareStorage
    ) -> tuple[list[Comparison], list[NodePair]]:
        source = replace(self.apparatus.source, mean_photons=mean_photons)
        lit = replace(self.apparatus, source=source)
        if source == self.apparatus.source:
            pairs = self.pairs
        elif self.method.fitted:
            unfitted = [(pair.unfitted or pair).sorted_for(source) for pair in self.pairs]
            pairs = self.built.simulate(self.method, lit, unfitted)
        else:
            pairs = [pair.sorted_for(source) for pair in self.pairs]
        return comparisons(self._codes, self.erasures, pairs, bare, lit), pairs


def _row(
    erasure: float, heralded: Comparison, faint: Comparison, stated: NodePair, faint_pair: NodePair
) -> RunRow:
    stretches = faint_pair.stretches
    return RunRow(
        erasure,
        heralded,
        faint,
        stated.tables,
        stated.compiled,
        stated.instruments,
        _faint_instruments=faint_pair.instruments,
        _false_photons_in_rounds=fmean(x.false_photons for x in stretches) if stretches else None,
    )


def _with_one_round(row: RunRow, once: RunRow) -> RunRow:
    heralded = replace(row.heralded, one_round=once.heralded)
    return replace(
        row, heralded=heralded, starlight=replace(row.starlight, one_round=once.starlight)
    )
