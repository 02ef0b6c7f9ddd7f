"""Match a record's rows with the records of each node's instrument."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qiskit_qtel.core.count_table import with_listed_flags
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.history import HISTORY
from qiskit_qtel.core.instrument import (
    FLAG_COUNT,
    FLAGS,
    LATE_FLAG,
    WORK,
    WORK_CHARGE,
    Instrument,
    record_text,
)
from qiskit_qtel.core.limits import MAX_CELLS
from qiskit_qtel.core.patterns import cells_in
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.receiver import MINUS, OUTCOMES, PLUS
from qiskit_qtel.observation.histories import history_notes
from qiskit_qtel.observation.record import NODES, Record, fields_at, origin_of

_LEAST_COHERENCE = 1e-4  # what a compiled branch may have where the solved one has none
ANY_OUTCOME = len(OUTCOMES)

_READINGS = (WORK, WORK_CHARGE)


@dataclass(frozen=True)
class NodeEvents:
    """What the estimator tells apart at one node.

    A branch without coherence is one event, whatever its cells and detectors showed. Those say
    nothing about g, and recoveries that are equally good fill such a branch in different ways.

    Attributes:
        labels: The event that each ``4 * record + outcome`` of the instrument belongs to.
        of_rows: The event in each row of the record.
        flags: Each event's branch: its flags, or in rounds its history.
        outcomes: Each event's outcome, or :data:`ANY_OUTCOME`.
        probabilities: The probability of each event's record in the instrument.
        useful: Whether each event is a single count in a record that keeps coherence.
    """

    labels: Array
    of_rows: Array
    flags: Array
    outcomes: Array
    probabilities: Array
    useful: Array


def with_counted_flags(
    record: Record, instruments: Sequence[Instrument]
) -> tuple[Record, list[Instrument]]:
    """Where only the number of flags matters to a node, both have them on its first cells."""
    for node, instrument in enumerate(instruments):
        if FLAG_COUNT in instrument.fields:
            patterns = record.patterns.copy()
            known = patterns[:, node] < 2 ** min(instrument.cells, MAX_CELLS)
            patterns[known, node] = 2 ** np.bitwise_count(patterns[known, node]).astype(int) - 1
            record = replace(record, patterns=patterns)
    return record, [with_listed_flags(instrument) for instrument in instruments]


def with_recorded_fields(
    record: Record, instruments: Sequence[Instrument]
) -> tuple[list[Instrument], tuple[str, ...]]:
    """The instruments with only the fields that ``record`` has, and a note on each difference."""
    matched: list[Instrument] = []
    lacking: dict[str, list[str]] = {}
    unused: dict[str, list[str]] = {}
    notes = history_notes(record, instruments)
    for node, instrument in zip(NODES, instruments, strict=True):
        recorded = fields_at(record, node)
        if HISTORY in recorded:  # it sums up all the node's other columns
            recorded = {HISTORY: recorded[HISTORY]}
        matched.append(_with_fields(instrument, list(recorded), node))
        for name in instrument.fields:
            if name not in matched[-1].fields:
                lacking.setdefault(name, []).append(f"{name}_{node}")
        for name in recorded:
            is_implied = name == WORK_CHARGE and WORK in matched[-1].fields
            if name not in matched[-1].fields and not is_implied:
                unused.setdefault(name, []).append(f"{name}_{node}")
    notes += [_lacking_note(name, columns) for name, columns in lacking.items()]
    notes += [_unused_note(name, columns) for name, columns in unused.items()]
    return matched, tuple(notes)


def node_events(record: Record, node: int, instrument: Instrument) -> NodeEvents:
    """The events at node 0 or 1. A row with counts that the instrument lacks is named."""
    recorded = fields_at(record, NODES[node])
    branches, flags = instrument.patterns, record.patterns[:, node]
    if instrument.fields == (HISTORY,):
        branches, flags = instrument.records[:, 0], recorded[HISTORY]
    patterns, first, branch = np.unique(branches, return_index=True, return_inverse=True)
    coherence = np.abs(instrument.images[:, 0, 1]).max(axis=(1, 2))
    excess = np.bincount(branch, instrument.probabilities * (coherence - _LEAST_COHERENCE))
    is_pooled = excess[branch] <= 0
    events = np.arange(len(instrument) * len(OUTCOMES)).reshape(-1, len(OUTCOMES))
    events[is_pooled] = len(OUTCOMES) * first[branch[is_pooled], None]
    distinct, labels = np.unique(events.ravel(), return_inverse=True)

    names = [name for name in instrument.fields if name != FLAGS]
    known = [instrument.records[:, instrument.fields.index(name)] for name in names]
    found = _positions([branches, *known], [flags, *(recorded[x] for x in names)])
    in_pooled = np.isin(flags, patterns[excess <= 0])
    found[in_pooled] = first[np.searchsorted(patterns, flags[in_pooled])]
    _check_found(record, node, instrument, found)

    records, outcomes = np.divmod(distinct, len(OUTCOMES))
    outcomes[is_pooled[records]] = ANY_OUTCOME
    return NodeEvents(
        labels,
        labels[len(OUTCOMES) * np.maximum(found, 0) + record.outcomes[:, node]],
        branches[records],
        outcomes,
        instrument.probabilities[records],
        np.isin(outcomes, (PLUS, MINUS)) & (coherence[records] > _LEAST_COHERENCE),
    )


def _with_fields(instrument: Instrument, recorded: list[str], node: str) -> Instrument:
    if WORK_CHARGE in instrument.fields and WORK in recorded and WORK_CHARGE not in recorded:
        raise InputError(
            f"the record says which work cells were excited ({WORK}_{node}), but node "
            f"{node.upper()} is simulated as solved channels, which only say how many. Simulate "
            "the circuits that were run: leave out --engine exact and --no-compile, or give "
            "node_instrument a compiled node and the Aer engine."
        )
    keep = [name for name in instrument.fields if name == FLAGS or name in recorded]
    if WORK in instrument.fields and WORK not in recorded and WORK_CHARGE in recorded:
        charges = np.bitwise_count(instrument.records[:, instrument.fields.index(WORK)])
        merged = instrument.merged(keep, labels=charges.astype(int))
        return Instrument(merged.cells, merged.records, merged.maps, fields=[*keep, WORK_CHARGE])
    return instrument if len(keep) == len(instrument.fields) else instrument.merged(keep)


def _lacking_note(name: str, columns: list[str]) -> str:
    note = (
        f"The record has no {' or '.join(columns)}, so the nodes' records that differ only in "
        "that are merged, which can cost information."
    )
    if name in _READINGS:
        note += (
            " This assumes that the work cells were read, and each reading's phase correction "
            "applied. If they were not, leave out --read-cells (read_cells=True in Python)."
        )
    return note


def _unused_note(name: str, columns: list[str]) -> str:
    note = f"The record has {' and '.join(columns)}, which the apparatus lacks and so ignores."
    if name in _READINGS:
        return (
            f"{note} If phases were corrected by the readings, the estimate may be wrong. Add "
            "--read-cells, or use node_instrument(..., read_cells=True) on the circuits."
        )
    if name == LATE_FLAG:
        return f"{note} Give --gate-erasure, or Noise(gate_erasure=...) to node_instrument."
    return f"{note} Give instruments with the field {name!r}."


def _positions(known: Sequence[Array], sought: Sequence[Array]) -> Array:
    """Where each row of the columns ``sought`` stands in the columns ``known``, or -1."""
    size = len(known[0])
    keys = np.zeros(size + len(sought[0]), int)
    for ours, theirs in zip(known, sought, strict=True):
        values, ranks = np.unique(np.concatenate([ours, theirs]), return_inverse=True)
        keys = np.unique(keys * len(values) + ranks, return_inverse=True)[1]
    positions = np.full(keys.max() + 1, -1)
    positions[keys[:size]] = np.arange(size)
    return positions[keys[size:]]


def _check_found(record: Record, node: int, instrument: Instrument, found: Array) -> None:
    flags = record.patterns[:, node]
    name = NODES[node].upper()
    is_missing = (found < 0) & (record.counts > 0)
    has_no_branch = is_missing & ~np.isin(flags, instrument.patterns)
    is_unknown = (flags >= 2**instrument.cells) | has_no_branch
    if is_unknown.any():
        row = int(is_unknown.argmax())
        raise InputError(
            f"{origin_of(record, row)}: node {name} has no branch for the cells "
            f"{list(cells_in(flags[row]))}; any beyond 0 to {instrument.cells - 1} is an "
            "unknown cell. Check the size of the code and the erasure probability, and count "
            "cells from 0."
        )
    if is_missing.any():
        row = int(is_missing.argmax())
        recorded = fields_at(record, NODES[node]).items()
        shown = [f"{x} = {record_text(x, values[row])}" for x, values in recorded]
        raise InputError(
            f"{origin_of(record, row)}: {' and '.join(shown)} with these flags is an impossible "
            f"record for node {name}. Check the circuits, the noise and the readout error. Work "
            "cells keep their numbers among all cells, and the output cell is never one of them."
        )
