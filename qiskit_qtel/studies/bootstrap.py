"""The cluster bootstrap. Axis 0 holds independent clusters, such as whole pairs of encoders."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_qtel.core.checks import check_integer, check_list, check_probability
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.seeds import generator
from qiskit_qtel.core.types import Array, Seed

Statistic = Callable[[Array], ArrayLike]


@dataclass(frozen=True, eq=False)
class Interval:
    """An estimate with its standard error and confidence limits, all of one shape."""

    estimate: Array
    standard_error: Array
    low: Array
    high: Array


def percentile_interval(
    clusters: ArrayLike,
    statistic: Statistic | None = None,
    *,
    level: float = 0.95,
    draws: int = 5000,
    seed: Seed = 0,
) -> Interval:
    """Pointwise intervals for the mean over clusters, or for ``statistic(clusters)``."""
    values = _checked(clusters, level)
    shares = _resampled_shares(len(values), draws, seed)
    if statistic is None:
        estimate, resampled = values.mean(axis=0), np.tensordot(shares, values, 1)
    else:
        estimate = np.asarray(statistic(values))
        repeats = np.rint(shares * len(values)).astype(int)
        resampled = np.array([statistic(np.repeat(values, row, axis=0)) for row in repeats])
    low, high = np.quantile(resampled, [(1 - level) / 2, (1 + level) / 2], axis=0)
    # Resampling shrinks a variance by (n - 1)/n, which matters for few clusters.
    error = resampled.std(axis=0) * np.sqrt(len(values) / (len(values) - 1))
    return Interval(estimate, error, low, high)


def paired_interval(
    first: ArrayLike, second: ArrayLike, *, level: float = 0.95, draws: int = 5000, seed: Seed = 0
) -> Interval:
    """Pointwise intervals for the mean of ``first - second``, resampling both together."""
    if np.shape(first) != np.shape(second):
        raise InputError(
            f"the samples have shapes {np.shape(first)} and {np.shape(second)}, so they are not "
            "paired. Give one value of each for every cluster."
        )
    return percentile_interval(np.subtract(first, second), level=level, draws=draws, seed=seed)


def max_t_interval(
    clusters: ArrayLike, *, level: float = 0.95, draws: int = 20_000, seed: Seed = 0
) -> Interval:
    """Intervals that hold for all the means at once, from the largest studentized deviation.

    With very few clusters they are unbounded, since many resamples then have no spread.
    """
    values = _checked(clusters, level)
    count, mean = len(values), values.mean(axis=0)
    error = values.std(axis=0, ddof=1) / np.sqrt(count)
    varies = error > 1e-14 * np.abs(mean)
    scaled = (values - mean).reshape(count, -1)[:, varies.ravel()] / np.extract(varies, error)
    largest = []
    for shares in np.array_split(_resampled_shares(count, draws, seed), 1 + draws // 1000):
        shift = shares @ scaled
        variance = np.maximum(shares @ scaled**2 - shift**2, 1e-18) / (count - 1)
        largest.append((np.abs(shift) / np.sqrt(variance)).max(axis=1, initial=0))
    half_width = np.quantile(np.concatenate(largest), level) * error
    return Interval(mean, error, mean - half_width, mean + half_width)


def _resampled_shares(count: int, draws: int, seed: Seed) -> Array:
    """For each draw, the share of the resample that each cluster makes up."""
    check_integer(draws, "the number of draws", least=2)
    return generator(seed).multinomial(count, np.full(count, 1 / count), size=draws) / count


def _checked(clusters: Any, level: float) -> Array:
    check_probability(level, "the confidence level")
    values = np.asarray(check_list(clusters, "clusters", "[0.5, 0.6]"), dtype=float)
    if len(values) < 2 or not np.isfinite(values).all():
        raise InputError(
            f"the {len(values)} clusters cannot be resampled. Give at least 2, all finite."
        )
    return values
