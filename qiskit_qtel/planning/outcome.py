"""What a strategy achieves with one choice of its settings."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from qiskit_qtel.planning.request import Request

Timeline = Sequence[tuple[str, float]]
"""The steps of one cycle, each with its seconds."""

TINY = 1e-300
"""It stands in for 0 as a divisor, and under a logarithm."""

_TIE = 1e-9


class DoesNotApplyError(Exception):
    """A strategy cannot be used. The argument says why."""


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """One way to run a strategy.

    Attributes:
        modes: The modes of the light that it uses in a second.
        information: The Fisher information of each of those modes, in the worst direction.
        limited_by: The resource that runs out, in words.
        settings: The choices that it stands for.
        timeline: The steps of one cycle.
        sampling_error: The standard error of ``information``.
    """

    modes: float
    information: float
    limited_by: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    timeline: Timeline = ()
    sampling_error: float = 0.0

    @property
    def rate(self) -> float:
        """The information per second."""
        return self.modes * self.information


@dataclass(frozen=True)
class TunedStrategy:
    """A strategy's best outcome. It travels between processes, so its functions are no lambdas.

    Attributes:
        outcome: The best outcome for the plan's own request.
        rate_under: The information per second if the request changes.
        files: Its circuits as files, for the settings that are to be saved with them.
    """

    outcome: Outcome
    rate_under: Callable[[Request], float]
    files: Callable[[Mapping[str, Any]], Mapping[str, str | bytes]] | None = None


def rate_of(outcome_under: Callable[[Request], Outcome], request: Request) -> float:
    """With its first argument bound, this is a ``rate_under``."""
    return outcome_under(request).rate


def length_of(timeline: Timeline) -> float:
    """The seconds of all its steps."""
    return sum(seconds for _, seconds in timeline)


def in_parallel(busy: Timeline, modes: float) -> tuple[int, Timeline]:
    """How many units take this many modes in a second, and a cycle with their idle time.

    A unit idles before it takes its mode, so that the light never waits for a pair.
    """
    units = max(math.ceil(modes * length_of(busy) * (1 - _TIE)), 1)
    idle = units / modes - length_of(busy)
    return units, [("idle", idle if idle > _TIE * length_of(busy) else 0.0), *busy]
