"""Tables of counts as CSV or xlsx, however a lab keeps them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from itertools import chain, islice
from pathlib import Path

import numpy as np

from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.files import read_bytes, write_files
from qiskit_qtel.core.instrument import WORK
from qiskit_qtel.core.limits import MAX_ROWS
from qiskit_qtel.core.text import MAX_TEXT_BYTES
from qiskit_qtel.fisher.receiver import OUTCOMES
from qiskit_qtel.observation.history_files import saved_tables, tables_file
from qiskit_qtel.observation.record import NODES, Record, record_columns
from qiskit_qtel.observation.tables.columns import Column, Row, columns_of
from qiskit_qtel.observation.tables.counts import (
    check_no_column_counts,
    count_of,
    warn_if_no_shot_repeats,
)
from qiskit_qtel.observation.tables.delimited import text_table
from qiskit_qtel.observation.tables.fields import FIELD_HEADINGS, read_fields
from qiskit_qtel.observation.tables.flags import CELL_OR_BITS, FLAG_UNITS, read_flags
from qiskit_qtel.observation.tables.header import Header, Heading
from qiskit_qtel.observation.tables.phases import PHASE_UNITS, read_phases
from qiskit_qtel.observation.tables.rows import data_rows
from qiskit_qtel.observation.tables.second_phases import check_second_phase, with_second_phases
from qiskit_qtel.observation.tables.workbook import is_workbook, workbook_table

_HEADINGS = (
    Heading("erased_a", FLAG_UNITS, unless="history_a"),
    Heading("erased_b", FLAG_UNITS, unless="history_b"),
    Heading("phase", PHASE_UNITS, usual_unit="rad"),
    Heading("outcome_a"),
    Heading("outcome_b"),
    Heading("count", {"": "s"}, required=False),
    *FIELD_HEADINGS,
)
_OUTCOME_NAMES = {name: i for i, name in enumerate(OUTCOMES)} | {"+": 1, "-": 2}
_SAMPLED_ROWS = 1000


def save_counts(record: Record, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write ``record`` to ``path`` as CSV. Only ``force`` replaces an old file.

    The history tables of a record in rounds go beside it: for ``counts.csv``, into
    ``counts.histories.json``. Keep the two files together.

    Args:
        record: The counts. Flags are written as lists of cells, and phases in radians.
        path: The CSV file, which :func:`load_counts` reads back.
        force: Replace files that are already there.
    """
    check_type(record, Record, "the first argument", "Call save_counts(record, path).")
    write_files(Path(path).parent, counts_files(record, Path(path).name), force=force)


def counts_files(record: Record, name: str) -> dict[str, str]:
    """The counts file of this name, and any history tables that belong beside it."""
    return {name: counts_text(record)} | tables_file(record, name)


def counts_text(record: Record) -> str:
    """The content of a counts file. None of its entries needs quotes."""
    known = [heading.name for heading in FIELD_HEADINGS]
    if unknown := [name for name in record.fields if name not in known]:
        raise InputError(
            f"a counts file has no column for the field {unknown[0]!r}, only for "
            f"{', '.join(known)}. Save a record without it."
        )
    columns = record_columns(record)
    for stem in ("erased", WORK):
        names = [f"{stem}_{node}" for node in NODES if f"{stem}_{node}" in columns]
        if all(CELL_OR_BITS.issuperset(columns[name]) for name in names):
            for name in names:  # brackets show that they are cells
                columns[name] = [f"[{entry}]" for entry in columns[name]]
    rows = zip(*columns.values(), strict=True)
    text = "\n".join([",".join(columns), *map(",".join, rows)]) + "\n"
    if record.fields and (len(record.counts) >= MAX_ROWS or len(text) > MAX_TEXT_BYTES):
        raise InputError(
            f"the record's {len(record.counts):,} rows take {len(text) >> 20} MiB, which could not "
            f"be read again: the limits are {MAX_ROWS:,} rows and {MAX_TEXT_BYTES >> 20} MiB. Use "
            "fewer shots, cells or phases."
        )
    return text


