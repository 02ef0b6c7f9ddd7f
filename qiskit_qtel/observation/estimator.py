"""Estimate the visibility from a record, with its errors and a check that the model fits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.display import ShownAsTable, Table, counted
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.history import HISTORY
from qiskit_qtel.core.instrument import Instrument, check_instruments
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.receiver import OUTCOMES, Receiver, checked_setting, phase_weights
from qiskit_qtel.fisher.retention import fisher_information
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.observation.events import EventModel, Optics, phase_settings
from qiskit_qtel.observation.histories import history_table_of
from qiskit_qtel.observation.likelihood import most_likely_point, observed_information
from qiskit_qtel.observation.matching import (
    NodeEvents,
    node_events,
    with_counted_flags,
    with_recorded_fields,
)
from qiskit_qtel.observation.misfit import Tally, misfit_chance
from qiskit_qtel.observation.record import Record, origin_of
from qiskit_qtel.observation.sampler_results import (
    SamplerResults,
    is_sampler_result,
    raise_warnings,
    sampler_record,
)

MISFIT = (
    "The record does not fit this apparatus, so the estimate and its errors may be wrong. "
    "Check the code, its seed and its circuits, the erasure probability, the light, the "
    "rounds, the noise, and the readout mixing (0.005 unless set, and 0 for real data). Check "
    "too that the phases are in radians or marked as degrees, and that failed modes are counted."
)

_FEW_COINCIDENCES = 100
_WIDE_ERROR = 0.2
_MISFIT_CHANCE = 1e-7
_IMPOSSIBLE = 1e-15  # a chance, as a share of that of a photon in the same records
_NO_CONTRAST = 1e-12
_NO_INFORMATION = 1e-20  # for each photon
_SINGULAR = 1e-13  # the ratio of a Fisher matrix's eigenvalues
_LARGEST_VISIBILITY = 1 - 1e-9  # on the unit circle, the radial information is infinite
_ON_THE_BOUNDARY = 1 - 1e-6
_SAME_QUADRATURE = 0.01  # radians, so that a rounded π, such as 3.14, counts as π


@dataclass(frozen=True, repr=False)
class Estimate(ShownAsTable):
    """A visibility from a record.

    Attributes:
        visibility: The most likely value on the unit disc.
        standard_error: The errors of Re g and of Im g, from the observed information.
        cramer_rao: The least standard deviations of Re g and of Im g for any unbiased estimator,
            with this many modes at the estimated visibility.
        correlation: Between the errors of Re g and Im g.
        source: The light that was assumed.
        shots: The attempted modes.
        coincidences: The modes with one count at each node, in branches that keep coherence.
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
            f"{counted(self.coincidences, 'useful coincidence')}",
            ("", "estimate", "standard error", "Cramér–Rao bound"),
            [
                (name, f"{x:z.{_decimals_of(error)}f}", f"{error:.3g}", f"{bound:.3g}")
                for name, x, error, bound in rows
            ],
            self.warnings,
        )


def _decimals_of(error: float) -> int:
    """As many as show the first two digits of a standard error, and at least two."""
    return max(2, 1 - math.floor(math.log10(error))) if 0 < error < math.inf else 2


def estimate_visibility(
    record: Record | SamplerResults,
    table_a: Instrument,
    table_b: Instrument,
    *,
    source: Source | None = None,
    receiver: Receiver | None = None,
    phases: Sequence[ArrayLike] | None = None,
) -> Estimate:
    """The maximum-likelihood visibility, given the two nodes' instruments or branch tables.

    An instrument's field that the record lacks is merged, and a field of the record that the
    instrument lacks is ignored. A warning says so. In a branch without coherence, any outcome and
    any reading are accepted.

    For nodes in rounds, each instrument must have the history table that the record carries: give
    that to :func:`node_instrument` as ``history_table``. Sampler results are sorted by the
    instruments' own.

    Args:
        record: A :class:`Record`. Or ``SamplerV2`` results of :func:`telescope_circuit` at several
            phases: one job's result, or a list with one for each job.
        table_a: The instrument or branch table of the circuits that node A ran.
        table_b: The instrument or branch table of the circuits that node B ran.
        source: The light. It is heralded unless it has a mean photon number.
        receiver: The measurement. Its phases and their shares are replaced by the record's. For
            sampler results its detectors are ideal, unless it is given: its ``click_error`` is then
            the readout error of their qubits.
        phases: For sampler results, each circuit's reference phase in radians, in their order. A
            circuit that was swept over parameters takes an array of the sweep's shape. Without
            this, each circuit must name its one phase in its metadata. A phase that contradicts
            that is used, with a warning.

    Returns:
        The estimate. Each reason to distrust it is also raised as a :class:`QtelWarning`.
    """
    sampling_doubts: tuple[str, ...] = ()
    if is_sampler_result(record):
        receiver = _receiver_of_circuits(receiver)
        tables = history_table_of(table_a), history_table_of(table_b)
        record, sampling_doubts = sampler_record(record, receiver, phases, history_tables=tables)
    elif phases is not None:
        raise InputError("phases is for a sampler's results. A record has its own: leave it out.")
    record = check_type(
        record, Record, "the record", "Use load_counts, sample_record or a sampler's result."
    )
    estimate = quiet_estimate(record, (table_a, table_b), *checked_setting(source, receiver))
    return with_warnings_raised(estimate, sampling_doubts)


