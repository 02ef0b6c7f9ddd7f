import tracemalloc

import numpy as np
import pytest
from scipy import stats

from qiskit_qtel import InputError
from qiskit_qtel.studies import max_t_interval, paired_interval, percentile_interval
from qiskit_qtel.studies.paper.leakage import rank_correlation
from qiskit_qtel.studies.rows import Best, Sheet


def coverage(interval_of, truth):
    """Over 600 experiments of 30 clusters, whose 12 entries share much of their noise."""
    rng, hits = np.random.default_rng(0), []
    for _ in range(600):
        clusters = rng.normal(size=(30, 1)) + rng.normal(size=(30, 12)) + np.arange(12)
        interval = interval_of(clusters, rng)
        hits.append(np.all((interval.low <= truth) & (truth <= interval.high)))
    return np.mean(hits)


def test_coverage():
    pointwise = coverage(lambda x, rng: percentile_interval(x[:, 3], draws=500, seed=rng), 3)
    paired = coverage(lambda x, rng: paired_interval(x[:, 5], x[:, 1], draws=500, seed=rng), 4)
    together = coverage(lambda x, rng: max_t_interval(x, draws=500, seed=rng), np.arange(12))
    uncorrected = coverage(
        lambda x, rng: percentile_interval(x, draws=500, seed=rng), np.arange(12)
    )
    # A percentile interval from 30 clusters covers about 93.5%. The margins are 4 standard errors.
    assert (pointwise, paired) == pytest.approx((0.935, 0.935), abs=0.04)
    assert together == pytest.approx(0.95, abs=0.036)
    assert uncorrected < 0.7


def test_any_statistic_against_scipy():
    values = np.random.default_rng(1).exponential(size=40)
    ours = percentile_interval(values, np.std, draws=5000)
    theirs = stats.bootstrap(
        (values,), np.std, n_resamples=5000, method="percentile", random_state=2
    )
    below = [np.mean(theirs.bootstrap_distribution < limit) for limit in (ours.low, ours.high)]
    assert below == pytest.approx([0.025, 0.975], abs=4 * np.sqrt(2 * 0.025 * 0.975 / 5000))


@pytest.mark.parametrize("statistic", [None, lambda x: x.mean(axis=0)])
def test_the_error_of_a_mean_of_few_clusters_is_students(statistic):
    clusters = np.random.default_rng(2).normal(size=(4, 3, 2))
    interval = percentile_interval(clusters, statistic, draws=3000)
    # Without the correction for few clusters, it would be 13% smaller.
    assert interval.standard_error == pytest.approx(stats.sem(clusters), rel=0.05)
    assert interval.low.shape == interval.high.shape == interval.estimate.shape == (3, 2)
    assert np.all((interval.low < interval.estimate) & (interval.estimate < interval.high))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("statistic", [None, np.median])
def test_constant_clusters_give_no_width_and_no_warning(statistic):
    interval = percentile_interval(np.full(5, 0.25), statistic, draws=50)
    assert (interval.low, interval.high, interval.standard_error) == (0.25, 0.25, 0)


@pytest.mark.parametrize("interval_of", [percentile_interval, max_t_interval])
def test_the_resamples_are_not_held_all_at_once(interval_of):
    clusters = np.random.default_rng(4).normal(size=2000)
    tracemalloc.start()
    interval_of(clusters, draws=4000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2000 * 4000  # the bytes of one array of all resamples


def test_a_constant_entry_has_no_width():
    interval = max_t_interval(np.column_stack([np.full(20, 0.3), np.arange(20)]))
    student = 2 * stats.t.ppf(0.975, 19) * stats.sem(np.arange(20))
    assert interval.high - interval.low == pytest.approx([0, student], rel=0.1, abs=1e-12)
    with pytest.raises(InputError, match="at least 2"):
        max_t_interval([1.0])
    with pytest.raises(InputError, match="not paired"):
        paired_interval([1, 2, 3], [1, 2])


def test_the_rank_correlation_at_one_depth_is_spearmans():
    pairs = np.random.default_rng(3).integers(8, size=(30, 2, 1)).astype(float)
    assert rank_correlation(pairs) == pytest.approx(stats.spearmanr(*pairs[..., 0].T).statistic)


def test_the_rules_of_agreement():
    sheet, values = Sheet("study", 0), np.array([-1.0, 1] * 8) * np.sqrt(15)  # mean 0, error 1
    sheet.exact("digits", "0.43", 0.4349)
    sheet.exact("digits", "0.43", 0.4351)
    sheet.exact("tolerance", "0.418808", 0.418806)
    sheet.exact("a whole number is exact", "1", 0.9)
    sheet.random("equal sizes: 3√2", "4.24", values, 16)
    sheet.random("equal sizes: 3√2", "4.25", values, 16)
    sheet.random("a smaller paper: 3√5", "6.70", values, 4)
    sheet.random("better", "9.00", values, 16, best=Best(-1))
    sheet.random("worse", "9.00", values, 16, best=Best(20, more_is_better=True))
    assert [row.agrees for row in sheet.rows] == [
        True,
        False,
        True,
        False,
        True,
        False,
        True,
        None,
        False,
    ]
    assert sheet.rows[7].status == "improved"
