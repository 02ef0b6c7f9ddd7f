"""The retention, wall time and peak memory of `qtel run` against the number of cells.

It draws ``scaling.png``.
"""

import json

from common import FIGURES, command, report

import numpy as np
from matplotlib.figure import Figure

from qiskit_qtel.plots.style import ERRORS_IN_95_PERCENT, bare_style, series, use_plain_numbers

SIZES = range(3, 16, 2)
FAMILIES = ("brickwork", "charge-haar", "hamiltonian", "dicke", "w")

figure = Figure((9.6, 7), layout="constrained")
heralded, faint, time, memory = figure.subplots(2, 2).flat
for index, family in enumerate(FAMILIES):
    runs = [
        command(f"run --code {family} --cells {n} --erasure 0.3 --engine exact --json")
        for n in SIZES
    ]
    seconds, megabytes, outputs = zip(*runs, strict=True)
    rows = [json.loads(output)["retention"][0] for output in outputs]
    style = series(index, label=family)
    for ax, light in ((heralded, "heralded"), (faint, "starlight")):
        errors = ERRORS_IN_95_PERCENT * np.array([row[f"{light}_error"] for row in rows])
        ax.errorbar(SIZES, [row[light] for row in rows], errors, capsize=2, **style)
    time.semilogy(SIZES, seconds, **style)
    memory.plot(SIZES, megabytes, **style)
    last = rows[-1]
    print(
        f"{family}, 15 cells: heralded {last['heralded']:.4f} ± {last['heralded_error']:.4f}, "
        f"faint {last['starlight']:.4f} ± {last['starlight_error']:.4f}, {seconds[-1]:.1f} s"
    )
    report(f"{family}, 15 cells: peak MB", megabytes[-1])

for ax, title in ((heralded, "heralded light"), (faint, "faint light, 0.01 photons per mode")):
    ax.axhline((1 - 0.3) ** 2, **bare_style("one bare cell (n keep n times this)"))
    ax.set(ylabel="Fisher retention at p = 0.3", ylim=(0, 0.9), title=title)
time.set(ylabel="seconds for the whole command")
use_plain_numbers(time)
memory.set(ylabel="peak memory (MB)", ylim=(0, 1.05 * memory.get_ylim()[1]))
for ax in figure.axes:
    ax.axvspan(12, 15.5, color="0.93", zorder=0, label="patterns sampled, except for dicke and w")
    ax.set(xlabel="memory cells at each node", xticks=SIZES, xlim=(2.5, 15.5))
figure.legend(*heralded.get_legend_handles_labels(), loc="outside upper center", ncols=4)
figure.savefig(FIGURES / "scaling.png", dpi=110)
