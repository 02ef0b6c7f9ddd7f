"""Where five cells beat one bare cell under gate and flag errors. It draws two figures."""

from common import FIGURES, depth_2_codes

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.optimize import brentq

from qiskit_qtel import (
    Noise,
    Source,
    bare_code,
    branch_table,
    compile_nodes,
    retention,
    solve_recoveries,
    w_code,
)
from qiskit_qtel.fisher.source import VEGA_MEAN_PHOTONS
from qiskit_qtel.plots.style import BARE, series
from qiskit_qtel.workflow.envelope import attenuated

ERASURE = 0.3
GATE_ERRORS = (0, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2)
FLAG_ERRORS = (0, 1e-3, 1e-2, 3e-2, 0.1)
LIGHTS = (Source(), Source(mean_photons=0.01))

random_nodes = compile_nodes(solve_recoveries(depth_2_codes(5)))
w, bare = compile_nodes(solve_recoveries([w_code(5), bare_code()]))
CODES = {"depth 2": list(zip(random_nodes[::2], random_nodes[1::2], strict=True)), "W": [(w, w)]}


def kept(pairs, table_of):
    """The mean retention of the pairs of nodes, for each light."""
    tables = [[table_of(node) for node in dict.fromkeys(pair)] for pair in pairs]
    return [np.mean([retention(x[0], x[-1], source=light) for x in tables]) for light in LIGHTS]


def noisy(pairs, **errors):
    return kept(pairs, lambda node: branch_table(node, ERASURE, noise=Noise(**errors)))


def enveloped(pairs, attenuation):
    def table_of(node):
        gates = np.array([branch.gates for branch in node])
        return attenuated(branch_table(node, ERASURE, engine="exact"), gates, attenuation)

    return kept(pairs, table_of)


def grid(pairs):
    """``[light, flag error, gate error]``."""
    rows = [
        [noisy(pairs, gate_error=x, missed_flag=f, false_flag=f) for x in GATE_ERRORS]
        for f in FLAG_ERRORS
    ]
    return np.moveaxis(rows, 2, 0)


def break_even(node, erasure, photons):
    """The depolarising gate error at which the node keeps as much as one bare cell."""

    def gain(gate_error):
        table = branch_table(node, erasure, noise=Noise(gate_error=gate_error))
        return retention(table, table, source=Source(mean_photons=photons)) - (1 - erasure) ** 2

    return brentq(gain, 0, photons, xtol=1e-5 * photons)


for cells, erasure in ((5, 0.3), (5, 0.1), (5, 0.5), (3, 0.3), (2, 0.3)):
    [node] = compile_nodes(solve_recoveries([w_code(cells)]))
    for photons in (1e-2, 1e-3, VEGA_MEAN_PHOTONS):
        share = break_even(node, erasure, photons) / photons
        print(f"W on {cells} cells, p = {erasure}, ε = {photons:g}: breaks even at {share:.3f}·ε")

baseline = grid([(bare, bare)])
maps, curves = Figure((10.5, 7), layout="constrained"), Figure((9.6, 4), layout="constrained")
for row, ax, (name, pairs) in zip(
    maps.subplots(2, 2), curves.subplots(1, 2), CODES.items(), strict=True
):
    retentions = grid(pairs)
    for panel, light, gains in zip(row, LIGHTS, retentions - baseline, strict=True):
        image = panel.imshow(
            gains, cmap="PuOr", norm=Normalize(-0.45, 0.45), origin="lower", aspect="auto"
        )
        for (y, x), gain in np.ndenumerate(gains):
            colour, weight = "white" if gain < -0.27 else "black", "bold" if gain > 0 else None
            panel.text(
                x, y, f"{gain:+.3f}", ha="center", va="center", size=8, c=colour, weight=weight
            )
        panel.set_xticks(range(len(GATE_ERRORS)), [f"{x:g}" for x in GATE_ERRORS])
        panel.set_yticks(range(len(FLAG_ERRORS)), [f"{x:g}" for x in FLAG_ERRORS])
        panel.set(xlabel="gate error", ylabel="flag error", title=f"{name}, {light.label}")

    models = {
        "synthetic envelope e": np.transpose([enveloped(pairs, x) for x in GATE_ERRORS]),
        "dephasing of each gate's cells": np.transpose(
            [noisy(pairs, gate_dephasing=x) for x in GATE_ERRORS]
        ),
        "depolarising gates": retentions[:, 0],
    }
    ax.axhline((1 - ERASURE) ** 2, **BARE | {"label": "one bare cell"})
    for index, (model, values) in enumerate(models.items()):
        ax.semilogx(GATE_ERRORS[1:], values[0, 1:], **series(index, label=model))
        ax.semilogx(GATE_ERRORS[1:], values[1, 1:], **series(index, linestyle=":", mfc="white"))
        print(f"{name}, {model} of 0.003: heralded {values[0, 4]:.3f}, faint {values[1, 4]:.3f}")
    ax.set(xlabel="error per gate", ylabel="Fisher retention at p = 0.3", ylim=(0, 0.7), title=name)
maps.colorbar(image, ax=maps.axes, label="retention minus that of one bare cell, at p = 0.3")
maps.savefig(FIGURES / "noise-map.png", dpi=110)
key = f"solid: heralded; dotted: {LIGHTS[1].label}"
curves.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4, title=key)
curves.savefig(FIGURES / "noise-models.png", dpi=110)
