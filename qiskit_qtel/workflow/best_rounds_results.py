"""The best numbers of rounds, as objects, as a table and as saved files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.display import ShownAsTable, Table
from qiskit_qtel.core.limits import MAX_ROUNDS
from qiskit_qtel.workflow.apparatus import Apparatus
from qiskit_qtel.workflow.device_notes import place_note
from qiskit_qtel.workflow.results import bare_columns, ceiling_column
from qiskit_qtel.workflow.round_notes import merging_note, round_columns, round_entries
from qiskit_qtel.workflow.rows import Comparison
from qiskit_qtel.workflow.search_reports import cells_compared, search_document, search_table

_FIGURES = ("encoded", "bare", "bare_read_anyway", "bare_parallel", "ceiling", "rate", "net_gain")
_ENOUGH = 0.99


@dataclass(frozen=True, eq=False)
class BestRoundsRow:
    """The search at one erasure probability.

    Attributes:
        erasure: The erasure probability of the whole wait.
        rounds: The best number of rounds.
        comparison: What a run with that number states.
        tried: γ·R at each number that the search tried, in rising order.
    """

    erasure: float
    rounds: int
    comparison: Comparison
    tried: Mapping[int, float]

    @property
    def enough(self) -> int:
        """The fewest rounds that were tried and come within 1% of the best."""
        top = max(self.tried.values())
        return min(self.rounds, *(x for x, value in self.tried.items() if value >= _ENOUGH * top))


@dataclass(frozen=True, eq=False, repr=False)
class BestRounds(ShownAsTable):
    """What :func:`best_rounds` found.

    Attributes:
        codes: The codes of nodes A and B.
        apparatus: The other settings, with any device's chosen qubits.
        rows: One for each erasure probability.
        method: A sentence on what was simulated.
    """

    codes: tuple[Code, Code]
    apparatus: Apparatus
    rows: tuple[BestRoundsRow, ...]
    method: str

    @property
    def verdict(self) -> str:
        """For each row, the best number of rounds, and whether encoding then beats a bare cell."""
        return " ".join(map(_sentence, self.rows))

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of ``qtel run --best-rounds``.

        Returns:
            The settings and versions, an entry of ``"best_rounds"`` for each row, the verdict and
            the notes.
        """
        entries = [
            {"erasure": row.erasure, "rounds": row.rounds, "enough": row.enough}
            | {name: getattr(row.comparison, name) for name in _FIGURES}
            | round_entries(row.comparison)
            | {"tried": [list(pair) for pair in row.tried.items()]}
            for row in self.rows
        ]
        return search_document(
            self.codes,
            self.apparatus,
            best_rounds=entries,
            verdict=self.verdict,
            notes=self._notes(),
        )

    def _notes(self) -> list[str]:
        return [
            f"{cells_compared(self.codes)}, which gets its own best number of checks.",
            self.method,
            *place_note(self.apparatus),
            merging_note([row.comparison for row in self.rows]),
        ]

    def _table(self) -> Table:
        found = [row.comparison for row in self.rows]
        columns = {
            "p": [f"{row.erasure:g}" for row in self.rows],
            "best rounds": [str(row.rounds) for row in self.rows],
            "within 1%": [str(row.enough) for row in self.rows],
            **bare_columns(found),
            "encoded": [f"{x.encoded:.4f}" for x in found],
            **ceiling_column(found),
            **round_columns(found),
        }
        if self.apparatus.layer_time:
            columns["γ"] = [f"{x.rate:.4f}" for x in found]
        heading = "Best number of rounds"
        return search_table(
            heading, self.codes, self.apparatus, columns, self.verdict, self._notes()
        )


def _sentence(row: BestRoundsRow) -> str:
    best = f"{row.rounds} rounds are best"
    if row.rounds == 1:
        best = "a single check is best: repairs and further checks save no more than they cost"
    elif row.rounds == MAX_ROUNDS:
        best = f"more checks help up to the limit of {MAX_ROUNDS} rounds"
    found = row.comparison
    outcome = "beats" if found.wins else "does not beat"
    if found.wins and found.rate * found.encoded <= found.bare_read_anyway:
        return f"At p = {row.erasure:g}, {best}, but a bare cell that is read anyway does better."
    return f"At p = {row.erasure:g}, {best}. Encoding then {outcome} one bare cell."
