"""Which strategy is fastest against the hold and the pair rate, on the long-lived example platform.

It prints every strategy's hours of observing at each grid point, and draws ``strategies.png``.
"""

from itertools import product

from common import FIGURES

from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from qiskit_qtel import Star, load_platform, plan_observation
from qiskit_qtel.core.quantities import quantity_text
from qiskit_qtel.planning.results import settings_in_words
from qiskit_qtel.plots.style import COLOURS

HOLDS = (0, 1e-4, 1e-3, 0.01, 0.1, 1, 3, 10)
RATES = (1, 10, 100, 1e3, 1e4, 1e5, 1e6)
BASELINE = "30 km"
HOURS_IN_A_YEAR = 8766
CLEARLY_FASTER = 0.99  # of the winner's hours
FILLS = {
    "fibre": "#999999",
    "reference-first": COLOURS[1],
    "bare": COLOURS[2],
    "encoded": COLOURS[3],
    "unary": COLOURS[4],
    "address": COLOURS[5],
}
SIFTED_HATCH = "///"


def duration_text(hours):
    """Two digits, in hours or in years."""
    value, unit = (hours, "h") if hours < HOURS_IN_A_YEAR else (hours / HOURS_IN_A_YEAR, "years")
    return f"{float(f'{value:.2g}'):,g} {unit}"


def plan_at(hold, rate):
    platform = load_platform("long-lived").updated({"reference.rate": f"{rate} Hz"})
    plan = plan_observation(platform, Star(magnitude=0), baseline=BASELINE, hold=hold, advice=False)
    hours = ", ".join(f"{strategy.name} {strategy.hours:.3g}" for strategy in plan.strategies)
    print(
        f"hold {hold:g} s, {rate:g} pairs a second: {plan.best.name} "
        f"({settings_in_words(plan.best)}); hours: {hours}, sifted {plan.sifted.hours:.3g}",
        flush=True,
    )
    return plan


def draw_tile(ax, column, row, plan):
    best = plan.best
    fill = to_rgba(FILLS[best.name], alpha=0.55)
    tile = Rectangle((column - 0.5, row - 0.5), 1, 1, facecolor=fill, edgecolor="white")
    if plan.sifted.hours < CLEARLY_FASTER * best.hours:
        tile.set_hatch(SIFTED_HATCH)
    ax.add_patch(tile)
    label = f"{best.name}\n{duration_text(best.hours)}"
    ax.text(column, row, label, ha="center", va="center", fontsize=9)


figure = Figure(figsize=(9.6, 5.4), layout="constrained")
ax = figure.subplots()
for (column, hold), (row, rate) in product(enumerate(HOLDS), enumerate(RATES)):
    draw_tile(ax, column, row, plan_at(hold, rate))
ax.set(xlim=(-0.5, len(HOLDS) - 0.5), ylim=(-0.5, len(RATES) - 0.5))
ax.set_xticks(range(len(HOLDS)), [quantity_text(hold, "s") for hold in HOLDS])
ax.set_yticks(range(len(RATES)), [quantity_text(rate, "Hz") for rate in RATES])
ax.set(xlabel="time that the light must be held (a memory cell lasts 1 s)")
ax.set(ylabel="rate of shared pairs")
ax.set_title(
    "The fastest strategy, and its time to measure the visibility to ± 0.01\n"
    f"magnitude 0 in V, 1 m mirrors, {BASELINE} apart"
)
label = "sifted bare cells are faster still"
hatched = Patch(facecolor="grey", edgecolor="white", hatch=SIFTED_HATCH, label=label)
figure.legend(handles=[hatched], loc="outside lower right")
figure.savefig(FIGURES / "strategies.png", dpi=110)
