"""The wall time and peak memory of `qtel throughput` for noisy address blocks of four sizes.

The largest is also timed against the first release's `qtel run`.
"""

import json

from common import median_run, released_run_seconds, report

GATES = "--gate-erasure 5e-5 --gate-dephasing 3e-6 --gate-flip 3e-8"
OTHERS = "--idle-dephasing 1e-7 --idle-damping 1e-7 --missed-flag 0.01 --false-flag 0.001"
HERALD = "--herald --pair-fidelity 0.99 --readout-error 0.001"
CASES = {
    "gate errors, every bin read": GATES,
    "gate errors, herald": f"{GATES} {HERALD}",
    "also idle and flag errors, every bin read": f"{GATES} {OTHERS}",
    "also idle and flag errors, herald": f"{GATES} {OTHERS} {HERALD}",
}


release_seconds = released_run_seconds()
for name, options in CASES.items():
    print(name)
    for side in (10, 16, 23, 32):
        line = f"throughput --rows {side} --columns {side} --mean-photons 1e-5 {options} --json"
        seconds, megabytes, output = median_run(line)
        [row] = json.loads(output)["throughput"]
        figure = f"{row['per_pair']:.4g} ± {row['per_pair_error']:.1g} per pair"
        print(f"  {side**2} bins: {seconds:.1f} s, {megabytes:.0f} MB, {figure}", flush=True)
    report("  1,024 bins over the released qtel run", seconds / release_seconds)
