"""Tune every strategy for one platform and one star."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from qiskit_qtel.core.checks import check_integer, check_number, check_progress, check_type
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.jobs import as_finished, check_executor, in_order
from qiskit_qtel.core.quantities import length_or_time
from qiskit_qtel.core.types import Progress
from qiskit_qtel.planning.advice import Improvement, improvable_keys, improvement
from qiskit_qtel.planning.bare import tuned_bare
from qiskit_qtel.planning.direct import tuned_fibre, tuned_reference_first
from qiskit_qtel.planning.encoded import tuned_encoded
from qiskit_qtel.planning.heralded import tuned_address, tuned_unary
from qiskit_qtel.planning.outcome import DoesNotApplyError, TunedStrategy
from qiskit_qtel.planning.request import Request
from qiskit_qtel.planning.results import ObservingPlan
from qiskit_qtel.planning.star import Star
from qiskit_qtel.planning.strategy import Strategy, strategy_of
from qiskit_qtel.platforms.platform import Platform, checked_platform

TUNERS: dict[str, Callable[[Request], TunedStrategy]] = {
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
    executor: Executor | None = None,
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
        executor: Where to tune the strategies and work out the advice, such as
            :func:`~qiskit_qtel.studies.local_workers`. The plan does not depend on it.
        progress: Called with the number of steps done and their total.

    Returns:
        Each strategy with its hours and its best settings, the verdict, and any advice.

    Raises:
        PlanInterrupted: On Ctrl-C, once a strategy is finished.
        QtelError: If the executor loses its workers.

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
    check_executor(executor)
    report = check_progress(progress)
    check_type(advice, bool, "advice")
    total = len(TUNERS) + 1 if advice else len(TUNERS)
    plan = ObservingPlan(star=star, precision=float(precision), _request=request)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", QtelWarning)  # those of settings that are only tried
            for done, further in enumerate(_steps(plan, advice, executor), 1):
                plan = further
                report(done, total)
    except KeyboardInterrupt:
        if plan.strategies:
            raise PlanInterrupted(plan) from None
        raise
    return plan


class _StrategyResult(NamedTuple):
    """What one strategy's job returns. Only bare cells have a ``sifted`` rival."""

    strategy: Strategy
    tuned: TunedStrategy | None = None
    sifted: Strategy | None = None


def _steps(plan: ObservingPlan, advice: bool, executor: Executor | None) -> Iterator[ObservingPlan]:
    """The plan after each strategy, in whatever order they end, and then with its advice."""
    names = list(TUNERS)
    finished = {}
    jobs = [partial(_strategy_result, name, plan._request, plan.precision) for name in names]
    for position, result in as_finished(jobs, executor):
        finished[names[position]] = result
        ordered = [finished[name] for name in names if name in finished]
        plan = replace(
            plan,
            strategies=tuple(x.strategy for x in ordered),
            sifted=result.sifted or plan.sifted,
            unfinished=tuple(name for name in names if name not in finished),
            _tuned={x.strategy.name: x.tuned for x in ordered if x.tuned is not None},
        )
        yield plan
    if advice:
        yield replace(plan, improvements=_advice(plan, executor))


def _strategy_result(name: str, request: Request, precision: float) -> _StrategyResult:
    """A tuner draws only from the request's seed, so it does not matter where or when it runs."""
    try:
        tuned = TUNERS[name](request)
    except DoesNotApplyError as why:
        unused = Strategy(name=name, limited_by=f"does not apply: {why}", reason=str(why))
        return _StrategyResult(unused)
    scored = partial(strategy_of, name, request=request, precision=precision)
    sifted = scored(tuned_bare(request, sifted=True)) if name == "bare" else None
    return _StrategyResult(scored(tuned), tuned, sifted)


def _advice(plan: ObservingPlan, executor: Executor | None) -> tuple[Improvement, ...]:
    """For the best strategy, and then for the best that stores light. Large gains come first."""
    leaders = (x for x in (plan.best, plan.best_stored) if x and x.hours < math.inf)
    names = list(dict.fromkeys(x.name for x in leaders))
    jobs = [
        partial(improvement, name, plan._tuned[name], plan._request, plan.precision, key)
        for name in names
        for key in improvable_keys(plan.platform)
    ]
    found = in_order(jobs, executor)
    return tuple(sorted(found, key=lambda x: (names.index(x.strategy), -x.saved_hours)))
