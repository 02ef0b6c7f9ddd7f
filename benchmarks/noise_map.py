"""Where encoding beats one bare cell under gate noise.

It draws ``noise-map.png`` and ``noise-models.png``. It prints the gate errors at which W codes tie
with a bare cell, the retention under missed flags, and that under each model of noise.
"""

import time
from itertools import product

from common import FIGURES, depth_2_codes

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from qiskit_qtel import (
    Apparatus,
    Code,
    Noise,
    Source,
    branch_table,
    break_even,
    compile_nodes,
    retention,
    run_telescope,
    solve_recoveries,
    w_code,
)
from qiskit_qtel.plots.style import bare_style, series
from qiskit_qtel.workflow.envelope import attenuated_table

ERASURES = (0.02, 0.1, 0.3, 0.5)
FLUXES = (1e-2, 1e-4)
DEPOLARISING = {1e-2: (1e-5, 1e-4, 3e-4, 1e-3, 3e-3), 1e-4: (1e-7, 1e-6, 3e-6, 1e-5, 3e-5)}
GATE_ERASURES = {1e-2: (5e-5, 5e-4, 5e-3, 1.5e-2, 5e-2), 1e-4: (5e-5, 5e-4, 1.5e-3, 5e-3, 1.5e-2)}
GREENS = LinearSegmentedColormap.from_list("greens", ["#F7FCB9", "#5DB96B"])  # black reads on all


def four_cell_balanced_code():
    """One excitation spread over four cells, or two with a cube root of 1 for each pairing."""
    isometry = np.zeros((16, 2), complex)
    isometry[[0b0001, 0b0010, 0b0100, 0b1000], 0] = 1 / 2
    for turn, pairing in enumerate([[0b0011, 0b1100], [0b0101, 0b1010], [0b1001, 0b0110]]):
        isometry[pairing, 1] = np.exp(2j * np.pi * turn / 3) / np.sqrt(6)
    return Code.from_isometry(isometry, name="balanced")


CODES = {"W2": w_code(2), "W3": w_code(3), "W4": w_code(4), "B4": four_cell_balanced_code()}


def depolarising(rate):
    return Noise(gate_error=rate)


def number_conserving(rate):
    """The three errors in the proportions of those published for dual-rail cavities."""
    return Noise(gate_erasure=rate, gate_dephasing=0.06 * rate, gate_flip=6e-4 * rate)


def comparisons(code, erasures, photons, noise, read):
    apparatus = Apparatus(source=Source(mean_photons=photons), noise=noise, read_cells=read)
    return run_telescope(code, erasures=erasures, apparatus=apparatus).stated


def retentions(photons, noises, read):
    """``[code, erasure, noise]``. A code that loses at every p is not run under more noise."""
    kept = np.zeros((len(CODES), len(ERASURES), len(noises)))
    for row, code in zip(kept, CODES.values(), strict=True):
        for column, noise in enumerate(noises):
            found = comparisons(code, ERASURES, photons, noise, read)
            row[:, column] = [x.encoded for x in found]
            if not any(x.wins for x in found):
                break
    return kept


def rate_text(rate):
    """Such as 3e-5 or 1.5e-2."""
    mantissa, exponent = f"{rate:.1e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def draw_panel(ax, kept, rates):
    bare = (1 - np.array(ERASURES)) ** 2
    gains = kept.max(axis=0) - bare[:, None]
    wins = np.ma.masked_less_equal(gains, 0)
    image = ax.imshow(wins, cmap=GREENS, norm=Normalize(0, 0.18), origin="lower", aspect="auto")
    for (y, x), gain in np.ndenumerate(gains):
        if gain > 0:
            by_code = kept[:, y, x]
            text = f"{list(CODES)[by_code.argmax()]}\n{by_code.max():.3f}"
            ax.text(x, y, text, ha="center", va="center", size=9)
        else:
            ax.text(x, y, "bare", ha="center", va="center", size=9, color="dimgrey")
    ax.set_xticks(range(len(rates)), map(rate_text, rates))
    labels = [f"p = {p:g}\nbare: {value:.3f}" for p, value in zip(ERASURES, bare, strict=True)]
    ax.set_yticks(range(len(bare)), labels, fontsize=9)
    return image


