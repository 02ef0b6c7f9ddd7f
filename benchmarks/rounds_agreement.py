"""Shots of the dynamic circuit in Aer against the composed instrument: the test, made larger."""

import sys
from pathlib import Path

import common  # noqa: F401

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "circuits"))
import test_rounds_agreement as agreement

SHOTS = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000

for make in (agreement.w_with_check_errors, agreement.background_with_read_cells):
    case = make()
    instrument = case.instrument()
    counts = agreement.sampled(case, instrument.table, SHOTS, seed=1)
    chances = agreement.predicted(instrument)
    due = SHOTS * chances
    z = ((counts - due) / np.sqrt(due * (1 - chances) + 1e-300))[due >= 20]
    statistic, freedom = agreement.pearson(counts, chances)
    print(
        f"{make.__name__}, {len(agreement.SETTINGS)} x {SHOTS} shots: χ² {statistic:.1f} on "
        f"{freedom} degrees of freedom; largest |z| {np.abs(z).max():.2f} of {z.size}"
    )
    for name, change in (("gate noise", {"model": None}), ("missed flags", {"missed_flag": 0})):
        wrong = agreement.predicted(case.instrument(instrument.table, **change))
        print(
            f"  against an instrument without {name}: χ² {agreement.pearson(counts, wrong)[0]:.0f}"
        )
