"""The record of an observation: how often each combination of flags, phase and clicks came up."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_qtel.core.display import MAX_SHOWN_ROWS, ShownAsTable, Table, cell_list, counted
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_CELLS
from qiskit_qtel.core.patterns import erased_cells
from qiskit_qtel.core.sectors import read_only
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.receiver import MINUS, OUTCOMES, PLUS

COLUMNS = ("erased_a", "erased_b", "phase", "outcome_a", "outcome_b", "count")

MAX_SHOTS = 10**18


@dataclass(frozen=True, eq=False, repr=False)
class Record(ShownAsTable):
    """Counts of attempted modes, failures included. Every attribute has one entry per row.

    Attributes:
        patterns: The flags of nodes A and B, ``[row, node]``. Bit ``i`` is cell ``i``.
        phases: The reference phase, in radians.
        outcomes: What each node detected, ``[row, node]``: 0 for nothing, 1 for one photon at the
            + detector, 2 for one at the − detector, and 3 for more than one.
        counts: How many modes ended like this.
        origins: Where each row came from, for error messages. It may be empty.
    """

    patterns: Array
    phases: Array
    outcomes: Array
    counts: Array
    origins: Sequence[str] = ()

    def __post_init__(self) -> None:
        rows = np.size(self.counts)
        for name, shape, most in (
            ("patterns", (rows, 2), 2**MAX_CELLS - 1),
            ("outcomes", (rows, 2), 3),
            ("counts", (rows,), MAX_SHOTS),
        ):
            values = np.array(getattr(self, name))
            whole = values.shape == shape and values.dtype.kind in "iu"
            if not (whole and np.all((values >= 0) & (values <= most))):
                raise InputError(
                    f"the record's {name} must be whole numbers from 0 to {most:g}, in the shape "
                    f"{shape}. They have the shape {values.shape} and the type {values.dtype}."
                )
            object.__setattr__(self, name, read_only(values.astype(np.int64)))
        phases = read_only(np.array(self.phases, dtype=float))
        if phases.shape != (rows,) or not np.isfinite(phases).all():
            raise InputError(
                f"the record's phases must be {rows} finite numbers, one for each row."
            )
        object.__setattr__(self, "phases", phases)

    @property
    def shots(self) -> int:
        """The number of attempted modes."""
        return sum(self.counts.tolist())

    @property
    def coincidences(self) -> int:
        """The number of modes with exactly one count at each node."""
        return sum(self.counts[np.isin(self.outcomes, (PLUS, MINUS)).all(axis=1)].tolist())

    def _table(self) -> Table:
        title = (
            f"Record: {counted(self.shots, 'mode')}, {counted(self.coincidences, 'coincidence')}"
        )
        shown = zip(*record_columns(self, slice(MAX_SHOWN_ROWS)), strict=True)
        hidden = len(self.counts) - MAX_SHOWN_ROWS
        notes = [f"... and {hidden} more rows"] if hidden > 0 else []
        return Table(title, COLUMNS, list(shown), notes)


def record_columns(record: Record, rows: slice = slice(None)) -> list[list[str]]:
    """The entries of ``rows``, as one list for each of :data:`COLUMNS`."""
    return [
        *(_written(node, _flag_text) for node in record.patterns[rows].T),
        _written(record.phases[rows], str),
        *(_written(node, OUTCOMES.__getitem__) for node in record.outcomes[rows].T),
        _written(record.counts[rows], str),
    ]


def _written(values: Array, write: Callable[[Any], str]) -> list[str]:
    """Each value as text. A value that repeats is written only once."""
    distinct, position = np.unique(values, return_inverse=True)
    return np.array(list(map(write, distinct.tolist())), dtype=object)[position].tolist()


def _flag_text(pattern: int) -> str:
    return cell_list(erased_cells(pattern), " ")
