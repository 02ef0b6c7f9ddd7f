"""Rows as the tables that a person reads, in a terminal or in the report."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import replace

from qiskit_qtel.core.display import Table
from qiskit_qtel.studies.catalogue import STUDIES
from qiskit_qtel.studies.digits import error_text, printed_text, value_text
from qiskit_qtel.studies.paper.places import SUBJECTS
from qiskit_qtel.studies.rows import DIFFERS, Row

LIGHT_NOTE = (
    "Retentions are for heralded light unless a row says otherwise. Bare storage keeps (1 − p)²: "
    "0.49 at p = 0.3, and 0.36 on average with two of five cells erased."
)

_HEADER = ("quantity", "paper", "ours", "± error", "in the paper", "status")
_TERMS_NOTE = "With --out, report.html has the figures and explains every term."
_LINE_LENGTH = 100


def rows_table(title: str, rows: Sequence[Row], *, with_notes: bool = True) -> Table:
    """``rows`` as a table. Each of their notes stands once below it, under a number."""
    notes = list(dict.fromkeys(row.note for row in rows if row.note)) if with_notes else []
    entries = [
        [
            _label(row),
            "-" if row.paper is None else printed_text(row.paper),
            "-" if row.ours is None else value_text(row.ours, row.standard_error),
            error_text(row.standard_error),
            row.in_paper or "-",
            _status_text(row, notes),
        ]
        for row in rows
    ]
    numbered = [f"[{number}] {note}" for number, note in enumerate(notes, start=1)]
    return Table(title, _HEADER, entries, numbered)


def differences_table(rows: Sequence[Row]) -> Table:
    """Only the rows that differ from the paper, each named with its study."""
    differing = [row for row in rows if row.status == DIFFERS]
    named = [replace(row, quantity=f"{row.study}: {row.quantity}") for row in differing]
    return rows_table("Rows that differ from the paper", named)


def introduction(name: str, rows: Sequence[Row]) -> list[str]:
    """Two paragraphs on a study: what it computes, and where the paper prints these ``rows``."""
    study = STUDIES[name]
    cited = {study.figure, *(row.in_paper for row in rows)}
    places = [f"{place} ({subject})" for place, subject in SUBJECTS.items() if place in cited]
    return [study.description, f"In the paper: {'; '.join(places)}."]


def terminal_tables(rows: Sequence[Row], summary: str) -> list[Table]:
    """One whole table for each study. What differs comes last, where a terminal stops scrolling."""
    tables = []
    for name in dict.fromkeys(row.study for row in rows):
        own_rows = [row for row in rows if row.study == name]
        title = "\n".join([name, *_wrapped(introduction(name, own_rows))])
        tables.append(rows_table(title, own_rows))
    differences = differences_table(rows)
    if differences.rows:
        tables.append(differences)
    tables[-1] = replace(
        tables[-1], notes=[*tables[-1].notes, "", summary, LIGHT_NOTE, _TERMS_NOTE]
    )
    return [replace(table, notes=_wrapped(table.notes)) for table in tables]


def _wrapped(paragraphs: Sequence[str]) -> list[str]:
    return [textwrap.fill(text, _LINE_LENGTH, break_on_hyphens=False) for text in paragraphs]


def _label(row: Row) -> str:
    """Saved names call grid points "cells", as the paper does. Here a cell is a memory cell."""
    if row.study == "hardware-window":
        return row.quantity.replace("cells with", "grid points with")
    return row.quantity


def _status_text(row: Row, notes: Sequence[str]) -> str:
    status = ">> DIFFERS" if row.status == DIFFERS else row.status
    if row.uncounted:
        status += f" ({row.uncounted})"
    if row.note in notes:
        status += f" [{notes.index(row.note) + 1}]"
    return status
