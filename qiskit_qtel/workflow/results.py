"""The result of a run, as objects, as a table and as saved files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.count_table import CountTable
from qiskit_qtel.core.display import ShownAsTable, Table, counted
from qiskit_qtel.core.files import document
from qiskit_qtel.devices.device import Device
from qiskit_qtel.devices.site import Site
from qiskit_qtel.fisher.source import brightness_note
from qiskit_qtel.simulation.model_errors import ModelErrors
from qiskit_qtel.synthesis.node import miss_report
from qiskit_qtel.synthesis.re_encoding import repair_outputs
from qiskit_qtel.workflow.apparatus import Apparatus, devices_of, noisy_sites, settings_of
from qiskit_qtel.workflow.device_notes import bare_settings, device_notes
from qiskit_qtel.workflow.pairs import middle_of
from qiskit_qtel.workflow.round_notes import (
    ideal_lifetime_gain,
    round_columns,
    round_entries,
    round_notes,
)
from qiskit_qtel.workflow.rows import UNPRINTED, Comparison, RunRow
from qiskit_qtel.workflow.verdict import verdict

NODE_NAMES = ("A", "B")

_FEW_SAMPLES = 100
_ENVELOPE = {
    "γ": "rate",
    "G": "net_gain",
    "γ_crit": "critical_rate",
    "r_crit": "critical_layer_time",
}


@dataclass(frozen=True, eq=False, repr=False)
class RunResult(ShownAsTable):
    """What :func:`run_telescope` found.

    Attributes:
        codes: The codes of nodes A and B.
        apparatus: The settings, with the qubits that were chosen for any device.
        rows: One for each erasure probability.
        engine: The engine that was used.
        method: A sentence on what was simulated.
    """

    codes: tuple[Code, Code]
    apparatus: Apparatus
    rows: tuple[RunRow, ...]
    engine: str
    method: str
    _came_compiled: bool = False
    _bare_seats: tuple[Site, ...] = ()

    @property
    def devices(self) -> tuple[Device, ...]:
        """The devices of nodes A and B, with their qubits. It is empty without a device."""
        return devices_of(self.apparatus)

    @property
    def bare_qubits(self) -> tuple[tuple[int, ...], ...]:
        """On each node's device, the qubits of the bare cells. The best is first."""
        return tuple(site.qubits for site in self._bare_seats) if self.devices else ()

    @property
    def stated(self) -> list[Comparison]:
        """Each row's comparison for the apparatus's own source."""
        heralded = self.apparatus.source.mean_photons is None
        return [row.heralded if heralded else row.starlight for row in self.rows]

    @property
    def ideal_lifetime_gain(self) -> float:
        """:func:`lifetime_gain` of the two codes. Each comparison has the gain that was reached."""
        return ideal_lifetime_gain(self.codes)

    @cached_property
    def verdict(self) -> str:
        """Where encoding beats one bare cell, and where as many bare cells as it uses.

        If false photons are why it loses, remedies are run at one erasure probability, and those
        that help are given with their net gains.
        """
        return verdict(self.rows, self.codes, self.apparatus, given=self._came_compiled)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of ``qtel run``.

        Returns:
            The settings and versions, an entry of ``"retention"`` for each erasure probability,
            the ``"branches"`` of both nodes, the verdict and the notes.
        """
        rows = zip(self.rows, self.stated, strict=True)
        settings = run_settings(self.codes, self.apparatus)
        if self.devices:
            settings["bare_qubits"] = bare_settings(self._bare_seats)
        return document(
            settings,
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
            light_note=light_note(self.rows),
            ideal_lifetime_gain=self.ideal_lifetime_gain if self.apparatus.rounds > 1 else None,
        )

    def _branch_entries(self) -> list[dict[str, Any]]:
        """Each branch once, or once for each erasure probability if the channels depend on it."""
        circuits = {row.compiled for row in self.rows}
        by_count = [isinstance(table, CountTable) for table in self.rows[0].tables]
        cells = [] if any(by_count) else [code.cells for code in self.codes]
        varies = (
            self.apparatus.recovery == "fisher"
            or self.apparatus.noise.missed_flag
            or self.apparatus.rounds > 1
            or (cells and any(x.erases for x in noisy_sites(self.apparatus, cells)))
            or len(circuits) > 1
        )
        entries = []
        for row in self.rows if varies else self.rows[:1]:
            for node, table in enumerate(row.tables):
                columns = zip(table.erased, table.a, table.b, table.coherence, strict=True)
                for index, (erased, a, b, coherence) in enumerate(columns):
                    entry: dict[str, Any] = {"node": NODE_NAMES[node], "erased": list(erased)}
                    entry |= {"a": float(a), "b": float(b), "coherence": float(coherence)}
                    if any(by_count):
                        entry["erased_count"] = len(erased) if by_count[node] else None
                    if varies:
                        entry["erasure"] = row.erasure
                    if row.compiled:
                        branch = row.compiled[node].branches[index]
                        entry |= {"gates": branch.gates, "depth": branch.depth}
                    entries.append(entry)
        return entries

    def _notes(self) -> list[str]:
        middle = self.rows[middle_of([row.erasure for row in self.rows])]
        notes = [self.method, *device_notes(self.apparatus, middle, self._bare_seats)]
        for name, node in zip(NODE_NAMES, self.rows[0].compiled, strict=False):
            origin = ", synthesised from the codewords," if node.encoder.synthesised else ""
            notes.append(
                f"Node {name}: the encoder{origin} has {counted(node.encoder.gates, 'gate')} "
                f"at depth {node.encoder.depth}. Each counted once, its {len(node.branches)} "
                f"recoveries average {np.mean([x.gates for x in node]):.2f} gates at depth "
                f"{np.mean([branch.depth for branch in node]):.2f}."
            )
            if self.apparatus.rounds > 1:
                lengths = [str(node.re_encoders[cell].gates) for cell in repair_outputs(node)]
                notes[-1] += f" Its re-encoders have {', '.join(lengths)} gates."
        notes += round_notes(self.rows, self.codes, self.apparatus)
        nodes = dict.fromkeys(node for row in self.rows for node in row.compiled)
        notes += [miss_report(node) for node in nodes if node.missed]
        if self.stated[0].unfitted is not None:
            tuned_at = (
                "each p" if self.apparatus.recovery == "fisher" else f"p = {middle.erasure:g}"
            )
            notes.append(
                f"Fitting the recovery circuits was tried at {tuned_at}, for each light apart. The "
                f"gate counts are for this light: {self.apparatus.source.label}."
            )
        elif self.apparatus.noise.missed_flag:
            notes.append(
                "A missed flag sends a recovery states that it was not solved for, and compiled "
                "circuits and solved channels treat those differently. For codes with a "
                "background, the engine and the seed can then move a retention by tens of percent."
            )
        if self.apparatus.samples is not None and self.apparatus.samples < _FEW_SAMPLES:
            notes.append(f"With under {_FEW_SAMPLES} samples, the errors may be understated.")
        if self._came_compiled:
            anew = "only missing re-encoders were" if self.apparatus.rounds > 1 else "nothing was"
            notes.append(f"The circuits are those given; {anew} compiled anew.")
        elif self.apparatus.recovery == "fisher":
            notes.append(f"The recoveries are tuned for this light: {self.apparatus.source.label}.")
        if self.apparatus.attenuation or self.apparatus.layer_time:
            notes.append(
                f"γ, G, γ_crit and r_crit are for this light: {self.apparatus.source.label}."
            )
        return notes

    def _table(self) -> Table:
        heralded, faint = [row.heralded for row in self.rows], [row.starlight for row in self.rows]
        columns = {
            "p": [f"{row.erasure:g}" for row in self.rows],
            **bare_columns(heralded),
            "heralded": [_with_error(x) for x in heralded],
            f"faint ε={faint[0].source.mean_photons:g}": [_with_error(x) for x in faint],
        }
        if self.stated[0].unfitted is not None:
            columns["heralded, unfitted"] = [f"{x.unfitted:.4f}" for x in heralded]
            columns["faint, unfitted"] = [f"{x.unfitted:.4f}" for x in faint]
        columns |= ceiling_column(heralded) | round_columns(self.stated)
        if any(abs(row.heralded.bare - row.starlight.bare) > UNPRINTED for row in self.rows):
            columns |= {f"{name}, faint": column for name, column in bare_columns(faint).items()}
        if self.apparatus.noise.false_flag:
            columns["1 bare cell, read anyway"] = [f"{x.bare_read_anyway:.4f}" for x in self.stated]
        if self.apparatus.attenuation or self.apparatus.layer_time:
            for symbol, name in _ENVELOPE.items():
                values = [getattr(comparison, name) for comparison in self.stated]
                columns[symbol] = ["-" if x is None else f"{x:z.4f}" for x in values]
        kinds = [node.recoveries.kind for node in self.rows[0].compiled]
        if not kinds:
            kinds = [str(self.apparatus.recovery)]
        recovery = f"{' and '.join(dict.fromkeys(kinds))} recovery"
        if any(branch.fitted for row in self.rows for node in row.compiled for branch in node):
            recovery += ", then fitted"
        if self.apparatus.rounds > 1:
            recovery += f", {self.apparatus.rounds} rounds"
        notes = [self.verdict, light_note(self.rows), *self._notes()]
        return Table(
            f"Fisher retention: {code_names(self.codes)}, {recovery}",
            list(columns),
            list(zip(*columns.values(), strict=True)),
            [note for note in notes if note],
        )


def bare_seats(run: RunResult) -> tuple[Site, ...]:
    """At nodes A and B, where the run's bare cells sat. The best one's qubit is first."""
    return run._bare_seats


def code_names(codes: Sequence[Code]) -> str:
    """Both nodes' codes and sizes for a title, given once if they are the same."""
    names = [f"{code.name} on {counted(code.cells, 'cell')}" for code in codes]
    return " and ".join(dict.fromkeys(names))


