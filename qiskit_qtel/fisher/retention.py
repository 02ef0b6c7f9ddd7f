"""The Fisher information of the whole record, and the share of it that the memories retain."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_qtel.core.branch_table import lossless_table
from qiskit_qtel.core.checks import check_work_point
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.instrument import Instrument, check_instruments
from qiskit_qtel.core.limits import MAX_FISHER_TERMS, MAX_HELD_OUTCOME_TABLES
from qiskit_qtel.core.sweeps import flat_values, slices
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import Coincidences, Transfers, has_closed_form, transfers_of
from qiskit_qtel.fisher.matrices import without_nuisance, worst_direction_ratio
from qiskit_qtel.fisher.outcomes import check_nuisance, outcome_model
from qiskit_qtel.fisher.receiver import JOINT_OUTCOMES, Receiver, checked_setting, phase_weights
from qiskit_qtel.fisher.source import Source

WORK_POINTS = (0j, 0.3 + 0.4j, 0.5 + 0j, 0.5j, -0.3 - 0.3j)
"""The visibilities over which a retention is the worst."""

# Pairs of branches are taken in slices of these sizes, so memory does not grow with 4**cells.
_CLOSED_FORM_PAIRS = 2**14
_GENERAL_PAIRS_AND_PHASES = 2**12

_NEGLIGIBLE_PHASE = 1e-12
_NO_COHERENCE = 1e-14
_IMPOSSIBLE = 1e-15  # an outcome as rare as rounding carries no information


def fisher_information(
    table_a: Instrument,
    table_b: Instrument,
    visibility: complex,
    *,
    source: Source | None = None,
    receiver: Receiver | None = None,
    nuisance: Sequence[str] = (),
) -> Array:
    """The classical Fisher information per attempted mode, flags and failures included.

    Args:
        table_a: The instrument or branch table of node A.
        table_b: The instrument or branch table of node B.
        visibility: The complex visibility g at which it is taken, of magnitude below 1.
        source: The light. It is heralded unless given.
        receiver: The measurement. It is ``Receiver()`` unless given.
        nuisance: Any of ``"flux"`` and ``"imbalance"``. These are then estimated from the same
            record, and the result is the information on g that remains.

    Returns:
        The 2 x 2 matrix F about (Re g, Im g). After N modes, the covariance of an unbiased estimate
        is at least the inverse of N·F.
    """
    source, receiver = checked_setting(source, receiver)
    visibility = check_work_point(visibility)
    matrices = information_matrices([table_a], [table_b], [visibility], source, receiver, nuisance)
    return matrices[0, 0]


def retention(
    table_a: Instrument,
    table_b: Instrument,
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

    Args:
        table_a: The instrument or branch table of node A.
        table_b: The instrument or branch table of node B.
        source: The light.
        receiver: The measurement. It is ``Receiver()`` unless given.
        work_points: Complex visibilities of magnitude below 1. The default has five, up to 0.5.
        nuisance: Any of ``"flux"`` and ``"imbalance"``, to be estimated along with g, by the
            lossless memories too.

    Returns:
        The least :func:`worst_direction_ratio` of the two Fisher matrices. It is 1 for lossless
        memories, and (1 − p)² for a bare cell at each node.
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
    tables_a: Sequence[Instrument],
    tables_b: Sequence[Instrument],
    *,
    source: Source | None = None,
    receiver: Receiver | None = None,
    work_points: Sequence[complex] = WORK_POINTS,
    nuisance: Sequence[str] = (),
) -> Array:
    """:func:`retention` of each pair of tables. Those with equal channels share the work."""
    points = checked_work_points(work_points)
    source, receiver = checked_setting(source, receiver)
    lossless = lossless_information(points, source, receiver, nuisance)
    kept = information_matrices(tables_a, tables_b, points, source, receiver, nuisance)
    return worst_direction_ratio(kept, lossless).min(axis=1)


def pair_retentions(maps_a: Array, maps_b: Array, source: Source, receiver: Receiver) -> Array:
    """``[A, B]``: the retention if each node had only that one map, and else kept nothing."""
    points = np.array(WORK_POINTS)
    perfect = lossless_table().images
    lossless = np.array(_at_each_point(perfect, perfect, points, source, receiver))
    rows_at_a_time = _GENERAL_PAIRS_AND_PHASES // len(receiver.phases) // len(maps_b)
    parts = []
    for rows in slices(len(maps_a), rows_at_a_time):
        kept = np.array(_at_each_point(maps_a[rows], maps_b, points, source, receiver))
        parts.append(worst_direction_ratio(kept, lossless).min(axis=0))
    return np.concatenate(parts)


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
    possible = probabilities > _IMPOSSIBLE * source.photon_probability
    scale = phase_weights(receiver)[:, None, None] / np.where(possible, probabilities, np.inf)
    return np.einsum("mabpij,nabpij->abmn", slopes * scale, slopes)


def information_matrices(
    tables_a: Sequence[Instrument],
    tables_b: Sequence[Instrument],
    visibilities: Sequence[complex],
    source: Source,
    receiver: Receiver,
    nuisance: Sequence[str] = (),
) -> Array:
    """Fisher matrices ``[pair of tables, visibility, 2, 2]``."""
    check_instruments(*tables_a, *tables_b)
    points = np.array(checked_work_points(visibilities))
    if len(tables_a) * len(points) * len(receiver.phases) > MAX_FISHER_TERMS:
        raise InputError(
            f"{len(tables_a)} erasure probabilities x {len(points)} work points x "
            f"{len(receiver.phases)} phases are too many: the limit is {MAX_FISHER_TERMS:,}. "
            "Use fewer of one of them."
        )
    check_nuisance(nuisance, source)
    pairs = list(zip(tables_a, tables_b, strict=True))
    shared = all(_same_images(x, tables[0]) for tables in (tables_a, tables_b) for x in tables)
    groups = [pairs] if shared else [[pair] for pair in pairs]
    return np.concatenate(
        [_summed_over_records(group, points, source, receiver, nuisance) for group in groups]
    )


def lossless_information(
    visibilities: Sequence[complex],
    source: Source,
    receiver: Receiver,
    nuisance: Sequence[str] = (),
) -> Array:
    """The Fisher matrices of memories that never fail, ``[visibility, 2, 2]``."""
    tables = [lossless_table()]
    return information_matrices(tables, tables, visibilities, source, receiver, nuisance)[0]


def has_real_coherence(images: Array, probabilities: Array) -> bool:
    """Whether every λ is real, up to rounding."""
    return bool(np.abs(probabilities * images[:, 0, 1, 0, 1].imag).max() <= _NEGLIGIBLE_PHASE)


def _same_images(first: Instrument, second: Instrument) -> bool:
    if first is second:
        return True
    alike = first.images.shape == second.images.shape
    return alike and np.allclose(first.images, second.images, rtol=1e-14, atol=0)


def _summed_over_records(
    pairs: Sequence[tuple[Instrument, Instrument]],
    points: Array,
    source: Source,
    receiver: Receiver,
    nuisance: Sequence[str],
) -> Array:
    """:func:`information_matrices` for nodes that differ in their probabilities only."""
    images = [table.images for table in pairs[0]]
    weights = [np.array([pair[node].probabilities for pair in pairs]) for node in (0, 1)]
    largest = [x.max(axis=0) for x in weights]
    if not nuisance and all(map(has_closed_form, images, largest)):
        real = all(map(has_real_coherence, images, largest))
        return _in_closed_form(images, weights, real, points, Coincidences.of(source, receiver))
    phases = len(receiver.phases)
    if len(images[1]) * phases > MAX_HELD_OUTCOME_TABLES:
        raise InputError(
            f"{len(images[1])} branches x {phases} phases are too many for the outcomes of these "
            f"channels to be held: the limit is {MAX_HELD_OUTCOME_TABLES:,}. Use fewer phases."
        )
    parts = []
    for rows in slices(len(images[0]), _GENERAL_PAIRS_AND_PHASES // phases // len(images[1])):
        if nuisance:  # their slopes depend on g
            setting = (source, receiver, nuisance)
            matrices = [pair_information(images[0][rows], images[1], g, *setting) for g in points]
        else:
            matrices = _at_each_point(images[0][rows], images[1], points, source, receiver)
        parts.append(
            np.einsum("ca,cb,gabmn->cgmn", weights[0][:, rows], weights[1], matrices, optimize=True)
        )
    total = np.sum(parts, axis=0)
    return without_nuisance(total) if nuisance else total


def _at_each_point(
    images_a: Array, images_b: Array, points: Array, source: Source, receiver: Receiver
) -> list[Array]:
    """:func:`pair_information` at several visibilities, in which the probabilities are affine."""
    steady, slopes = outcome_model(images_a, images_b, 0, source, receiver)
    pairs = steady.shape[:2]
    steady = steady.reshape(*pairs, -1)
    by_real, by_imaginary = slopes.reshape(2, *pairs, -1)
    products = np.array([by_real**2, by_real * by_imaginary, by_imaginary**2])
    shares = np.repeat(phase_weights(receiver), JOINT_OUTCOMES)
    matrices = []
    for point in points:
        chances = steady + point.real * by_real + point.imag * by_imaginary
        chances[chances <= _IMPOSSIBLE * source.photon_probability] = np.inf
        entries = np.vecdot(products, shares / chances)[[0, 1, 1, 2]]
        matrices.append(np.moveaxis(entries, 0, -1).reshape(*pairs, 2, 2))
    return matrices


def _in_closed_form(
    images: list[Array], weights: list[Array], real: bool, points: Array, form: Coincidences
) -> Array:
    """The Fisher matrices of covariant maps. Records without coherence add nothing."""
    a, weights_a = _coherent_records(images[0], weights[0], real)
    b, weights_b = _coherent_records(images[1], weights[1], real)
    total = np.zeros((len(weights_a), len(points), 2, 2))
    for rows in slices(len(a.coherence), _CLOSED_FORM_PAIRS // max(len(b.coherence), 1)):
        terms = form.terms(Transfers(a.populations[rows], a.coherence[rows]), b)
        total += form.information(*terms, (weights_a[:, rows], weights_b), points)
    return total


def _coherent_records(images: Array, weights: Array, real: bool) -> tuple[Transfers, Array]:
    populations, coherence = transfers_of(images)
    kept = np.abs(coherence) > _NO_COHERENCE
    coherence = coherence.real if real else coherence
    return Transfers(populations[kept], coherence[kept]), weights[:, kept]
