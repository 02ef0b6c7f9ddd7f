"""The result of a break-even search, as objects, as a table and as a document."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.display import ShownAsTable, Table
from qiskit_qtel.workflow.apparatus import Apparatus
from qiskit_qtel.workflow.device_notes import place_note
from qiskit_qtel.workflow.results import bare_columns, ceiling_column
from qiskit_qtel.workflow.rows import UNPRINTED, Comparison
from qiskit_qtel.workflow.search_reports import cells_compared, search_document, search_table

Spans: TypeAlias = tuple[tuple[float, float], ...]

_FIGURES = (
    "encoded",
    "bare",
    "bare_read_anyway",
    "bare_parallel",
    "ceiling",
    "unfitted",
    "rate",
    "net_gain",
    "standard_error",
)


@dataclass(frozen=True, kw_only=True)
class BreakEvenRow:
    """Where encoding ties with one bare cell, at one erasure probability.

    Attributes:
        erasure: The erasure probability, or ``None`` if it is itself the error.
        outcome: ``"wins below"``, ``"wins above"``, ``"crosses more than once"``,
            ``"never wins"``, ``"never loses"`` or ``"always ties"``.
        crossings: Each value of the error at which the net gain changes sign, in rising order.
        wins: The spans of the error, each from and to, in which encoding wins.
        wins_read_anyway: The same against a bare cell that is read despite its flag wherever that
            is better. It differs from ``wins`` only if flags can be false.
        comparison: The retentions at ``value``. Without one, at the least error searched.
    """

    erasure: float | None
    outcome: str
    crossings: tuple[float, ...]
    wins: Spans
    wins_read_anyway: Spans
    comparison: Comparison

    @property
    def value(self) -> float | None:
        """The least value of the error at which they tie, or ``None`` if they never cross."""
        return self.crossings[0] if self.crossings else None


@dataclass(frozen=True, eq=False, repr=False)
class BreakEven(ShownAsTable):
    """What :func:`break_even` found.

    Attributes:
        error: The name of the error that was varied.
        codes: The codes of nodes A and B.
        apparatus: The other settings, with that error at 0, and any device's chosen qubits.
        rows: One for each erasure probability.
        searched: The least and the greatest value of the error that were tried.
        method: A sentence on what was simulated.
    """

    error: str
    codes: tuple[Code, Code]
    apparatus: Apparatus
    rows: tuple[BreakEvenRow, ...]
    searched: tuple[float, float]
    method: str

    @property
    def verdict(self) -> str:
        """For each row, the values of the error at which encoding beats one bare cell."""
        return " ".join(sentence for row in self.rows for sentence in self._sentences(row))

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of ``qtel run --break-even``.

        Returns:
            The settings and versions, an entry of ``"break_even"`` for each row, the verdict and
            the notes.
        """
        entries = [
            {"erasure": row.erasure, "value": row.value, "outcome": row.outcome}
            | {name: getattr(row.comparison, name) for name in _FIGURES}
            | {"crossings": list(row.crossings), "wins": list(map(list, row.wins))}
            | {"wins_read_anyway": list(map(list, row.wins_read_anyway))}
            for row in self.rows
        ]
        return search_document(
            self.codes,
            self.apparatus,
            error=self.error,
            searched=list(self.searched),
            break_even=entries,
            verdict=self.verdict,
            notes=self._notes(),
        )

    @property
    def _name(self) -> str:
        return "erasure probability" if self.error == "erasure" else self.error.replace("_", " ")

    def _sentences(self, row: BreakEvenRow) -> list[str]:
        start = "Encoding" if row.erasure is None else f"At p = {row.erasure:g}, encoding"
        if row.outcome == "always ties":
            sentences = [f"{start} ties with one bare cell at any {self._name}."]
        elif row.outcome == "never loses":
            sentences = [f"{start} never loses to one bare cell, whatever the {self._name}."]
        else:
            sentences = [f"{start} {self._beats(row.wins, 'one bare cell')}."]
        if len(row.crossings) > 1:
            sentences.append(f"They tie {len(row.crossings)} times; the table has the first.")
        if row.wins_read_anyway != row.wins:
            rival = "a bare cell that is read despite false flags"
            sentences.append(f"But it {self._beats(row.wins_read_anyway, rival)}.")
        if row.crossings and abs(row.comparison.net_gain) > UNPRINTED:
            sentences.append(
                "The gain jumps through zero there, as the circuits or the sampled patterns "
                f"change: it is {row.comparison.net_gain:+.4f} at the value given."
            )
        return sentences

    def _beats(self, spans: Spans, rival: str) -> str:
        if not spans:
            return f"never beats {rival}, whatever the {self._name}"
        phrases = []
        for low, high in spans:
            if low == self.searched[0]:
                phrases.append(f"below {high:.4g}")
            elif high == self.searched[1]:
                phrases.append(f"above {low:.4g}")
            else:
                phrases.append(f"between {low:.4g} and {high:.4g}")
        return f"beats {rival} only with the {self._name} {' or '.join(phrases)}"

    def _notes(self) -> list[str]:
        low, high = self.searched
        notes = [f"The {self._name} was searched from {low:g} to {high:g}."]
        if any(row.value is None for row in self.rows):
            notes.append(f"Where there is no tie, the retentions are those at {low:g}.")
        notes.append(f"{cells_compared(self.codes)}, under the same errors.")
        if self.apparatus.rounds > 1:
            notes.append(f"The wait has {self.apparatus.rounds} checks.")
        notes += [self.method, *place_note(self.apparatus)]
        if any(row.comparison.unfitted is not None for row in self.rows):
            notes.append("The recovery circuits are fitted anew at each value, for this light.")
        error = max(row.comparison.standard_error for row in self.rows)
        if error:
            notes.append(
                f"Sampling leaves a standard error of up to {error:.4f} in the retention, and the "
                "tie moves with it."
            )
        return notes

    def _table(self) -> Table:
        found = [row.comparison for row in self.rows]
        columns = {}
        if self.error != "erasure":
            columns["p"] = [f"{row.erasure:g}" for row in self.rows]
        columns[self._name] = ["-" if x.value is None else f"{x.value:.5g}" for x in self.rows]
        columns["outcome"] = [row.outcome for row in self.rows]
        columns |= bare_columns(found)
        columns["encoded"] = [f"{x.encoded:.4f}" for x in found]
        if any(x.layer_time for x in found):
            columns["γ"] = [f"{x.rate:.4f}" for x in found]
        columns |= ceiling_column(found)
        heading = "Break-even with one bare cell"
        return search_table(
            heading, self.codes, self.apparatus, columns, self.verdict, self._notes()
        )
