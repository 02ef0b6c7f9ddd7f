"""The record of an observation: how often each combination of flags, phase and clicks came up."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_qtel.core.display import MAX_SHOWN_ROWS, ShownAsTable, Table, cell_list, counted
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.history import HISTORY, HistoryTable
from qiskit_qtel.core.instrument import FLAGS, LATE_FLAG, WORK, WORK_CHARGE
from qiskit_qtel.core.limits import MAX_CELLS
from qiskit_qtel.core.patterns import cells_in
from qiskit_qtel.core.sectors import read_only
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.receiver import MINUS, OUTCOMES, PLUS

COLUMNS = ("erased_a", "erased_b", "phase", "outcome_a", "outcome_b", "count")

NODES = ("a", "b")

MAX_SHOTS = 10**18

_LARGEST = {WORK: 2**MAX_CELLS - 1, WORK_CHARGE: MAX_CELLS - 1, LATE_FLAG: 1, HISTORY: MAX_SHOTS}


@dataclass(frozen=True, eq=False, repr=False)
class Record(ShownAsTable):
    """Counts of attempted modes, failures included. Every attribute has one entry per row.

    Attributes:
        patterns: The flags of nodes A and B, ``[row, node]``. Bit ``i`` is cell ``i``.
        phases: The reference phase in radians, ``[row]``.
        outcomes: What each node detected, ``[row, node]``: 0 for nothing, 1 for one photon at the
            + detector, 2 for one at the − detector, and 3 for more than one.
        counts: How many modes ended as the row says, ``[row]``.
        origins: Where each row came from, for error messages. It may be empty.
        fields: What else the nodes recorded, under the name of an :class:`Instrument`'s field with
            ``_a`` or ``_b``. ``work_a`` is the pattern of A's work cells that were read as excited,
            ``work_charge_a`` their number, and ``late_flag_a`` 1 if its last check flagged a cell.
            A node that stored in rounds has only ``history_a``, and its ``patterns`` are 0.
        history_tables: The :class:`HistoryTable` that sorted the histories of node A, and that of
            node B. Each is ``None`` if the node has no history, or if its table is not known.
    """

    patterns: Array
    phases: Array
    outcomes: Array
    counts: Array
    origins: Sequence[str] = ()
    fields: Mapping[str, Array] = field(default_factory=dict, kw_only=True)
    history_tables: Sequence[HistoryTable | None] = field(default=(None, None), kw_only=True)

    def __post_init__(self) -> None:
        rows = np.size(self.counts)
        for name, shape, most in (
            ("patterns", (rows, 2), 2**MAX_CELLS - 1),
            ("outcomes", (rows, 2), len(OUTCOMES) - 1),
            ("counts", (rows,), MAX_SHOTS),
        ):
            object.__setattr__(self, name, _whole_numbers(name, getattr(self, name), shape, most))
        phases = read_only(np.array(self.phases, dtype=float))
        if phases.shape != (rows,) or not np.isfinite(phases).all():
            raise InputError(
                f"the record's phases must be {rows} finite numbers, one for each row."
            )
        object.__setattr__(self, "phases", phases)
        if not isinstance(self.fields, Mapping):
            raise InputError(
                f"the record's fields are a {type(self.fields).__name__}. Give a dictionary, as "
                "in {'work_a': [...], 'work_b': [...]}."
            )
        fields = {name: _checked_field(name, x, rows) for name, x in self.fields.items()}
        object.__setattr__(self, "fields", fields)
        object.__setattr__(self, "history_tables", checked_history_tables(self.history_tables))
        _check_charges(self)
        _check_histories(self)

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
        columns = record_columns(self, slice(MAX_SHOWN_ROWS))
        shown = zip(*columns.values(), strict=True)
        hidden = len(self.counts) - MAX_SHOWN_ROWS
        notes = [f"... and {hidden} more rows"] if hidden > 0 else []
        return Table(title, list(columns), list(shown), notes)


def fields_at(record: Record, node: str) -> dict[str, Array]:
    """The further fields of node ``"a"`` or ``"b"``, named as in an instrument."""
    suffix = f"_{node}"
    return {x.removesuffix(suffix): record.fields[x] for x in record.fields if x.endswith(suffix)}


def checked_history_tables(tables: object) -> tuple[HistoryTable | None, ...]:
    """The tables of nodes A and B, either of which may be ``None``."""
    if not (
        isinstance(tables, list | tuple)
        and len(tables) == len(NODES)
        and all(isinstance(table, HistoryTable | None) for table in tables)
    ):
        raise InputError(
            f"history_tables is a {type(tables).__name__}, and not two history tables. Give those "
            "of nodes A and B, as in (instrument_a.table, instrument_b.table)."
        )
    return tuple(tables)


def check_classes(record: Record, node: str, table: HistoryTable) -> None:
    """Refuse a history of node ``"a"`` or ``"b"`` that is no class of ``table``."""
    histories = fields_at(record, node)[HISTORY]
    is_unknown = histories >= table.histories
    if is_unknown.any():
        row = int(is_unknown.argmax())
        raise InputError(
            f"{origin_of(record, row)}: {HISTORY}_{node} is {histories[row]}, but that node's "
            f"history table has only the classes 0 to {table.histories - 1}. Use the table that "
            "sorted these histories, and count from 0."
        )


def origin_of(record: Record, row: int) -> str:
    """How an error names a row."""
    return record.origins[row] if record.origins else f"row {row} of the record"


def record_columns(record: Record, rows: slice = slice(None)) -> dict[str, list[str]]:
    """The entries of ``rows``, as one list for each of :data:`COLUMNS` and each further field.

    A node's history takes the place of its flags.
    """
    entries = [
        *(_as_texts(node, _flag_text) for node in record.patterns[rows].T),
        _as_texts(record.phases[rows], str),
        *(_as_texts(node, OUTCOMES.__getitem__) for node in record.outcomes[rows].T),
        _as_texts(record.counts[rows], str),
    ]
    work_columns = [f"{WORK}_{node}" for node in NODES]
    further = {
        name: _as_texts(values[rows], _flag_text if name in work_columns else str)
        for name, values in record.fields.items()
    }
    names = list(COLUMNS)
    for index, node in enumerate(NODES):
        if f"{HISTORY}_{node}" in further and not record.patterns[:, index].any():
            names[index] = f"{HISTORY}_{node}"
    return dict(zip(names, entries, strict=True)) | further


def _whole_numbers(
    name: str, given: ArrayLike, shape: tuple[int, ...], most: int, least: int = 0
) -> Array:
    values = np.array(given)
    whole = values.shape == shape and values.dtype.kind in "iu"
    if not (whole and np.all((values >= least) & (values <= most))):
        raise InputError(
            f"the record's {name} must be whole numbers from {least:g} to {most:g}, in the shape "
            f"{shape}. They have the shape {values.shape} and the type {values.dtype}."
        )
    return read_only(values.astype(np.int64))


def _checked_field(name: str, given: ArrayLike, rows: int) -> Array:
    stem, _, node = str(name).rpartition("_")
    if node not in NODES or stem in ("", FLAGS):
        raise InputError(
            f"the record has a field {name!r}. Name each for an instrument's field and a node, as "
            "in 'work_a' or 'late_flag_b'. The flags belong in patterns."
        )
    values = np.array(given)
    if values.dtype == bool:
        values = values.astype(int)
    if stem in _LARGEST:
        return _whole_numbers(name, values, (rows,), _LARGEST[stem])
    return _whole_numbers(name, values, (rows,), MAX_SHOTS, least=-MAX_SHOTS)


def _check_charges(record: Record) -> None:
    for node in NODES:
        fields = fields_at(record, node)
        if WORK in fields and WORK_CHARGE in fields:
            disagrees = np.bitwise_count(fields[WORK]) != fields[WORK_CHARGE]
            if disagrees.any():
                row = int(disagrees.argmax())
                raise InputError(
                    f"{origin_of(record, row)}: {WORK_CHARGE}_{node} is {fields[WORK_CHARGE][row]}"
                    f", but {WORK}_{node} has the cells {list(cells_in(fields[WORK][row]))}. "
                    "Keep only the column that is right."
                )


def _check_histories(record: Record) -> None:
    for node, table in zip(NODES, record.history_tables, strict=True):
        if table is None:
            continue
        if HISTORY not in fields_at(record, node):
            raise InputError(
                f"the record has a history table for node {node.upper()}, but no field "
                f"{HISTORY}_{node}. Add the field, or give None for that table."
            )
        check_classes(record, node, table)


def _as_texts(values: Array, write: Callable[[Any], str]) -> list[str]:
    """Each value as text. A value that repeats is written only once."""
    distinct, position = np.unique(values, return_inverse=True)
    return np.array(list(map(write, distinct.tolist())), dtype=object)[position].tolist()


def _flag_text(pattern: int) -> str:
    return cell_list(cells_in(pattern), " ")
