"""A plan as one HTML page."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from matplotlib.figure import Figure

from qiskit_qtel.core.display import Table, table_of
from qiskit_qtel.planning.results import ObservingPlan, plan_tables, request_of
from qiskit_qtel.platforms.platform import EXAMPLE_NOTE
from qiskit_qtel.plots.pages import image, page, paragraph
from qiskit_qtel.plots.plans import plot_budget, plot_hours, plot_timeline
from qiskit_qtel.plots.style import png_bytes

_CURVES = (
    "In this figure a code keeps its settings, and a block is reshaped for each star. The hours of "
    "blocks are first-order estimates, scaled to the sampled figure for this star."
)


def plan_report(plan: ObservingPlan) -> str:
    """The verdict, the tables, the pictures, and every input with its source."""
    strategies, *advice = plan_tables(plan, most=len(plan.improvements))
    notes = [note for note in strategies.notes if note != plan.verdict]
    parts = [paragraph(EXAMPLE_NOTE)] if plan.platform.is_example else []
    parts += [
        f"<h2>Verdict</h2>{paragraph(plan.verdict)}",
        replace(strategies, notes=notes).html(),
        *(table.html() for table in advice),
        "<h2>Hours against magnitude</h2>" + _picture("Hours against magnitude", plot_hours, plan),
        paragraph(_CURVES),
    ]
    names = dict.fromkeys(x.name for x in (plan.best, plan.best_stored) if x)
    for title, plot in (("One cycle", plot_timeline), ("Where the information goes", plot_budget)):
        pictures = (_picture(f"{title}: {x}", partial(plot, strategy=x), plan, 3.2) for x in names)
        parts.append(f"<h2>{title}</h2>{''.join(pictures)}")
    versions = ", ".join(" ".join(pair) for pair in plan.to_dict()["versions"].items())
    parts += [_budgets(plan).html(), "<h2>Inputs</h2>" + table_of(plan.platform).html()]
    parts.append(paragraph(f"Seed {request_of(plan).seed}; {versions}."))
    return page(plan.platform.name, parts)


def _picture(
    description: str, plot: Callable[..., object], plan: ObservingPlan, height: float = 4.5
) -> str:
    figure = Figure((7.5, height), layout="constrained")
    plot(plan, ax=figure.subplots())
    return image(description, png_bytes(figure))


def _budgets(plan: ObservingPlan) -> Table:
    used = [x for x in plan.strategies if x.budget]
    steps = list(dict.fromkeys(step for x in used for step in x.budget))
    rows = [
        [x.name, *(f"{x.budget[y]:.3g}" if y in x.budget else "-" for y in steps)] for x in used
    ]
    note = "For blocks, storage includes the herald, dark counts, and blocks with several photons."
    return Table("The share that each step keeps", ("strategy", *steps), rows, [note])
