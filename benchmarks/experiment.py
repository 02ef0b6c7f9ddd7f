"""The time that noise and long records add, and each recovery's retention of faint light."""

from functools import partial

from common import command, depth_2_codes, report, timed

import numpy as np

from qiskit_qtel import (
    Noise,
    Source,
    branch_table,
    compile_nodes,
    retention,
    sample_record,
    solve_fisher_recoveries,
    solve_recoveries,
)

FAINT = Source(mean_photons=0.01)
NOISY = Noise(
    gate_error=0.01,
    gate_dephasing=0.001,
    gate_damping=0.001,
    idle_dephasing=0.001,
    idle_damping=0.001,
    missed_flag=0.01,
    false_flag=0.01,
)

codes = depth_2_codes(30)
[node] = compile_nodes(solve_recoveries(codes[:1]))
clean, table = timed(lambda: branch_table(node, 0.3), repeats=5)
report(
    "Aer alone, every noise over none",
    timed(lambda: branch_table(node, 0.3, noise=NOISY), repeats=5)[0] / clean,
)
noisy_run = command("run --gate-error 0.01 --missed-flag 0.01 --false-flag 0.01").seconds
report("whole command, noisy over noiseless", noisy_run / command("run").seconds)
short, long = (
    timed(partial(sample_record, table, table, 0.3, shots=shots), repeats=15)[0]
    for shots in (10**3, 10**9)
)
report("sampling 1e9 modes over 1e3", long / short)


def faint_retention(pair):
    return retention(*(branch_table(x, 0.3, engine="exact") for x in pair), source=FAINT)


print(f"30 depth-2 pairs, {FAINT.label}, p = 0.3; one bare cell keeps 0.49.")
pairs = list(zip(codes[::2], codes[1::2], strict=True))
values = {
    name: np.array([faint_retention(solve_recoveries(pair, recovery=name)) for pair in pairs])
    for name in ("tangent", "fidelity", "petz", "dark-free")
}
best_other = np.max(list(values.values()), axis=0)
values["fisher"] = np.array(
    [faint_retention(solve_fisher_recoveries(*pair, 0.3, source=FAINT)) for pair in pairs]
)
for name, each in values.items():
    gain = each - values["tangent"]
    print(f"{name} less tangent: {gain.mean():+.4f} ± {gain.std(ddof=1) / np.sqrt(len(gain)):.4f}")
report("least gain of fisher over the best other", (values["fisher"] - best_other).min())
