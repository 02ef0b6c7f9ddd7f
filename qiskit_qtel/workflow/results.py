"""The result of a run, as objects, as a table and as saved files."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.display import ShownAsTable, Table, counted
from qiskit_qtel.core.files import document
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.synthesis.node import CompiledNode, miss_report
from qiskit_qtel.workflow.apparatus import Apparatus, settings_of
from qiskit_qtel.workflow.envelope import Envelope

NODE_NAMES = ("A", "B")

_TIE = 1e-9


@dataclass(frozen=True, kw_only=True)
class Comparison(Envelope):
    """An :class:`Envelope` for one kind of light. ``depth`` is 0 if nothing was compiled.

    Attributes:
        source: The light.
        standard_error: That of ``encoded`` if erasure patterns were sampled, and otherwise 0.
    """

    source: Source
    standard_error: float

    @property
    def wins(self) -> bool:
        """Whether the net gain is positive, by more than two standard errors."""
        return self.net_gain > _TIE + 2 * self.standard_error


@dataclass(frozen=True, eq=False)
class RunRow:
    """The outcome at one erasure probability.

    Attributes:
        erasure: The probability that a cell is erased.
        heralded: The comparison if every mode is known to hold a photon.
        starlight: The comparison at the source's mean photon number, or at 0.01 if it has none.
        tables: The branch tables of nodes A and B, attenuation included.
        compiled: Their circuits. Empty if nothing was compiled.
    """

    erasure: float
    heralded: Comparison
    starlight: Comparison
    tables: tuple[BranchTable, ...]
    compiled: tuple[CompiledNode, ...]

    @property
    def false_photons(self) -> float:
        """The probability that a node turns the vacuum into a photon, averaged over both."""
        return max(float(np.mean([x.probabilities @ (1 - x.a) for x in self.tables])), 0.0)


@dataclass(frozen=True, eq=False, repr=False)
class RunResult(ShownAsTable):
    """What :func:`run_telescope` found.

    Attributes:
        codes: The codes of nodes A and B.
        apparatus: The settings.
        rows: One for each erasure probability.
        engine: The engine that was used.
        method: A sentence on what was simulated.
    """

    codes: tuple[Code, Code]
    apparatus: Apparatus
    rows: tuple[RunRow, ...]
    engine: str
    method: str

    @property
    def stated(self) -> list[Comparison]:
        """Each row's comparison for the apparatus's own source."""
        heralded = self.apparatus.source.mean_photons is None
        return [row.heralded if heralded else row.starlight for row in self.rows]

    @property
    def verdict(self) -> str:
        """Where encoding wins, and whether false photons are why it loses."""
        heralded = _where([row.heralded.wins for row in self.rows], self.rows)
        starlight = _where([row.starlight.wins for row in self.rows], self.rows)
        verdict = (
            f"Encoding beats bare storage {heralded} for heralded light, and {starlight} for "
            f"{self.rows[0].starlight.source.label}."
        )
        floor = max(self.apparatus.receiver.dark_count, _TIE)
        lost = [x for x in self.rows if x.heralded.wins and not x.starlight.wins]
        if blamed := [row for row in lost if row.false_photons > floor]:
            verdict += (
                f" False photons are what loses it: at p = {blamed[0].erasure:g}, a node turns the "
                f"vacuum into a photon with probability {blamed[0].false_photons:.2g}. "
                + self._remedy()
            )
        return verdict

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of ``qtel run``."""
        rows = zip(self.rows, self.stated, strict=True)
        return document(
            run_settings(self.codes, self.apparatus),
            self.apparatus.seed,
            light=self.apparatus.source.label,
            retention=[_row_entry(row, stated) for row, stated in rows],
            branches=self._branch_entries(),
            encoders=[
                {"node": name, "gates": node.encoder.gates, "depth": node.encoder.depth}
                for name, node in zip(NODE_NAMES, self.rows[0].compiled, strict=False)
            ],
            engine=self.engine,
            compiled=bool(self.rows[0].compiled),
            verdict=self.verdict,
            notes=self._notes(),
        )

    def _remedy(self) -> str:
        if self.apparatus.noise.gate_error:
            return (
                "Depolarising gates make them whatever the code, so the remedy is a lower gate "
                "error or fewer gates."
            )
        return (
            "The remedy is a code that leaves the vacuum dark (--code w, or qtel design); "
            "--recovery dark-free or fisher also suppresses them, at a cost in coherence."
        )

    def _branch_entries(self) -> list[dict[str, Any]]:
        """Each branch once, or once for each erasure probability if the channels depend on it."""
        varies = self.apparatus.recovery == "fisher" or self.apparatus.noise.missed_flag
        entries = []
        for row in self.rows if varies else self.rows[:1]:
            for node, table in enumerate(row.tables):
                columns = zip(table.erased, table.a, table.b, table.coherence, strict=True)
                for index, (erased, a, b, coherence) in enumerate(columns):
                    entry: dict[str, Any] = {"node": NODE_NAMES[node], "erased": list(erased)}
                    entry |= {"a": float(a), "b": float(b), "coherence": float(coherence)}
                    entry |= {"erasure": row.erasure} if varies else {}
                    if row.compiled:
                        branch = row.compiled[node].branches[index]
                        entry |= {"gates": branch.gates, "depth": branch.depth}
                    entries.append(entry)
        return entries

    def _notes(self) -> list[str]:
        notes = [self.method]
        for name, node in zip(NODE_NAMES, self.rows[0].compiled, strict=False):
            notes.append(
                f"Node {name}: the encoder has {counted(node.encoder.gates, 'gate')} at depth "
                f"{node.encoder.depth}; a recovery averages "
                f"{np.mean([branch.gates for branch in node]):.2f} gates at depth "
                f"{np.mean([branch.depth for branch in node]):.2f}."
            )
        nodes = dict.fromkeys(node for row in self.rows for node in row.compiled)
        notes += [miss_report(node) for node in nodes if node.missed]
        if self.apparatus.noise.missed_flag:
            notes.append(
                "A missed flag sends a recovery states that it was not solved for, and compiled "
                "circuits and solved channels treat those differently."
            )
        if self.apparatus.recovery == "fisher":
            notes.append(f"The recoveries are tuned for this light: {self.apparatus.source.label}.")
        if self.apparatus.attenuation or self.apparatus.layer_time:
            notes.append(
                f"γ, G, γ_crit and r_crit are for this light: {self.apparatus.source.label}."
            )
        return notes

    def _table(self) -> Table:
        photons = self.rows[0].starlight.source.mean_photons
        columns = {
            "p": [f"{row.erasure:g}" for row in self.rows],
            "bare": [f"{row.heralded.bare:.4f}" for row in self.rows],
            "heralded": [_with_error(row.heralded) for row in self.rows],
            f"starlight ε={photons:g}": [_with_error(row.starlight) for row in self.rows],
        }
        if any(abs(row.heralded.bare - row.starlight.bare) > 5e-5 for row in self.rows):
            columns["bare, starlight"] = [f"{row.starlight.bare:.4f}" for row in self.rows]
        if self.apparatus.attenuation or self.apparatus.layer_time:
            for symbol, name in _ENVELOPE.items():
                values = [getattr(comparison, name) for comparison in self.stated]
                columns[symbol] = ["-" if x is None else f"{x:.4f}" for x in values]
        names = dict.fromkeys(
            f"{code.name} on {counted(code.cells, 'cell')}" for code in self.codes
        )
        return Table(
            f"Fisher retention: {' and '.join(names)}, {self.apparatus.recovery} recovery",
            list(columns),
            list(zip(*columns.values(), strict=True)),
            [self.verdict, *self._notes()],
        )


