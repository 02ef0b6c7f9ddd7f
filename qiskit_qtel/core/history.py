"""What a node that stores in rounds remembers: one small integer, kept up by a look-up table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_qtel.core.checks import check_list, check_rounds
from qiskit_qtel.core.display import ShownAsTable, Table
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.frozen import ReadOnlyArrays
from qiskit_qtel.core.instrument import FLAG_COUNT, FLAGS, Instrument
from qiskit_qtel.core.types import Array

HISTORY = "history"
"""The class of all that a node saw in its rounds, by its :class:`HistoryTable`."""

FRESH = "fresh"
"""1 if a recovery follows the first check since an encoding, whose gates may be what erased."""

_ARRAYS = ("records", "columns", "after_repair", "after_last")


@dataclass(frozen=True, eq=False, repr=False)
class HistoryTable(ShownAsTable, ReadOnlyArrays):
    """Sorts a node's histories into classes, so that its record is one integer.

    The node keeps a state, which starts at 0. A check without a flag leaves it alone. After a
    repair, the state becomes ``after_repair[state, column]``, where the column is that of the
    recovery's record. After the last recovery, ``after_last[state, column]`` is written down.

    Attributes:
        fields: What one recovery records: ``"flags"``, and perhaps a reading. If gates erase, there
            is also ``"late_flag"``, and ``"fresh"``: 1 at the first check after an encoding. A
            large W or Dicke code has ``"flag_count"`` in place of ``"flags"``.
        records: The values of those fields that the table knows, ``[record, field]``.
        columns: The column of each record, ``[record]``. One that is not listed has column 0.
        after_repair: The state that follows a repair, ``[state, column]``.
        after_last: The class that follows the last recovery, ``[state, column]``. Its values are
            the field ``"history"``.
        rounds: The number of rounds that it was made for, if known. Tables that sort alike are
            equal whatever this is.
    """

    fields: tuple[str, ...]
    records: Array
    columns: Array
    after_repair: Array
    after_last: Array
    rounds: int | None = None

    def __post_init__(self) -> None:
        self._store(fields=tuple(check_list(self.fields, "fields", "['flags']")))
        self._store(**{name: _whole_numbers(getattr(self, name), name) for name in _ARRAYS})
        if not self.records.size:
            self._store(records=self.records.reshape(0, len(self.fields)))
        if self.rounds is not None:
            self._store(rounds=check_rounds(self.rounds))
        _check(self)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, HistoryTable) and self._sorting_entries() == other._sorting_entries()
        )

    def __hash__(self) -> int:
        return hash(self.after_last.tobytes())

    @property
    def histories(self) -> int:
        """The number of classes. They are numbered from 0."""
        return int(self.after_last.max()) + 1

    def columns_of(self, records: ArrayLike) -> Array:
        """Look up the column of the table that each recovery's record selects.

        Args:
            records: Whole numbers ``[..., field]``, in the order of ``fields``.

        Returns:
            The columns, in the shape of the leading axes. An unlisted record has column 0.
        """
        given = np.asarray(records)
        if given.shape[-1:] != (len(self.fields),) or given.dtype.kind not in "iub":
            raise InputError(
                f"the records have shape {given.shape} and type {given.dtype}. For each recovery, "
                f"give a whole number for each of {self.fields}."
            )
        known = dict(zip(map(tuple, self.records.tolist()), self.columns.tolist(), strict=True))
        distinct, position = np.unique(
            given.reshape(-1, len(self.fields)), axis=0, return_inverse=True
        )
        columns = np.array([known.get(tuple(row), 0) for row in distinct.tolist()], int)
        return columns[position.ravel()].reshape(given.shape[:-1])

    def history_of(self, recoveries: Iterable[Sequence[int]]) -> int:
        """The class of one history.

        Args:
            recoveries: The record of each repair in order, then that of the last recovery, as
                ``[recovery, field]``. Checks that found no flag may be listed too. They are passed
                over, unless they are last.

        Returns:
            The value of the field ``"history"``, from 0 to ``histories - 1``.
        """
        listed = check_list(recoveries, "recoveries", "[(2, 0), (0, 1)]")
        if not listed:
            raise InputError("the history is empty. Give at least the last recovery's record.")
        *columns, last = self.columns_of(listed)
        state = 0
        for record, column in zip(listed, columns, strict=False):
            has_flags = record[0] != 0
            if has_flags:
                state = self.after_repair[state, column]
        return int(self.after_last[state, last])

    def to_dict(self) -> dict[str, Any]:
        """The table as plain lists, for JSON.

        Returns:
            An entry for each attribute, under its name.
        """
        return {"rounds": self.rounds} | self._sorting_entries()

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> HistoryTable:
        """The inverse of :meth:`to_dict`.

        Args:
            content: An entry for each attribute. ``"rounds"`` may be absent.

        Returns:
            The table, after a check that its parts fit together.
        """
        names = ("fields", *_ARRAYS)
        if not isinstance(content, Mapping) or any(name not in content for name in names):
            raise InputError(
                f"a history table needs the entries {', '.join(names)}. Give one from to_dict."
            )
        return cls(**{name: content[name] for name in names}, rounds=content.get("rounds"))

    def _sorting_entries(self) -> dict[str, Any]:
        return {"fields": list(self.fields)} | {x: getattr(self, x).tolist() for x in _ARRAYS}

    def _table(self) -> Table:
        states, columns = self.after_repair.shape
        sizes = (len(self.records), columns, states, self.histories)
        return Table(
            f"HistoryTable of {', '.join(self.fields)}",
            ("records", "columns", "states", "histories"),
            [list(map(str, sizes))],
        )


class HistoryInstrument(Instrument):
    """A node that stores in rounds. Its only field is ``"history"``.

    Args:
        cells: The number of memory cells.
        maps: The map of each class of ``table``, in order. That of a class which cannot occur is 0.
        table: How histories are sorted into those classes.
    """

    table: HistoryTable

    def __init__(self, cells: int, maps: ArrayLike, table: HistoryTable) -> None:
        super().__init__(cells, np.arange(table.histories), maps, fields=(HISTORY,))
        self._store(table=table)


def _whole_numbers(values: ArrayLike, name: str) -> Array:
    try:
        array = np.array(values)
    except ValueError:  # rows of different lengths
        array = np.array([np.nan])
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0):
        raise InputError(
            f"the history table's {name} is not a full array of whole numbers from 0. Restore it."
        )
    return array.astype(int)


def _check(table: HistoryTable) -> None:
    repair, last = table.after_repair, table.after_last
    fits = (
        table.columns.ndim == 1
        and table.records.shape == (len(table.columns), len(table.fields))
        and repair.ndim == 2
        and repair.size
        and repair.shape == last.shape
        and repair.max() < len(repair)
        and table.columns.max(initial=0) < repair.shape[1]
        and last.max() <= last.size
    )
    if table.fields[:1] not in ((FLAGS,), (FLAG_COUNT,)) or not fits:
        raise InputError(
            "the history table's parts do not fit together: the first field is 'flags', each "
            "record has a column, and after_repair and after_last have an entry for each state and "
            "column. Restore the table as it was saved."
        )
