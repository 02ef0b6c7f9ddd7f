"""The cluster bootstrap. Axis 0 holds independent clusters, such as whole pairs of encoders."""

from __future__ import annotations

import inspect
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

_BATCH_ENTRIES = 2**20  # the resampled numbers that are held at once
_ROUNDING = 1e-14  # a smaller relative spread is that of a constant
_LEAST_VARIANCE = 1e-18  # stands in for that of a resample without spread


@dataclass(frozen=True, eq=False)
class Interval:
    """An estimate with its standard error and confidence limits.

    All four have the shape of one cluster, or that of the statistic's value.

    Attributes:
        estimate: The mean or the statistic of the clusters as they were given.
        standard_error: The standard deviation of ``estimate`` from one experiment to the next.
        low: The lower confidence limit.
        high: The upper confidence limit.
    """

    estimate: Array
    standard_error: Array
    low: Array
    high: Array

    def __str__(self) -> str:
        estimate, error, low, high = (
            np.array2string(np.asarray(x), precision=4)
            for x in (self.estimate, self.standard_error, self.low, self.high)
        )
        return f"{estimate} ± {error}, from {low} to {high}"


def percentile_interval(
    clusters: ArrayLike,
    statistic: Statistic | None = None,
    *,
    level: float = 0.95,
    draws: int = 5000,
    seed: Seed = 0,
) -> Interval:
    """Pointwise intervals from SciPy's percentile bootstrap, which resamples whole clusters.

    The standard error is SciPy's times √(n/(n − 1)) for n clusters, since resampling shrinks a
    variance by (n − 1)/n.

    Args:
        clusters: Independent observations, ``[cluster, ...]``. At least two, all finite.
        statistic: Takes an array shaped like ``clusters``, and returns a number or an array.
            Without one, it is the mean over axis 0.
        level: The confidence level of each entry on its own.
        draws: The number of resamples.
        seed: Fixes the resamples.

    Returns:
        An interval with the shape of the statistic's value; for the mean, that of one cluster.
    """
    from scipy.stats import bootstrap  # slow to import, and most commands never resample

    values = _checked_clusters(clusters, level, draws)
    count = len(values)
    seed_keyword = "rng" if "rng" in inspect.signature(bootstrap).parameters else "random_state"
    options = {
        "method": "percentile",
        "confidence_level": level,
        "n_resamples": draws,
        "batch": _draws_per_batch(values),
        seed_keyword: generator(seed),
    }
    if statistic is None:
        estimate = values.mean(axis=0)
        result = bootstrap((values,), np.mean, axis=0, **options)
    else:
        # SciPy gives a statistic one-dimensional samples, so it resamples the clusters' indices.
        def statistic_of(indices: Array) -> Array:
            return np.asarray(statistic(values[indices]), dtype=float)

        estimate = np.asarray(statistic(values))
        result = bootstrap((np.arange(count),), statistic_of, vectorized=False, **options)
    low, high = result.confidence_interval
    return Interval(estimate, result.standard_error * np.sqrt(count / (count - 1)), low, high)


def paired_interval(
    first: ArrayLike, second: ArrayLike, *, level: float = 0.95, draws: int = 5000, seed: Seed = 0
) -> Interval:
    """Pointwise percentile intervals for the mean of ``first - second``, resampled together.

    Args:
        first: One method's results, ``[cluster, ...]``.
        second: Another's on the same clusters, in the same order and shape.
        level: The confidence level of each entry on its own.
        draws: The number of resamples.
        seed: Fixes the resamples.

    Returns:
        An interval with the shape of one cluster.
    """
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

    With very few clusters they are extremely wide, since many resamples then have no spread.

    Args:
        clusters: Independent observations, ``[cluster, ...]``. At least two, all finite.
        level: The probability that every interval holds its true mean.
        draws: The number of resamples.
        seed: Fixes the resamples.

    Returns:
        Symmetric intervals with the shape of one cluster. A constant entry has no width.
    """
    values = _checked_clusters(clusters, level, draws)
    count = len(values)
    mean = values.mean(axis=0)
    error = values.std(axis=0, ddof=1) / np.sqrt(count)
    varies = error > _ROUNDING * np.abs(mean)
    scaled = (values - mean).reshape(count, -1)[:, varies.ravel()] / np.extract(varies, error)
    rng = generator(seed)
    batch = _draws_per_batch(values)
    largest = []
    for start in range(0, draws, batch):
        repeats = rng.multinomial(count, np.full(count, 1 / count), size=min(batch, draws - start))
        shares = repeats / count
        shift = shares @ scaled
        variance = np.maximum(shares @ scaled**2 - shift**2, _LEAST_VARIANCE) / (count - 1)
        largest.append((np.abs(shift) / np.sqrt(variance)).max(axis=1, initial=0))
    half_width = np.quantile(np.concatenate(largest), level) * error
    return Interval(mean, error, mean - half_width, mean + half_width)


def _draws_per_batch(values: Array) -> int:
    return 1 + _BATCH_ENTRIES // max(values.size, 1)


def _checked_clusters(clusters: Any, level: float, draws: int) -> Array:
    check_probability(level, "the confidence level")
    check_integer(draws, "the number of draws", least=2)
    values = np.asarray(check_list(clusters, "clusters", "[0.5, 0.6]"), dtype=float)
    if len(values) < 2 or not np.isfinite(values).all():
        raise InputError(
            f"the {len(values)} clusters cannot be resampled. Give at least 2, all finite."
        )
    return values
