"""Scrambling, leakage to the erased cells, and the recovered QFI, for two erasures per node."""

from __future__ import annotations

import itertools

import numpy as np

from qiskit_qtel.codes.families import family_pair
from qiskit_qtel.core.seeds import seed_sequence
from qiskit_qtel.core.types import Array
from qiskit_qtel.studies.positions import (
    Pair,
    positions,
    qfi_retention,
    recovered_images,
    sld_products_after,
)
from qiskit_qtel.studies.rows import BY_CONSTRUCTION, REPEAT, Sheet
from qiskit_qtel.studies.study import Curves, Ensemble, Sample, Samples, Study, band
from qiskit_qtel.theory.scrambling import density_otoc, tangent_leakage

DEPTHS = (0, 2, 5, 10, 15)
_TRAJECTORIES = 30

_PRINTED = {  # by depth; a dash where the paper has no value
    "OTOC": "0 0.3153 0.5170 0.6758 0.7031",
    "mean leakage": "0.1600 - - - 0.2061",
    "leakage spread": "0.3685 - - - 0.0647",
    "q95 leakage": "1.0000 0.7092 0.4952 0.3455 0.3234",
    "mean QFI": "0.3600 0.4494 0.3889 0.3486 0.3432",
    "q05 QFI": "0 0.0705 0.1485 0.1896 0.1879",
    "worst QFI": "0 0.0253 0.1001 0.1518 0.1515",
    "CVaR QFI": "- 0.0485 0.1225 0.1689 0.1695",
}
_ONLY_IN_THE_TEXT = ("mean leakage", "leakage spread", "CVaR QFI")
_CORRELATIONS = (
    ("OTOC", "q95 leakage", "-0.351"),
    ("q95 leakage", "q05 QFI", "-0.268"),
    ("OTOC", "q05 QFI", "0.345"),
)


def sample(seed: np.random.SeedSequence) -> Sample:
    by_depth = []
    for depth in DEPTHS:
        codes = family_pair("brickwork", depth=depth, seed=seed_sequence(seed, 0))
        leaks = [
            tangent_leakage(*codes, *pair) for pair in itertools.product(positions(5, 2), repeat=2)
        ]
        by_depth.append(
            {
                "OTOC": np.mean([density_otoc(code.circuit) for code in codes]),
                "mean leakage": np.mean(leaks),
                "leakage spread": np.std(leaks, ddof=1),
                "q95 leakage": np.quantile(leaks, 0.95),
            }
            | _recovered_qfi(codes)
        )
    haar = _recovered_qfi(family_pair("charge-haar", seed=seed_sequence(seed, 1)))
    return {name: [x[name] for x in by_depth] for name in _PRINTED} | {
        f"charge-Haar {name}": value for name, value in haar.items()
    }


def analyse(sheet: Sheet, samples: Samples) -> Curves:
    for name, printed in _PRINTED.items():
        sheet.cite("Appendix E 3" if name in _ONLY_IN_THE_TEXT else "Table IV")
        for depth, paper, values in zip(DEPTHS, printed.split(), samples[name].T, strict=True):
            if paper != "-":
                sheet.random(f"L={depth}: {name}", paper, values, _TRAJECTORIES)
    sheet.cite("Appendix E 3")
    dicke = _recovered_qfi(family_pair("dicke"))
    for name, paper in (("mean QFI", "0.3455"), ("CVaR QFI", "0.1784")):
        sheet.random(f"charge-Haar: {name}", paper, samples[f"charge-Haar {name}"], _TRAJECTORIES)
        sheet.exact(f"Dicke: {name}", "0.2777", dicke[name])
    sheet.leave_out(BY_CONSTRUCTION, "L=0: OTOC")  # there are no gates
    sheet.leave_out(REPEAT, "Dicke: CVaR QFI")  # all positions are alike, so this is the mean
    for first, second, paper in _CORRELATIONS:
        pairs = np.stack([samples[first][:, 1:], samples[second][:, 1:]], axis=1)
        quantity = f"rank correlation within depth: {first}, {second}"
        sheet.random(quantity, paper, pairs, _TRAJECTORIES, rank_correlation)
    return {"depths": DEPTHS} | {name: band(samples[name], sheet.seed) for name in _PRINTED}


def rank_correlation(pairs: Array) -> float:
    """For ``[cluster, variable, depth]``: the correlation of ranks taken within each depth."""
    centred = np.sign(pairs[:, None] - pairs).sum(axis=1)  # twice the mid-rank, less its mean
    first, second = centred[:, 0].ravel(), centred[:, 1].ravel()
    scale = np.linalg.norm(first) * np.linalg.norm(second)
    if scale == 0:  # a resample of one cluster alone has no ranks
        return 0.0
    return float(first @ second / scale)


def _recovered_qfi(codes: Pair) -> dict[str, float]:
    values = np.sort(qfi_retention(sld_products_after(recovered_images(codes))))
    return {
        "mean QFI": values.mean(),
        "q05 QFI": np.quantile(values, 0.05),
        "worst QFI": values[0],
        "CVaR QFI": values[: len(values) // 20].mean(),  # over the worst 5% of positions
    }


STUDY = Study(
    "leakage",
    "Five-cell brickwork encoders of depth L, with two cells erased at each node: how far they "
    "scramble (the out-of-time-order correlator, OTOC), how much of the signal leaks into the "
    "erased cells, and what share of the quantum Fisher information (QFI) the tangent recovery "
    "returns. Depth 0 is bare storage.",
    (Ensemble("trajectories", 4, sample, _TRAJECTORIES),),
    analyse,
    figure="Figure 2",
)
