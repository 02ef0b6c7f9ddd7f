"""Tune every strategy for one platform and one star."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from qiskit_qtel.core.checks import check_integer, check_number, check_progress, check_type
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.quantities import length_or_time
from qiskit_qtel.core.types import Progress
from qiskit_qtel.planning.advice import improvements
from qiskit_qtel.planning.bare import tuned_bare
from qiskit_qtel.planning.direct import tuned_fibre, tuned_reference_first
from qiskit_qtel.planning.encoded import tuned_encoded
from qiskit_qtel.planning.heralded import tuned_address, tuned_unary
from qiskit_qtel.planning.outcome import DoesNotApplyError, Tuned
from qiskit_qtel.planning.request import Request
from qiskit_qtel.planning.results import ObservingPlan
from qiskit_qtel.planning.star import Star
from qiskit_qtel.planning.strategy import Strategy, strategy_of
from qiskit_qtel.platforms.platform import Platform, checked_platform

TUNERS: dict[str, Callable[[Request], Tuned]] = {
    "fibre": tuned_fibre,
    "reference-first": tuned_reference_first,
    "bare": tuned_bare,
    "encoded": tuned_encoded,
    "unary": tuned_unary,
    "address": tuned_address,
}

_LARGEST_VISIBILITY = 1 - 1e-6  # on the unit circle, the radial information is infinite
_FINEST = 1e-9


class PlanInterrupted(KeyboardInterrupt):
    """Ctrl-C during a plan. ``plan`` is an :class:`ObservingPlan` of the finished strategies."""

    def __init__(self, plan: ObservingPlan) -> None:
        super().__init__()
        self.plan = plan


def plan_observation(
    platform: Platform,
    star: Star,
    *,
    baseline: float | str = 0.0,
    hold: float | str = 0.0,
    precision: float = 0.01,
    advice: bool = True,
    seed: int = 0,
    progress: Progress | None = None,
) -> ObservingPlan:
    """The hours of observing that each strategy needs, with the same cells, pairs and time.

    Args:
        platform: The hardware, from :func:`load_platform`.
        star: The light.
        baseline: The distance between the nodes, in metres or with a unit.
        hold: The least time for which light must be stored, in seconds or with a unit.
        precision: The standard error that is wanted on each of Re g and Im g.
        advice: Also find what a better value of each input would save.
        seed: The seed of compiling and sampling.
        progress: Called with the number of steps done and their total.

    Raises:
        PlanInterrupted: On Ctrl-C, once a strategy is finished.

    >>> from qiskit_qtel import Star, load_platform
    >>> platform = load_platform("ideal").updated({"memory.cells": 4})
    >>> round(plan_observation(platform, Star(magnitude=0))["reference-first"].hours)
    140
    """
    check_type(star, Star, "the star", "Give Star(magnitude=5) or Star(mean_photons=1e-5).")
    if not _FINEST <= check_number(precision, "the precision") < 1:
        raise InputError(
            f"the precision is {precision:g}, but it is an error of g, whose size is at most 1. "
            f"Give a value from {_FINEST:g} to below 1, such as 0.01."
        )
    request = Request(
        checked_platform(platform),
        star.photons_per_mode,
        star.visibility / max(abs(star.visibility) / _LARGEST_VISIBILITY, 1),
        length_or_time(baseline, "m", "the baseline"),
        length_or_time(hold, "s", "the hold"),
        check_integer(seed, "the seed"),
    )
    report, total = check_progress(progress), len(TUNERS) + check_type(advice, bool, "advice")
    plan = ObservingPlan(star=star, precision=float(precision), _request=request)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", QtelWarning)  # those of settings that are only tried
            for done, further in enumerate(_steps(plan, advice), 1):
                plan = further
                report(done, total)
    except KeyboardInterrupt:
        if plan.strategies:
            raise PlanInterrupted(plan) from None
        raise
    return plan


def _steps(plan: ObservingPlan, advice: bool) -> Iterator[ObservingPlan]:
    """The plan after each strategy, and then with its advice."""
    request = plan._request
    scored = partial(strategy_of, request=request, precision=plan.precision)
    for index, (name, tuner) in enumerate(TUNERS.items(), 1):
        try:
            tuned = tuner(request)
        except DoesNotApplyError as why:
            strategy = Strategy(name=name, limited_by=f"does not apply: {why}", reason=str(why))
        else:
            strategy, plan = scored(name, tuned), replace(plan, _tuned={**plan._tuned, name: tuned})
        if name == "bare":
            plan = replace(plan, sifted=scored(name, tuned_bare(request, sifted=True)))
        unfinished = tuple(TUNERS)[index:]
        yield (
            plan := replace(plan, strategies=(*plan.strategies, strategy), unfinished=unfinished)
        )
    if advice:
        names = dict.fromkeys(
            x.name for x in (plan.best, plan.best_stored) if x and x.hours < math.inf
        )
        ranked = [
            sorted(
                improvements(name, plan._tuned[name], request, plan.precision),
                key=lambda x: -x.saved_hours,
            )
            for name in names
        ]
        yield replace(plan, improvements=tuple(x for of_one in ranked for x in of_one))
