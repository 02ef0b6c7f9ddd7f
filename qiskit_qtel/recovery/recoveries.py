"""Solved recoveries, as users see them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from qiskit.quantum_info import Kraus

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.display import ShownAsTable, Table, cell_list, counted
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_CHANNEL_CELLS, check_size
from qiskit_qtel.core.patterns import cells_in, position_of, retained_cells
from qiskit_qtel.core.sectors import read_only
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.branch_kraus import kraus_operators
from qiskit_qtel.recovery.solutions import Solution

_COLUMNS = ("erased", "a", "b", "coherence", "gap")


@dataclass(frozen=True, eq=False, repr=False)
class Recovery(ShownAsTable):
    """The recovery for one erasure pattern.

    Attributes:
        code: The code that it belongs to.
        kind: The kind of recovery, such as ``"tangent"``. That of a user is ``"own"``.
        pattern: Bit ``i`` is set if cell ``i`` is erased.
        a: P(0→0) of the logical channel: encode, erase, recover.
        b: Its P(1→1).
        coherence: Its λ, which a virtual Z has made real and non-negative.
        gap: No recovery has a loss lower by more than this. NaN if there is no convex loss.
    """

    code: Code
    kind: str
    pattern: int
    a: float
    b: float
    coherence: float
    gap: float
    _solution: Solution

    @property
    def erased(self) -> tuple[int, ...]:
        """The erased cells."""
        return cells_in(self.pattern)

    @property
    def retained(self) -> tuple[int, ...]:
        """The other cells, which are the qubits of :attr:`channel` in this order."""
        return retained_cells(self.pattern, self.code.cells)

    @property
    def channel(self) -> Kraus:
        """The recovery as a channel from the retained cells to one qubit.

        The first retained cell is the lowest bit of an input state. States that no codeword
        reaches are sent to ``|0>``, unless a recovery of your own says otherwise. Qiskit has no
        states of zero qubits, so if every cell is erased, the channel takes one and ignores it.
        """
        remedy = "Use its a, b and coherence, which are the whole logical channel."
        check_size(len(self.retained), MAX_CHANNEL_CELLS, "a recovery's Kraus operators", remedy)
        kraus = kraus_operators(self)
        if not self.retained:
            kraus = np.concatenate([kraus * [1, 0], kraus * [0, 1]])
        return Kraus(list(kraus))

    def _table(self) -> Table:
        row = _row(self.erased, self.a, self.b, self.coherence, self.gap)
        return Table(f"Recovery: {self.kind}, erased {cell_list(self.erased)}", _COLUMNS, [row])


@dataclass(frozen=True, eq=False, repr=False)
class RecoverySet(ShownAsTable):
    """The recoveries of one code. Index it by erased cells, as in ``recoveries[0, 2]``.

    ``recoveries[[]]`` is the branch with no erasure.

    Iteration yields each :class:`Recovery`. Past 11 cells, entry ``k`` of a W or Dicke code's named
    recovery serves any ``k`` erased cells, and its pattern erases the first ``k``.

    Attributes:
        code: The code that they belong to.
        kind: The kind of recovery, such as ``"tangent"``. That of a user is ``"own"``.
        patterns: ``[branch]``, in rising order. Bit ``i`` is set if cell ``i`` is erased.
        a: ``[branch]``: P(0→0) of each logical channel.
        b: ``[branch]``: its P(1→1).
        coherence: ``[branch]``: its λ, which is real and non-negative.
        gap: ``[branch]``: a bound on each recovery's excess loss, or NaN without a convex loss.
    """

    code: Code
    kind: str
    patterns: Array
    a: Array
    b: Array
    coherence: Array
    gap: Array
    _solutions: tuple[Solution, ...]

    def __len__(self) -> int:
        return len(self.patterns)

    def __iter__(self) -> Iterator[Recovery]:
        return map(self._at, range(len(self)))

    def __getitem__(self, erased: Iterable[int] | int) -> Recovery:
        return self._at(position_of(erased, self.patterns, self.code.cells))

    def _at(self, i: int) -> Recovery:
        a, b, coherence, gap = (float(x[i]) for x in (self.a, self.b, self.coherence, self.gap))
        pattern, solution = int(self.patterns[i]), self._solutions[i]
        return Recovery(self.code, self.kind, pattern, a, b, coherence, gap, solution)

    def _table(self) -> Table:
        erased = map(cells_in, self.patterns)
        return Table(
            f"RecoverySet: {self.kind}, {counted(len(self), 'branch', 'branches')} "
            f"of {self.code.name!r}",
            _COLUMNS,
            list(map(_row, erased, self.a, self.b, self.coherence, self.gap)),
        )


def recovery_set(code: Code, kind: str, patterns: Array, solved: list[Solution]) -> RecoverySet:
    """Collect the solutions of ``patterns``."""
    a, b, coherence = read_only(np.clip([solution.values for solution in solved], 0, 1).T)
    gaps = read_only(np.array([solution.gap for solution in solved]))
    return RecoverySet(code, kind, read_only(patterns), a, b, coherence, gaps, tuple(solved))


def solution_of(recovery: Recovery) -> Solution:
    """What the solver left behind for a branch, from which the compiler takes its goal."""
    return recovery._solution


def check_recovery_set(recoveries: object) -> None:
    """Require one node's recoveries, and explain the usual mix-ups."""
    remedy = "solve_recoveries([code]) returns a list: pass one of its items."
    check_type(recoveries, RecoverySet, "the node", remedy)


def check_all_patterns(recoveries: RecoverySet) -> None:
    """Require a recovery for every erasure pattern."""
    check_recovery_set(recoveries)
    if len(recoveries) < 2**recoveries.code.cells:
        raise InputError(
            f"only {len(recoveries)} of the {2**recoveries.code.cells} erasure patterns were "
            "solved, and all are needed here. Solve again without the option branches."
        )


def _row(erased: tuple[int, ...], a: float, b: float, coherence: float, gap: float) -> list[str]:
    shown_gap = "-" if np.isnan(gap) else f"{gap:.0e}"
    return [cell_list(erased), f"{a:.6f}", f"{b:.6f}", f"{coherence:.6f}", shown_gap]
