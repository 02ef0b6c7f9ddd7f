"""A finished design."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.display import ShownAsTable, Table, counted
from qiskit_qtel.core.types import Array
from qiskit_qtel.synthesis.assembly import gate_count, gate_depth
from qiskit_qtel.workflow.results import RunResult, bare_columns, light_note
from qiskit_qtel.workflow.verdict import at_equal_cells


@dataclass(frozen=True, eq=False, repr=False)
class Design(ShownAsTable):
    """The code that :func:`design_code` chose, and how it compares.

    Attributes:
        code: The code. Its ``circuit`` is the encoder, in gates on the coupling map.
        run: Its ordinary run, which holds the compiled recoveries and bare storage.
        w_run: The same for the W code on all cells.
        ensemble: At each erasure probability, the mean retention of the paper's random depth-2
            encoders, with tangent recoveries and ideal gates and flags.
        ensemble_error: Its standard error.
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
        advice = "No code that was found beats bare storage here: store each mode in one cell."
        return " ".join([advice, *at_equal_cells(self.run.rows, self.run.codes)])

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of ``qtel design``: that of ``qtel run``, and the comparison."""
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

    def _table(self) -> Table:
        ours, w, source = self.run.stated, self.w_run.stated, self.run.apparatus.source
        ensemble = zip(self.ensemble, self.ensemble_error, strict=True)
        columns = {
            "p": [f"{row.erasure:g}" for row in self.run.rows],
            **bare_columns(ours),
            "this code": [f"{x.encoded:z.4f}" for x in ours],
            "its net gain": [f"{x.net_gain:z.4f}" for x in ours],
            "W": [f"{x.encoded:z.4f}" for x in w],
            "W's net gain": [f"{x.net_gain:z.4f}" for x in w],
            "paper's ensemble": [f"{mean:.4f} ± {error:.4f}" for mean, error in ensemble],
        }
        names_faint_light = source.mean_photons is not None or any(x.wins for x in ours)
        notes = (
            self.verdict,
            light_note(self.run.rows) if names_faint_light else None,
            self.run.method,
            "Net gains are over one bare cell. The paper's ensemble is random depth-2 brickwork, "
            "with ideal gates and flags.",
        )
        encoder = self.code.circuit
        return Table(
            f"Design for {counted(self.code.cells, 'cell')} ({source.label}): "
            f"{self.code.name!r}, charge {self.code.charge}, "
            f"{counted(gate_count(encoder), 'gate')} at depth {gate_depth(encoder)}",
            list(columns),
            list(zip(*columns.values(), strict=True)),
            [note for note in notes if note],
        )
