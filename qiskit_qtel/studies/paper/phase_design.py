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
from qiskit_qtel.studies.positions import recovered_images, sld_products_after
from qiskit_qtel.studies.rows import REPEAT, Sheet
from qiskit_qtel.studies.study import Curves, Ensemble, Sample, Samples, Study, band
from qiskit_qtel.theory.phases import oracle_receiver, robust_receiver
from qiskit_qtel.theory.quantum import NOMINAL_VISIBILITY, commutator_of, source_information

_RINGS = np.outer([0.2, 0.5, 0.8], np.exp(0.25j * np.pi * np.arange(8)))
GRID = (0j, *_RINGS.ravel().tolist())  # the 25 visibilities
_ENCODERS = 8

_SUMMARIES = ("mean", "q05", "minimum")
_PRINTED = {  # lossless at the nominal visibility, then the summaries
    "two phases": "0.4314 0.4754 0.3813 0.3222",
    "four phases": "0.4642 0.4761 0.4295 0.4100",
    "oracle": "0.4922 0.4989 0.4950 0.4849",
}
_TIE_NOTE = (
    "On our grid every visibility lies on a receiver axis, where the two means are equal by "
    "symmetry. The paper does not list the phases of its grid; any point off those axes makes "
    "this positive."
)
_COMMUTATOR = (
    ("median", "0.0564", np.median),
    ("q95", "0.1933", lambda values: np.quantile(values, 0.95)),
    ("maximum", "0.2962", np.max),
)


def sample(seed: np.random.SeedSequence) -> Sample:
    images = recovered_images(family_pair("brickwork", depth=10, seed=seed))
    measured = np.array([_cfi_by_design(images, g) for g in GRID]).swapaxes(0, 1)
    recovered = np.array([sld_products_after(images, g).real for g in GRID])
    lossless = np.array([source_information(g) for g in GRID])[:, None, None]
    return {
        "efficiency": [_summary(worst_direction_ratio(x, recovered)) for x in measured],
        "absolute": [_summary(worst_direction_ratio(x, lossless)) for x in measured],
        "commutator": commutator_of(sld_products_after(images)).ravel(),
    }


def analyse(sheet: Sheet, samples: Samples) -> Curves:
    ideal = [lossless_table().images] * 2
    efficiency = samples["efficiency"]  # [cluster, design, summary]
    sheet.cite("Table VI")
    lossless = worst_direction_ratio(
        _cfi_by_design(ideal, NOMINAL_VISIBILITY), sld_products_after(ideal).real
    )
    for design, (name, printed) in enumerate(_PRINTED.items()):
        printed_lossless, *printed_summaries = printed.split()
        sheet.exact(f"{name}: lossless efficiency", printed_lossless, lossless[design].item())
        for summary, paper, values in zip(
            _SUMMARIES, printed_summaries, efficiency[:, design].T, strict=True
        ):
            sheet.random(f"{name}: {summary} efficiency", paper, values, _ENCODERS)
    sheet.cite("Appendix E 5")
    gains = (efficiency[:, 1] - efficiency[:, 0]).T
    for summary, paper, values in zip(
        _SUMMARIES, ("0.000632", "0.04815", "0.08786"), gains, strict=True
    ):
        note = _TIE_NOTE if summary == "mean" else ""
        sheet.random(f"four − two phases, paired: {summary}", paper, values, _ENCODERS, note=note)
    two, four, _ = samples["absolute"][:, :, _SUMMARIES.index("q05")].T
    note = "The paper does not name the denominator. Ours is the lossless SSR-QFI."
    for name, paper, values in (
        ("two phases", "0.05585", two),
        ("four phases", "0.05504", four),
        ("four − two phases, paired", "-0.000813", four - two),
    ):
        sheet.random(f"{name}: q05 absolute CFI retention", paper, values, _ENCODERS, note=note)

    weights = phase_weights(robust_receiver(GRID))
    for quarter, weight in enumerate(weights[::4]):  # the 16 candidates are π/16 apart
        quantity = f"robust design: weight of phase {quarter}π/4"
        sheet.exact(quantity, "0.25000", weight)
        if quarter > 0:  # the grid's symmetry makes the four equal
            sheet.leave_out(REPEAT, quantity)
    sheet.exact("lossless weak commutator", "0", commutator_of(sld_products_after(ideal)).item())
    commutator = samples["commutator"]
    sheet.random("weak commutator: mean", "0.0710", commutator.mean(axis=1), _ENCODERS)
    for name, paper, statistic in _COMMUTATOR:
        sheet.random(f"weak commutator: {name}", paper, commutator, _ENCODERS, statistic)
    return {name: band(efficiency[:, design], sheet.seed) for design, name in enumerate(_PRINTED)}


def _cfi_by_design(images: list[Array], visibility: complex) -> Array:
    """The CFI of each receiver of ``_PRINTED``, ``[design, position A, position B, 2, 2]``."""
    receivers = (TWO_PHASES, Receiver(mixing=0), oracle_receiver(visibility))
    return np.array(
        [pair_information(images[0], images[1], visibility, Source(), x) for x in receivers]
    )


def _summary(values: Array) -> list[float]:
    return [values.mean(), np.quantile(values, 0.05), values.min()]


STUDY = Study(
    "phase-design",
    "How much of the recovered information a receiver extracts, with two phases, with four, and "
    "with an oracle that knows the visibility's phase. The encoders have five cells and depth 10, "
    "with two cells erased at each node; summaries are over erasure positions and 25 visibilities.",
    (Ensemble("receivers", 7, sample, _ENCODERS),),
    analyse,
    figure="Figure 3",
)
