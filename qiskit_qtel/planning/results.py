"""A plan, as an object, as tables and as a saved document."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from qiskit_qtel.core.checks import check_choice, check_list
from qiskit_qtel.core.display import ShownAsTable, Table, counted, table_of
from qiskit_qtel.core.errors import QtelWarning
from qiskit_qtel.core.files import document
from qiskit_qtel.core.quantities import quantity_text
from qiskit_qtel.fisher.source import FAINTEST_EXACT, brightness_note
from qiskit_qtel.planning.advice import Improvement, hours_for
from qiskit_qtel.planning.outcome import TunedStrategy
from qiskit_qtel.planning.request import Request
from qiskit_qtel.planning.star import Star
from qiskit_qtel.planning.strategy import DIRECT, Strategy
from qiskit_qtel.planning.verdict import best_of, three_digits, verdict_of
from qiskit_qtel.platforms.platform import Platform, platform_notes, platform_settings

_SHOWN_IMPROVEMENTS = 6
_NEGLIGIBLE = 0.001


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ObservingPlan(ShownAsTable):
    """What :func:`plan_observation` found. ``plan["bare"]`` is one strategy.

    Attributes:
        star: The light.
        precision: The standard error that is wanted on each of Re g and Im g.
        strategies: All six, from the simplest.
        sifted: Bare cells again, if the nodes exchange their flags. A flagged cell then starts
            again at once, and spends no pair.
        improvements: For the best strategy and the best that stores light, each ranked by the
            hours that it saves.
        unfinished: The strategies that an interrupted plan lacks.
    """

    star: Star
    precision: float
    strategies: tuple[Strategy, ...] = ()
    sifted: Strategy | None = None
    improvements: tuple[Improvement, ...] = ()
    unfinished: tuple[str, ...] = ()
    _request: Request
    _tuned: Mapping[str, TunedStrategy] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Strategy:
        by_name = {strategy.name: strategy for strategy in self.strategies}
        return by_name[check_choice(name, "the strategy", by_name)]

    @property
    def platform(self) -> Platform:
        """The hardware that the plan is for."""
        return self._request.platform

    @property
    def best(self) -> Strategy:
        """The fastest strategy. Of two within 0.5% plus two sampling errors, it is the simpler."""
        return best_of(self.strategies) or self.strategies[0]

    @property
    def best_stored(self) -> Strategy | None:
        """The fastest strategy that stores light, chosen as :attr:`best` is, if one applies."""
        return best_of([x for x in self.strategies if x.name not in DIRECT])

    @property
    def verdict(self) -> str:
        """What to build, in plain words."""
        if self.unfinished:
            return f"The plan was interrupted. It lacks {', '.join(self.unfinished)}: no verdict."
        return verdict_of(self.strategies, self.sifted)

    def hours_against(self, mean_photons: Sequence[float]) -> dict[str, list[float]]:
        """Each strategy's hours for other light. A code keeps its settings; a block is reshaped.

        The hours of blocks are first-order estimates, scaled to this plan's sampled figure.

        Args:
            mean_photons: Values of ε, the photons per mode at both nodes together.

        Returns:
            For the name of each strategy that applies, its hours at each ε, in their order. They
            are infinite where no information is left.
        """
        requests = [
            replace(self._request, mean_photons=Star(mean_photons=x).photons_per_mode)
            for x in check_list(mean_photons, "the mean photon numbers", "[1e-5, 1e-7]")
        ]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", QtelWarning)
            return {
                name: [hours_for(tuned.rate_under(x), self.precision) for x in requests]
                for name, tuned in self._tuned.items()
            }

    def to_dict(self) -> dict[str, Any]:
        """The plan as plain values.

        Returns:
            The JSON document of ``qtel plan``. Infinite hours are ``None``.
        """
        request = self._request
        settings = {"platform": platform_settings(self.platform), "star": asdict(self.star)}
        geometry = {"baseline": request.baseline, "hold": request.hold, "precision": self.precision}
        return document(
            settings | geometry,
            request.seed,
            mean_photons=request.mean_photons,
            strategies=list(map(_entry, self.strategies)),
            sifted=None if self.sifted is None else _entry(self.sifted),
            best=None if self.unfinished else self.best.name,
            verdict=self.verdict,
            improvements=list(map(asdict, self.improvements)),
            unfinished=list(self.unfinished),
            left_out=list(self.platform.left_out),
            notes=self._notes(),
        )

    def __str__(self) -> str:
        return "\n\n".join(table.text() for table in plan_tables(self))

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in plan_tables(self))

    def _notes(self) -> list[str]:
        request = self._request
        g = self.star.visibility
        notes = [
            f"Light: {self.star.label}; g = {g.real:.3g}{g.imag:+.3g}i. Baseline "
            f"{quantity_text(request.baseline, 'm')}, hold {quantity_text(request.hold, 's')}.",
            f"Each node has {counted(self.platform.cells, 'cell')}, and all strategies share those "
            "and the pairs. Fibre gets only the memories' bandwidth; a real combiner takes far "
            "more.",
            brightness_note(request.mean_photons),
        ]
        if request.mean_photons * request.source.capture_efficiency < FAINTEST_EXACT:
            notes.append(
                "In light this faint, rounding may understate the balanced codes, and overstate "
                "blocks, which drop errors below 1e-14 a step."
            )
        if abs(g) + self.precision > 1:
            notes.append("g is within the precision of |g| = 1, where a standard error misleads.")
        return [*filter(None, notes), *platform_notes(self.platform)]

    def _table(self) -> Table:
        sifted = [] if self.sifted is None else [_row(self.sifted, "(bare, sifted)")]
        return Table(
            f"Time to measure g to ± {self.precision:g}: {self.platform.name}",
            (
                "strategy",
                "information/s",
                "hours",
                "± inputs",
                "± sampling",
                "limited by",
                "settings",
            ),
            [*(_row(x, x.name) for x in self.strategies), *sifted],
            [
                self.verdict,
                *(f"{x.name} does not apply: {x.reason}." for x in self.strategies if x.reason),
                *self._notes(),
            ],
        )


def request_of(plan: ObservingPlan) -> Request:
    """The platform, the light, the geometry and the seed that the plan was made for."""
    return plan._request


def plan_tables(plan: ObservingPlan, most: int = _SHOWN_IMPROVEMENTS) -> list[Table]:
    """What ``print(plan)`` shows: the strategies, and up to ``most`` improvements for a leader."""
    advised = dict.fromkeys(x.strategy for x in plan.improvements)
    return [table_of(plan), *(_advice_table(plan, name, most) for name in advised)]


def settings_in_words(strategy: Strategy) -> str:
    """The strategy's choices, in a few words."""
    chosen = strategy.settings
    if not chosen:
        return "-"
    if "transmission" in chosen:
        return f"{quantity_text(chosen['length'], 'm')} arms pass {chosen['transmission']:.3g}"
    if "bins" in chosen:
        shape = counted(chosen["bins"], "bin")
        if "rows" in chosen:
            shape = f"{chosen['rows']} × {chosen['columns']} bins"
        return f"{counted(chosen['blocks'], 'block')} of {shape}"
    if "code" in chosen:
        parts = [f"{chosen['blocks']} × {chosen['code']} on {chosen['cells']} cells"]
        parts.append(counted(chosen["rounds"], "round"))
        if chosen["read_cells"]:
            parts.append("read")
        return ", ".join(parts)
    parts = [counted(chosen["cells_used"], "cell")]
    if "checks" in chosen:
        parts.append(counted(chosen["checks"], "check"))
    if chosen.get("read_despite_flags"):
        parts.append("read anyway")
    return ", ".join(parts)