def run_settings(codes: tuple[Code, Code], apparatus: Apparatus) -> dict[str, Any]:
    """The settings of a saved result that rests on two codes."""
    described = [{"name": code.name, "cells": code.cells, "charge": code.charge} for code in codes]
    settings = {"codes": described} | settings_of(apparatus)
    if apparatus.noise.model is not None:
        cells = range(max(code.cells for code in codes))
        settings["model_errors"] = ModelErrors(apparatus.noise.model, cells).settings()
    return settings


def light_note(rows: Sequence[RunRow]) -> str | None:
    """What to say of the rows' faint light, if it is far brighter than a star."""
    return brightness_note(rows[0].starlight.source.mean_photons or 0)


def bare_columns(comparisons: Sequence[Comparison]) -> dict[str, list[str]]:
    """A table's columns for one bare cell, and for as many as the code has."""
    columns = {"1 bare cell": [f"{x.bare:.4f}" for x in comparisons]}
    cells = comparisons[0].bare_cells
    if cells > 1:
        columns[f"{cells} bare cells"] = [f"{x.bare_parallel:.4f}" for x in comparisons]
    return columns


def ceiling_column(comparisons: Sequence[Comparison]) -> dict[str, list[str]]:
    """A table's column for the ceiling, if there is one."""
    if any(x.ceiling is None for x in comparisons):
        return {}
    return {"ceiling": [f"{x.ceiling:.4f}" for x in comparisons]}


def _row_entry(row: RunRow, stated: Comparison) -> dict[str, Any]:
    names = ("encoded", "bare", "bare_read_anyway", *_ENVELOPE.values(), "standard_error")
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
            "bare_parallel": stated.bare_parallel,
            "ceiling": stated.ceiling,
            "unfitted": stated.unfitted,
        }
        | round_entries(stated)
    )


def _with_error(comparison: Comparison) -> str:
    error = f" ± {comparison.standard_error:.4f}" if comparison.standard_error else ""
    return f"{comparison.encoded:.4f}{error}"
