"""The result of recomputing the paper."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from qiskit_qtel.core.display import ShownAsTable, Table
from qiskit_qtel.core.files import document
from qiskit_qtel.studies.rows import (
    AGREES,
    BY_CONSTRUCTION,
    DIFFERS,
    IMPROVED,
    NEW,
    REPEAT,
    SELF_CHECK,
    Row,
)
from qiskit_qtel.studies.study import Curves

_CLOSING_NOTE = (
    "Retentions are for heralded light unless a row says otherwise; bare storage keeps (1-p)²."
)


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(ShownAsTable):
    """What :func:`reproduce` found.

    Attributes:
        rows: Every recomputed number.
        curves: For each study, the data of its figure panels, in plain values.
        samples: The clusters per ensemble, or ``None`` for the paper's sample sizes.
        seed: The root seed.
    """

    rows: tuple[Row, ...]
    curves: Mapping[str, Curves]
    samples: int | None
    seed: int

    @property
    def summary(self) -> str:
        """How many rows agree, differ, improve on the paper, are new, or are not counted."""
        counts = Counter(row.uncounted or row.status for row in self.rows)
        tests = counts[AGREES] + counts[DIFFERS] + counts[IMPROVED]
        summary = (
            f"Of {tests} rows that test the paper, {counts[AGREES]} agree, {counts[DIFFERS]} "
            f"differ and {counts[IMPROVED]} improve on it. Not counted: {counts[NEW]} new, "
            f"{counts[BY_CONSTRUCTION]} true by construction, {counts[REPEAT]} repeated and "
            f"{counts[SELF_CHECK]} checking only this package."
        )
        if self.samples is not None and self.samples < 8:
            summary += " With so few samples, standard errors are rough and rows differ by chance."
        return summary

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of ``qtel reproduce``."""
        return document(
            {"studies": list(self.curves), "samples": self.samples},
            self.seed,
            light="heralded",
            rows=[_entry(row) for row in self.rows],
            summary=self.summary,
            curves=self.curves,
        )

    def _table(self) -> Table:
        return rows_table("The paper, recomputed", self.rows, (self.summary, _CLOSING_NOTE))


def study_tables(reproduction: Reproduction) -> list[Table]:
    """One whole table for each study, with its notes, and the summary under the last."""
    tables = []
    for study in reproduction.curves:
        rows = [row for row in reproduction.rows if row.study == study]
        marks = {
            note: i + 1 for i, note in enumerate(dict.fromkeys(x.note for x in rows if x.note))
        }
        notes = [f"[{mark}] {note}" for note, mark in marks.items()]
        if study == list(reproduction.curves)[-1]:
            notes += ["", reproduction.summary, _CLOSING_NOTE]
        tables.append(rows_table(study, rows, notes, marks))
    return tables


def rows_table(
    title: str, rows: Sequence[Row], notes: Sequence[str], marks: Mapping[str, int] | None = None
) -> Table:
    """``rows`` as a table, in which ``marks`` numbers their notes."""
    marks = marks or {}
    entries = [
        [
            row.quantity,
            _shown(row.paper),
            _shown(row.ours),
            f"{row.standard_error:.2g}" if row.standard_error > 1e-14 else "",
            _shown_status(row, marks),
        ]
        for row in rows
    ]
    return Table(title, ("quantity", "paper", "ours", "± error", "status"), entries, notes)


def _entry(row: Row) -> dict[str, Any]:
    """The order of the keys is that of the columns of ``rows.csv``, which must not move."""
    fields = asdict(row)
    uncounted = fields.pop("uncounted")
    return fields | {"agrees": row.agrees, "uncounted": uncounted}


def _shown(value: float | None) -> str:
    """Six digits, or ten where six would hide a small effect on a ratio."""
    if value is None:
        return "-"
    return f"{value:.10g}" if abs(value - 1) < 1e-5 else f"{value:.6g}"


def _shown_status(row: Row, marks: Mapping[str, int]) -> str:
    status = row.status
    if row.uncounted:
        status += f" ({row.uncounted})"
    if row.note in marks:
        status += f" [{marks[row.note]}]"
    return status