_ENVELOPE = {
    "γ": "rate",
    "G": "net_gain",
    "γ_crit": "critical_rate",
    "r_crit": "critical_layer_time",
}


def run_settings(codes: tuple[Code, Code], apparatus: Apparatus) -> dict[str, Any]:
    """The settings of a saved result that rests on two codes."""
    described = [{"name": code.name, "cells": code.cells, "charge": code.charge} for code in codes]
    return {"codes": described} | settings_of(apparatus)


def _row_entry(row: RunRow, stated: Comparison) -> dict[str, Any]:
    names = ("encoded", "bare", *_ENVELOPE.values(), "standard_error")
    return (
        {"erasure": row.erasure}
        | {name: getattr(stated, name) for name in names}
        | {
            "depth": stated.depth if row.compiled else None,
            "heralded": row.heralded.encoded,
            "heralded_bare": row.heralded.bare,
            "heralded_error": row.heralded.standard_error,
            "starlight": row.starlight.encoded,
            "starlight_bare": row.starlight.bare,
            "starlight_error": row.starlight.standard_error,
            "starlight_mean_photons": row.starlight.source.mean_photons,
            "false_photons": row.false_photons,
        }
    )


def _where(wins: list[bool], rows: tuple[RunRow, ...]) -> str:
    winners = [f"{row.erasure:g}" for row, won in zip(rows, wins, strict=True) if won]
    if len(rows) > 1 and all(wins):
        return "at every p listed"
    return f"at p = {', '.join(winners)}" if winners else "at no p listed"


def _with_error(comparison: Comparison) -> str:
    error = f" ± {comparison.standard_error:.4f}" if comparison.standard_error else ""
    return f"{comparison.encoded:.4f}{error}"