def _advice_table(plan: ObservingPlan, name: str, most: int) -> Table:
    hours = plan[name].hours
    own = [x for x in plan.improvements if x.strategy == name]
    listed = [x for x in own if x.saved_hours > _NEGLIGIBLE * hours][:most]
    rows = [
        (
            x.key,
            quantity_text(x.value, x.unit),
            quantity_text(x.better, x.unit),
            three_digits(x.hours),
            f"{x.saved_hours / hours:.1%}",
        )
        for x in listed
    ]
    rest = max((x.saved_hours / hours for x in own[len(listed) :]), default=0.0)
    subject = "No other input" if rows else "No input"
    note = f"{subject} saves over {max(rest, _NEGLIGIBLE):.1%}."
    title = f"What should I improve? For {name}, with one input twice as good"
    return Table(title, ("input", "now", "better", "hours", "saved"), rows, [note])


def _row(strategy: Strategy, name: str) -> list[str]:
    if strategy.reason:
        return [name, "-", "-", "-", "-", "does not apply", "-"]
    return [
        name,
        f"{strategy.information_rate:.4g}",
        three_digits(strategy.hours),
        _error_text(strategy.input_error),
        _error_text(strategy.sampling_error),
        strategy.limited_by,
        settings_in_words(strategy),
    ]


def _error_text(error: float) -> str:
    if error == math.inf:
        return "unbounded"
    return three_digits(float(f"{error:.2g}")) if error else "-"


def _entry(strategy: Strategy) -> dict[str, Any]:
    entry = {name: None if x == math.inf else x for name, x in asdict(strategy).items()}
    return entry | {"timeline": [{"step": x, "seconds": y} for x, y in strategy.timeline]}
