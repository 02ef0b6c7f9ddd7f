"""How much of the product decoder's loss a joint two-node recovery would win back.

The paper picks 12 cases once. One cluster here is that whole experiment, so that its repeats give
a standard error.
"""

from __future__ import annotations

import itertools

import numpy as np

from qiskit_qtel.codes.families import family_pair
from qiskit_qtel.core.seeds import seed_sequence
from qiskit_qtel.studies.positions import (
    positions,
    qfi_before,
    qfi_retention,
    recovered_images,
    sld_products_after,
)
from qiskit_qtel.studies.rows import Sheet
from qiskit_qtel.studies.study import Curves, Ensemble, Sample, Samples, Study
from qiskit_qtel.theory.joint import joint_recovery_information
from qiskit_qtel.theory.quantum import NOMINAL_VISIBILITY

_DEPTHS = (2, 5, 10, 15)
_QUANTILES = (0.5, 0.95, 1.0)
_TRAJECTORIES = 30
_REPEATS = 6
_LEAST_GAP = 1e-6  # a share of no gap is not defined
_TIE_DECIMALS = 12  # gaps that differ only by rounding keep their order

_NOTE = (
    "The paper does not say what its joint recovery optimises, nor what its further gains are "
    "normalised to. Ours maximises the QFI, and the gains are shares of the lossless QFI."
)


def sample(seed: np.random.SeedSequence) -> Sample:
    closed, relaxed = [], []
    erased = list(itertools.product(positions(5, 2), repeat=2))
    for depth in _DEPTHS:
        pairs = [
            family_pair("brickwork", depth=depth, seed=seed_sequence(seed, i))
            for i in range(_TRAJECTORIES)
        ]
        before = np.concatenate([qfi_retention(qfi_before(codes)) for codes in pairs])
        product = np.concatenate(
            [qfi_retention(sld_products_after(recovered_images(codes))) for codes in pairs]
        )
        gaps = before - product
        ranked = np.argsort(gaps.round(_TIE_DECIMALS), kind="stable")
        ranked = ranked[gaps[ranked] > _LEAST_GAP]
        for quantile in _QUANTILES:
            case = ranked[round(quantile * (len(ranked) - 1))]
            pair, position = divmod(case, len(erased))
            code_a, code_b = pairs[pair]
            lost_a, lost_b = erased[position]
            symmetry = "none" if quantile == 1 else "local"
            found = joint_recovery_information(
                code_a, code_b, lost_a, lost_b, NOMINAL_VISIBILITY, symmetry=symmetry
            )
            joint = qfi_retention(np.array(list(found.values())), "none")
            closed.append((joint[0] - product[case]) / gaps[case])
            if quantile == 1:
                relaxed.append(np.diff(joint))
    return {"closed": closed, "relaxed": relaxed}


def analyse(sheet: Sheet, samples: Samples) -> Curves:
    closed = samples["closed"]
    relaxed = samples["relaxed"].mean(axis=1)
    sheet.cite("Appendix E 7")
    for quantity, paper, values in (
        ("share of the gap closed under local U(1): mean", "0.726", closed.mean(axis=1)),
        ("share of the gap closed under local U(1): least", "0.498", closed.min(axis=1)),
        ("further retention under global U(1)", "0.0365", relaxed[:, 0]),
        ("further retention without symmetry", "0.0023", relaxed[:, 1]),
    ):
        sheet.random(quantity, paper, values, 1, note=_NOTE)
    return {}


STUDY = Study(
    "locality",
    "Each node recovers alone, which loses some quantum Fisher information (QFI). This is how much "
    "of that gap a joint recovery of both nodes would close, if it conserved each node's number of "
    "excitations (local U(1)), only their sum (global U(1)), or neither.",
    (Ensemble("joint-recoveries", 10, sample, _REPEATS),),
    analyse,
)
