"""The result of recomputing the paper."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from qiskit_qtel.core.display import ShownAsTable, Table
from qiskit_qtel.core.files import document
from qiskit_qtel.studies.rows import AGREES, DIFFERS, IMPROVED, NEW, Row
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
        """How many rows agree, differ, improve on the paper, or are new."""
        counts = Counter(row.status for row in self.rows)
        summary = (
            f"Of {len(self.rows)} rows, {counts[AGREES]} agree with the paper, {counts[DIFFERS]} "
            f"differ, {counts[IMPROVED]} improve on it and {counts[NEW]} are new."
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
            rows=[asdict(row) | {"agrees": row.agrees} for row in self.rows],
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
            *("-" if value is None else f"{value:.6g}" for value in (row.paper, row.ours)),
            f"{row.standard_error:.2g}" if row.standard_error > 1e-14 else "",
            row.status + (f" [{marks[row.note]}]" if row.note in marks else ""),
        ]
        for row in rows
    ]
    return Table(title, ("quantity", "paper", "ours", "± error", "status"), entries, notes)
