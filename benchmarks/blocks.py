"""The information that address and unary blocks yield, from ideal gates to published errors.

It prints the best blocks within 66 cells, and draws ``blocks.png``.
"""

from common import FIGURES, PUBLISHED_GATES, report

from matplotlib.figure import Figure

from qiskit_qtel import Noise, address_block, circuit_throughput
from qiskit_qtel.plots.style import ERRORS_IN_95_PERCENT, bare_style, series, use_plain_numbers

SCALES = {"ideal gates": 0, "errors / 100": 0.01, "errors / 10": 0.1, "published errors": 1}
SIDES = (2, 3, 4, 6, 8, 11, 16, 23, 32, 45)
CELLS = 66


def throughput_at(block, scale, herald, samples=None):
    noise = Noise(**{name: rate * scale for name, rate in PUBLISHED_GATES.items()})
    settings = {"herald": herald, "noise": noise, "samples": samples}
    return circuit_throughput(block, erasures=0.1, mean_photons=1e-5, **settings)


def yield_text(row, name):
    return f"{row.block.name} {getattr(row, name):.4g} ± {getattr(row, f'{name}_error'):.1g}"


for side in (10, 32):
    [row] = circuit_throughput(address_block(side, side), erasures=0.3, mean_photons=1e-5).rows
    closed_form = side**2 / (2 * side + 2) * (1 - 0.3) ** 6
    report(
        f"ideal {side} × {side} at p = 0.3, per cell {row.encoded:.6f}; off the closed form by",
        abs(row.encoded - closed_form),
    )
[row] = throughput_at(address_block(32, 32), 0, True).rows
report(f"ideal 32 × 32 at p = 0.1, per pair ± {row.per_pair_error:.1g}", row.per_pair)

for herald, name in ((True, "per_pair"), (False, "encoded_at_flux")):
    for label, scale in SCALES.items():
        result = throughput_at(CELLS, scale, herald, samples=2**18 if scale else None)
        found = "; ".join(yield_text(rows[0], name) for rows in (result.rows, result.unary))
        print(f"{name} in {CELLS} cells, {label}: {found}; bare {result.bare[0]:.2f}", flush=True)

figure = Figure(figsize=(9.6, 4.6), layout="constrained")
axes = figure.subplots(1, 2, sharey=True)
for index, (label, scale) in enumerate(SCALES.items()):
    results = [throughput_at(address_block(side, side), scale, True) for side in SIDES]
    for ax, kind in zip(axes, ("rows", "unary"), strict=True):
        rows = [getattr(x, kind)[0] for x in results]
        print(label, *(yield_text(x, "per_pair") for x in rows), sep="; ", flush=True)
        whiskers = [ERRORS_IN_95_PERCENT * x.per_pair_error for x in rows]
        style = series(index, label=label, capsize=2)
        if scale == 0:  # the next curve nearly coincides with it
            style |= {"markersize": 10, "markerfacecolor": "none"}
        ax.errorbar([x.cells for x in results], [x.per_pair for x in rows], whiskers, **style)
cell_counts = [2 * side + 2 for side in SIDES]
for ax, title in zip(axes, ("Square address block", "Unary block in as many cells"), strict=True):
    ax.axhline(1, **bare_style("sifted bare cells"))
    ax.set(xscale="log", yscale="log", ylim=(0.3, 2000), title=title)
    ax.set_xlabel("memory cells at each node (time bins below)")
    use_plain_numbers(ax)
    ax.minorticks_off()
    ax.grid(alpha=0.3)
for ax, kind in zip(axes, ("rows", "unary"), strict=True):
    bins = [getattr(x, kind)[0].block.bins for x in results]
    ticks = [f"{cells}\n{count}" for cells, count in zip(cell_counts, bins, strict=True)]
    ax.set_xticks(cell_counts, ticks, fontsize="small")
axes[0].set_ylabel("information per shared pair")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
figure.suptitle("With a herald, at p = 0.1 and 1e-5 photons per bin")
figure.savefig(FIGURES / "blocks.png", dpi=110)
