"""The throughput of a block of time bins, beside bare cells and beside plain packing."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qiskit_qtel.codes.code import Code, check_code
from qiskit_qtel.core.errors import QtelWarning
from qiskit_qtel.core.patterns import checked_erasures
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.retention import WORK_POINTS, retention_curve
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.timebins.codes import feasible_charges
from qiskit_qtel.timebins.conditions import Conditions, checked_conditions
from qiskit_qtel.timebins.information import information_per_cell
from qiskit_qtel.timebins.packing import packing_information
from qiskit_qtel.timebins.recovery import improved_recoveries, square_root_block
from qiskit_qtel.timebins.results import Throughput
from qiskit_qtel.workflow.apparatus import Apparatus, has_circuit_noise
from qiskit_qtel.workflow.bare import bare_storage
from qiskit_qtel.workflow.pairs import NodePair

_RECOVERY_STEPS = 4
_SMALL_LOAD = 0.1


def block_throughput(
    code: Code,
    *,
    erasures: float | Sequence[float] = 0.1,
    mean_photons: float = 0.001,
    work_points: Sequence[complex] = WORK_POINTS,
    noise: Noise | None = None,
    receiver: Receiver | None = None,
    capture_efficiency: float = 1.0,
) -> Throughput:
    """The information per memory cell when ``code`` stores many time bins at both nodes.

    Each bin has its own reference photon. The code and all its rivals meet the same noise and
    receiver. A :class:`QtelWarning` says when blocks with several photons are common.

    Args:
        code: Column 0 is the vacuum, and each other column is a photon in one bin.
        erasures: The erasure probabilities.
        mean_photons: ε, the photons per bin. The default is a laboratory source, 13 times as
            bright as Vega on two 1 m mirrors.
        work_points: The visibilities over which each figure is the worst.
        noise: False flags, and missed flags up to 8 cells. A block has no circuits, so all other
            errors are refused.
        receiver: The measurement. Its dark counts compete with ε in every figure.
        capture_efficiency: The probability that an arriving photon is stored.

    Returns:
        The code's figures and those of its rivals, at ε and in the limit Mε → 0.

    >>> from qiskit_qtel import w_code
    >>> round(float(block_throughput(w_code(5), erasures=0.3).encoded[0]) * 5, 4)
    0.6595
    """
    check_code(code)
    erasures = checked_erasures(erasures)
    bins = code.isometry.shape[1] - 1
    feasible_charges(code.cells, bins, code.charge)
    conditions = checked_conditions(
        code.cells, noise, receiver, mean_photons, capture_efficiency, work_points
    )
    if bins * mean_photons > _SMALL_LOAD:
        warnings.warn(
            f"{bins} bins of {mean_photons:g} photons make {bins * mean_photons:.2g} photons per "
            "block, which is not small. The figures for Mε → 0 are then too high, and those at "
            "this ε rest on a rough model of blocks with several photons: use fewer bins or "
            "fainter light.",
            QtelWarning,
            stacklevel=2,
        )
    fluxes = (0.0, float(mean_photons * capture_efficiency))
    plain, improved = block_information(code, erasures, conditions, fluxes)
    packed, packed_at_flux = (
        packing_information(code.cells, erasures, conditions, flux) for flux in fluxes
    )
    bare, bare_read_anyway = bare_cells(erasures, conditions)
    return Throughput(
        code=code,
        erasures=tuple(erasures),
        encoded=improved[0],
        square_root=plain[0],
        bare=bare,
        unprotected=packed[bins - 1],
        mean_photons=float(mean_photons),
        work_points=tuple(conditions.work_points),
        best_packing=packed.max(axis=0),
        best_packing_bins=packed.argmax(axis=0) + 1,
        encoded_at_flux=improved[1],
        unprotected_at_flux=packed_at_flux[bins - 1],
        best_packing_at_flux=packed_at_flux.max(axis=0),
        best_packing_bins_at_flux=packed_at_flux.argmax(axis=0) + 1,
        bare_read_anyway=bare_read_anyway,
        noise=conditions.noise,
        receiver=conditions.receiver,
        capture_efficiency=conditions.source.capture_efficiency,
    )


def block_information(
    code: Code, erasures: Sequence[float], conditions: Conditions, fluxes: Sequence[float]
) -> tuple[Array, Array]:
    """The information per cell, ``[flux, erasure]``, with the square-root recovery and improved.

    With one bin the first is the ordinary dark-free recovery, and is kept.
    """
    start = square_root_block(code)
    plain = information_per_cell(start, erasures, conditions, fluxes)
    improved = plain.copy()
    bins = start.photons.shape[1]
    if bins == 1:
        return plain, improved
    for i, weights in enumerate(conditions.flag_weights(code.cells, erasures)):
        block = start
        for _ in range(_RECOVERY_STEPS):
            block = improved_recoveries(block, weights)
        reached = information_per_cell(block, [erasures[i]], conditions, fluxes)[:, 0]
        improved[:, i] = np.maximum(plain[:, i], reached)
    return plain, improved


def bare_cells(erasures: Sequence[float], conditions: Conditions, cells: int = 1) -> Array:
    """The retention of the best of ``cells``: if it is discarded when flagged, and read anyway."""
    source, receiver = conditions.source, conditions.receiver
    apparatus = Apparatus(source=source, receiver=receiver, noise=conditions.noise)
    if conditions.device is not None:
        apparatus = replace(
            apparatus, device=conditions.device, storage_time=conditions.storage_time
        )
        cells = 3

    def kept(pairs: list[NodePair]) -> Array:
        at_a, at_b = zip(*(pair.instruments for pair in pairs), strict=True)
        return retention_curve(
            at_a, at_b, source=source, receiver=receiver, work_points=conditions.work_points
        )

    engine = "aer" if has_circuit_noise(apparatus) else "exact"
    storage = bare_storage(erasures, apparatus, engine, [cells] * 2)
    return storage.retentions_of(storage.best_pair(source), kept)
