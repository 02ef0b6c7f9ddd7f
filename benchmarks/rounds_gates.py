"""How good gates must be for a balanced code to beat the best W code, and five bare cells.

All three errors of the good gates are scaled by one factor. Cells are read, circuits are fitted,
and the light has 0.01 photons per mode. W has 2 to 5 cells, and 1 or 100 rounds.
"""

import math
from functools import cache

from common import GOOD_GATES

from scipy.optimize import brentq

from qiskit_qtel import Apparatus, Noise, Source, balanced_code, w_code
from qiskit_qtel.workflow.trials import Trials

SCALES = (0.01, 20)


@cache
def trials(family, cells):
    return Trials([family(cells)] * 2)


@cache
def code_retention(family, cells, erasure, scale, rounds=100):
    noise = Noise(**{name: rate * scale for name, rate in GOOD_GATES.items()})
    light = Source(mean_photons=0.01)
    apparatus = Apparatus(rounds=rounds, read_cells=True, noise=noise, source=light)
    return trials(family, cells).comparison(erasure, apparatus).encoded


def best_w(erasure, scale):
    return max(
        code_retention(w_code, n, erasure, scale, rounds)
        for n in range(2, 6)
        for rounds in (1, 100)
    )


def five_bare(erasure, scale):
    return 5 * (1 - erasure) ** 2


def tie_text(cells, erasure, rival):
    """The factor on the errors below which the balanced code wins, and the retention there."""

    def lead(scale):
        return math.log(
            code_retention(balanced_code, cells, erasure, scale) / rival(erasure, scale)
        )

    if lead(SCALES[0]) < 0:
        return "never"
    scale = brentq(lead, *SCALES, xtol=0.01, rtol=0.01)
    gate_erasure = scale * GOOD_GATES["gate_erasure"]
    return f"{scale:.2g} times (gate erasure {gate_erasure:.2g}), at {rival(erasure, scale):.3f}"


for erasure in (0.3, 0.7, 0.9):
    for cells in (4, 5):
        for rival in (best_w, five_bare):
            found = tie_text(cells, erasure, rival)
            print(f"p = {erasure}, balanced on {cells}, {rival.__name__}: {found}", flush=True)
