"""χ² between shots of the dynamic circuit in Aer and the composed instrument.

It is the test of that agreement, with more shots: 20,000 for each setting, or the first argument.
"""

import sys
from pathlib import Path

import common  # noqa: F401

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "circuits"))
import test_rounds_agreement as agreement

SHOTS = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
LEAST_EXPECTED = 20  # counts, below which an outcome is too far from normal for a z-score

for make in (agreement.w_with_check_errors, agreement.background_with_read_cells):
    case = make()
    instrument = case.instrument()
    counts = agreement.sampled(case, instrument.table, SHOTS, seed=1)
    chances = agreement.predicted(instrument)
    is_frequent = SHOTS * chances >= LEAST_EXPECTED
    expected = SHOTS * chances[is_frequent]
    z = (counts[is_frequent] - expected) / np.sqrt(expected * (1 - chances[is_frequent]))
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
