"""Three recoveries at depth 10 with two erasures per node, and the choice of the tangent weight."""

from __future__ import annotations

import numpy as np

from qiskit_qtel.codes.families import family_pair
from qiskit_qtel.core.branch_table import lossless_table
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.matrices import worst_direction_ratio
from qiskit_qtel.fisher.retention import pair_information
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.studies.paper.closed_forms import TWO_PHASES
from qiskit_qtel.studies.positions import (
    qfi_before,
    qfi_retention,
    recovered_images,
    sld_products_after,
)
from qiskit_qtel.studies.rows import Sheet
from qiskit_qtel.studies.study import Curves, Ensemble, Sample, Samples, Study, band
from qiskit_qtel.theory.quantum import NOMINAL_VISIBILITY

WEIGHTS = (1, 2, 4, 8, 16, 32, 64, 128)
_DEPTH = 10
_TRAINING_PAIRS = 20
_VALIDATION_PAIRS = 10
_POSITIONS = 100  # two of five cells, at each node
_TRAINING_POSITIONS = 25

_RETENTIONS = ("mean QFI", "worst QFI", "mean CFI", "worst CFI")
_COLUMNS = (*_RETENTIONS, "η_dec", "η_meas", "η_ext")
_PRINTED = {
    "petz": "0.3105 0.0981 0.3298 0.1075 0.6089 0.4712 0.2861",
    "fidelity": "0.3381 0.1093 0.3578 0.1195 0.6688 0.4688 0.3128",
    "tangent": "0.3567 0.1256 0.3762 0.1370 0.7127 0.4663 0.3318",
}
_PRINTED_GAINS = ("0.01861", "0.01637", "0.01843", "0.01747")


def sample_training(seed: np.random.SeedSequence) -> Sample:
    codes = family_pair("brickwork", depth=_DEPTH, seed=seed)
    chosen = generator(seed_sequence(seed, 2)).permutation(_POSITIONS)[:_TRAINING_POSITIONS]
    before = qfi_before(codes)
    ratios = [
        worst_direction_ratio(_cfi(recovered_images(codes, weight=w)), before) for w in WEIGHTS
    ]
    return {"extraction": [x.ravel()[chosen] for x in ratios]}


def sample_validation(seed: np.random.SeedSequence) -> Sample:
    """Every weight is scored, since the training set has yet to choose one."""
    codes = family_pair("brickwork", depth=_DEPTH, seed=seed)
    before = qfi_before(codes)
    return {
        "before": qfi_retention(before).mean(),
        "petz": _scores(recovered_images(codes, recovery="petz"), before),
        "fidelity": _scores(recovered_images(codes, recovery="fidelity"), before),
        "tangent": [_scores(recovered_images(codes, weight=w), before) for w in WEIGHTS],
    }


def analyse(sheet: Sheet, training: Samples, validation: Samples) -> Curves:
    chosen = int(np.argmax(_selection_scores(training["extraction"])))
    sheet.cite("Appendix E 4")
    sheet.count("selected weight", 128, WEIGHTS[chosen])
    quantity = "relative gain of the score from weight 64 to 128"
    sheet.random(
        quantity, "0.00206", training["extraction"], _TRAINING_PAIRS, _gain_of_last_doubling
    )
    sheet.random("mean QFI before recovery", "0.4866", validation["before"], _VALIDATION_PAIRS)
    scores = {name: validation[name] for name in _PRINTED}
    scores["tangent"] = validation["tangent"][:, chosen]
    sheet.cite("Table V")
    for name, printed in _PRINTED.items():
        for column, paper, values in zip(_COLUMNS, printed.split(), scores[name].T, strict=True):
            sheet.random(f"{name}: {column}", paper, values, _VALIDATION_PAIRS)
    sheet.cite("Appendix E 4")
    retentions = {name: values[:, : len(_RETENTIONS)] for name, values in scores.items()}
    gains = (retentions["tangent"] - retentions["fidelity"]).T
    for column, paper, values in zip(_RETENTIONS, _PRINTED_GAINS, gains, strict=True):
        sheet.random(f"tangent − fidelity, paired: {column}", paper, values, _VALIDATION_PAIRS)
    return {
        "recoveries": {name: band(values, sheet.seed) for name, values in retentions.items()},
        "weights": WEIGHTS,
        "selection scores": _selection_scores(training["extraction"]).tolist(),
    }


def _cfi(images: list[Array]) -> Array:
    return pair_information(images[0], images[1], NOMINAL_VISIBILITY, Source(), TWO_PHASES)


def _scores(images: list[Array], before: Array) -> list[float]:
    """One value for each of ``_COLUMNS``."""
    after = sld_products_after(images).real
    measured = _cfi(images)
    qfi = qfi_retention(after)
    cfi = worst_direction_ratio(measured, _cfi([lossless_table().images] * 2))
    steps = ((after, before), (measured, after), (measured, before))
    efficiencies = [worst_direction_ratio(*step).mean() for step in steps]
    return [qfi.mean(), qfi.min(), cfi.mean(), cfi.min(), *efficiencies]


def _selection_scores(extraction: Array) -> Array:
    """For ``[cluster, weight, position]``: the mean and the pooled 5th percentile, averaged."""
    return (extraction.mean(axis=(0, 2)) + np.quantile(extraction, 0.05, axis=(0, 2))) / 2


def _gain_of_last_doubling(extraction: Array) -> float:
    before, after = _selection_scores(extraction[:, -2:])
    return float(after / before - 1)


STUDY = Study(
    "recovery",
    "Three recoveries behind five-cell encoders of depth 10, with two cells erased at each node: "
    "the shares of the quantum and classical Fisher information (QFI, CFI) that they return, and "
    "their efficiencies. The tangent recovery's weight is first chosen on other encoders.",
    (
        Ensemble("weight-training", 5, sample_training, _TRAINING_PAIRS),
        Ensemble("recovery-validation", 6, sample_validation, _VALIDATION_PAIRS),
    ),
    analyse,
    figure="Figure 3",
)
