"""The net gain and the 1/n throughput on a grid of 360 points (p, attenuation, layer time)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.retention import retention_curve
from qiskit_qtel.studies.bootstrap import Interval, max_t_interval
from qiskit_qtel.studies.paper.compilation import (
    CELLS,
    ERASURES,
    LOGICAL,
    PAIRS,
    all_accepted,
    compare_decoding_depth,
    decoding_depths,
    pair_retentions,
    shortest_costs,
    tables_of,
)
from qiskit_qtel.studies.paper.shortest import in_layer_pairs
from qiskit_qtel.studies.rows import BY_CONSTRUCTION, REPEAT, Best, Sheet
from qiskit_qtel.studies.study import Curves, Samples, Study, band, interval_note
from qiskit_qtel.theory.bounds import exact_code_retention
from qiskit_qtel.workflow.envelope import Envelope, attenuated_table

ATTENUATIONS = (0, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2)
LAYER_TIMES = (0, 0.001, 0.002, 0.005, 0.01, 0.02)
_P_INDEX = ERASURES.index(0.3)  # the slice of the grid that the paper tabulates
_R_INDEX = LAYER_TIMES.index(0.005)
_ENCODER_DEPTH = 2

_PRINTED = {  # R_C, γ_crit, r_crit, G
    0: ("0.558045", "0.878065", "0.01957", "0.048930"),
    1e-3: ("0.532205", "0.920697", "0.01214", "0.023976"),
    3e-3: ("0.485664", "1.008927", None, "-0.020969"),
    1e-2: ("0.362879", "1.350312", None, "-0.139546"),
}


@dataclass(frozen=True)
class _Limits:
    """Means for the shortest possible circuits: ``[p, e]``, ``[p]`` and ``[p, e, r]``."""

    retention: Array
    depth: Array
    gain: Array

    @classmethod
    def of(cls, samples: Samples, unattenuated: Array, bare: Array) -> _Limits:
        """Computed without the envelope's code, so that a fault there cannot move its own limit."""
        shortest = shortest_costs(samples)
        columns = []
        for attenuation in ATTENUATIONS:
            channels = samples["compiled"].copy()
            channels[..., 2] *= (1 - 2 * attenuation) ** shortest["gates"]
            columns.append(np.minimum(pair_retentions(channels), unattenuated))
        retention = np.stack(columns, axis=-1)
        depth = _ENCODER_DEPTH + decoding_depths(shortest["depth"])
        cycle = 1 + depth[..., None, None] * LAYER_TIMES
        gain = retention[..., None] / cycle - bare[:, None, None]
        return cls(retention.mean(axis=0), depth.mean(axis=0), gain.mean(axis=0))


def analyse(sheet: Sheet, samples: Samples) -> Curves:
    """Depths are counted as in the paper throughout, except in rows that say otherwise."""
    retention = np.array(list(map(_retentions, samples["compiled"], samples["gates"])))
    depth = _ENCODER_DEPTH + decoding_depths(in_layer_pairs(samples["depth"]))
    filled_depth = _ENCODER_DEPTH + decoding_depths(samples["depth"])[:, _P_INDEX]
    bare = np.array([exact_code_retention(1, 0, p) for p in ERASURES])
    discounted = _discounted_retention(retention[..., None], depth[..., None, None], LAYER_TIMES)
    gain, throughput = (discounted / cells - bare[:, None, None] for cells in (1, CELLS))
    gains, throughputs = (max_t_interval(family, seed=sheet.seed) for family in (gain, throughput))
    limits = _Limits.of(samples, retention[..., 0], bare)

    compare_decoding_depth(sheet, "p=0.3: expected decoding depth", samples)
    sheet.leave_out(REPEAT, "p=0.3: expected decoding depth")
    sheet.cite("Table X")
    # Short circuits retain no more without attenuation. If that row is off, they explain no other.
    sheet.random("p=0.3, e=0: retention", _PRINTED[0][0], retention[:, _P_INDEX, 0], PAIRS)
    explained = sheet.rows[-1].agrees and all_accepted(samples)

    def best(value: float, *, more_is_better: bool) -> Best | None:
        return Best(value, more_is_better) if explained else None

    for attenuation, (
        printed_retention,
        printed_rate,
        printed_time,
        printed_gain,
    ) in _PRINTED.items():
        e = ATTENUATIONS.index(attenuation)
        where = f"p=0.3, e={attenuation:g}"
        inputs = np.column_stack([retention[:, _P_INDEX, e], depth[:, _P_INDEX]])
        most = limits.retention[_P_INDEX, e]
        if attenuation > 0:
            limit = best(most, more_is_better=True)
            sheet.random(f"{where}: retention", printed_retention, inputs[:, 0], PAIRS, best=limit)
        for name, paper, limit in (
            ("γ_crit", printed_rate, best(bare[_P_INDEX] / most, more_is_better=False)),
            (
                "r_crit",
                printed_time,
                best((most / bare[_P_INDEX] - 1) / limits.depth[_P_INDEX], more_is_better=True),
            ),
        ):
            statistic = partial(_critical_value, name, bare[_P_INDEX])
            sheet.random(f"{where}: {name}", paper, inputs, PAIRS, statistic, best=limit)
        sheet.leave_out(REPEAT, f"{where}: γ_crit")  # a constant over the retention

        point = (_P_INDEX, e, _R_INDEX)
        quantity = f"{where}, r=0.005: G"
        note = interval_note(gains, point)
        limit = best(limits.gain[point], more_is_better=True)
        sheet.random(
            quantity, printed_gain, gain[:, _P_INDEX, e, _R_INDEX], PAIRS, best=limit, note=note
        )
        filled = (
            _discounted_retention(retention[:, _P_INDEX, e], filled_depth, LAYER_TIMES[_R_INDEX])
            - bare[_P_INDEX]
        )
        sheet.random(f"{quantity}, without empty layers", None, filled, PAIRS)

    _compare_grid_counts(sheet, gains, throughputs, limits.gain if explained else None, len(gain))
    critical = [
        [
            _critical_value("r_crit", bare[p], np.column_stack([retention[:, p, e], depth[:, p]]))
            for p in range(len(bare))
        ]
        for e in range(len(ATTENUATIONS))
    ]
    return {
        "erasures": ERASURES,
        "attenuations": ATTENUATIONS,
        "layer times": LAYER_TIMES,
        "bare": bare.tolist(),
        "retention": band(retention, sheet.seed),
        "critical layer time": critical,
        "gain": gains.estimate.tolist(),
        "certain gain": (gains.low > 0).tolist(),
        "throughput": throughputs.estimate.tolist(),
    }


