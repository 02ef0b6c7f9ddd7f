"""Where encoding beats one bare cell under noise. It draws two figures and prints three tables."""

import time
from itertools import product

from common import FIGURES, depth_2_codes

import numpy as np
from matplotlib.colors import Normalize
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
from qiskit_qtel.plots.style import BARE, series
from qiskit_qtel.workflow.envelope import attenuated

ERASURES = (0.02, 0.1, 0.3, 0.5)
FLUXES = (1e-2, 1e-4)
DEPOLARISING = {1e-2: (1e-5, 1e-4, 3e-4, 1e-3, 3e-3), 1e-4: (1e-7, 1e-6, 3e-6, 1e-5, 3e-5)}
GATE_ERASURES = {1e-2: (5e-5, 5e-4, 5e-3, 1.5e-2, 5e-2), 1e-4: (5e-5, 5e-4, 1.5e-3, 5e-3, 1.5e-2)}


def balanced_code():
    """One excitation spread over four cells, or two with a cube root of 1 for each pairing."""
    isometry = np.zeros((16, 2), complex)
    isometry[[0b0001, 0b0010, 0b0100, 0b1000], 0] = 1 / 2
    for turn, pairing in enumerate([[0b0011, 0b1100], [0b0101, 0b1010], [0b1001, 0b0110]]):
        isometry[pairing, 1] = np.exp(2j * np.pi * turn / 3) / np.sqrt(6)
    return Code.from_isometry(isometry, name="balanced")


CODES = {"W2": w_code(2), "W3": w_code(3), "W4": w_code(4), "B4": balanced_code()}


def depolarising(rate):
    return Noise(gate_error=rate)


def number_conserving(rate):
    return Noise(gate_erasure=rate, gate_dephasing=0.06 * rate, gate_flip=6e-4 * rate)


def stated(code, erasures, photons, noise, read):
    apparatus = Apparatus(source=Source(mean_photons=photons), noise=noise, read_cells=read)
    return run_telescope(code, erasures=erasures, apparatus=apparatus).stated


def retentions(photons, noises, read):
    """``[code, erasure, noise]``. A code that loses at every p is not run under more noise."""
    kept = np.zeros((len(CODES), len(ERASURES), len(noises)))
    for row, code in zip(kept, CODES.values(), strict=True):
        for column, noise in enumerate(noises):
            found = stated(code, ERASURES, photons, noise, read)
            row[:, column] = [x.encoded for x in found]
            if not any(x.wins for x in found):
                break
    return kept


def draw_panel(ax, kept, rates):
    bare = (1 - np.array(ERASURES)) ** 2
    gains = kept.max(axis=0) - bare[:, None]
    shown = np.ma.masked_less_equal(gains, 0)
    image = ax.imshow(shown, cmap="YlGn", norm=Normalize(0, 0.25), origin="lower", aspect="auto")
    for (y, x), gain in np.ndenumerate(gains):
        best = kept[:, y, x]
        text = f"{list(CODES)[best.argmax()]}\n{best.max():.3f}" if gain > 0 else "bare"
        ax.text(x, y, text, ha="center", va="center", size=9, c="black" if gain > 0 else "grey")
    ax.set_xticks(
        range(len(rates)), [f"{x:.1e}".replace(".0", "").replace("-0", "-") for x in rates]
    )
    ax.set_yticks(range(len(bare)), [f"{p:g} ({(1 - p) ** 2:.3f})" for p in ERASURES])
    return image


def draw_map():
    figure = Figure((10, 11), layout="constrained")
    kinds = [
        (depolarising, DEPOLARISING, "depolarising", "gate error"),
        (number_conserving, GATE_ERASURES, "number-conserving", "erasure per gate"),
    ]
    rows = zip(figure.subplots(4, 2, sharey=True), product(kinds, FLUXES), strict=True)
    for row, ((noise_of, rates, kind, label), photons) in rows:
        for ax, read in zip(row, (False, True), strict=True):
            kept = retentions(photons, list(map(noise_of, rates[photons])), read)
            image = draw_panel(ax, kept, rates[photons])
            title = f"{kind}, ε = {photons:g}, {'read' if read else 'unread'}"
            ax.set(xlabel=label, title=title)
        row[0].set_ylabel("p (one bare cell)")
    figure.colorbar(image, ax=figure.axes, shrink=0.4, label="best retention minus one bare cell's")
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
        [x] = stated(CODES[name], 0.1, 1e-4, Noise(missed_flag=0.02), read)
        print(
            f"{name}, 2% missed flags, p = 0.1, ε = 1e-4, read {read}: unfitted {x.unfitted:.3f}, "
            f"fitted {x.encoded:.3f}, one bare cell {x.bare:.3f}"
        )


def noisy_table(node, model, rate):
    """An unfitted node at p = 0.3, under the paper's envelope or under a rate of ``Noise``."""
    if model != "attenuation":
        return branch_table(node, 0.3, noise=Noise(**{model: rate}))
    gates = np.array([branch.gates for branch in node])
    return attenuated(branch_table(node, 0.3, engine="exact"), gates, rate)


def mean_retentions(pairs, model, rate, lights):
    tables = [[noisy_table(node, model, rate) for node in pair] for pair in pairs]
    return [np.mean([retention(x[0], x[-1], source=light) for x in tables]) for light in lights]


def draw_models():
    rates, lights = (1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2), (Source(), Source(mean_photons=0.01))
    models = {
        "attenuation": "synthetic envelope e",
        "gate_dephasing": "dephasing of each gate's cells",
        "gate_error": "depolarising gates",
    }
    random_nodes = compile_nodes(solve_recoveries(depth_2_codes(5)))
    codes = {
        "depth 2": list(zip(random_nodes[::2], random_nodes[1::2], strict=True)),
        "W": [compile_nodes(solve_recoveries([w_code(5)]))],
    }
    figure = Figure((9.6, 4), layout="constrained")
    for ax, (name, pairs) in zip(figure.subplots(1, 2), codes.items(), strict=True):
        ax.axhline(0.7**2, **BARE | {"label": "one bare cell"})
        for index, (model, label) in enumerate(models.items()):
            heralded, faint = np.transpose(
                [mean_retentions(pairs, model, x, lights) for x in rates]
            )
            ax.semilogx(rates, heralded, **series(index, label=label))
            ax.semilogx(rates, faint, **series(index, linestyle=":", mfc="white"))
            print(f"{name}, {label} of 0.003: heralded {heralded[3]:.3f}, faint {faint[3]:.3f}")
        ax.set(xlabel="error per gate", ylabel="Fisher retention at p = 0.3", ylim=(0, 0.7))
        ax.set_title(name)
    key = f"solid: heralded; dotted: {lights[1].label}"
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4, title=key)
    figure.savefig(FIGURES / "noise-models.png", dpi=110)


for part in (draw_map, print_break_even, print_missed_flags, draw_models):
    part()
    print(f"{part.__name__} done, {time.process_time():.0f} s of CPU so far", flush=True)