def with_warnings_raised(estimate: Estimate, sampling_doubts: tuple[str, ...]) -> Estimate:
    """The estimate with these doubts too, all raised as warnings."""
    doubts = sampling_doubts + estimate.warnings
    raise_warnings(doubts, stacklevel=4)
    return replace(estimate, warnings=doubts)


def quiet_estimate(
    record: Record,
    instruments: Sequence[Instrument],
    source: Source,
    receiver: Receiver,
    optics: Optics | None = None,
) -> Estimate:
    """:func:`estimate_visibility`, with its warnings only in the result."""
    receiver = _with_recorded_phases(record, receiver)
    check_instruments(*instruments)
    record, instruments = with_counted_flags(record, instruments)
    (node_a, node_b), notes = with_recorded_fields(record, instruments)
    whole = EventModel.of(node_a, node_b, source, receiver, optics)
    a, b = node_events(record, 0, node_a), node_events(record, 1, node_b)
    model = whole.grouped(a.labels, b.labels)
    settings = phase_settings(receiver)
    tally, first_rows = _tally_of(record, a, b, receiver)
    terms = model.terms(settings[tally.phases], tally.events_a, tally.events_b)
    weights = a.probabilities[tally.events_a] * b.probabilities[tally.events_b]
    is_impossible = terms[:, 0] <= _IMPOSSIBLE * source.photon_probability * weights
    _check_possible(record, first_rows[is_impossible])
    contrasts = terms[:, 1:] / terms[:, :1]
    informative = np.abs(contrasts).max(axis=1) > _NO_CONTRAST
    counts, contrasts = tally.counts[informative], contrasts[informative]

    point = most_likely_point(counts, contrasts)
    visibility = complex(*point)
    inside = visibility
    if abs(visibility) > _LARGEST_VISIBILITY:
        inside *= _LARGEST_VISIBILITY / abs(visibility)
    if optics is None:
        per_mode = fisher_information(node_a, node_b, inside, source=source, receiver=receiver)
    else:
        per_mode = whole.information(inside, settings, phase_weights(receiver))
    bound = record.shots * per_mode
    is_faint = np.trace(bound) < _NO_INFORMATION * record.shots * source.photon_probability
    if _is_singular(bound) or is_faint or not (a.useful.any() and b.useful.any()):
        raise InputError(
            "no coherence survives in these memories, so no record can tell the visibility. "
            "Check the erasure probability and the noise."
        )
    observed = observed_information(counts, contrasts, point)
    covariance = np.linalg.inv(bound if _is_singular(observed) else observed)
    errors = np.sqrt(covariance.diagonal())
    coincidences = int(tally.counts[a.useful[tally.events_a] & b.useful[tally.events_b]].sum())
    modes = record.shots * phase_weights(receiver)
    misfit = misfit_chance(model, (a, b), tally, modes[:, None] * settings, visibility)
    return Estimate(
        visibility,
        tuple(errors.tolist()),
        tuple(np.sqrt(np.linalg.inv(bound).diagonal()).tolist()),
        float(covariance[0, 1] / errors.prod()),
        source,
        record.shots,
        coincidences,
        notes + _doubts(coincidences, point, covariance, _is_singular(observed), misfit),
    )


