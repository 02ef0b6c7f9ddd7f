"""Estimate the visibility from a record, with its errors and a check that the model fits."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from qiskit_qtel.circuits.optics import ideal_receiver
from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.display import ShownAsTable, Table, counted
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.patterns import erased_cells
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.outcomes import check_tabulated, outcome_model
from qiskit_qtel.fisher.receiver import (
    MINUS,
    OUTCOMES,
    PLUS,
    Receiver,
    checked_setting,
    phase_weights,
)
from qiskit_qtel.fisher.retention import fisher_information
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.observation.likelihood import most_likely, observed_information
from qiskit_qtel.observation.record import Record
from qiskit_qtel.observation.sampler_results import (
    SamplerResults,
    is_sampler_result,
    sampler_record,
)

_FEW_COINCIDENCES = 100
_LEAST_COHERENCE = 1e-4  # what a compiled branch may have where the solved one has none
_WIDE_ERROR = 0.2
_MISFIT_CHANCE = 1e-7
_LEAST_EXPECTED = 20


@dataclass(frozen=True, repr=False)
class Estimate(ShownAsTable):
    """A visibility from a record.

    Attributes:
        visibility: The most likely value on the unit disc.
        standard_error: Of Re g and Im g, from the observed information.
        cramer_rao: The least standard deviations of any unbiased estimator, for this many modes at
            the estimated visibility.
        correlation: Between the errors of Re g and Im g.
        source: The light that was assumed.
        shots: The attempted modes.
        coincidences: Those with one count at each node, in branches that keep coherence.
        warnings: Reasons to distrust the errors. Each was also raised as a :class:`QtelWarning`.
    """

    visibility: complex
    standard_error: tuple[float, float]
    cramer_rao: tuple[float, float]
    correlation: float
    source: Source
    shots: int
    coincidences: int
    warnings: tuple[str, ...]

    def _table(self) -> Table:
        parts = (self.visibility.real, self.visibility.imag)
        rows = zip(("Re g", "Im g"), parts, self.standard_error, self.cramer_rao, strict=True)
        return Table(
            f"Estimate from {counted(self.shots, 'mode')} ({self.source.label}) with "
            f"{counted(self.coincidences, 'coincidence')}",
            ("", "estimate", "standard error", "Cramér–Rao bound"),
            [(name, f"{x:.6f}", f"{error:.3g}", f"{bound:.3g}") for name, x, error, bound in rows],
            self.warnings,
        )


def estimate_visibility(
    record: Record | SamplerResults,
    table_a: BranchTable,
    table_b: BranchTable,
    *,
    source: Source | None = None,
    receiver: Receiver | None = None,
    phases: Sequence[ArrayLike] | None = None,
) -> Estimate:
    """The maximum-likelihood visibility, given the two nodes' branch tables.

    Args:
        record: A :class:`Record`. Or ``SamplerV2`` results of :func:`telescope_circuit` at several
            phases, whose detectors are ideal: one job's result, or a list with one for each job.
        table_a: The branch table of the circuits that node A ran.
        table_b: That of node B.
        source: The light. It is heralded unless it has a mean photon number.
        receiver: The measurement. Its phases and their shares are replaced by the record's.
        phases: For sampler results, each circuit's reference phase in radians, in their order. A
            circuit that was swept over parameters takes an array of the sweep's shape. Without
            this, each circuit must name its one phase in its metadata.

    Returns:
        The estimate. Each reason to distrust it is also raised as a :class:`QtelWarning`.
    """
    sampling_doubts: tuple[str, ...] = ()
    if is_sampler_result(record):
        receiver = ideal_receiver(receiver)
        record, sampling_doubts = sampler_record(record, receiver, phases)
    elif phases is not None:
        raise InputError("phases is for a sampler's results. A record has its own: leave it out.")
    record = check_type(
        record, Record, "the record", "Use load_counts, sample_record or a sampler's result."
    )
    source, receiver = checked_setting(source, receiver)
    receiver = _as_recorded(record, receiver)
    check_tabulated(table_a, table_b, receiver)
    given, slopes = outcome_model(table_a.images, table_b.images, 0, source, receiver)
    weights = np.multiply.outer(
        np.outer(table_a.probabilities, table_b.probabilities), phase_weights(receiver)
    )
    possible = (given > 1e-15 * source.photon_probability) & (weights > 0)[..., None, None]
    counts = _tabulated(record, (table_a, table_b), receiver, possible)
    seen = counts > 0
    contrasts = (slopes[:, seen] / given[seen]).T
    informative = np.abs(contrasts).max(axis=1) > 1e-12
    data = (counts[seen][informative], contrasts[informative])

    point = most_likely(*data)
    visibility = complex(*point)
    inside = visibility * min(1, (1 - 1e-9) / max(abs(visibility), 0.5))
    bound = record.shots * fisher_information(
        table_a, table_b, inside, source=source, receiver=receiver
    )
    if _is_singular(bound) or np.trace(bound) < 1e-20 * record.shots * source.photon_probability:
        raise InputError(
            "no coherence survives in these memories, so no record can tell the visibility. "
            "Check the erasure probability and the noise."
        )
    observed = observed_information(*data, point)
    covariance = np.linalg.inv(bound if _is_singular(observed) else observed)
    errors = np.sqrt(covariance.diagonal())
    expected = record.shots * weights[..., None, None] * (given + np.tensordot(point, slopes, 1))
    coincidences = _coherent_coincidences(counts, table_a, table_b)
    misfit = _misfit(counts, expected)
    doubts = sampling_doubts + _doubts(
        coincidences, point, covariance, _is_singular(observed), misfit
    )
    for doubt in doubts:
        warnings.warn(doubt, QtelWarning, stacklevel=2)
    return Estimate(
        visibility,
        tuple(errors.tolist()),
        tuple(np.sqrt(np.linalg.inv(bound).diagonal()).tolist()),
        float(covariance[0, 1] / errors.prod()),
        source,
        record.shots,
        coincidences,
        doubts,
    )


def estimate_entries(estimate: Estimate) -> dict[str, Any]:
    """An estimate as entries of a JSON document."""
    names = ("standard_error", "cramer_rao", "correlation", "shots", "coincidences", "warnings")
    parts = [estimate.visibility.real, estimate.visibility.imag]
    entries = {name: getattr(estimate, name) for name in names}
    return {"estimate": parts, "light": estimate.source.label} | entries


def _as_recorded(record: Record, receiver: Receiver) -> Receiver:
    """``receiver`` with the phases of the record, and their shares of its modes."""
    if not record.shots:
        raise InputError("every count in the record is 0. Give the modes that were attempted.")
    used = record.counts > 0
    phases, position = np.unique(record.phases[used], return_inverse=True)
    # The tolerance lets a rounded π, such as 3.14, count as the same quadrature as 0.
    if np.abs(np.sin(phases - phases[0])).max() < 0.01:
        raise InputError(
            f"the record's phases ({', '.join(f'{x:.4g}' for x in phases[:8])}) leave a quadrature "
            "of g unmeasured. Add modes at a phase that differs from them, best by π/2."
        )
    shares = np.bincount(position, record.counts[used].astype(float))
    return replace(receiver, phases=phases.tolist(), weights=(shares / shares.sum()).tolist())


def _tabulated(
    record: Record, tables: tuple[BranchTable, BranchTable], receiver: Receiver, possible: Array
) -> Array:
    """The counts on the axes of :func:`detector_probabilities`. Rows that cannot be are named."""

    def origin(row: int) -> str:
        return record.origins[row] if record.origins else f"row {row} of the record"

    branches = []
    for name, table, patterns in zip("AB", tables, record.patterns.T, strict=True):
        known = {pattern: index for index, pattern in enumerate(table.patterns.tolist())}
        branches.append(np.array([known.get(pattern, -1) for pattern in patterns.tolist()]))
        for row in np.flatnonzero(branches[-1] < 0)[:1]:
            raise InputError(
                f"{origin(row)}: node {name} has no branch for the cells "
                f"{list(erased_cells(patterns[row]))}; any beyond 0 to {table.cells - 1} is an "
                "unknown cell. Check the size of the code, and count cells from 0."
            )
    rows = np.flatnonzero(record.counts)
    phases = np.searchsorted(receiver.phases, record.phases[rows])
    index = (branches[0][rows], branches[1][rows], phases, *record.outcomes[rows].T)
    for row in rows[~possible[index]][:1]:
        raise InputError(
            f"{origin(row)}: {' and '.join(OUTCOMES[x] for x in record.outcomes[row])} with these "
            "flags is an impossible outcome for this apparatus. Check the erasure probability, "
            "the light, and the flag and detector errors."
        )
    counts = np.zeros(possible.shape)
    np.add.at(counts, index, record.counts[rows])
    return counts


def _coherent_coincidences(counts: Array, table_a: BranchTable, table_b: BranchTable) -> int:
    """A coincidence in a branch that has lost all coherence says nothing about g."""
    coherent_a, coherent_b = (
        np.abs(table.images[:, 0, 1]).max(axis=(1, 2)) > _LEAST_COHERENCE
        for table in (table_a, table_b)
    )
    single = [PLUS, MINUS]
    return int(counts[coherent_a][:, coherent_b][..., single, :][..., single].sum())


def _misfit(counts: Array, expected: Array) -> float:
    """The chance of so large a Pearson statistic, by full outcome or by detector outcome alone."""
    chances = []
    for axes in ((), (0, 1, 2)):
        seen, due = counts.sum(axis=axes).ravel(), expected.sum(axis=axes).ravel()
        ample = due >= _LEAST_EXPECTED
        rare = max(due[~ample].sum(), _LEAST_EXPECTED)
        pooled = (seen[~ample].sum() - due[~ample].sum()) ** 2 / rare
        statistic = np.sum((seen[ample] - due[ample]) ** 2 / due[ample]) + pooled
        chances.append(chdtrc(ample.sum() + 1, statistic))
    return float(min(chances))


def _doubts(
    coincidences: int, point: Array, covariance: Array, blind: bool, misfit: float
) -> tuple[str, ...]:
    doubts = []
    if blind or coincidences < _FEW_COINCIDENCES or covariance.max() > _WIDE_ERROR**2:
        doubts.append(
            f"Too few useful counts ({counted(coincidences, 'coincidence')}): "
            "the errors are only a rough guide. Observe more modes."
        )
    radius = np.linalg.norm(point)
    if radius * (1 - radius) < 3 * np.sqrt(point @ covariance @ point) or radius > 1 - 1e-6:
        doubts.append(
            f"The estimate has |g| = {radius:.4f}, within three standard errors of the boundary "
            "|g| = 1. There it is biased inwards, and its errors are not Gaussian."
        )
    if misfit < _MISFIT_CHANCE:
        doubts.append(
            "The record does not fit this apparatus, so the estimate and its errors may be wrong. "
            "Check the code, its seed and its circuits, the erasure probability, the light, the "
            "noise, and the readout mixing (0.005 unless set, and 0 for real data). Check too that "
            "the phases are in radians or marked as degrees, and that failed modes are counted."
        )
    return tuple(doubts)


def _is_singular(information: Array) -> bool:
    values = np.linalg.eigvalsh(information)
    return not values[0] > 1e-13 * values[1]