def _compare_grid_counts(
    sheet: Sheet, gains: Interval, throughputs: Interval, most_gain: Array | None, pairs: int
) -> None:
    """The saved names of these rows call a grid point a cell, as the paper does."""
    sizes = (pairs, PAIRS)
    margin = gains.high - gains.estimate

    def compare(
        quantity: str, printed: int, are_counted: Callable[[Array], Array], *, more_is_better: bool
    ) -> None:
        best = None if most_gain is None else Best(are_counted(most_gain).sum(), more_is_better)
        sheet.count(quantity, printed, are_counted(gains.estimate).sum(), best=best, samples=sizes)

    sheet.cite("Section V")
    compare("cells with a certain gain", 191, lambda x: x > margin, more_is_better=True)
    compare("cells with a certain loss", 130, lambda x: x < -margin, more_is_better=False)
    sheet.cite("Figure 4")
    compare(
        "p=0.3: cells with a certain gain",
        19,
        lambda x: x[_P_INDEX] > margin[_P_INDEX],
        more_is_better=True,
    )
    compare(
        "p=0.3: cells without a mean gain", 16, lambda x: x[_P_INDEX] <= 0, more_is_better=False
    )
    sheet.cite("Section V")
    for quantity, printed, points in (
        ("1/n throughput: cells with a certain gain", 0, throughputs.low > 0),
        ("1/n throughput: cells with a certain loss", 360, throughputs.high < 0),
    ):
        sheet.count(quantity, printed, points.sum(), samples=sizes)
        sheet.leave_out(BY_CONSTRUCTION, quantity)  # R/5 ≤ 0.2, and bare storage keeps ≥ 0.25


def _retentions(channels: Array, gates: Array) -> Array:
    """One pair's retention ``[p, e]``."""
    tables_a, tables_b = map(tables_of, channels)
    gates_a, gates_b = gates
    retention = [
        retention_curve(
            [attenuated_table(table, gates_a, e) for table in tables_a],
            [attenuated_table(table, gates_b, e) for table in tables_b],
        )
        for e in ATTENUATIONS
    ]
    return np.transpose(retention)


@np.vectorize
def _discounted_retention(retention: float, depth: float, layer_time: float) -> float:
    """γ·R: the retention times the cycle's rate."""
    return Envelope(encoded=retention, bare=0, depth=depth, layer_time=layer_time).net_gain


def _critical_value(name: str, bare: float, inputs: Array) -> float:
    """A critical value from the mean retention and depth; 0 where there is no gain to lose."""
    retention, depth = inputs.mean(axis=0)
    envelope = Envelope(encoded=retention, bare=bare, depth=depth)
    critical = envelope.critical_rate if name == "γ_crit" else envelope.critical_layer_time
    return 0.0 if critical is None else critical


STUDY = Study(
    "hardware-window",
    "Whether the depth-2 design still beats bare storage when each recovery gate attenuates the "
    "coherence (e) and each layer takes time (r). The net gain G is over one bare cell, which "
    "keeps 0.49 at p = 0.3, and the 1/n throughput is against five. Both are judged at 360 grid "
    "points (p, e, r). Our circuits are compiled for the logical target.",
    (LOGICAL,),
    analyse,
    figure="Figure 4",
)
