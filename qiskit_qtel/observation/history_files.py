"""The file beside a table of counts that says what its histories mean."""

from __future__ import annotations

from collections.abc import Container
from pathlib import Path

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.files import document, json_text_in_rows, saved_document
from qiskit_qtel.core.history import HISTORY, HistoryTable
from qiskit_qtel.observation.record import NODES, Record


def tables_path(counts: Path) -> Path:
    """``counts.histories.json``, for ``counts.csv`` and ``counts.xlsx`` alike."""
    return counts.with_name(f"{counts.stem}.histories.json")


def tables_file(record: Record, counts: str) -> dict[str, str]:
    """The name and text of the file for the counts file ``counts``, if the record needs one."""
    tables = {}
    for node, table in zip(NODES, record.history_tables, strict=True):
        column = f"{HISTORY}_{node}"
        if table is not None:
            tables[column] = table.to_dict()
        elif column in record.fields:
            raise InputError(
                f"the record has {column}, but not the table that sorted it, without which no one "
                "could read the counts. Give the Record its history_tables."
            )
    if not tables:
        return {}
    return {tables_path(Path(counts)).name: json_text_in_rows(document({}, None, tables=tables))}


def saved_tables(counts: Path, columns: Container[str]) -> list[HistoryTable | None]:
    """The table of each node that has a history among ``columns``, if the file is there."""
    names = [f"{HISTORY}_{node}" for node in NODES]
    path = tables_path(counts)
    if not any(name in columns for name in names) or not path.exists():
        return [None, None]
    with saved_document(path) as content:
        return [
            HistoryTable.from_dict(content["tables"][x]) if x in columns else None for x in names
        ]
