import numpy as np
import pytest
from scipy import stats

from qiskit_qtel import InputError
from qiskit_qtel.studies import max_t_interval, paired_interval, percentile_interval
from qiskit_qtel.studies.paper.leakage import rank_correlation
from qiskit_qtel.studies.rows import Best, Sheet


def coverage(interval_of, truth):
    """Over 600 experiments of 30 clusters, whose 12 cells share much of their noise."""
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


def test_a_constant_cell_has_no_width():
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
