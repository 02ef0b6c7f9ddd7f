"""Pearson's test of a record against its model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from qiskit_qtel.core.types import Array
from qiskit_qtel.observation.events import EventModel
from qiskit_qtel.observation.matching import ANY_OUTCOME, NodeEvents

_LEAST_EXPECTED = 20


@dataclass(frozen=True)
class Tally:
    """Counts by the position of their phase, and by the event at each node."""

    phases: Array
    events_a: Array
    events_b: Array
    counts: Array


def misfit_chance(
    model: EventModel,
    nodes: tuple[NodeEvents, NodeEvents],
    tally: Tally,
    settings: Array,
    visibility: complex,
) -> float:
    """The least chance of so large a Pearson statistic, over several ways to group the events.

    A fault that is spread thinly over many events only shows where they are summed. ``settings``
    are those of each phase, times its number of modes.
    """
    each = [np.arange(len(node.flags)) for node in nodes]
    branches = [_by_branch_and_outcome(node) for node in nodes]
    by_phase = [each]
    if not all(map(np.array_equal, each, branches)):
        by_phase.append(branches)
    chances = [_pearson(model, labels, tally, settings, visibility) for labels in by_phase]

    outcomes = [node.outcomes for node in nodes]
    only_a = [each[0], np.zeros_like(each[1])]
    only_b = [np.zeros_like(each[0]), each[1]]
    pooled_tally = replace(tally, phases=np.zeros_like(tally.phases))
    pooled_settings = settings.sum(axis=0, keepdims=True)
    for labels in (outcomes, only_a, only_b):
        chances.append(_pearson(model, labels, pooled_tally, pooled_settings, visibility))
    return min(chances)


def _by_branch_and_outcome(node: NodeEvents) -> Array:
    """One label for the events that differ only in what their work cells and last check showed."""
    return np.unique((ANY_OUTCOME + 1) * node.flags + node.outcomes, return_inverse=True)[1]


def _pearson(
    model: EventModel, labels: list[Array], tally: Tally, settings: Array, visibility: complex
) -> float:
    """Rare pairs of events are pooled. Those whose event at A is rare are never tabulated."""
    model = model.grouped(*labels)
    events_a, events_b = labels[0][tally.events_a], labels[1][tally.events_b]
    at_a = np.outer(settings[:, 0], model.marginals()[0])
    is_common = at_a >= _LEAST_EXPECTED
    phases, common = np.nonzero(is_common)
    line_of = np.where(is_common.ravel(), np.cumsum(is_common) - 1, -1).reshape(at_a.shape)
    lines = line_of[tally.phases, events_a]

    rare_seen = tally.counts[lines < 0].sum()
    rare_due = at_a[~is_common].sum()
    statistic, freedom = 0.0, 1
    for part in model.slices(len(common)):
        due = model.table(visibility, settings[phases[part]], common[part]).ravel()
        inside = (lines >= part.start) & (lines < part.stop)
        places = (lines[inside] - part.start) * len(model.b) + events_b[inside]
        seen = np.bincount(places, tally.counts[inside], len(due))
        ample = due >= _LEAST_EXPECTED
        statistic += np.sum((seen[ample] - due[ample]) ** 2 / due[ample])
        freedom += int(ample.sum())
        rare_seen += seen[~ample].sum()
        rare_due += due[~ample].sum()
    statistic += (rare_seen - rare_due) ** 2 / max(rare_due, _LEAST_EXPECTED)
    return float(chdtrc(freedom, statistic))
