"""How a strategy's hours move with each input: with a better value, and within its error."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from qiskit_qtel.planning.outcome import TINY, DoesNotApplyError, TunedStrategy
from qiskit_qtel.planning.request import Request
from qiskit_qtel.platforms.keys import CELLS, COUPLING, KEYS, NODES, T1, T2, plain_key
from qiskit_qtel.platforms.platform import Platform, figures_of, with_value

_ROUNDING = 1e-9
_SECONDS_IN_AN_HOUR = 3600


@dataclass(frozen=True, kw_only=True)
class Improvement:
    """What one strategy gains if one input is twice as good.

    Attributes:
        strategy: The strategy's name.
        key: The input, as in the platform's file.
        value: The input's present value.
        better: Twice a lifetime, a rate or the cells; half an error, a duration or a loss.
        unit: The unit of ``value`` and ``better``, or ``""``.
        hours: The hours that the strategy takes with the better value.
        saved_hours: How many fewer hours that is than now.
    """

    strategy: str
    key: str
    value: float
    better: float
    unit: str
    hours: float
    saved_hours: float


def hours_for(rate: float, precision: float) -> float:
    """The time in which both parts of g get this standard error: 1/(σ²·J)."""
    per_hour = _SECONDS_IN_AN_HOUR * precision**2 * rate
    return 1 / per_hour if per_hour > TINY else math.inf


def improvable_keys(platform: Platform) -> list[str]:
    """The inputs that are given and are not ideal."""
    return [
        key
        for key, given in platform.inputs.items()
        if key != COUPLING and KEYS[plain_key(key)].better(given.value) != given.value
    ]


def improvement(
    name: str, tuned: TunedStrategy, request: Request, precision: float, key: str
) -> Improvement:
    """What the strategy of this name gains from one of :func:`improvable_keys`."""
    given = request.platform.inputs[key]
    better = KEYS[plain_key(key)].better(given.value)
    rate = tuned.rate_under(replace(request, platform=_with_better(request.platform, key, better)))
    hours = hours_for(max(rate, tuned.outcome.rate), precision)  # less is only a search's miss
    return Improvement(
        strategy=name,
        key=key,
        value=given.value,
        better=better,
        unit=given.unit,
        hours=hours,
        saved_hours=hours_for(tuned.outcome.rate, precision) - hours,
    )


def error_from_inputs(tuned: TunedStrategy, request: Request, precision: float) -> float:
    """Each input is made worse by its error, and the changes in hours add in quadrature."""
    hours = hours_for(tuned.outcome.rate, precision)
    changes = []
    for key, given in request.platform.inputs.items():
        if given.error and given.value < math.inf and hours < math.inf:
            worse = KEYS[plain_key(key)].worse(given.value, given.error)
            if plain_key(key) == CELLS:
                worse = max(worse, 1)
            rate = rate_with(tuned, request, key, worse)
            changes.append(hours_for(rate, precision) - hours)
    error = math.hypot(*changes)
    return error if error > _ROUNDING * hours else 0.0


def rate_with(tuned: TunedStrategy, request: Request, key: str, value: float) -> float:
    """The information per second if one input has this value."""
    try:
        return tuned.rate_under(replace(request, platform=with_value(request.platform, key, value)))
    except DoesNotApplyError:
        return 0.0


def _with_better(platform: Platform, key: str, value: float) -> Platform:
    """A longer T1 brings the longer T2 that goes with it. At a fixed T2 it would only do harm."""
    better = with_value(platform, key, value)
    if plain_key(key) != T1:
        return better
    inputs = dict(better.inputs)
    for node, old, new in zip(NODES, figures_of(platform), figures_of(better), strict=True):
        if old[T2] < math.inf:
            rate = 1 / old[T2] - 0.5 / old[T1] + 0.5 / new[T1]
            inputs[f"{node}.{T2}"] = replace(inputs[key], value=1 / rate)
    return replace(better, inputs=inputs)
