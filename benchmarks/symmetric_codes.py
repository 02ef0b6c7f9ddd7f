"""Time and memory of exact runs of W and Dicke codes, and the powers of n with which they grow.

The powers are fitted to the calculation alone, as starting Python costs the same at every size.
"""

import json
import tracemalloc
from functools import partial

from common import command, report, timed

import numpy as np

from qiskit_qtel import dicke_code, run_telescope, w_code

SIZES = (31, 62, 125, 250, 500)
FAMILIES = {"w": w_code, "dicke": dicke_code}


def calculation(family, cells):
    """The default run: five erasure probabilities, both lights, and the verdict."""
    return run_telescope(FAMILIES[family](cells)).verdict


def allocated_megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def exponent(values):
    return np.polyfit(np.log(SIZES), np.log(values), 1)[0]


for family in FAMILIES:
    calculation(family, 16)  # so that imports are not counted
    times, allocations = [], []
    for cells in SIZES:
        times.append(timed(partial(calculation, family, cells), repeats=3)[0])
        allocations.append(allocated_megabytes(partial(calculation, family, cells)))
        seconds, megabytes, output = command(f"run --code {family} --cells {cells} --json")
        [row] = [x for x in json.loads(output)["retention"] if x["erasure"] == 0.3]
        print(
            f"{family}, {cells} cells: calculation {times[-1]:.2f} s, {allocations[-1]:.1f} MB; "
            f"whole command {seconds:.1f} s, {megabytes:.0f} MB; "
            f"at p = 0.3, heralded {row['heralded']:.4f}, faint {row['starlight']:.4f}",
            flush=True,
        )
    report(f"{family}: exponent of time", exponent(times))
    report(f"{family}: exponent of memory", exponent(allocations))
