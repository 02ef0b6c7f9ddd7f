"""Pictures of an observing plan."""

from __future__ import annotations

import math
from itertools import accumulate
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.quantities import quantity_text
from qiskit_qtel.fisher.source import VEGA_MEAN_PHOTONS
from qiskit_qtel.planning.results import ObservingPlan, request_of
from qiskit_qtel.planning.star import BRIGHTEST, FAINTEST, Star
from qiskit_qtel.planning.strategy import Strategy
from qiskit_qtel.planning.verdict import HOURS_IN_A_YEAR
from qiskit_qtel.plots.style import COLOURS, axes_or_new, series

_MAGNITUDES = range(0, 21, 4)
_DECADES = 16  # the most that an axis spans
_MARGIN = 3  # the factor between an end of a logarithmic axis and the nearest value
_FAR_ABOVE = 1e30  # infinite hours are drawn this many times above the chart, so a curve leaves it
_LANDMARKS = {"a night": 8, "a year": HOURS_IN_A_YEAR}
# Strategies often tie, so later curves are broken and thinner, and the earlier ones show through.
_CURVE_STYLES: dict[str, dict[str, Any]] = {
    "fibre": {"linewidth": 2},
    "reference-first": {"linewidth": 2},
    "bare": {"linewidth": 2.8, "markersize": 8},
    "encoded": {"linewidth": 1.8, "markersize": 7, "linestyle": "--"},
    "unary": {"linewidth": 1.6, "markersize": 6, "linestyle": "-."},
    "address": {"linewidth": 1.6, "linestyle": ":", "color": "#5D3A9B"},  # not a second blue
}


def plot_hours(plan: ObservingPlan, *, ax: Axes | None = None) -> Axes:
    """Each strategy's hours against the star's magnitude, as from ``hours_against``.

    For light that was given by its ε, the magnitude is that in V on two 1 m mirrors. Sifted bare
    cells are one point, at the plan's own star.

    Args:
        plan: The result of :func:`~qiskit_qtel.plan_observation`.
        ax: The axes to draw on. Without them, a new figure is made.

    Returns:
        The axes, with the legend outside them on the right.
    """
    star = _checked(plan).star
    ax = axes_or_new(ax, (7, 4.5))
    own = _magnitude_of(star)
    light = {
        x: star.photons_per_mode * 10 ** (0.4 * (own - x)) for x in sorted({*_MAGNITUDES, own})
    }
    light = {magnitude: x for magnitude, x in light.items() if FAINTEST <= x <= BRIGHTEST}
    curves = plan.hours_against(list(light.values()))
    sifted = math.inf if plan.sifted is None else plan.sifted.hours
    all_hours = [sifted, *(x for hours in curves.values() for x in hours)]
    finite = [x for x in all_hours if x < math.inf] or [1.0]
    low = min(finite) / _MARGIN
    high = min(max(finite), min(finite) * 10.0**_DECADES) * _MARGIN

    ax.set(yscale="log", ylim=(low, high), ylabel=f"hours to measure g to ± {plan.precision:g}")
    for index, strategy in enumerate(plan.strategies):
        if strategy.name in curves:
            hours = dict(zip(light, curves[strategy.name], strict=True))
            _draw_curve(ax, index, strategy.name, hours, high)
    if sifted < high:
        ax.plot(own, sifted, "x", color="black", markersize=7, label="bare, sifted")
    for name, level in _LANDMARKS.items():
        if low < level < high:
            ax.axhline(level, color="grey", linewidth=0.6, zorder=1)
            ax.text(0.99, level, name, transform=ax.get_yaxis_transform(), ha="right", va="bottom")
    ax.axvline(own, color="black", linestyle=":", linewidth=1, label="this star")
    band = "V" if star.magnitude is None else star.band
    ax.set_xlabel(f"magnitude in {band} on two {star.diameter:g} m mirrors")
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 4, 5, 10], integer=True))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), handlelength=3)
    return ax


