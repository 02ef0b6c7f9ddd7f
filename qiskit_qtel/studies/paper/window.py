"""The net gain and the 1/n throughput on the 360-cell grid of (p, attenuation, layer time)."""

from __future__ import annotations

from functools import partial

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.retention import retention_curve
from qiskit_qtel.studies.bootstrap import max_t_interval
from qiskit_qtel.studies.paper.compilation import CELLS, ERASURES, LOGICAL, PAIRS, tables_of
from qiskit_qtel.studies.rows import Sheet
from qiskit_qtel.studies.study import Curves, Samples, Study, band
from qiskit_qtel.theory.bounds import exact_code_retention
from qiskit_qtel.workflow.envelope import Envelope, attenuated, parallel_depth

ATTENUATIONS = (0, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2)
LAYER_TIMES = (0, 0.001, 0.002, 0.005, 0.01, 0.02)
_P, _R = ERASURES.index(0.3), LAYER_TIMES.index(0.005)
_ENCODER_DEPTH = 2

_PRINTED = {  # R_C, γ_crit, r_crit, G
    0: ("0.558045", "0.878065", "0.01957", "0.048930"),
    1e-3: ("0.532205", "0.920697", "0.01214", "0.023976"),
    3e-3: ("0.485664", "1.008927", None, "-0.020969"),
    1e-2: ("0.362879", "1.350312", None, "-0.139546"),
}


def analyse(sheet: Sheet, samples: Samples) -> Curves:
    clusters = map(_cluster, samples["compiled"], samples["gates"], samples["depth"])
    retention, decoding = map(np.array, zip(*clusters, strict=True))  # [pair, p, e] and [pair, p]
    depth, bare = (
        _ENCODER_DEPTH + decoding,
        np.array([exact_code_retention(1, 0, p) for p in ERASURES]),
    )
    discounted = np.vectorize(_discounted)(
        retention[..., None], depth[..., None, None], LAYER_TIMES
    )
    gain, throughput = (discounted / cells - bare[:, None, None] for cells in (1, CELLS))
    gains, throughputs = (max_t_interval(family, seed=sheet.seed) for family in (gain, throughput))

    sheet.random("p=0.3: expected decoding depth", "5.0976", decoding[:, _P], PAIRS, better=-1)
    for attenuation, (kept, rate, time, net) in _PRINTED.items():
        e, where = ATTENUATIONS.index(attenuation), f"p=0.3, e={attenuation:g}"
        inputs = np.column_stack([retention[:, _P, e], depth[:, _P]])
        shorter = int(attenuation > 0)  # without attenuation, short circuits retain no more
        sheet.random(f"{where}: retention", kept, inputs[:, 0], PAIRS, better=shorter)
        for name, paper, better in (("γ_crit", rate, -shorter), ("r_crit", time, 1)):
            statistic = partial(_plug_in, name, bare[_P])
            sheet.random(f"{where}: {name}", paper, inputs, PAIRS, statistic, better=better)
        note = (
            f"Simultaneous 95% interval [{gains.low[_P, e, _R]:.4g}, {gains.high[_P, e, _R]:.4g}]."
        )
        sheet.random(f"{where}, r=0.005: G", net, gain[:, _P, e, _R], PAIRS, better=1, note=note)

    counts = (
        ("cells with a certain gain", 191, gains.low > 0, 1),
        ("cells with a certain loss", 130, gains.high < 0, -1),
        ("p=0.3: cells with a certain gain", 19, gains.low[_P] > 0, 1),
        ("p=0.3: cells without a mean gain", 16, gains.estimate[_P] <= 0, -1),
        ("1/n throughput: cells with a certain gain", 0, throughputs.low > 0, 0),
        ("1/n throughput: cells with a certain loss", 360, throughputs.high < 0, 0),
    )
    for quantity, printed, cells, better in counts:
        sheet.count(quantity, printed, cells.sum(), better, samples=(len(gain), PAIRS))
    critical = [
        [
            _plug_in("r_crit", bare[p], np.column_stack([retention[:, p, e], depth[:, p]]))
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


def _cluster(channels: Array, gates: Array, depths: Array) -> tuple[Array, list[float]]:
    tables = [tables_of(node) for node in channels]
    retention = [
        retention_curve(*([attenuated(x, gates[node], e) for x in tables[node]] for node in (0, 1)))
        for e in ATTENUATIONS
    ]
    decoding = [parallel_depth([x.probabilities] * 2, list(depths)) for x in tables[0]]
    return np.transpose(retention), decoding


def _discounted(retention: float, depth: float, layer_time: float) -> float:
    return Envelope(encoded=retention, bare=0, depth=depth, layer_time=layer_time).net_gain


def _plug_in(name: str, bare: float, inputs: Array) -> float:
    """A critical value from the mean retention and depth; 0 where there is no gain to lose."""
    retention, depth = inputs.mean(axis=0)
    envelope = Envelope(encoded=retention, bare=bare, depth=depth)
    return (envelope.critical_rate if name == "γ_crit" else envelope.critical_layer_time) or 0.0


STUDY = Study("hardware-window", (LOGICAL,), analyse)
