"""Records drawn from the nodes' instruments."""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.checks import check_integer, check_visibility
from qiskit_qtel.core.count_table import with_listed_flags
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.instrument import FLAGS, Instrument, check_instruments
from qiskit_qtel.core.limits import MAX_DRAWN_ROWS
from qiskit_qtel.core.seeds import generator
from qiskit_qtel.core.types import Array, Seed
from qiskit_qtel.fisher.outcomes import detector_probabilities
from qiskit_qtel.fisher.receiver import OUTCOMES, Receiver, checked_setting, phase_weights
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.observation.events import EventModel, phase_settings
from qiskit_qtel.observation.histories import history_table_of
from qiskit_qtel.observation.record import MAX_SHOTS, NODES, Record


def sample_record(
    table_a: Instrument,
    table_b: Instrument,
    visibility: complex,
    *,
    shots: int,
    source: Source | None = None,
    receiver: Receiver | None = None,
    seed: Seed = 0,
) -> Record:
    """A record of ``shots`` attempted modes, shared out over the phases by their weights.

    The counts are drawn from their multinomial law, so many shots cost little more than a few.

    Args:
        table_a: Node A's instrument or branch table.
        table_b: Node B's instrument or branch table.
        visibility: The true g, with ``|g|`` at most 1.
        shots: The number of attempted modes.
        source: The light. It is heralded unless it has a mean photon number.
        receiver: The measurement.
        seed: The seed of the draw.

    Returns:
        A record whose ``fields`` hold all that the instruments record besides their flags. That
        of nodes in rounds carries their history tables. A table with one branch for each number
        of flags, of up to 15 cells, puts them on the first cells.
    """
    source, receiver = checked_setting(source, receiver)
    rng = generator(seed)
    shares = _shots_per_phase(check_shots(shots), phase_weights(receiver))
    check_instruments(table_a, table_b)
    table_a, table_b = with_listed_flags(table_a), with_listed_flags(table_b)
    if table_a.fields == table_b.fields == (FLAGS,):
        given = detector_probabilities(
            table_a, table_b, visibility, source=source, receiver=receiver
        )
        joint = np.einsum("a,b,abpij->pabij", table_a.probabilities, table_b.probabilities, given)
        rows = _from_whole_table(joint, shares, rng)
    else:
        model = EventModel.of(table_a, table_b, source, receiver)
        rows = _node_by_node(model, check_visibility(visibility), receiver, shares, rng)
    phases, a, b, outcomes_a, outcomes_b, counts = rows
    fields = {}
    for name in dict.fromkeys(table_a.fields + table_b.fields):
        for node, table, records in zip(NODES, (table_a, table_b), (a, b), strict=True):
            if name != FLAGS and name in table.fields:
                fields[f"{name}_{node}"] = table.records[records, table.fields.index(name)]
    return Record(
        np.column_stack([table_a.patterns[a], table_b.patterns[b]]),
        np.array(receiver.phases)[phases],
        np.column_stack([outcomes_a, outcomes_b]),
        counts,
        fields=fields,
        history_tables=(history_table_of(table_a), history_table_of(table_b)),
    )


def check_shots(shots: float) -> int:
    """A number of attempted modes that can cover two quadratures."""
    if isinstance(shots, float) and shots.is_integer():
        shots = int(shots)  # as in 1e6
    return check_integer(shots, "the number of shots", least=2, most=MAX_SHOTS)


def _shots_per_phase(shots: int, weights: Array) -> Array:
    edges = [min(round(shots * share), shots) for share in np.cumsum(weights)[:-1].tolist()]
    return np.diff([0, *edges, shots])


def _from_whole_table(joint: Array, shares: Array, rng: np.random.Generator) -> list[Array]:
    """The phase, both records, both outcomes and the count of each row that occurs."""
    counts = _multinomial_counts(shares, joint.reshape(len(shares), -1), rng).reshape(joint.shape)
    seen = np.nonzero(counts)
    return [*seen, counts[seen]]


def _node_by_node(
    model: EventModel,
    visibility: complex,
    receiver: Receiver,
    shares: Array,
    rng: np.random.Generator,
) -> list[Array]:
    """As :func:`_from_whole_table`, but B's events are tabulated only for those drawn at A."""
    at_a = _multinomial_counts(shares, np.tile(model.marginals()[0], (len(shares), 1)), rng)
    phases, events_a = np.nonzero(at_a)
    settings = phase_settings(receiver)[phases]
    totals = at_a[phases, events_a]
    parts = []
    for part in model.slices(len(totals)):
        chances = model.table(visibility, settings[part], events_a[part])
        counts = _multinomial_counts(totals[part], chances, rng)
        lines, events_b = np.nonzero(counts)
        parts.append([lines + part.start, events_b, counts[lines, events_b]])
        if sum(len(found) for found, _, _ in parts) > MAX_DRAWN_ROWS:
            raise InputError(
                f"{shares.sum():.3g} modes would end in too many different ways: the limit is "
                f"{MAX_DRAWN_ROWS:,} rows. Use fewer shots, cells or phases."
            )
    lines, events_b, counts = np.hstack(parts)
    a, outcomes_a = np.divmod(events_a[lines], len(OUTCOMES))
    b, outcomes_b = np.divmod(events_b, len(OUTCOMES))
    return [phases[lines], a, b, outcomes_a, outcomes_b, counts]


def _multinomial_counts(totals: Array, chances: Array, rng: np.random.Generator) -> Array:
    """One multinomial draw for each row of ``chances``, which need not sum to 1."""
    # NumPy gives the last event whatever rounding leaves over, so that is the likeliest one.
    order = np.argsort(chances, axis=1, kind="stable")
    rising = np.take_along_axis(chances, order, axis=1) / chances.sum(axis=1, keepdims=True)
    counts = np.zeros(chances.shape, np.int64)
    np.put_along_axis(counts, order, rng.multinomial(totals, rising), axis=1)
    return counts
