"""The result of recomputing the paper."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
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
from qiskit_qtel.studies.tables import LIGHT_NOTE, rows_table

_FEW_SAMPLES = 8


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
        if self.samples is not None and self.samples < _FEW_SAMPLES:
            summary += " With so few samples, standard errors are rough and rows differ by chance."
        return summary

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of ``qtel reproduce``.

        Returns:
            The settings, the seed, the library versions, ``rows``, ``summary`` and ``curves``, in
            plain values. No number is rounded.
        """
        return document(
            {"studies": list(self.curves), "samples": self.samples},
            self.seed,
            light="heralded",
            rows=[_entry(row) for row in self.rows],
            summary=self.summary,
            curves=self.curves,
        )

    def _table(self) -> Table:
        table = rows_table("The paper, recomputed", self.rows, with_notes=False)
        return replace(table, notes=(self.summary, LIGHT_NOTE))


def _entry(row: Row) -> dict[str, Any]:
    """The order of the keys is that of the columns of ``rows.csv``, which must not move."""
    fields = asdict(row)
    later_columns = {name: fields.pop(name) for name in ("uncounted", "in_paper")}
    return fields | {"agrees": row.agrees} | later_columns
