"""Storing in rounds: what codes retain, and how the time and the memory grow with the rounds.

It also draws ``storage.png``.
"""

from common import FIGURES, GOOD_GATES, PUBLISHED_GATES, as_options, command, report

from matplotlib.figure import Figure

from qiskit_qtel import Apparatus, Noise, Source, balanced_code, plots, run_telescope, w_code

GOOD = Noise(**GOOD_GATES)
WORSE = Noise(**PUBLISHED_GATES)
LIGHT = Source(mean_photons=0.01)
FOUR = balanced_code(4)
FIVE = balanced_code(5)
CASES = [
    ("W on 2, 10 rounds", w_code(2), {"rounds": 10}),
    ("W on 3, 10 rounds", w_code(3), {"rounds": 10}),
    ("balanced on 5, dark-free", FIVE, {"recovery": "dark-free"}),
    ("balanced on 5, dark-free, read", FIVE, {"recovery": "dark-free", "read_cells": True}),
    ("balanced on 5, read", FIVE, {"read_cells": True}),
]
for gates, noise in (("good", GOOD), ("worse", WORSE)):
    for name, code in (("W on 3", w_code(3)), ("balanced on 4", FOUR), ("balanced on 5", FIVE)):
        settings = {"read_cells": True, "noise": noise, "source": LIGHT}
        CASES.append((f"{name}, read, {gates} gates", code, settings))

for name, code, settings in CASES:
    apparatus = Apparatus(**({"rounds": 100} | settings))
    result = run_telescope(code, erasures=[0.3, 0.7, 0.9], apparatus=apparatus)
    worst = max(result.stated, key=lambda x: x.merging_loss)
    print(
        f"{name} ({apparatus.source.label}): {', '.join(f'{x.encoded:.4f}' for x in result.stated)}"
        f"; merging loses up to {worst.merging_loss:.4f} ± {worst.merging_loss_error:.4f}",
        flush=True,
    )

apparatus = Apparatus(rounds=100, read_cells=True, recovery="dark-free", source=LIGHT)
erasures = [0.05, 0.2, 0.35, 0.5, 0.6, 0.7, 0.8, 0.86, 0.9]
figure = Figure(figsize=(6.5, 4.5), layout="constrained")
plots.plot_storage(
    run_telescope(FIVE, erasures=erasures, apparatus=apparatus), ax=figure.subplots()
)
figure.savefig(FIGURES / "storage.png", dpi=110)

GATES = f"{as_options(GOOD_GATES)} --mean-photons 0.01"
AGEING = "--missed-flag 0.01 --idle-dephasing 1e-5 --storage-layers 1000 --check-erasure 1e-5"
for name, line in (
    ("noisy gates", f"run --code balanced --read-cells {GATES} --erasure 0.7"),
    ("also ageing cells", f"run --code balanced --read-cells {GATES} {AGEING} --erasure 0.7"),
    ("those at five p", f"run --code balanced --read-cells {GATES} {AGEING}"),
    ("W on 5, those at five p", f"run --code w --read-cells {GATES} {AGEING}"),
):
    runs = {rounds: command(f"{line} --rounds {rounds}") for rounds in (1, 100, 1000, 10_000)}
    print(name)
    for rounds, run in runs.items():
        print(f"  {rounds} rounds: {run.seconds:.0f} s, {run.megabytes:.0f} MB")
    report("  100 rounds over one", runs[100].seconds / runs[1].seconds)
    report("  1,000 rounds over 100", runs[1000].seconds / runs[100].seconds)
