"""The throughput of a block with circuits, as an object, as a table and as a saved document."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_qtel.blocks.block import BinBlock
from qiskit_qtel.blocks.yields import BlockYield
from qiskit_qtel.core.display import ShownAsTable, Table, at_probabilities, counted
from qiskit_qtel.core.files import document
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.source import brightness_note
from qiskit_qtel.simulation.model_errors import ModelErrors
from qiskit_qtel.timebins.conditions import Conditions
from qiskit_qtel.workflow.apparatus import Apparatus, settings_of

_FIGURES = ("encoded", "encoded_at_flux", "per_pair")
_TIE = 1e-9
_ROUGH = 0.1  # a larger share of a figure, as its error, is itself uncertain
_NEGLIGIBLE_YIELD = 1e-4
_LARGEST_EXPONENT = 700  # exp overflows soon after

_SIFTED_PER_PAIR = 1.0  # at most: as much as a lossless bin


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CircuitThroughput(ShownAsTable):
    """What :func:`circuit_throughput` found, at each erasure probability.

    Attributes:
        rows: The block's yield, for each erasure probability in order.
        unary: The yields of the best unary block within ``cells``, with the same herald, map and
            errors. It is the best by the pair with a herald, and by the cell without.
        bare: The yield of one bin in one cell with its own reference, which is the same for each
            cell and each pair. Its shape is ``(erasure probabilities,)``.
        bare_read_anyway: The yield of a bare cell that is read despite a flag, which may be false.
            Its shape is ``(erasure probabilities,)``.
        cells: The cells that each node may use.
        herald: Whether parity checks found the photon.
        pair_fidelity: The fidelity of their Bell pairs.
        samples: The block's samples for each kind of light.
        seed: The seed of the sampling.
    """

    rows: tuple[BlockYield, ...]
    unary: tuple[BlockYield, ...]
    bare: Array
    bare_read_anyway: Array
    cells: int
    herald: bool
    pair_fidelity: float
    samples: int
    seed: int
    _conditions: Conditions
    _is_chosen: bool = False

    @property
    def block(self) -> BinBlock:
        """The block that was given or chosen."""
        return self.rows[0].block

    @property
    def mean_photons(self) -> float:
        """ε, the photons per bin."""
        return self._conditions.source.mean_photons or 0.0

    @property
    def verdict(self) -> str:
        """Where the block beats each rival at the stated ε, by over two standard errors."""
        best_bare = np.maximum(self.bare, self.bare_read_anyway)
        sentences = []
        for unit, name in (("cell", "encoded_at_flux"), ("shared pair", "per_pair")):
            bare = self._wins(name, [(value, 0) for value in best_bare])
            text = f"For each {unit}, the block beats bare cells {bare}"
            if name == "per_pair":
                sifted = self._wins(name, [(_SIFTED_PER_PAIR, 0)] * len(best_bare))
                text += f", sifted ones, which spend no pair when flagged, {sifted}"
            if self.block.rows:
                unary = self._wins(name, [_figure(row, name) for row in self.unary])
                text += f", and the {self.unary[0].block.name} {unary}"
            sentences.append(f"{text}.")
        return " ".join(sentences)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of ``qtel throughput --rows --columns``.

        Returns:
            The settings and the seed, the verdict and the notes, and under ``"throughput"`` one
            entry for each erasure probability, with the block's figures and those of its rivals.
        """
        block, given = self.block, self._conditions
        apparatus = Apparatus(noise=given.noise, receiver=given.receiver, coupling=block.coupling)
        shared = {x: settings_of(apparatus)[x] for x in ("noise", "receiver", "coupling")}
        if given.noise.model is not None:
            shared["model_errors"] = ModelErrors(given.noise.model, range(block.cells)).settings()
        settings = {
            "code": block.name,
            "rows": block.rows,
            "columns": block.columns,
            "cells": block.cells,
            "charge": len(block.excited),
            "bins": block.bins,
            "cell_budget": self.cells,
            "herald": self.herald,
            "pair_fidelity": self.pair_fidelity,
            "samples": self.samples,
            "mean_photons": self.mean_photons,
            "work_points": given.work_points,
            "capture_efficiency": given.source.capture_efficiency,
        }
        load = block.bins * given.source.photon_probability
        return document(
            settings | shared,
            self.seed,
            light=f"faint light, {self.mean_photons:g} photons per bin",
            throughput=[self._entry(index) for index in range(len(self.rows))],
            loading_gates=block.gates,
            two_photon_share=math.expm1(min(load, _LARGEST_EXPONENT)) / load - 1,
            verdict=self.verdict,
            notes=self._notes(),
            light_note=brightness_note(self.mean_photons),
        )

    def _wins(self, name: str, rivals: Sequence[tuple[float, float]]) -> str:
        wins = []
        for row, (other, other_error) in zip(self.rows, rivals, strict=True):
            own, own_error = _figure(row, name)
            wins.append(own - other > 2 * math.hypot(own_error, other_error) + _TIE)
        return at_probabilities([row.erasure for row in self.rows], wins)

    def _entry(self, index: int) -> dict[str, Any]:
        row, unary = self.rows[index], self.unary[index]
        names = [*(name + ending for name in _FIGURES for ending in ("", "_error")), "pairs"]
        return (
            {"erasure": row.erasure}
            | {name: getattr(row, name) for name in names}
            | {"bare": float(self.bare[index])}
            | {"bare_read_anyway": float(self.bare_read_anyway[index])}
            | {"unary_bins": unary.block.bins}
            | {f"unary_{name}": getattr(unary, name) for name in names}
        )

    def _notes(self) -> list[str]:
        notes = [
            "One lossless bin with its own reference photon counts 1. A shared pair is one "
            "reference photon or one parity check. Bare cells run no gates and have no herald.",
            "At the stated ε, blocks with several photons give no signal, and count as background.",
        ]
        if self._is_chosen:
            unit = "pair" if self.herald else "cell"
            notes.append(
                f"This shape yielded most for each {unit}, of the address blocks that were tried "
                f"within {self.cells} cells."
            )
        if self.herald:
            notes.append(
                "The checks' own gates are ideal: their errors belong in the pair fidelity and the "
                "readout error."
            )
        rows = (*self.rows, *self.unary)
        if any(
            x.per_pair > _NEGLIGIBLE_YIELD and x.per_pair_error > _ROUGH * x.per_pair for x in rows
        ):
            notes.append("Errors of over a tenth are themselves rough: raise --samples.")
        if any(x.erasure < 1 and not x.per_pair for x in rows):
            notes.append("A yield of 0 may only mean that no sample kept its coherence.")
        return notes

    def _table(self) -> Table:
        lines = []
        is_its_own_rival = not self.block.rows and self.unary[0].block.bins == self.block.bins
        for index, own in enumerate(self.rows):
            erasure = f"{own.erasure:g}"
            shown = [own] if is_its_own_rival else [own, self.unary[index]]
            for row in shown:
                figures = [_with_error(*_figure(row, name)) for name in _FIGURES]
                pairs = f"{row.pairs:.4g}"
                lines.append((erasure, row.block.name, row.block.cells, *figures, pairs))
            rivals = {"bare cell": self.bare[index]}
            if self._conditions.noise.false_flag:
                rivals["bare cell, read anyway"] = self.bare_read_anyway[index]
            for name, value in rivals.items():
                figures = [f"{value:.4f}" for _ in _FIGURES]
                lines.append((erasure, name, 1, *figures, "1"))
        how = "with a herald" if self.herald else "every bin read"
        notes = [self.verdict, *self._notes(), brightness_note(self.mean_photons)]
        return Table(
            f"Information at ε = {self.mean_photons:g}: {counted(self.block.bins, 'bin')} in "
            f"{self.block.cells} cells, loaded by {counted(self.block.gates, 'gate')}, {how}",
            ("p", "storage", "cells", "per cell, Mε → 0", "per cell", "per pair", "pairs a block"),
            [list(map(str, line)) for line in lines],
            [note for note in notes if note],
        )


def _figure(row: BlockYield, name: str) -> tuple[float, float]:
    return getattr(row, name), getattr(row, f"{name}_error")


def _with_error(value: float, error: float) -> str:
    digits = 4 if value < 10 else 2
    shown = max(error, 10**-digits)  # a sampled figure is never shown as exact
    return f"{value:.{digits}f}" + (f" ± {shown:.{digits}f}" if error else "")
