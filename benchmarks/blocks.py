"""What address and unary blocks yield, from ideal gates to the published dual-rail errors."""

from common import FIGURES, report

from matplotlib.figure import Figure

from qiskit_qtel import Noise, address_block, circuit_throughput
from qiskit_qtel.plots.style import BARE, series

PUBLISHED = {"gate_erasure": 5e-3, "gate_dephasing": 3e-4, "gate_flip": 3e-6}
SCALES = {"ideal gates": 0, "errors / 100": 0.01, "errors / 10": 0.1, "published errors": 1}
SIDES = (2, 3, 4, 6, 8, 11, 16, 23, 32, 45)
CELLS = 66


def sampled(block, scale, herald, samples=None):
    noise = Noise(**{name: rate * scale for name, rate in PUBLISHED.items()})
    settings = {"herald": herald, "noise": noise, "samples": samples}
    return circuit_throughput(block, erasures=0.1, mean_photons=1e-5, **settings)


def described(row, name):
    return f"{row.block.name} {getattr(row, name):.4g} ± {getattr(row, f'{name}_error'):.1g}"


for side in (10, 32):
    [row] = circuit_throughput(address_block(side, side), erasures=0.3, mean_photons=1e-5).rows
    miss = abs(row.encoded - side**2 / (2 * side + 2) * 0.7**6)
    report(f"ideal {side} × {side} at p = 0.3, per cell {row.encoded:.6f}; miss", miss, most=1e-9)
[row] = sampled(address_block(32, 32), 0, True).rows
report(f"ideal 32 × 32 at p = 0.1, per pair ± {row.per_pair_error:.1g}", row.per_pair, least=450)

for herald, name in ((True, "per_pair"), (False, "encoded_at_flux")):
    for label, scale in SCALES.items():
        result = sampled(CELLS, scale, herald, samples=2**18 if scale else None)
        found = "; ".join(described(rows[0], name) for rows in (result.rows, result.unary))
        print(f"{name} in {CELLS} cells, {label}: {found}; bare {result.bare[0]:.2f}", flush=True)

figure = Figure(figsize=(9, 4.2), layout="constrained")
axes = figure.subplots(1, 2, sharey=True)
for index, (label, scale) in enumerate(SCALES.items()):
    results = [sampled(address_block(side, side), scale, True) for side in SIDES]
    for ax, kind in zip(axes, ("rows", "unary"), strict=True):
        rows = [getattr(x, kind)[0] for x in results]
        print(label, *(described(x, "per_pair") for x in rows), sep="; ", flush=True)
        whiskers = [1.96 * x.per_pair_error for x in rows]
        style = series(index, label=label, capsize=2)
        ax.errorbar([x.cells for x in results], [x.per_pair for x in rows], whiskers, **style)
for ax, title in zip(axes, ("Square address block", "Unary block in the same cells"), strict=True):
    ax.axhline(results[0].bare[0], **BARE)
    ax.set(xscale="log", yscale="log", ylim=(0.3, 2000), xlabel="cells at each node", title=title)
    ax.set_xticks([2 * side + 2 for side in SIDES], [2 * side + 2 for side in SIDES])
    ax.minorticks_off()
    ax.grid(alpha=0.3)
axes[0].set_xticks(axes[0].get_xticks(), [f"{2 * x + 2}\n{x**2}" for x in SIDES])
axes[0].set(xlabel="cells at each node, and time bins", ylabel="information per shared pair")
axes[1].legend(loc="upper left")
figure.suptitle("With a herald, at p = 0.1 and 1e-5 photons per bin")
figure.savefig(FIGURES / "blocks.png", dpi=110)
