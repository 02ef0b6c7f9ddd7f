"""The throughput of a block of time bins, beside bare cells and beside plain packing."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from qiskit_qtel.codes.code import Code, check_code
from qiskit_qtel.codes.families import bare_code
from qiskit_qtel.core.display import ShownAsTable, Table, at_probabilities, counted
from qiskit_qtel.core.errors import QtelWarning
from qiskit_qtel.core.files import document
from qiskit_qtel.core.patterns import checked_erasures
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.retention import WORK_POINTS
from qiskit_qtel.fisher.source import check_positive_probability
from qiskit_qtel.timebins.codes import feasible_charges, packed_block_code
from qiskit_qtel.timebins.information import information_per_cell, pattern_weights
from qiskit_qtel.timebins.recovery import improved_recoveries, square_root_block

_RECOVERY_STEPS = 4
_SMALL_LOAD = 0.1
_TIE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Throughput(ShownAsTable):
    """Information per memory cell for real starlight, where one lossless bin counts 1.

    Each array has one entry for each erasure probability.

    Attributes:
        code: The block code, used at both nodes.
        erasures: The erasure probabilities.
        encoded: The code with its improved dark-free recovery.
        square_root: The code with the plain square-root recovery.
        bare: One bin in each cell.
        unprotected: The same bins packed into basis states, at the best charge for that.
        mean_photons: The photons per bin. The other figures are first order in it, and so do
            not depend on it; it sets only :attr:`two_photon_share`.
        work_points: The visibilities over which each figure is the worst.
    """

    code: Code
    erasures: tuple[float, ...]
    encoded: Array
    square_root: Array
    bare: Array
    unprotected: Array
    mean_photons: float
    work_points: tuple[complex, ...]

    @property
    def bins(self) -> int:
        """The time bins in a block, and so the reference photons that reading it takes."""
        return self.code.isometry.shape[1] - 1

    @property
    def two_photon_share(self) -> float:
        """The neglected blocks with several photons, for each with one, if photons are Poisson."""
        load = self.bins * self.mean_photons
        return math.expm1(load) / load - 1

    @property
    def verdict(self) -> str:
        """Where the code beats bare cells, and where scrambling has any part in that."""
        where = partial(at_probabilities, self.erasures)
        gains, protects = (self.encoded > rival + _TIE for rival in (self.bare, self.unprotected))
        return (
            f"The code beats bare cells {where(gains)}, and unprotected "
            f"packing {where(protects)}."
            + " The gain is compression, not protection."
            * bool(gains.any() and not protects.any())
        )

    def to_dict(self, seed: int | None = None) -> dict[str, Any]:
        """The JSON document of ``qtel throughput``. ``seed`` is that of the code's search."""
        names = ("encoded", "bare", "unprotected", "square_root")
        settings = {"code": self.code.name, "cells": self.code.cells, "charge": self.code.charge}
        return document(
            settings
            | {"bins": self.bins, "mean_photons": self.mean_photons}
            | {"work_points": self.work_points},
            seed,
            light=f"real starlight, {self.mean_photons:g} photons per bin",
            throughput=[
                {"erasure": p} | {name: float(getattr(self, name)[i]) for name in names}
                for i, p in enumerate(self.erasures)
            ],
            reference_photons={"encoded": self.bins, "bare": self.code.cells},
            two_photon_share=self.two_photon_share,
            verdict=self.verdict,
        )

    def _table(self) -> Table:
        columns = (self.bare, self.unprotected, self.encoded, self.square_root)
        return Table(
            f"Information per cell for real starlight: {counted(self.bins, 'bin')} in "
            f"{counted(self.code.cells, 'cell')}, {self.code.name!r}, charge {self.code.charge}",
            ("p", "bare", "unprotected", "encoded", "with square-root recovery"),
            [[f"{p:g}", *(f"{x[i]:.4f}" for x in columns)] for i, p in enumerate(self.erasures)],
            (
                self.verdict,
                f"A block takes {counted(self.bins, 'reference photon')}, where bare cells take "
                f"{self.code.cells}.",
                f"At {self.mean_photons:g} photons per bin, the neglected blocks with several "
                f"photons are {self.two_photon_share:.2%} of those with one.",
            ),
        )


def block_throughput(
    code: Code,
    *,
    erasures: float | Sequence[float] = 0.1,
    mean_photons: float = 0.001,
    work_points: Sequence[complex] = WORK_POINTS,
) -> Throughput:
    """The information per memory cell when ``code`` stores many time bins at both nodes.

    Column 0 of the code is the vacuum, and each other column is a photon in one bin. The receiver
    is the default one, with a reference photon for each bin. A :class:`QtelWarning` says when
    ``mean_photons`` is too high for a block to hold at most one photon.

    >>> from qiskit_qtel import w_code
    >>> round(float(block_throughput(w_code(5), erasures=0.3).encoded[0]) * 5, 4)
    0.6595
    """
    check_code(code)
    erasures, bins = checked_erasures(erasures), code.isometry.shape[1] - 1
    feasible_charges(code.cells, bins, code.charge)
    check_positive_probability(mean_photons, "the mean photon number")
    if bins * mean_photons > _SMALL_LOAD:
        warnings.warn(
            f"{bins} bins of {mean_photons:g} photons make {bins * mean_photons:.2g} photons per "
            "block, which is not small. The neglected two-photon term makes these figures too "
            "high: use fewer bins or fainter light.",
            QtelWarning,
            stacklevel=2,
        )
    packed = [
        packed_block_code(code.cells, bins=bins, charge=charge)
        for charge in feasible_charges(code.cells, bins)[
            :2
        ]  # a higher charge has fewer near states
    ]
    plain, improved = block_information(code, erasures, work_points)
    return Throughput(
        code,
        tuple(erasures),
        improved,
        plain,
        block_information(bare_code(), erasures, work_points)[1],
        np.max([block_information(x, erasures, work_points)[1] for x in packed], axis=0),
        float(mean_photons),
        tuple(np.array(work_points, complex).ravel().tolist()),
    )


def block_information(
    code: Code, erasures: Sequence[float], work_points: Sequence[complex]
) -> tuple[Array, Array]:
    """The information per cell with the square-root recovery, and with the improved one.

    With one bin the first is the ordinary dark-free recovery, and is kept.
    """
    start, weights = square_root_block(code), pattern_weights(code.cells, erasures)
    plain = information_per_cell(start, weights, work_points)
    improved = plain.copy()
    for i, row in enumerate(weights if code.isometry.shape[1] > 2 else ()):
        block = start
        for _ in range(_RECOVERY_STEPS):
            block = improved_recoveries(block, row)
        improved[i] = max(plain[i], information_per_cell(block, row[None], work_points)[0])
    return plain, improved