def estimate_entries(estimate: Estimate) -> dict[str, Any]:
    """An estimate as entries of a JSON document."""
    names = ("standard_error", "cramer_rao", "correlation", "shots", "coincidences", "warnings")
    parts = [estimate.visibility.real, estimate.visibility.imag]
    entries = {name: getattr(estimate, name) for name in names}
    return {"estimate": parts, "light": estimate.source.label} | entries


def _receiver_of_circuits(receiver: Receiver | None) -> Receiver:
    """Any errors may be stated. But the paper's default mixing is only there by oversight."""
    if receiver is None:
        return Receiver(mixing=0)
    if check_type(receiver, Receiver, "receiver").mixing == Receiver().mixing:
        raise InputError(
            f"the receiver has the paper's mixing of {receiver.mixing}, but a circuit's detectors "
            "are ideal, apart from their readout. Give mixing=0, and any readout error as "
            "click_error."
        )
    return receiver


def _with_recorded_phases(record: Record, receiver: Receiver) -> Receiver:
    """``receiver`` with the phases of the record, and their shares of its modes."""
    if not record.shots:
        raise InputError("every count in the record is 0. Give the modes that were attempted.")
    used = record.counts > 0
    phases, position = np.unique(record.phases[used], return_inverse=True)
    if np.abs(np.sin(phases - phases[0])).max() < _SAME_QUADRATURE:
        raise InputError(
            f"the record's phases ({', '.join(f'{x:.4g}' for x in phases[:8])}) leave a quadrature "
            "of g unmeasured. Add modes at a phase that differs from them, best by π/2."
        )
    shares = np.bincount(position, record.counts[used].astype(float))
    return replace(receiver, phases=phases.tolist(), weights=(shares / shares.sum()).tolist())


def _tally_of(
    record: Record, a: NodeEvents, b: NodeEvents, receiver: Receiver
) -> tuple[Tally, Array]:
    """The counts with like rows added up, and the first row of each sum."""
    rows = np.flatnonzero(record.counts)
    index = (
        np.searchsorted(receiver.phases, record.phases[rows]),
        a.of_rows[rows],
        b.of_rows[rows],
    )
    keys = np.ravel_multi_index(index, (len(receiver.phases), len(a.flags), len(b.flags)))
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    phases, events_a, events_b = (column[first] for column in index)
    counts = np.bincount(position, record.counts[rows].astype(float))
    return Tally(phases, events_a, events_b, counts), rows[first]


def _check_possible(record: Record, impossible_rows: Array) -> None:
    if impossible_rows.size:
        row = impossible_rows.min()
        seen = "flags and readings" if record.fields else "flags"
        if any(name.startswith(HISTORY) for name in record.fields):
            seen = "histories"
        at_a, at_b = (OUTCOMES[x] for x in record.outcomes[row])
        raise InputError(
            f"{origin_of(record, row)}: the detectors gave '{at_a}' at node A and '{at_b}' at B. "
            f"With that row's {seen}, this is an impossible outcome for the apparatus as it was "
            "described. Check the erasure probability, the light, and the flag, readout and "
            "detector errors."
        )


def _doubts(
    coincidences: int, point: Array, covariance: Array, is_singular: bool, misfit: float
) -> tuple[str, ...]:
    doubts = []
    if is_singular or coincidences < _FEW_COINCIDENCES or covariance.max() > _WIDE_ERROR**2:
        doubts.append(
            f"Too few useful counts ({counted(coincidences, 'coincidence')}): "
            "the errors are only a rough guide. Observe more modes."
        )
    radius = np.linalg.norm(point)
    # 1 - |g| against three radial errors, both times |g|, which may be 0.
    is_near_the_boundary = radius * (1 - radius) < 3 * np.sqrt(point @ covariance @ point)
    if is_near_the_boundary or radius > _ON_THE_BOUNDARY:
        doubts.append(
            f"The estimate has |g| = {radius:.4f}, within three standard errors of the boundary "
            "|g| = 1. There it is biased inwards, and its errors are not Gaussian."
        )
    if misfit < _MISFIT_CHANCE:
        doubts.append(MISFIT)
    return tuple(doubts)


def _is_singular(information: Array) -> bool:
    values = np.linalg.eigvalsh(information)
    return not values[0] > _SINGULAR * values[1]