def draw_map():
    figure = Figure((10, 12.5), layout="constrained")
    figure.get_layout_engine().set(wspace=0.08, hspace=0.08)
    kinds = [
        (depolarising, DEPOLARISING, "Depolarising", "error per gate"),
        (number_conserving, GATE_ERASURES, "Number-conserving", "erasure per gate"),
    ]
    rows = zip(figure.subplots(4, 2, sharey=True), product(kinds, FLUXES), strict=True)
    for row, (kind, photons) in rows:
        noise_of, rates, name, label = kind
        for ax, read in zip(row, (False, True), strict=True):
            kept = retentions(photons, list(map(noise_of, rates[photons])), read)
            image = draw_panel(ax, kept, rates[photons])
            reading = "read" if read else "unread"
            ax.set_xlabel(label)
            ax.set_title(f"{name}, ε = {photons:g}, work cells {reading}", fontsize="medium")
    figure.suptitle(
        "The best code and its retention, for faint light of ε photons per mode\n"
        "W2 to W4: the W code on 2 to 4 cells. B4: a balanced code on 4. "
        "Bare: none beats one bare cell."
    )
    label = "best retention minus one bare cell's"
    figure.colorbar(
        image, ax=figure.axes, location="bottom", shrink=0.5, aspect=35, pad=0.02, label=label
    )
    figure.savefig(FIGURES / "noise-map.png", dpi=100)


def print_break_even():
    for cells, erasures in ((5, [0.1, 0.3, 0.5]), (3, [0.3]), (2, [0.3])):
        [node] = compile_nodes(solve_recoveries([w_code(cells)]))
        for read, photons in product((False, True), FLUXES):
            apparatus = Apparatus(source=Source(mean_photons=photons), read_cells=read)
            result = break_even(node, error="gate_error", erasures=erasures, apparatus=apparatus)
            shares = [f"{x.value / photons:.3f}·ε at p = {x.erasure:g}" for x in result.rows]
            print(f"W{cells}, unfitted, read {read}, ε = {photons:g}: ties at {', '.join(shares)}")


def print_missed_flags():
    for name, read in product(("B4", "W4"), (False, True)):
        [x] = comparisons(CODES[name], 0.1, 1e-4, Noise(missed_flag=0.02), read)
        print(
            f"{name}, 2% missed flags, p = 0.1, ε = 1e-4, read {read}: unfitted {x.unfitted:.3f}, "
            f"fitted {x.encoded:.3f}, one bare cell {x.bare:.3f}"
        )


def noisy_table(node, model, rate):
    """An unfitted node at p = 0.3, under the paper's envelope or under a rate of ``Noise``."""
    if model != "attenuation":
        return branch_table(node, 0.3, noise=Noise(**{model: rate}))
    gates = np.array([branch.gates for branch in node])
    return attenuated_table(branch_table(node, 0.3, engine="exact"), gates, rate)


def mean_retentions(pairs, model, rate, lights):
    tables = [[noisy_table(node, model, rate) for node in pair] for pair in pairs]
    return [np.mean([retention(x[0], x[-1], source=light) for x in tables]) for light in lights]


def draw_models():
    rates = (1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2)
    quoted = rates.index(3e-3)
    lights = (Source(), Source(mean_photons=0.01))
    models = {
        "attenuation": "the paper's envelope e",
        "gate_dephasing": "dephasing of each gate's cells",
        "gate_error": "depolarising gates",
    }
    random_nodes = compile_nodes(solve_recoveries(depth_2_codes(5)))
    codes = {
        "Depth-2": list(zip(random_nodes[::2], random_nodes[1::2], strict=True)),
        "W": [compile_nodes(solve_recoveries([w_code(5)]))],
    }
    figure = Figure((9.6, 6.6), layout="constrained")
    axes = figure.subplots(len(lights), len(codes), sharex=True, sharey=True)
    for column, (name, pairs) in zip(axes.T, codes.items(), strict=True):
        for index, (model, label) in enumerate(models.items()):
            heralded, faint = np.transpose(
                [mean_retentions(pairs, model, x, lights) for x in rates]
            )
            for ax, curve in zip(column, (heralded, faint), strict=True):
                ax.semilogx(rates, curve, **series(index, label=label))
            print(
                f"{name}, {label} of {rates[quoted]}: heralded {heralded[quoted]:.3f}, "
                f"faint {faint[quoted]:.3f}"
            )
        for ax, light in zip(column, lights, strict=True):
            ax.axhline((1 - 0.3) ** 2, **bare_style("one bare cell"))
            ax.set(xlabel="error per gate", ylabel="Fisher retention at p = 0.3", ylim=(0, 0.7))
            ax.set_title(f"{name} code; {light.label}", fontsize="medium")
            ax.set_xticks(rates, map(rate_text, rates))
            ax.minorticks_off()
            ax.label_outer()
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(FIGURES / "noise-models.png", dpi=110)


for part in (draw_map, print_break_even, print_missed_flags, draw_models):
    part()
    print(f"{part.__name__} done, {time.process_time():.0f} s of CPU so far", flush=True)
