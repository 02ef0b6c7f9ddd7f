"""Pictures of an observing plan."""

from __future__ import annotations

import math
from itertools import accumulate

import numpy as np
from matplotlib.axes import Axes

from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.quantities import shown
from qiskit_qtel.fisher.source import VEGA_MEAN_PHOTONS
from qiskit_qtel.planning.results import ObservingPlan
from qiskit_qtel.planning.star import BRIGHTEST, FAINTEST
from qiskit_qtel.planning.strategy import Strategy
from qiskit_qtel.plots.style import COLOURS, axes_or_new, series

_MAGNITUDES = range(0, 21, 4)
_DECADES = 16  # of hours, above the shortest time
_LANDMARKS = {"a night": 8, "a year": 8766}


def plot_hours(plan: ObservingPlan, *, ax: Axes | None = None) -> Axes:
    """Each strategy's hours against the star's magnitude, as from ``hours_against``.

    For light that was given by its ε, the magnitude is that in V on two 1 m mirrors.
    """
    star, ax = _checked(plan).star, axes_or_new(ax, (7, 4.5))
    own = star.magnitude
    if own is None:
        own = -2.5 * math.log10(star.photons_per_mode / VEGA_MEAN_PHOTONS)
    light = {
        x: star.photons_per_mode * 10 ** (0.4 * (own - x)) for x in sorted({*_MAGNITUDES, own})
    }
    light = {magnitude: x for magnitude, x in light.items() if FAINTEST <= x <= BRIGHTEST}
    curves = plan.hours_against(list(light.values()))
    finite = [x for hours in curves.values() for x in hours if x < math.inf] or [1.0]
    low, high = min(finite) / 3, min(max(finite), min(finite) * 10.0**_DECADES) * 3
    for index, strategy in enumerate(plan.strategies):
        if strategy.name in curves:
            hours = np.minimum(curves[strategy.name], high * 1e30)
            label = strategy.name + " (off the chart)" * bool(hours.min() > high)
            ax.semilogy(list(light), hours, **series(index, label=label, fillstyle="none"))
    for name, level in _LANDMARKS.items():
        if low < level < high:
            ax.axhline(level, color="grey", linewidth=0.6)
            ax.text(0.99, level, name, transform=ax.get_yaxis_transform(), ha="right", va="bottom")
    ax.axvline(own, color="black", linestyle=":", label="this star")
    ax.set(xlabel=f"magnitude in {star.band} on two {star.diameter:g} m mirrors", ylim=(low, high))
    ax.set_ylabel(f"hours to ± {plan.precision:g}")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_budget(
    plan: ObservingPlan, strategy: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Where a strategy's information goes: what is left after each step. By default, the best's."""
    chosen, ax = _chosen(plan, strategy), axes_or_new(ax, (7, 3))
    light = plan._request.mean_photons * plan._request.mode_rate
    levels = np.maximum(light * np.cumprod([1, *chosen.budget.values()]), light * 1e-30)
    bars = ax.barh(["in the light", *chosen.budget], levels, color=COLOURS[0], log=True)
    ax.bar_label(bars, [f"{light:.3g}", *(f"× {x:.3g}" for x in chosen.budget.values())], padding=3)
    ax.set_xlim(levels.min() / 3, levels.max() * 3 * (levels.max() / levels.min()) ** 0.2)
    ax.set(xlabel="information per second", title=f"{chosen.name}: what each step leaves")
    ax.invert_yaxis()
    return ax


def plot_timeline(
    plan: ObservingPlan, strategy: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """One cycle of a strategy, step by step. That of a block finds a photon."""
    chosen, ax = _chosen(plan, strategy), axes_or_new(ax, (7, 3.5))
    steps, seconds = zip(*chosen.timeline, strict=True)
    starts = [0, *accumulate(seconds)]
    bars = ax.barh(steps, seconds, left=starts[:-1], color=COLOURS[0], edgecolor=COLOURS[0])
    ax.bar_label(bars, [shown(x, "s") for x in seconds], padding=3)
    ax.set(xlim=(-0.01 * starts[-1], 1.2 * starts[-1]), title=f"{chosen.name}: one cycle")
    ax.xaxis.set_major_formatter(lambda x, _: shown(max(x, 0), "s"))
    ax.locator_params(axis="x", nbins=6)
    ax.invert_yaxis()
    return ax


def _checked(plan: ObservingPlan) -> ObservingPlan:
    return check_type(plan, ObservingPlan, "the plan", "Give what plan_observation returns.")


def _chosen(plan: ObservingPlan, name: str | None) -> Strategy:
    chosen = _checked(plan).best if name is None else _checked(plan)[name]
    if chosen.reason:
        raise InputError(f"{name} does not apply: {chosen.reason}. Name another strategy.")
    return chosen
