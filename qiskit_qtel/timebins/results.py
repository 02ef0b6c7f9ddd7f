"""The throughput of a block of time bins, as an object, as a table and as a saved document."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.display import ShownAsTable, Table, at_probabilities, counted
from qiskit_qtel.core.files import document
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.receiver import Receiver, has_false_counts
from qiskit_qtel.fisher.source import brightness_note
from qiskit_qtel.simulation.noise import Noise

_TIE = 1e-9

_COLUMNS = (
    "encoded",
    "bare",
    "unprotected",
    "square_root",
    "best_packing",
    "best_packing_bins",
    "encoded_at_flux",
    "unprotected_at_flux",
    "best_packing_at_flux",
    "best_packing_bins_at_flux",
    "bare_read_anyway",
)


@dataclass(frozen=True, eq=False, repr=False)
class Throughput(ShownAsTable):
    """Information per memory cell for faint light, where one lossless bin counts 1.

    Each array has one entry for each erasure probability. Those that end in ``_at_flux`` hold at
    ``mean_photons``, where photons that share a block give no signal and count as background.
    The others are the limit Mε → 0, for M bins of ε photons. Dark counts and false photons compete
    with the stated ε in both.

    Attributes:
        code: The block code, used at both nodes.
        erasures: The erasure probabilities.
        encoded: The code with its improved dark-free recovery.
        square_root: The code with the plain square-root recovery.
        bare: One bin in each cell. It is the same at any flux.
        unprotected: The same bins packed into basis states, at the best charge for that.
        mean_photons: ε, the photons per bin.
        work_points: The visibilities over which each figure is the worst.
        best_packing: The same cells packed with the number of bins that yields most.
        best_packing_bins: That number, and so its reference photons.
        encoded_at_flux: ``encoded`` at ε.
        unprotected_at_flux: ``unprotected`` at ε.
        best_packing_at_flux: The packing of the same cells that yields most at ε.
        best_packing_bins_at_flux: Its number of bins.
        bare_read_anyway: Bare cells that are read even when flagged. They exceed ``bare`` only if
            flags can be false.
        noise: The flag errors, of the code and of every rival.
        receiver: The measurement, which the lossless bin has too.
        capture_efficiency: The probability that an arriving photon is stored.
    """

    code: Code
    erasures: tuple[float, ...]
    encoded: Array
    square_root: Array
    bare: Array
    unprotected: Array
    mean_photons: float
    work_points: tuple[complex, ...]
    best_packing: Array
    best_packing_bins: Array
    encoded_at_flux: Array
    unprotected_at_flux: Array
    best_packing_at_flux: Array
    best_packing_bins_at_flux: Array
    bare_read_anyway: Array
    noise: Noise
    receiver: Receiver
    capture_efficiency: float

    @property
    def bins(self) -> int:
        """The time bins in a block, and so the reference photons that reading it takes."""
        return self.code.isometry.shape[1] - 1

    @property
    def two_photon_share(self) -> float:
        """The blocks with several photons, for each with one, if photons are Poisson."""
        load = self.bins * self.mean_photons * self.capture_efficiency
        return math.expm1(load) / load - 1

    @property
    def verdict(self) -> str:
        """Where the code beats each rival at the stated flux, and in the limit if that differs."""
        stated = self._wins(
            self.encoded_at_flux, self.unprotected_at_flux, self.best_packing_at_flux
        )
        limit = self._wins(self.encoded, self.unprotected, self.best_packing)
        sentences = [f"At {self.mean_photons:g} photons per bin, the code beats {stated}."]
        if limit != stated:
            sentences.append(f"As Mε → 0, it beats {limit}.")
        gains = self.encoded_at_flux > self.bare + _TIE
        protects = self.encoded_at_flux > self.unprotected_at_flux + _TIE
        if gains.any() and not (gains & protects).any():
            sentences.append("The gain is compression, not protection.")
        by_discarding = gains & (self.encoded_at_flux < self.bare_read_anyway + _TIE)
        if self.noise.false_flag and by_discarding.any():
            sentences.append(
                f"But {at_probabilities(self.erasures, by_discarding)} it beats bare cells only "
                "because they are discarded when falsely flagged; read anyway, they do better."
            )
        return " ".join(sentences)

    def _wins(self, encoded: Array, unprotected: Array, best_packing: Array) -> str:
        bare, same_bins, any_bins = (
            at_probabilities(self.erasures, encoded > rival + _TIE)
            for rival in (self.bare, unprotected, best_packing)
        )
        return (
            f"bare cells {bare}, unprotected packing of as many bins {same_bins}, and the best "
            f"packing of these cells {any_bins}"
        )

    def to_dict(self, seed: int | None = None) -> dict[str, Any]:
        """The JSON document of ``qtel throughput``.

        Args:
            seed: The seed of the code's search. It is only written down.

        Returns:
            The settings, the library versions and the verdict, and under ``"throughput"`` every
            figure at each erasure probability. Work points are still complex numbers.
        """
        settings = {"code": self.code.name, "cells": self.code.cells, "charge": self.code.charge}
        return document(
            settings
            | {"bins": self.bins, "mean_photons": self.mean_photons}
            | {"work_points": self.work_points, "capture_efficiency": self.capture_efficiency}
            | {"noise": asdict(self.noise), "receiver": asdict(self.receiver)},
            seed,
            light=f"faint light, {self.mean_photons:g} photons per bin",
            throughput=[
                {"erasure": p} | {name: getattr(self, name)[i].item() for name in _COLUMNS}
                for i, p in enumerate(self.erasures)
            ],
            reference_photons={"encoded": self.bins, "bare": self.code.cells},
            two_photon_share=self.two_photon_share,
            verdict=self.verdict,
            light_note=brightness_note(self.mean_photons),
        )

    def _errors_note(self) -> str | None:
        if has_false_counts(self.receiver) or self.noise.missed_flag:
            return (
                f"Dark counts and false photons compete with ε = {self.mean_photons:g} in every "
                "row: Mε → 0 only leaves out the photons that share a block."
            )
        return None

    def _table(self) -> Table:
        rows = []
        for i, p in enumerate(self.erasures):
            bare = f"{self.bare[i]:.4f}"
            if self.noise.false_flag:
                bare += f" ({self.bare_read_anyway[i]:.4f})"
            at_flux = (
                f"{self.unprotected_at_flux[i]:.4f}",
                f"{self.best_packing_at_flux[i]:.4f} ({self.best_packing_bins_at_flux[i]})",
                f"{self.encoded_at_flux[i]:.4f}",
                "-",
            )
            limit = (
                f"{self.unprotected[i]:.4f}",
                f"{self.best_packing[i]:.4f} ({self.best_packing_bins[i]})",
                f"{self.encoded[i]:.4f}",
                f"{self.square_root[i]:.4f}",
            )
            rows.append((f"{p:g}", f"ε={self.mean_photons:g}", bare, *at_flux))
            rows.append((f"{p:g}", "Mε → 0", bare, *limit))
        notes = (
            self.verdict,
            f"A block takes {counted(self.bins, 'reference photon')}, where bare cells take "
            f"{self.code.cells}, and the best packing one for each of its bins.",
            "At the stated ε, photons that share a block give no signal, and count as background.",
            self._errors_note(),
            brightness_note(self.mean_photons),
        )
        rivals = (
            "bare (read anyway)" if self.noise.false_flag else "bare",
            "unprotected",
            "best packing (bins)",
        )
        return Table(
            f"Information per cell for faint light: {counted(self.bins, 'bin')} in "
            f"{counted(self.code.cells, 'cell')}, {self.code.name!r}, charge {self.code.charge}",
            ("p", "light", *rivals, "encoded", "with square-root recovery"),
            rows,
            [note for note in notes if note],
        )
