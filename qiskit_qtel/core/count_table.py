"""The branch table of a node for which only the number of flags matters."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from qiskit.quantum_info import Choi

from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.channels import choi_matrices
from qiskit_qtel.core.display import Table, counted
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.instrument import FLAG_COUNT, Instrument
from qiskit_qtel.core.limits import MAX_CELLS, MAX_OBSERVED_CELLS
from qiskit_qtel.core.patterns import pattern_array, pattern_of
from qiskit_qtel.core.types import Array


class CountTable(BranchTable):
    """Branch ``k`` stands for all patterns of ``k`` flags, and has their summed probability.

    Its record is the field ``"flag_count"``. Its entry of ``patterns`` flags the first ``k`` cells.
    """

    def _store_patterns(self) -> None:
        counts = np.arange(self.cells + 1)[:, None]
        self._store(patterns=first_patterns(self.cells), fields=(FLAG_COUNT,), records=counts)

    def channel(self, erased: Iterable[int]) -> Choi:
        """The logical channel when the cells ``erased`` are flagged."""
        return Choi(choi_matrices(self.images[count_of(erased, self.cells)]))

    def _table(self) -> Table:
        columns = zip(self.probabilities, self.a, self.b, self.coherence, strict=True)
        return Table(
            f"BranchTable: {counted(self.cells, 'cell')}, a branch for each number of flags",
            ("number erased", "probability", "a", "b", "coherence"),
            [(str(count), *(f"{x:.6f}" for x in row)) for count, row in enumerate(columns)],
        )


def first_patterns(cells: int) -> Array:
    """For each number of erased cells, from none to all, the pattern that erases the first."""
    return pattern_array([2**count - 1 for count in range(cells + 1)], cells)


def count_of(erased: Iterable[int] | int, cells: int) -> int:
    """The number of distinct cells in ``erased``, which may be one cell."""
    return pattern_of(erased if isinstance(erased, Iterable) else [erased], cells).bit_count()


def with_listed_flags(instrument: Instrument) -> Instrument:
    """For a record, which names cells: a count of ``k`` flags becomes flags on the first ``k``."""
    if isinstance(instrument, CountTable) and instrument.cells <= MAX_CELLS:
        return BranchTable(
            instrument.cells, instrument.patterns, instrument.probabilities, instrument.images
        )
    check_flags_are_listed(instrument)
    return instrument


def check_flags_are_listed(*instruments: Instrument) -> None:
    """Refuse nodes that know how many cells were flagged but not which, as a record must."""
    for instrument in instruments:
        if FLAG_COUNT in instrument.fields:
            raise InputError(
                f"the table of {instrument.cells} cells has one branch for each number of flags, "
                "but a record of counts names the flagged cells. Use at most "
                f"{MAX_OBSERVED_CELLS} cells, or fisher_information for the precision of g."
            )
