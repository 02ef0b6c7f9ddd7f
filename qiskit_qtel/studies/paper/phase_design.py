"""Two phases, four phases and an oracle, behind the tangent recovery at depth 10."""

from __future__ import annotations

import numpy as np

from qiskit_qtel.codes.families import family_pair
from qiskit_qtel.core.branch_table import lossless_table
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.matrices import worst_direction_ratio
from qiskit_qtel.fisher.receiver import Receiver, phase_weights
from qiskit_qtel.fisher.retention import pair_information
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.studies.paper.closed_forms import TWO_PHASES
from qiskit_qtel.studies.positions import recovered_images, sld_after
from qiskit_qtel.studies.rows import REPEAT, Sheet
from qiskit_qtel.studies.study import Curves, Ensemble, Sample, Samples, Study, band
from qiskit_qtel.theory.phases import oracle_receiver, robust_receiver
from qiskit_qtel.theory.quantum import NOMINAL_VISIBILITY, commutator_of, source_information

GRID = (0j, *np.outer([0.2, 0.5, 0.8], np.exp(0.25j * np.pi * np.arange(8))).ravel().tolist())
_ENCODERS = 8

_SUMMARIES = ("mean", "q05", "minimum")
_PRINTED = {  # lossless at the nominal visibility, then the summaries
    "two phases": "0.4314 0.4754 0.3813 0.3222",
    "four phases": "0.4642 0.4761 0.4295 0.4100",
    "oracle": "0.4922 0.4989 0.4950 0.4849",
}
_TIE = (
    "On our grid every visibility lies on a receiver axis, where the two means are equal by "
    "symmetry. The paper does not list its grid; any point off those axes makes this positive."
)
_COMMUTATOR = (
    ("median", "0.0564", np.median),
    ("q95", "0.1933", lambda values: np.quantile(values, 0.95)),
    ("maximum", "0.2962", np.max),
)


def sample(seed: np.random.SeedSequence) -> Sample:
    images = recovered_images(family_pair("brickwork", depth=10, seed=seed))
    measured = np.array([_designs(images, g) for g in GRID]).swapaxes(0, 1)
    recovered = np.array([sld_after(images, g).real for g in GRID])
    lossless = np.array([source_information(g) for g in GRID])[:, None, None]
    return {
        "efficiency": [_summary(worst_direction_ratio(x, recovered)) for x in measured],
        "absolute": [_summary(worst_direction_ratio(x, lossless)) for x in measured],
        "commutator": commutator_of(sld_after(images)).ravel(),
    }


def analyse(sheet: Sheet, samples: Samples) -> Curves:
    ideal, efficiency = [lossless_table().images] * 2, samples["efficiency"]
    lossless = worst_direction_ratio(_designs(ideal, NOMINAL_VISIBILITY), sld_after(ideal).real)
    for design, (name, printed) in enumerate(_PRINTED.items()):
        at_g0, *rest = printed.split()
        sheet.exact(f"{name}: lossless efficiency", at_g0, lossless[design].item())
        for summary, paper, values in zip(_SUMMARIES, rest, efficiency[:, design].T, strict=True):
            sheet.random(f"{name}: {summary} efficiency", paper, values, _ENCODERS)
    gains = (efficiency[:, 1] - efficiency[:, 0]).T
    for summary, paper, values in zip(
        _SUMMARIES, ("0.000632", "0.04815", "0.08786"), gains, strict=True
    ):
        note = _TIE if summary == "mean" else ""
        sheet.random(f"four − two phases, paired: {summary}", paper, values, _ENCODERS, note=note)
    two, four = samples["absolute"][:, :2, 1].T
    note = "The paper does not name the denominator. Ours is the lossless SSR-QFI."
    for name, paper, values in (
        ("two phases", "0.05585", two),
        ("four phases", "0.05504", four),
        ("four − two phases, paired", "-0.000813", four - two),
    ):
        sheet.random(f"{name}: q05 absolute CFI retention", paper, values, _ENCODERS, note=note)

    weights = phase_weights(robust_receiver(GRID))
    for quarter, weight in enumerate(weights[::4]):
        quantity = f"robust design: weight of phase {quarter}π/4"
        sheet.exact(quantity, "0.25000", weight)
        if quarter > 0:  # the grid's symmetry makes the four equal
            sheet.leave_out(REPEAT, quantity)
    sheet.exact("lossless weak commutator", "0", commutator_of(sld_after(ideal)).item())
    commutator = samples["commutator"]
    sheet.random("weak commutator: mean", "0.0710", commutator.mean(axis=1), _ENCODERS)
    for name, paper, statistic in _COMMUTATOR:
        sheet.random(f"weak commutator: {name}", paper, commutator, _ENCODERS, statistic)
    return {name: band(efficiency[:, design], sheet.seed) for design, name in enumerate(_PRINTED)}


def _designs(images: list[Array], visibility: complex) -> Array:
    receivers = (TWO_PHASES, Receiver(mixing=0), oracle_receiver(visibility))
    return np.array(
        [pair_information(images[0], images[1], visibility, Source(), x) for x in receivers]
    )


def _summary(values: Array) -> list[float]:
    return [values.mean(), np.quantile(values, 0.05), values.min()]


STUDY = Study("phase-design", (Ensemble("receivers", 7, sample, _ENCODERS),), analyse)
