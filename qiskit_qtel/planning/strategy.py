"""One strategy's part of a plan."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from qiskit_qtel.core.branch_table import lossless_table
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.planning.advice import error_from_inputs, hours_for, rate_with
from qiskit_qtel.planning.direct import splitter_information
from qiskit_qtel.planning.outcome import Outcome, TunedStrategy
from qiskit_qtel.planning.request import Request
from qiskit_qtel.platforms.platform import with_value

DIRECT = ("fibre", "reference-first")
STORAGE_ERRORS, DARK_COUNTS = "errors in storage", "dark counts"

_MOSTLY_LOST = 0.1
_DARK_RATE = "detector.dark_rate"


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """One way to observe, with its best settings.

    Attributes:
        name: ``"fibre"``, ``"reference-first"``, ``"bare"``, ``"encoded"``, ``"unary"`` or
            ``"address"``.
        information_rate: J, the least eigenvalue of the Fisher matrix of one second.
        hours: The time to reach the plan's precision σ, which is 1/(σ²·J), in hours. It is
            infinite if no information is left.
        input_error: The standard error of the hours from the errors of the platform's inputs.
        sampling_error: The standard error of the hours from sampling a block's circuits.
        limited_by: What holds it back most, in words.
        settings: What it chose, such as the code or the block's shape.
        budget: The share of the information that each step keeps. Their product is J over the
            quantum Fisher information that the light brings in a second.
        timeline: The steps of one cycle, each with its seconds.
        reason: Why it does not apply, or ``None`` if it does.
    """

    name: str
    information_rate: float = 0.0
    hours: float = math.inf
    input_error: float = 0.0
    sampling_error: float = 0.0
    limited_by: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    budget: Mapping[str, float] = field(default_factory=dict)
    timeline: tuple[tuple[str, float], ...] = ()
    reason: str | None = None


def strategy_of(name: str, tuned: TunedStrategy, request: Request, precision: float) -> Strategy:
    """The strategy with its hours, their errors and its budget."""
    outcome = tuned.outcome
    hours = hours_for(outcome.rate, precision)
    budget = _budget(name, outcome, request)
    relative = outcome.sampling_error / outcome.information if hours < math.inf else 0.0
    return Strategy(
        name=name,
        information_rate=outcome.rate,
        hours=hours,
        input_error=error_from_inputs(tuned, request, precision),
        sampling_error=relative * hours if relative else 0.0,
        limited_by=_limit(tuned, request, budget),
        settings=outcome.settings,
        budget=budget,
        timeline=tuple((step, seconds) for step, seconds in outcome.timeline if seconds),
    )


def _limit(tuned: TunedStrategy, request: Request, budget: Mapping[str, float]) -> str:
    """The resource that runs out, unless most of the information is lost to something else."""
    if budget.get("fibre", 1) < _MOSTLY_LOST:
        return tuned.outcome.limited_by
    if request[_DARK_RATE] and rate_with(tuned, request, _DARK_RATE, 0) > 2 * tuned.outcome.rate:
        return DARK_COUNTS
    return STORAGE_ERRORS if budget.get("storage", 1) < _MOSTLY_LOST else tuned.outcome.limited_by


def _budget(name: str, outcome: Outcome, request: Request) -> dict[str, float]:
    """The share that each step keeps. A photon's least quantum Fisher information is 1."""
    photons = request.mean_photons
    lossless = lossless_table()
    has_herald = "bins" in outcome.settings
    if has_herald and request[_DARK_RATE]:  # it turns most dark counts away: they count in storage
        request = replace(request, platform=with_value(request.platform, _DARK_RATE, 0))
    if name == "fibre":
        ideal = splitter_information(request, photons, 0)
        levels = {"receiver": ideal, "fibre": ideal * outcome.settings["transmission"]}
        levels["detectors"] = outcome.information
    else:
        levels = {
            "receiver": request.lossless_information(Receiver(mixing=0)),
            "reference and detectors": request.lossless_information(request.receiver),
        }
    if name not in DIRECT:
        levels |= {
            "capture": request.information(lossless, lossless),
            "storage": outcome.information,
        }
    shares = {"modes used": outcome.modes / request.mode_rate}
    before = photons
    for step, after in levels.items():
        shares[step] = after / before if before else 1.0
        before = after
    return shares
