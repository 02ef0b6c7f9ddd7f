"""The branch table: the instrument of a node that records only its flags."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from qiskit.quantum_info import Choi

from qiskit_qtel.core.channels import (
    choi_matrices,
    covariant_images,
    covariant_part,
    is_covariant,
    positivity_fault,
)
from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.display import Table, cell_list, counted
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.instrument import FLAGS, TOLERANCE, Instrument
from qiskit_qtel.core.patterns import position_of
from qiskit_qtel.core.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class BranchTable(Instrument):
    """Each reported erasure pattern of one node, with its probability and its logical channel.

    It is an :class:`Instrument` whose records are the flags, and whose maps are the channels times
    their probabilities.

    Past 11 cells, branch ``k`` of a W or Dicke code stands for all patterns of ``k`` flags, and has
    their summed probability. Its record is the field ``"flag_count"``, and its entry of
    ``patterns`` flags the first ``k`` cells.

    Attributes:
        cells: The number of memory cells.
        patterns: One integer per branch. Bit ``i`` is set if cell ``i`` is flagged as erased.
        probabilities: The probability of each branch. They sum to one.
        images: The channels, of shape ``(branches, 2, 2, 2, 2)``. ``images[k, i, j]`` is the 2 x 2
            matrix ``Λ(|i><j|)`` of branch ``k``. They need not be covariant.
    """

    cells: int
    patterns: Array
    probabilities: Array
    images: Array

    def __post_init__(self) -> None:
        self._store_patterns()
        self._store(
            probabilities=np.array(self.probabilities, dtype=float),
            images=np.array(self.images, dtype=complex),
        )
        _check(self)
        self._store(maps=self.probabilities[:, None, None, None, None] * self.images)

    def _store_patterns(self) -> None:
        patterns = np.array(self.patterns, dtype=int)
        self._store(patterns=patterns, fields=(FLAGS,), records=patterns[..., None])

    @property
    def a(self) -> Array:
        """P(0→0), of shape ``(branches,)``. Below one, the vacuum turns into false photons."""
        return covariant_part(self.images)[0]

    @property
    def b(self) -> Array:
        """P(1→1), of shape ``(branches,)``. Below one, photons are lost."""
        return covariant_part(self.images)[1]

    @property
    def coherence(self) -> Array:
        """The magnitude of λ in ``Λ(|0><1|) = λ|0><1| + ...``, of shape ``(branches,)``."""
        return np.abs(covariant_part(self.images)[2])

    def channel(self, erased: Iterable[int]) -> Choi:
        """The logical channel when the cells ``erased`` are flagged.

        Args:
            erased: The flagged cells, counted from 0, in any order.

        Returns:
            The channel given those flags, without their probability. As in Qiskit, the 4 x 4 Choi
            matrix has its input first, and trace 2.
        """
        return Choi(choi_matrices(self.images[position_of(erased, self.patterns, self.cells)]))

    def _table(self) -> Table:
        columns = zip(self.erased, self.probabilities, self.a, self.b, self.coherence, strict=True)
        return Table(
            f"BranchTable: {counted(self.cells, 'cell')}, "
            f"{counted(len(self), 'branch', 'branches')}",
            ("erased", "probability", "a", "b", "coherence"),
            [(cell_list(erased), *(f"{x:.6f}" for x in rest)) for erased, *rest in columns],
            () if is_covariant(self.images) else ("Not covariant: these columns are only a part.",),
        )


@cache
def lossless_table() -> BranchTable:
    """A memory that never fails: the denominator of every retention."""
    one = np.ones(1)
    return BranchTable(1, np.zeros(1, int), one, covariant_images(one, one, one))


def check_tables(*tables: BranchTable) -> None:
    """Require branch tables, and not the codes or recoveries that they come from."""
    for table in tables:
        check_type(table, BranchTable, "the table", "Call branch_table(recoveries, erasure).")


def _check(table: BranchTable) -> None:
    count = table.patterns.size
    shapes = (table.patterns.shape, table.probabilities.shape, table.images.shape)
    if shapes != ((count,), (count,), (count, 2, 2, 2, 2)):
        raise InputError(
            f"patterns, probabilities and images have the shapes {shapes}. "
            "For k branches, give (k,), (k,) and (k, 2, 2, 2, 2)."
        )
    total = table.probabilities.sum()
    if not (abs(total - 1) <= TOLERANCE and table.probabilities.min() >= 0):
        raise InputError(
            f"the branch probabilities sum to {total:g}. They must be non-negative and sum to 1: "
            "include every erasure pattern that can occur."
        )
    lost_trace = np.abs(np.einsum("kijrr->kij", table.images) - np.eye(2)).max(axis=(1, 2))
    faults = np.maximum(lost_trace, positivity_fault(table.images))
    bad = np.flatnonzero(~(faults <= TOLERANCE))
    if bad.size:
        raise InputError(
            f"the images for erased cells {list(table.erased[bad[0]])} are not a channel (off by "
            f"{faults[bad[0]]:.2g}). Give a completely positive map that preserves the trace."
        )