def plot_budget(
    plan: ObservingPlan, strategy: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Where a strategy's information goes: what is left of it after each step.

    The first bar is the quantum Fisher information that the light brings in a second. Each other
    is labelled with the share that its step keeps. Below 1e-16 of the first, there is no bar.

    Args:
        plan: The result of :func:`~qiskit_qtel.plan_observation`.
        strategy: The name of one that applies. By default, the best.
        ax: The axes to draw on. Without them, a new figure is made.

    Returns:
        The axes, whose scale is logarithmic.
    """
    chosen = _chosen(plan, strategy)
    ax = axes_or_new(ax, (7, 3))
    request = request_of(plan)
    light = request.mean_photons * request.mode_rate
    levels = light * np.cumprod([1, *chosen.budget.values()])
    is_shown = levels >= light / 10.0**_DECADES
    least, most = levels[is_shown].min(), levels.max()
    left = least / _MARGIN
    right = most * _MARGIN * (most / least) ** 0.2  # with room for the labels

    widths = np.where(is_shown, levels, left)
    bars = ax.barh(["in the light", *chosen.budget], widths, color=COLOURS[0], log=True)
    ax.bar_label(bars, [f"{light:.3g}", *(f"× {x:.3g}" for x in chosen.budget.values())], padding=3)
    ax.set(xlim=(left, right), xlabel="Fisher information per second")
    ax.set_title(f"{chosen.name}: what each step leaves")
    ax.xaxis.set_minor_formatter(NullFormatter())
    if right / left < 100:  # there may be only one power of ten
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
    ax.invert_yaxis()
    return ax


def plot_timeline(
    plan: ObservingPlan, strategy: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """One cycle of a strategy, step by step. For a block, it is a cycle that finds a photon.

    Args:
        plan: The result of :func:`~qiskit_qtel.plan_observation`.
        strategy: The name of one that applies. By default, the best.
        ax: The axes to draw on. Without them, a new figure is made.

    Returns:
        The axes, whose horizontal coordinate is in seconds.
    """
    chosen = _chosen(plan, strategy)
    ax = axes_or_new(ax, (7, 3.5))
    steps = [step for step, _ in chosen.timeline]
    seconds = [length for _, length in chosen.timeline]
    *starts, end = accumulate(seconds, initial=0.0)
    bars = ax.barh(steps, seconds, left=starts, color=COLOURS[0], edgecolor=COLOURS[0])
    ax.bar_label(bars, [quantity_text(x, "s") for x in seconds], padding=3)
    ax.set(xlim=(-0.01 * end, 1.2 * end), xlabel="time", title=f"{chosen.name}: one cycle")
    ax.xaxis.set_major_formatter(lambda x, _: quantity_text(max(x, 0), "s"))
    ax.locator_params(axis="x", nbins=6)
    ax.invert_yaxis()
    return ax


def _magnitude_of(star: Star) -> float:
    if star.magnitude is None:
        return -2.5 * math.log10(star.photons_per_mode / VEGA_MEAN_PHOTONS)
    return star.magnitude


def _draw_curve(ax: Axes, index: int, name: str, hours: dict[float, float], top: float) -> None:
    """A strategy's ``hours`` by magnitude. One out of sight gets only words in the legend."""
    fewest = min(hours.values())
    if fewest > top:
        reason = "no information" if fewest == math.inf else "off the chart"
        ax.plot([], [], linestyle="none", label=f"{name}:\n{reason}")
        return
    style = series(index, label=name, fillstyle="none", **_CURVE_STYLES[name])
    ax.plot(list(hours), np.minimum(list(hours.values()), top * _FAR_ABOVE), **style)


def _checked(plan: ObservingPlan) -> ObservingPlan:
    return check_type(plan, ObservingPlan, "the plan", "Give what plan_observation returns.")


def _chosen(plan: ObservingPlan, name: str | None) -> Strategy:
    chosen = _checked(plan).best if name is None else _checked(plan)[name]
    if chosen.reason:
        raise InputError(f"{name} does not apply: {chosen.reason}. Name another strategy.")
    return chosen