def load_counts(path: str | os.PathLike[str]) -> Record:
    """Read a table with the columns erased_a, erased_b, phase, outcome_a, outcome_b and count.

    Flags are lists of cells or Qiskit's bit strings. Phases are in radians, in degrees (``45°``,
    or ``phase (deg)`` in the header) or written with π (``3*pi/4``). Without ``count``, each row
    is one shot. Encoding, delimiter, decimal mark, letter case, spaces, blank rows, lines above
    the header, further columns and the column order do not matter. Anything ambiguous is refused
    by row, with the reason.

    The optional columns work_a, work_b (written like flags), work_charge_a, work_charge_b,
    late_flag_a and late_flag_b become the record's ``fields``. So do history_a and history_b,
    which take the place of the flags for nodes in rounds. Their tables are read from the file
    beside the counts, if there is one: ``counts.histories.json`` for ``counts.csv``.

    Args:
        path: A CSV file or an xlsx workbook.

    Returns:
        A record with one row for each row of the table, whose ``origins`` name them.
    """
    header, columns, second_phases = _read_columns(path)
    decimal_mark = _decimal_mark(columns)
    patterns = np.zeros((len(columns["phase"].positions), len(NODES)), int)
    flag_names = [f"erased_{node}" for node in NODES]
    flags = {index: columns[name] for index, name in enumerate(flag_names) if name in columns}
    if flags:
        patterns[:, list(flags)] = np.column_stack(read_flags(list(flags.values()), decimal_mark))
    fields = read_fields(columns, decimal_mark)
    phases = read_phases(columns["phase"])
    for name in second_phases:
        title = header.titles[header.positions[name]]
        check_second_phase(columns["phase"], phases, columns.pop(name), title)
    outcomes = [columns[name].parsed(_outcome, int) for name in ("outcome_a", "outcome_b")]
    if "count" in columns:
        counts = columns["count"].parsed(count_of, int)
    else:
        warn_if_no_shot_repeats(header, columns)
        counts = np.ones(len(phases), int)
    origins = columns["phase"].origins
    del columns, flags  # their text can take more memory than the record
    return Record(
        patterns,
        phases,
        np.column_stack(outcomes),
        counts,
        origins,
        fields=fields,
        history_tables=saved_tables(Path(path), fields),
    )


def _read_columns(path: str | os.PathLike[str]) -> tuple[Header, dict[str, Column], list[str]]:
    header, all_rows = _table(path)
    header, second_phases = with_second_phases(header)
    rows = data_rows(all_rows, header, key="outcome_a")
    first_rows = list(islice(rows, _SAMPLED_ROWS))
    if "count" not in header.positions:
        check_no_column_counts(header, first_rows)
    return header, columns_of(chain(first_rows, rows), header), second_phases


def _table(path: str | os.PathLike[str]) -> tuple[Header, Iterable[Row]]:
    content = read_bytes(path, most=MAX_TEXT_BYTES)
    if is_workbook(content):
        return workbook_table(content, str(path), _HEADINGS, never_merged=["count"])
    return text_table(content, str(path), _HEADINGS)


def _decimal_mark(columns: Mapping[str, Column]) -> str:
    """The mark in the phases, or in counts such as ``12,0``. A comma anywhere outweighs a point."""
    numbers = columns["phase"].entries[:_SAMPLED_ROWS]
    if "count" in columns:
        numbers += [x for x in columns["count"].entries[:_SAMPLED_ROWS] if x.endswith((",0", ".0"))]
    return next((mark for mark in ",." if any(mark in number for number in numbers)), "")


def _outcome(text: str) -> int:
    if text not in _OUTCOME_NAMES:
        raise ValueError(f"an impossible outcome. Use one of: {', '.join(OUTCOMES)}.")
    return _OUTCOME_NAMES[text]
