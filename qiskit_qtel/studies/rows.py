"""One recomputed number beside the paper's, and the rules that say whether they agree."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from qiskit_qtel.core.types import Array, Seed
from qiskit_qtel.studies.bootstrap import Statistic, percentile_interval

AGREES, DIFFERS, IMPROVED, NEW = "agrees", "differs", "improved", "new"

# Why a row is left out of the count.
BY_CONSTRUCTION, REPEAT, SELF_CHECK = "by construction", "repeat", "self-check"

_RELATIVE_TOLERANCE = 1e-5  # the paper's solver leaves errors of this order
_ROUNDING = 1e-10
_STATISTIC_DRAWS = 1000
_AGREEING_ERRORS = 3  # a random row agrees within this many combined standard errors


@dataclass(frozen=True)
class Row:
    """A quantity of a study. All retentions in the paper are for heralded light.

    Attributes:
        study: The study's name.
        quantity: What the number is.
        paper: The printed value, or ``None`` if the paper has none.
        ours: The recomputed value.
        standard_error: The standard error of ``ours``; 0 if it is deterministic.
        status: ``"agrees"``, ``"differs"``, ``"improved"`` where shorter circuits do better than
            the paper's but no better than the shortest possible, or ``"new"`` where there is
            nothing to compare with.
        note: What a reader should know about this row.
        uncounted: Why the summary does not count this row as a test of the paper:
            ``"by construction"`` if it follows from the set-up, ``"repeat"`` if other rows test the
            same printed value, or ``"self-check"`` if the paper has no such test. It is empty for
            all others, and for every row that differs.
        in_paper: Where the paper prints the value or what it follows from, such as
            ``"Table III"``. It is empty if ``paper`` is ``None``.
    """

    study: str
    quantity: str
    paper: float | None
    ours: float | None
    standard_error: float
    status: str
    note: str = ""
    uncounted: str = ""
    in_paper: str = ""

    @property
    def agrees(self) -> bool | None:
        """Whether the row agrees; ``None`` if it is improved or new, and so tests no agreement."""
        return {AGREES: True, DIFFERS: False}.get(self.status)


@dataclass(frozen=True)
class Best:
    """The value that the shortest possible circuits would give, and which way is better."""

    value: float
    more_is_better: bool = False

    def explains(self, paper: float, ours: float) -> bool:
        """Whether ``ours`` is better than the paper's value, but no better than this one."""
        if self.more_is_better:
            return paper < ours <= self.value + _ROUNDING
        return self.value - _ROUNDING <= ours < paper


@dataclass
class Sheet:
    """Collects the rows of one study. Printed values are strings, so their digits are known.

    Only a row that is given its :class:`Best` value can be improved.
    """

    study: str
    seed: Seed
    rows: list[Row] = field(default_factory=list)
    _place: str = ""

    def cite(self, place: str) -> None:
        """Name the part of the paper that prints the values of the rows added from now on."""
        self._place = place

    def exact(
        self, quantity: str, paper: str, ours: float, note: str = "", *, baseline: float = 0.0
    ) -> None:
        """A deterministic value, which agrees to the printed digits or to one part in 1e5.

        If the value is a small effect on top of ``baseline``, that part is taken of the effect.
        """
        self._add(quantity, paper, ours, 0, _matches_digits(paper, ours, baseline), note)

    def count(
        self,
        quantity: str,
        paper: int,
        ours: int,
        *,
        best: Best | None = None,
        samples: tuple[int, int] = (0, 0),
        note: str = "",
    ) -> None:
        """A whole number, which agrees only if it is equal.

        A count that depends on the sample size is only compared if ``samples``, ours and the
        paper's, are equal.
        """
        our_samples, paper_samples = samples
        if our_samples != paper_samples:
            self.new(quantity, ours, note=f"The paper has {paper}, from {paper_samples} samples.")
            return
        self._add(quantity, str(paper), ours, 0, ours == paper, note, best=best)

    def at_most(self, quantity: str, limit: str, ours: float, note: str = "") -> None:
        """An error that the paper requires to stay below ``limit``."""
        self._add(f"{quantity} (upper limit)", limit, ours, 0, 0 <= ours <= float(limit), note)

    def random(
        self,
        quantity: str,
        paper: str | None,
        clusters: ArrayLike,
        paper_samples: int,
        statistic: Statistic | None = None,
        *,
        best: Best | None = None,
        note: str = "",
    ) -> None:
        """A mean or ``statistic`` over clusters, which agrees within three combined errors.

        The errors are ours, and ours rescaled to the paper's sample size.
        """
        values = np.asarray(clusters, dtype=float)
        if statistic is None:
            ours = values.mean()
            error = values.std(ddof=1) / math.sqrt(len(values))
        else:
            found = percentile_interval(values, statistic, draws=_STATISTIC_DRAWS, seed=self.seed)
            ours, error = float(found.estimate), float(found.standard_error)
        if paper is None:
            self.new(quantity, ours, error, note)
            return
        combined = error * math.sqrt(1 + len(values) / paper_samples)
        is_within_errors = abs(ours - float(paper)) <= _AGREEING_ERRORS * combined
        agrees = is_within_errors or _matches_digits(paper, ours)
        self._add(quantity, paper, ours, error, agrees, note, best=best)

    def ratio(
        self,
        quantity: str,
        paper: str,
        clusters: tuple[Array, Array],
        paper_samples: tuple[int, int],
    ) -> None:
        """The ratio of the means of two independent ensembles, judged like :meth:`random`."""
        ours = clusters[0].mean() / clusters[1].mean()
        spreads = np.array([x.var(ddof=1) / x.mean() ** 2 for x in clusters]) * ours**2
        variance = spreads @ [1 / len(x) for x in clusters]
        combined = math.sqrt(variance + spreads @ np.reciprocal(paper_samples, dtype=float))
        agrees = abs(ours - float(paper)) <= _AGREEING_ERRORS * combined
        self._add(quantity, paper, ours, math.sqrt(variance), agrees)

    def new(self, quantity: str, ours: float | None, error: float = 0.0, note: str = "") -> None:
        """A value that the paper does not print."""
        value = None if ours is None else float(ours)
        self.rows.append(Row(self.study, quantity, None, value, float(error), NEW, note))

    def leave_out(self, reason: str, *quantities: str) -> None:
        """Keep these rows out of the count. One that differs stays in, so that it is seen."""
        index_of = {row.quantity: index for index, row in enumerate(self.rows)}
        for quantity in quantities:
            index = index_of[quantity]
            if self.rows[index].status in (AGREES, IMPROVED):
                self.rows[index] = replace(self.rows[index], uncounted=reason)

    def _add(
        self,
        quantity: str,
        paper: str,
        ours: float,
        error: float,
        agrees: bool,
        note: str = "",
        *,
        best: Best | None = None,
    ) -> None:
        if agrees:
            status = AGREES
        elif best is not None and best.explains(float(paper), ours):
            status = IMPROVED
        else:
            status = DIFFERS
        numbers = float(paper), float(ours), float(error)
        self.rows.append(Row(self.study, quantity, *numbers, status, note, in_paper=self._place))


def _matches_digits(paper: str, ours: float, baseline: float = 0.0) -> bool:
    """A whole number such as "1" is exact, and not a rounding of anything from 0.5 to 1.5."""
    exponent = int(Decimal(paper).as_tuple().exponent)
    half_digit = 0.5 * 10.0**exponent if exponent < 0 else 0
    share_of_effect = _RELATIVE_TOLERANCE * abs(float(paper) - baseline)
    return bool(abs(ours - float(paper)) <= max(half_digit, share_of_effect, _ROUNDING))
