"""Choose the classes into which a node sorts its histories, and find the map of each.

The choice rests on typical maps, and only decides how much is lost by merging. The maps of the
classes are exact for a node that follows the table, so a retention from them can be reached.
"""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.history import HistoryInstrument, HistoryTable
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.histories.composing import compose_stretches, summed_by
from qiskit_qtel.histories.likeness import ORIGIN, PERFECT, Likeness, centres_of, nearest
from qiskit_qtel.histories.matrices import chances_of, maps_of
from qiskit_qtel.histories.stretches import Stretches

MOST_COLUMNS = 48
MOST_STATES = 400
MOST_HISTORIES = 128

_LOST = 1  # the state without coherence; state 0 is the start
_GRID = 1e-3  # typical histories that are closer than this count as one
_MIXERS = 4099 ** np.arange(5)  # to make one whole number of a point on that grid
_MAPS_IN_A_GENERATION = 500
_MAPS_IN_ALL = 8000
_NEGLIGIBLE = 1e-7
_ROUNDING = 1e-12  # a class that is rarer than this cannot be told from an empty one
_NO_PLACE = _ROUNDING**1.25  # a map that is rarer than this is all rounding, and has no coherence


def history_instrument(
    stretches: Stretches, source: Source, table: HistoryTable | None = None
) -> HistoryInstrument:
    """The node after all its rounds, with classes for this light unless a table is given."""
    recoveries = stretches.repairs + stretches.endings
    likeness = Likeness.of(recoveries, source)
    if table is None:
        columns = _classes(recoveries, likeness, MOST_COLUMNS)
        after_repair = _after_repair(stretches, columns, likeness)
    else:
        _check_fields(table, stretches)
        columns = table.columns_of(stretches.records)
        after_repair = table.after_repair
    ends = compose_stretches(stretches, columns, after_repair).reshape(-1, 4, 4)
    if table is None:
        after_last = _classes(ends, likeness, MOST_HISTORIES).reshape(after_repair.shape)
        listed = columns > 0
        table = HistoryTable(
            stretches.fields,
            stretches.records[listed],
            columns[listed],
            after_repair,
            after_last,
            stretches.rounds,
        )
    classes = summed_by(table.after_last.ravel(), ends, table.histories)
    classes[chances_of(classes) < _ROUNDING] = 0
    return HistoryInstrument(stretches.cells, maps_of(classes), table)


def _check_fields(table: HistoryTable, stretches: Stretches) -> None:
    check_type(table, HistoryTable, "the history table", "Read one with HistoryTable.from_dict.")
    if table.fields != stretches.fields:
        raise InputError(
            f"the history table sorts records of {', '.join(table.fields)}, but this node records "
            f"{', '.join(stretches.fields)}. Use the options that the table was made with: reading "
            "the work cells, and gates that erase, each add a field."
        )
    if table.records[:, 0].max(initial=0) >= 2**stretches.cells:
        raise InputError(
            f"the history table lists flags past the node's {stretches.cells} cells. Give the "
            "table that was made for this node."
        )


def _classes(matrices: Array, likeness: Likeness, most: int) -> Array:
    """A class for each map. Class 0 has no coherence to speak of."""
    places = likeness.places(matrices)
    places.points[chances_of(matrices) < _NO_PLACE] = 0
    return nearest(centres_of(places, most, ORIGIN[None]), places.points)


def _after_repair(stretches: Stretches, columns: Array, likeness: Likeness) -> Array:
    """States stand where histories are likely to pass. A repair leads to the nearest."""
    width = columns.max() + 1
    one_repair = summed_by(columns, stretches.repairs, width) / (stretches.mean_repairs or 1)
    typical = _typical_histories(one_repair, _repair_counts(stretches), likeness)
    places = likeness.places(typical)
    centres = centres_of(places, MOST_STATES, np.array([PERFECT, ORIGIN]))
    members = summed_by(nearest(centres, places.points), typical, len(centres))
    reached = (one_repair @ members[:, None]).reshape(-1, 4, 4)
    after = nearest(centres, likeness.places(reached).points).reshape(-1, width)
    after[_LOST] = _LOST
    return after


def _repair_counts(stretches: Stretches) -> Array:
    """About the chance of each number of repairs."""
    from scipy.special import gammaln, xlog1py, xlogy

    checks = stretches.rounds - 1
    chance = min(stretches.mean_repairs / checks, 1)
    counts = np.arange(checks + 1)
    ways = gammaln(checks + 1) - gammaln(counts + 1) - gammaln(checks - counts + 1)
    return np.exp(ways + xlogy(counts, chance) + xlog1py(checks - counts, -chance))


def _typical_histories(one_repair: Array, counts: Array, likeness: Likeness) -> Array:
    """Maps after 0, 1, 2, ... repairs, each scaled by the information that passes through it."""
    generations = [np.eye(4)[None]]
    worths = [1.0]
    later = np.cumsum(counts[::-1])[::-1]
    while len(worths) < len(counts):
        ended = counts[: len(worths)] @ worths
        if later[len(worths)] * worths[-1] <= _NEGLIGIBLE * ended or worths[-1] < _NEGLIGIBLE:
            break
        children = (one_repair @ generations[-1][:, None]).reshape(-1, 4, 4)
        pooled = _pooled_on_a_grid(children, likeness)
        generations.append(_representative_maps(pooled, likeness, _MAPS_IN_A_GENERATION))
        worths.append(likeness.places(generations[-1]).worths.sum())
    passing = np.cumsum((counts[: len(worths)] * worths)[::-1])[::-1]
    shares = np.maximum(passing / max(passing[0], 1e-300), _NEGLIGIBLE**2)
    scaled = [
        x * share / worth
        for x, share, worth in zip(generations, shares, worths, strict=True)
        if worth
    ]
    return np.concatenate(
        [scaled[0], _representative_maps(np.concatenate(scaled), likeness, _MAPS_IN_ALL)]
    )


def _pooled_on_a_grid(matrices: Array, likeness: Likeness) -> Array:
    grid_points = np.rint(likeness.places(matrices).points / _GRID).astype(int)
    keys, labels = np.unique(grid_points @ _MIXERS, return_inverse=True)
    return summed_by(labels, matrices, len(keys))


def _representative_maps(matrices: Array, likeness: Likeness, count: int) -> Array:
    """At most ``count`` maps with any worth. Of the small ones, a few stand for the rest."""
    worths = likeness.places(matrices).worths
    if np.count_nonzero(worths) <= count:
        return matrices[worths > 0]
    unit = worths.sum() / count
    kept = np.diff(np.rint(np.cumsum(worths) / unit), prepend=0) > 0
    return matrices[kept] * np.maximum(unit / worths[kept], 1)[:, None, None]
