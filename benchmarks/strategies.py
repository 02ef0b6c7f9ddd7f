"""Which strategy wins against the hold and the pair rate, on the long-lived example platform."""

from itertools import product

from common import FIGURES

from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from qiskit_qtel import Star, load_platform, plan_observation
from qiskit_qtel.core.quantities import shown
from qiskit_qtel.planning.results import settings_in_words
from qiskit_qtel.plots.style import COLOURS

HOLDS = (0, 1e-4, 1e-3, 0.01, 0.1, 1, 3, 10)
RATES = (1, 10, 100, 1e3, 1e4, 1e5, 1e6)
BASELINE = "30 km"

figure = Figure(figsize=(9, 5), layout="constrained")
ax, winners = figure.subplots(), {}
for (x, hold), (y, rate) in product(enumerate(HOLDS), enumerate(RATES)):
    platform = load_platform("long-lived").updated({"reference.rate": f"{rate} Hz"})
    plan = plan_observation(platform, Star(magnitude=0), baseline=BASELINE, hold=hold, advice=False)
    best, is_overturned = plan.best, plan.sifted.hours < 0.99 * plan.best.hours
    winners[best.name] = COLOURS[[x.name for x in plan.strategies].index(best.name)]
    hatch = "///" * is_overturned
    style = {"facecolor": winners[best.name], "edgecolor": "white", "alpha": 0.55, "hatch": hatch}
    ax.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, **style))
    label = f"{best.name.replace('reference-', 'ref.-')}\n{best.hours:.2g} h"
    ax.text(x, y, label, ha="center", va="center", fontsize=8)
    rivals = ", ".join(f"{x.name} {x.hours:.3g}" for x in plan.strategies)
    found = f"{best.name} ({settings_in_words(best)}); {rivals}, sifted {plan.sifted.hours:.3g}"
    print(f"hold {hold:g} s, {rate:g} pairs a second: {found}", flush=True)
ax.set(xlim=(-0.5, len(HOLDS) - 0.5), ylim=(-0.5, len(RATES) - 0.5))
ax.set_xticks(range(len(HOLDS)), [shown(x, "s") for x in HOLDS])
ax.set_yticks(range(len(RATES)), [shown(x, "Hz") for x in RATES])
ax.set(xlabel="hold; a cell lasts 1 s", ylabel="pair rate")
ax.set_title(f"The fastest strategy to ± 0.01: magnitude 0 in V, 1 m mirrors, {BASELINE} apart")
hatched = Patch(
    facecolor="grey", edgecolor="white", hatch="///", label="sifted bare cells are faster"
)
figure.legend(handles=[hatched], loc="outside lower right")
figure.savefig(FIGURES / "strategies.png", dpi=110)
