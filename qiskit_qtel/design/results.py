"""A finished design."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.display import ShownAsTable, Table, at_probabilities, counted
from qiskit_qtel.core.types import Array
from qiskit_qtel.synthesis.assembly import gate_count, gate_depth
from qiskit_qtel.workflow.device_notes import device_notes
from qiskit_qtel.workflow.pairs import middle_of
from qiskit_qtel.workflow.results import (
    RunResult,
    bare_columns,
    bare_seats,
    ceiling_column,
    light_note,
)
from qiskit_qtel.workflow.round_notes import against_one_round, round_columns, round_notes
from qiskit_qtel.workflow.rows import RunRow
from qiskit_qtel.workflow.verdict import at_equal_cells

_FITTED = "The recovery circuits of this code and of W are fitted to the noise, for this light."


@dataclass(frozen=True, eq=False, repr=False)
class Design(ShownAsTable):
    """The code that :func:`design_code` chose, and how it compares.

    Attributes:
        code: The code. Its ``circuit`` is the encoder, in gates on the coupling map.
        run: Its ordinary run, which holds the compiled recoveries and bare storage.
        w_run: The ordinary run of the W code on all cells.
        ensemble: At each erasure probability, the mean retention of the paper's random depth-2
            encoders, with tangent recoveries and ideal gates and flags. If the apparatus reads the
            work cells, their charge is read.
        ensemble_error: The standard error of each of those means.
        gate_budget: The most encoder gates that were allowed, if limited.
        starts: The random starts for each charge.
    """

    code: Code
    run: RunResult
    w_run: RunResult
    ensemble: Array
    ensemble_error: Array
    gate_budget: int | None
    starts: int

    @property
    def verdict(self) -> str:
        """Whether the code beats one bare cell, and as many bare cells as it has."""
        if any(comparison.wins for comparison in self.run.stated):
            return self.run.verdict
        cell = "one cell" if self.run.apparatus.cell_erasures is None else "the best cell"
        where = "here" if len(self.run.rows) == 1 else "in the mean over these p"
        remedy = f"store each mode in {cell}"
        if any(x.one_round is not None and x.one_round.wins for x in self.run.stated):
            remedy = "use fewer rounds"
        sentences = [f"No code that was found beats bare storage {where}: {remedy}."]
        wins = [comparison.wins for comparison in self.w_run.stated]
        if any(wins):
            erasures = [row.erasure for row in self.run.rows]
            sentences.append(
                f"But the W code on all cells wins {at_probabilities(erasures, wins)}: ask for one "
                "p, with no limit on gates or charge."
            )
        sentences += at_equal_cells(self.run.rows, self.run.codes, self.run.apparatus.rounds)
        return " ".join(sentences + against_one_round(self.run.rows, self.run.apparatus.rounds))

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of ``qtel design``.

        Returns:
            The document of :meth:`RunResult.to_dict`, with this design's verdict. Its further
            entry ``"comparison"`` lists the W code and the paper's ensemble at each erasure
            probability.
        """
        content = self.run.to_dict()
        content["settings"] |= {"gates": self.gate_budget, "starts": self.starts}
        content["verdict"] = self.verdict
        rows = zip(
            self.run.rows, self.w_run.stated, self.ensemble, self.ensemble_error, strict=True
        )
        content["comparison"] = [
            {"erasure": row.erasure, "w": w.encoded, "w_net_gain": w.net_gain}
            | {"paper_ensemble": float(mean), "paper_ensemble_error": float(error)}
            for row, w, mean, error in rows
        ]
        return content

    def _circuits_note(self) -> str | None:
        if len({node for row in self.run.rows for node in row.compiled}) < 2:
            return None
        return (
            "The recovery circuits differ between nodes or rows. --out saves those of node A at "
            f"p = {saved_row(self).erasure:g}."
        )

    def _table(self) -> Table:
        ours, w = self.run.stated, self.w_run.stated
        source = self.run.apparatus.source
        ensemble = zip(self.ensemble, self.ensemble_error, strict=True)
        columns = {
            "p": [f"{row.erasure:g}" for row in self.run.rows],
            **bare_columns(ours),
            "this code": [f"{x.encoded:z.4f}" for x in ours],
            "its net gain": [f"{x.net_gain:z.4f}" for x in ours],
            "W": [f"{x.encoded:z.4f}" for x in w],
            "W's net gain": [f"{x.net_gain:z.4f}" for x in w],
            "paper's, ideal gates": [f"{mean:.4f} ± {error:.4f}" for mean, error in ensemble],
            **ceiling_column(ours),
            **round_columns(ours),
        }
        names_faint_light = source.mean_photons is not None or any(x.wins for x in ours)
        read = self.run.apparatus.read_cells
        ensemble_reading = ", and with its work cells' charge read" if read else ""
        notes = (
            self.verdict,
            light_note(self.run.rows) if names_faint_light else None,
            self.run.method,
            *device_notes(self.run.apparatus, saved_row(self), bare_seats(self.run)),
            _FITTED if ours[0].unfitted is not None else None,
            *round_notes(self.run.rows, self.run.codes, self.run.apparatus),
            self._circuits_note(),
            "Net gains are over one bare cell. The paper's codes are random depth-2 brickwork, "
            f"with tangent recoveries and ideal gates and flags{ensemble_reading}. They pay for no "
            "gate, so they are a rival only where this code pays for none.",
        )
        encoder = self.code.circuit
        setting = f"{source.label}, work cells read" if read else source.label
        if self.run.apparatus.rounds > 1:
            setting += f", {self.run.apparatus.rounds} rounds"
        return Table(
            f"Design for {counted(self.code.cells, 'cell')} ({setting}): "
            f"{self.code.name!r}, charge {self.code.charge}, "
            f"{counted(gate_count(encoder), 'gate')} at depth {gate_depth(encoder)}",
            list(columns),
            list(zip(*columns.values(), strict=True)),
            [note for note in notes if note],
        )


def saved_row(design: Design) -> RunRow:
    """The row whose circuits are saved: where they were fitted, or else the first."""
    rows = design.run.rows
    if design.run.stated[0].unfitted is None:
        return rows[0]
    return rows[middle_of([row.erasure for row in rows])]
