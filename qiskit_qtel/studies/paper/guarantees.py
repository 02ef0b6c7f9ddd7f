"""The paper's bounds beside the true values, which the paper never evaluates."""

from __future__ import annotations

import numpy as np

from qiskit_qtel.codes.families import family_pair
from qiskit_qtel.core.seeds import seed_sequence
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.recovery.tables import solved_table
from qiskit_qtel.studies.rows import SELF_CHECK, Sheet
from qiskit_qtel.studies.study import Curves, Ensemble, Sample, Samples, Study
from qiskit_qtel.theory.bounds import exact_code_retention, haar_decoupling_bound, singleton_bound
from qiskit_qtel.theory.continuity import half_diamond_errors, stability
from qiskit_qtel.theory.scrambling import decoupling_error
from qiskit_qtel.theory.unrestricted import haar_code

_PAIRS = 30
_ERASURE = 0.3
_ROUNDING = 1e-9


def sample(seed: np.random.SeedSequence) -> Sample:
    tables = [
        solved_table(x, _ERASURE) for x in solve_recoveries(family_pair("brickwork", seed=seed))
    ]
    report = stability(*tables)
    return {
        "mean half-diamond error of a node": np.mean(
            [x.probabilities @ half_diamond_errors(x) for x in tables]
        ),
        "true Fisher deviation": report.mean_deviation,
        "stability bound": report.mean_bound,
        "violations": np.sum(report.deviation > report.bound + _ROUNDING),
        "decoupling": decoupling_error(haar_code(7, seed=seed_sequence(seed, 2)), [0, 1]),
    }


def analyse(sheet: Sheet, samples: Samples) -> Curves:
    for name in ("mean half-diamond error of a node", "true Fisher deviation", "stability bound"):
        sheet.random(f"L=2, p={_ERASURE}, |g| ≤ 0.5: {name}", None, samples[name], _PAIRS)
    violations = "branch pairs that violate the stability bound"
    sheet.cite("Corollary 3")
    sheet.count(violations, 0, samples["violations"].sum())
    sheet.leave_out(SELF_CHECK, violations)
    sheet.random("Haar code, n=7, k=2: decoupling error", None, samples["decoupling"], _PAIRS)
    sheet.new("Haar code, n=7, k=2: its bound", haar_decoupling_bound(7, 2))
    benchmark = exact_code_retention(5, singleton_bound(5), _ERASURE)
    sheet.new(f"exact non-covariant code, n=5, p={_ERASURE}: retention", benchmark)
    return {}


STUDY = Study(
    "stability",
    "The paper bounds how far an imperfect recovery can move the Fisher matrix, but does not "
    "evaluate the bound. Here it stands beside the true change for the depth-2 design, as does the "
    "decoupling bound for a Haar-random code.",
    (Ensemble("bounds", 11, sample, _PAIRS),),
    analyse,
)
