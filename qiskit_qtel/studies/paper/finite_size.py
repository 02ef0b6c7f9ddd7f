"""The QFI before recovery: brickwork against Haar codes, without and with number conservation."""

from __future__ import annotations

from functools import partial

import numpy as np

from qiskit_qtel.codes.families import family_pair
from qiskit_qtel.core.patterns import split_amplitudes
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Array
from qiskit_qtel.studies.positions import Pair, qfi_before, qfi_retention
from qiskit_qtel.studies.rows import Sheet
from qiskit_qtel.studies.study import Curves, Ensemble, Sample, Samples, Study, band
from qiskit_qtel.theory.quantum import NOMINAL_VISIBILITY, unrestricted_information
from qiskit_qtel.theory.unrestricted import (
    five_qubit_code,
    ghz_code,
    haar_code,
    unrestricted_brickwork_code,
)

SIZES = (3, 5, 7)
_MOST_POSITIONS = 120
_BRICKWORK_PAIRS = 30
_HAAR_PAIRS = 60
_COVARIANT_PAIRS = 30

_GATES_NOTE = "The paper does not give the law of its unrestricted gates. Ours are Haar-random."
_PRINTED = {  # brickwork mean, Haar mean, their ratio, brickwork q05, Haar q05
    3: "0.5699 0.6004 0.949 0.4147 0.4691",
    5: "0.5530 0.5655 0.978 0.4666 0.4727",
    7: "0.5495 0.5543 0.991 0.4973 0.5051",
}


def sample_unrestricted(family: str, seed: np.random.SeedSequence) -> Sample:
    sample = {}
    for cells in SIZES:
        rng_a, rng_b, rng = (generator(seed_sequence(seed, cells, stream)) for stream in range(3))
        build = (
            haar_code if family == "Haar" else partial(unrestricted_brickwork_code, depth=3 * cells)
        )
        codes = (build(cells, seed=rng_a), build(cells, seed=rng_b))
        values = [_retentions(codes, erased, rng) for erased in range(cells + 1)]
        sample[f"mean {cells}"] = [x.mean() for x in values]
        sample[f"q05 {cells}"] = [np.quantile(x, 0.05) for x in values]
    return sample


def sample_covariant(seed: np.random.SeedSequence) -> Sample:
    sample = {}
    for stream, family in enumerate(("brickwork", "charge-haar")):
        codes = family_pair(family, depth=15, seed=seed_sequence(seed, stream))
        sample[family] = [
            [qfi_retention(qfi_before(codes, erased, rule), rule).mean() for erased in (1, 2, 3)]
            for rule in ("reference", "none")
        ]
    return sample


def analyse(sheet: Sheet, brickwork: Samples, haar: Samples, covariant: Samples) -> Curves:
    sheet.cite("Table III")
    for cells, printed in _PRINTED.items():
        brickwork_mean, haar_mean, ratio, brickwork_tail, haar_tail = printed.split()
        k = (cells - 1) // 2
        where = f"n={cells}, k={k}"
        ours, benchmark = brickwork[f"mean {cells}"][:, k], haar[f"mean {cells}"][:, k]
        sheet.random(f"{where}: brickwork mean", brickwork_mean, ours, _BRICKWORK_PAIRS)
        sheet.random(f"{where}: Haar mean", haar_mean, benchmark, _HAAR_PAIRS)
        sheet.ratio(
            f"{where}: brickwork/Haar", ratio, (ours, benchmark), (_BRICKWORK_PAIRS, _HAAR_PAIRS)
        )
        tail = brickwork[f"q05 {cells}"][:, k]
        sheet.random(
            f"{where}: brickwork q05", brickwork_tail, tail, _BRICKWORK_PAIRS, note=_GATES_NOTE
        )
        sheet.random(f"{where}: Haar q05", haar_tail, haar[f"q05 {cells}"][:, k], _HAAR_PAIRS)
    sheet.cite("Appendix E 2")
    for k, value in ((1, "0.9762"), (2, "0.8835"), (4, "0.0747")):
        sheet.random(f"n=7, k={k}: Haar mean", value, haar["mean 7"][:, k], _HAAR_PAIRS)

    rng = generator(sheet.seed)
    ghz = (ghz_code(5), ghz_code(5))
    perfect = (five_qubit_code(), five_qubit_code())
    sheet.exact("GHZ, k=1: best position", "0", _retentions(ghz, 1, rng).max())
    for k in (1, 2):
        sheet.exact(f"[[5,1,3]], k={k}: worst position", "1", _retentions(perfect, k, rng).min())
    sheet.exact("[[5,1,3]], k=3: best position", "0", _retentions(perfect, 3, rng).max())

    for family, printed in (
        ("brickwork", "0.8264 0.4793 0.0720"),
        ("charge-haar", "0.8344 0.4780 0.0691"),
    ):
        for k, value in enumerate(printed.split(), start=1):
            clusters = covariant[family][:, 0, k - 1]
            sheet.random(f"covariant {family}, k={k}: SSR mean", value, clusters, _COVARIANT_PAIRS)
    both = np.stack([covariant["brickwork"], covariant["charge-haar"]], axis=1)
    sheet.random(
        "largest gap of SSR to unrestricted means", "0.0018", both, _COVARIANT_PAIRS, _largest_gap
    )
    return {
        family: {name: band(values, sheet.seed) for name, values in samples.items()}
        for family, samples in (("brickwork", brickwork), ("Haar", haar))
    }


def _retentions(codes: Pair, erased: int, rng: np.random.Generator) -> Array:
    """The unrestricted QFI retention at each pair of positions, or at a sample of them."""
    patterns = sector_states(codes[0].cells, erased)
    a, b = (np.array([split_amplitudes(code.isometry, x) for x in patterns]) for code in codes)
    chosen_pairs = rng.permutation(len(patterns) ** 2)[:_MOST_POSITIONS]
    at_a, at_b = np.divmod(chosen_pairs, len(patterns))
    return qfi_retention(unrestricted_information(a[at_a], b[at_b], NOMINAL_VISIBILITY), "none")


def _largest_gap(clusters: Array) -> float:
    """For ``[cluster, family, rule, k]``: how far the means under the two rules lie apart."""
    return float(np.abs(np.diff(clusters.mean(axis=0), axis=1)).max())


STUDY = Study(
    "finite-size",
    "The share of the quantum Fisher information (QFI) that is left before any recovery, when k of "
    "each node's n cells are erased. Deep brickwork encoders stand beside Haar-random ones, "
    "without and with number conservation, and beside two fixed codes.",
    (
        Ensemble(
            "unrestricted-brickwork", 1, partial(sample_unrestricted, "brickwork"), _BRICKWORK_PAIRS
        ),
        Ensemble("unrestricted-haar", 2, partial(sample_unrestricted, "Haar"), _HAAR_PAIRS),
        Ensemble("covariant", 3, sample_covariant, _COVARIANT_PAIRS),
    ),
    analyse,
    figure="Figure 2",
)
