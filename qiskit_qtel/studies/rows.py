"""One recomputed number beside the paper's, and the rules that say whether they agree."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from qiskit_qtel.core.types import Array, Seed
from qiskit_qtel.studies.bootstrap import Statistic, percentile_interval

AGREES, DIFFERS, IMPROVED, NEW = "agrees", "differs", "improved", "new"

_EXACT_TOLERANCE = 1e-5
_STATISTIC_DRAWS = 1000


@dataclass(frozen=True)
class Row:
    """A quantity of a study. All retentions in the paper are for heralded light.

    Attributes:
        study: The study's name.
        quantity: What the number is.
        paper: The printed value, or ``None`` if the paper has none.
        ours: The recomputed value.
        standard_error: That of ``ours``; 0 if it is deterministic.
        status: ``"agrees"``, ``"differs"``, ``"improved"`` where shorter circuits do better than
            the paper's, or ``"new"`` where there is nothing to compare with.
        note: What a reader should know about this row.
    """

    study: str
    quantity: str
    paper: float | None
    ours: float | None
    standard_error: float
    status: str
    note: str = ""

    @property
    def agrees(self) -> bool | None:
        """``None`` for an improved or new row, which is not a test of agreement."""
        return {AGREES: True, DIFFERS: False}.get(self.status)


@dataclass
class Sheet:
    """Collects the rows of one study. Printed values are strings, so their digits are known."""

    study: str
    seed: Seed
    rows: list[Row] = field(default_factory=list)

    def exact(self, quantity: str, paper: str, ours: float, note: str = "") -> None:
        """A deterministic value, which agrees to the printed digits or to 1e-5."""
        self._add(quantity, paper, ours, 0, _matches_digits(paper, ours), note)

    def count(
        self,
        quantity: str,
        paper: int,
        ours: int,
        better: int = 0,
        *,
        samples: tuple[int, int] = (0, 0),
    ) -> None:
        """A whole number. ``better`` is +1 or -1 if more or less would be an improvement.

        A count that depends on the sample size is only compared if ``samples``, ours and the
        paper's, are equal.
        """
        if samples[0] != samples[1]:
            self.new(quantity, ours, note=f"The paper has {paper}, from {samples[1]} samples.")
            return
        improved = better * (ours - paper) > 0
        self._add(quantity, str(paper), ours, 0, ours == paper, improved=improved)

    def at_most(self, quantity: str, limit: str, ours: float) -> None:
        """A value that the paper requires to stay below ``limit``."""
        self._add(f"{quantity} (upper limit)", limit, ours, 0, ours <= float(limit))

    def random(
        self,
        quantity: str,
        paper: str | None,
        clusters: ArrayLike,
        paper_samples: int,
        statistic: Statistic | None = None,
        *,
        better: int = 0,
        note: str = "",
    ) -> None:
        """A mean or ``statistic`` over clusters, which agrees within three combined errors.

        The errors are ours, and ours rescaled to the paper's sample size.
        """
        values = np.asarray(clusters, dtype=float)
        if statistic is None:
            ours, error = values.mean(), values.std(ddof=1) / math.sqrt(len(values))
        else:
            found = percentile_interval(values, statistic, draws=_STATISTIC_DRAWS, seed=self.seed)
            ours, error = float(found.estimate), float(found.standard_error)
        if paper is None:
            self.new(quantity, ours, error, note)
            return
        combined = error * math.sqrt(1 + len(values) / paper_samples)
        agrees = abs(ours - float(paper)) <= 3 * combined or _matches_digits(paper, ours)
        improved = not agrees and better * (ours - float(paper)) > 0
        self._add(quantity, paper, ours, error, agrees, note, improved=improved)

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
        self._add(
            quantity, paper, ours, math.sqrt(variance), abs(ours - float(paper)) <= 3 * combined
        )

    def new(self, quantity: str, ours: float | None, error: float = 0.0, note: str = "") -> None:
        """A value that the paper does not print."""
        value = None if ours is None else float(ours)
        self.rows.append(Row(self.study, quantity, None, value, float(error), NEW, note))

    def _add(
        self,
        quantity: str,
        paper: str,
        ours: float,
        error: float,
        agrees: bool,
        note: str = "",
        *,
        improved: bool = False,
    ) -> None:
        status = IMPROVED if improved else AGREES if agrees else DIFFERS
        numbers = float(paper), float(ours), float(error)
        self.rows.append(Row(self.study, quantity, *numbers, status, note))


def _matches_digits(paper: str, ours: float) -> bool:
    """A whole number such as "1" is exact, and not a rounding of anything from 0.5 to 1.5."""
    exponent = int(Decimal(paper).as_tuple().exponent)
    half_digit = 0.5 * 10.0**exponent if exponent < 0 else 0
    return bool(abs(ours - float(paper)) <= max(half_digit, _EXACT_TOLERANCE))
