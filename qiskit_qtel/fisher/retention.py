"""The Fisher information of the whole record, and the share of it that the memories retain."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_qtel.core.branch_table import BranchTable, check_tables, lossless_table
from qiskit_qtel.core.checks import check_work_point
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_FISHER_TERMS, MAX_HELD_OUTCOME_TABLES
from qiskit_qtel.core.sweeps import flat_values
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import coincidence_terms, has_closed_form, summed_information
from qiskit_qtel.fisher.matrices import without_nuisance, worst_direction_ratio
from qiskit_qtel.fisher.outcomes import check_nuisance, outcome_model
from qiskit_qtel.fisher.receiver import Receiver, checked_setting, phase_weights
from qiskit_qtel.fisher.source import Source

WORK_POINTS = (0j, 0.3 + 0.4j, 0.5 + 0j, 0.5j, -0.3 - 0.3j)
"""The visibilities over which a retention is the worst."""

# Pairs of branches are taken in slices of these sizes, so memory does not grow with 4**cells.
_CLOSED_FORM_PAIRS = 2**16
_GENERAL_PAIRS_AND_PHASES = 2**14


def fisher_information(
    table_a: BranchTable,
    table_b: BranchTable,
    visibility: complex,
    *,
    source: Source | None = None,
    receiver: Receiver | None = None,
    nuisance: Sequence[str] = (),
) -> Array:
    """The 2 x 2 information about (Re g, Im g) per attempted mode, flags and failures included.

    ``nuisance`` may list ``"flux"`` and ``"imbalance"``. These are then estimated from the same
    record, and the result is the information on g that remains.
    """
    source, receiver = checked_setting(source, receiver)
    visibility = check_work_point(visibility)
    return information_matrices([table_a], [table_b], [visibility], source, receiver, nuisance)[
        0, 0
    ]


def retention(
    table_a: BranchTable,
    table_b: BranchTable,
    *,
    source: Source | None = None,
    receiver: Receiver | None = None,
    work_points: Sequence[complex] = WORK_POINTS,
    nuisance: Sequence[str] = (),
) -> float:
    """The share of the lossless information that two nodes keep, over all erasure patterns.

    It is the worst over directions in the visibility plane and over ``work_points``. The
    lossless memories see the same source and receiver. **The light is heralded** unless
    ``source`` has a mean photon number.
    """
    curve = retention_curve(
        [table_a],
        [table_b],
        source=source,
        receiver=receiver,
        work_points=work_points,
        nuisance=nuisance,
    )
    return float(curve[0])


def retention_curve(
    tables_a: Sequence[BranchTable],
    tables_b: Sequence[BranchTable],
    *,
    source: Source | None = None,
    receiver: Receiver | None = None,
    work_points: Sequence[complex] = WORK_POINTS,
    nuisance: Sequence[str] = (),
) -> Array:
    """:func:`retention` of each pair of tables. Those with equal channels share the work."""
    setting = (checked_work_points(work_points), *checked_setting(source, receiver), nuisance)
    lossless = information_matrices([lossless_table()], [lossless_table()], *setting)
    return worst_direction_ratio(information_matrices(tables_a, tables_b, *setting), lossless).min(
        axis=1
    )


def checked_work_points(work_points: Sequence[complex]) -> list[complex]:
    """One or several visibilities inside the unit disc, as a list."""
    points = [check_work_point(point) for point in flat_values(work_points, "work points")]
    if not points:
        raise InputError("there are no work points. Give at least one visibility.")
    return points


def pair_information(
    images_a: Array,
    images_b: Array,
    visibility: complex,
    source: Source,
    receiver: Receiver,
    nuisance: Sequence[str] = (),
) -> Array:
    """The Fisher matrix of every pair of channels, from all 16 outcomes: ``[A, B, μ, ν]``."""
    probabilities, slopes = outcome_model(
        images_a, images_b, visibility, source, receiver, nuisance
    )
    # An outcome that is impossible up to rounding carries no information.
    possible = probabilities > 1e-15 * source.photon_probability
    scale = phase_weights(receiver)[:, None, None] / np.where(possible, probabilities, np.inf)
    return np.einsum("mabpij,nabpij->abmn", slopes * scale, slopes)


def information_matrices(
    tables_a: Sequence[BranchTable],
    tables_b: Sequence[BranchTable],
    visibilities: Sequence[complex],
    source: Source,
    receiver: Receiver,
    nuisance: Sequence[str] = (),
) -> Array:
    """Fisher matrices ``[pair of tables, visibility, 2, 2]``."""
    check_tables(*tables_a, *tables_b)
    points = np.array(checked_work_points(visibilities))
    if len(tables_a) * len(points) * len(receiver.phases) > MAX_FISHER_TERMS:
        raise InputError(
            f"{len(tables_a)} erasure probabilities x {len(points)} work points x "
            f"{len(receiver.phases)} phases are too many: the limit is {MAX_FISHER_TERMS:,}. "
            "Use fewer of one of them."
        )
    check_nuisance(nuisance, source)
    pairs = list(zip(tables_a, tables_b, strict=True))
    shared = all(
        np.array_equal(table.images, tables[0].images)
        for tables in (tables_a, tables_b)
        for table in tables
    )
    groups = [pairs] if shared else [[pair] for pair in pairs]
    return np.concatenate([_summed(group, points, source, receiver, nuisance) for group in groups])


def _summed(
    pairs: Sequence[tuple[BranchTable, BranchTable]],
    points: Array,
    source: Source,
    receiver: Receiver,
    nuisance: Sequence[str],
) -> Array:
    """:func:`information_matrices` for tables that differ in their probabilities only."""
    images_a, images_b = (table.images for table in pairs[0])
    weights_a, weights_b = (np.array([pair[i].probabilities for pair in pairs]) for i in (0, 1))
    closed = not nuisance and has_closed_form(images_a) and has_closed_form(images_b)
    phases = len(receiver.phases)
    if not closed and len(images_b) * phases > MAX_HELD_OUTCOME_TABLES:
        raise InputError(
            f"{len(images_b)} branches x {phases} phases are too many for the outcomes of these "
            f"channels to be held: the limit is {MAX_HELD_OUTCOME_TABLES:,}. Use fewer phases."
        )
    at_once = _CLOSED_FORM_PAIRS if closed else _GENERAL_PAIRS_AND_PHASES // phases
    step = max(1, at_once // len(images_b))
    parts = []
    for rows in (slice(start, start + step) for start in range(0, len(images_a), step)):
        weights = (weights_a[:, rows], weights_b)
        if closed:
            terms = coincidence_terms(images_a[rows], images_b, source, receiver)
            parts.append(summed_information(*terms, weights, points, source, receiver))
        else:
            matrices = [
                pair_information(images_a[rows], images_b, point, source, receiver, nuisance)
                for point in points
            ]
            parts.append(np.einsum("ca,cb,gabmn->cgmn", *weights, matrices, optimize=True))
    total = np.sum(parts, axis=0)
    return without_nuisance(total) if nuisance else total
