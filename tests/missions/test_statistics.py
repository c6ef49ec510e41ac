import numpy as np
import pytest
from scipy import signal, stats

from fsw.campaign.statistics import consistency, gated_nis, paired_difference

CAMPAIGNS, EPOCHS = 1500, 60


def run_means(runs, correlation):
    """The mean squares of errors with variance 1 that follow a first-order Markov process."""
    noise = np.random.default_rng(runs).standard_normal((CAMPAIGNS, runs, EPOCHS))
    noise[..., 1:] *= np.sqrt(1 - correlation**2)
    return np.mean(signal.lfilter([1], [1, -correlation], noise) ** 2, axis=-1)


def share(means, verdict):
    return np.mean([consistency(campaign).verdict == verdict for campaign in means])


@pytest.mark.parametrize("runs", [1, 2, 5, 30])
@pytest.mark.parametrize("correlation", [0.0, 0.95, 1.0])
def test_a_right_filter_is_seldom_condemned_however_its_errors_are_correlated(runs, correlation):
    assert 1 - share(run_means(runs, correlation), "consistent") < 0.01 + 3 * np.sqrt(0.01 / CAMPAIGNS)


def test_a_mix_of_slow_and_fast_errors_raises_false_alarms_no_further_than_is_stated():
    rng = np.random.default_rng(3)
    means = (rng.chisquare(1, (4000, 5)) + rng.chisquare(100, (4000, 5)) / 100) / 2
    assert 1 - share(means, "consistent") < 0.06 + 3 * np.sqrt(0.06 / 4000)


def test_counting_epochs_as_independent_would_condemn_a_right_filter():
    low, high = np.divide(stats.chi2.interval(0.99, 30 * EPOCHS), 30 * EPOCHS)
    means = run_means(30, 0.95).mean(axis=1)
    assert np.mean((means < low) | (means > high)) > 0.4


@pytest.mark.parametrize(("correlation", "factor"), [(0.0, 1.2), (0.95, 2.0)])
def test_a_wrong_variance_is_found(correlation, factor):
    means = run_means(30, correlation)[:300]
    assert share(means * factor, "optimistic") > 0.95
    assert share(means / factor, "pessimistic") > 0.9


def test_many_runs_of_independent_errors_have_the_textbook_bounds():
    test = consistency(np.random.default_rng(1).chisquare(6, 20_000) / 6)
    low, high = np.divide(stats.chi2.interval(0.99, 120_000), 120_000)
    assert (1 - test.low, test.high - 1) == pytest.approx((1 - low, high - 1), rel=0.03)


def test_one_lost_run_cannot_widen_the_bounds_enough_to_hide_itself():
    assert consistency([1.0] * 19 + [50.0, np.nan]).verdict == "optimistic"
    assert consistency([np.nan, np.inf]) is None


@pytest.mark.parametrize("gate", [1.0, 3.0, 1e9])
def test_the_expected_nis_allows_for_the_gate(gate):
    assert gated_nis(gate) == pytest.approx(stats.truncnorm.var(-gate, gate))


def test_the_difference_of_two_filters_is_that_of_a_paired_t_test():
    first, second = np.random.default_rng(2).normal(size=(2, 9))
    pair = paired_difference([*second, np.nan], [*first, 1.0])
    assert (pair.low, pair.high) == pytest.approx(stats.ttest_rel(second, first).confidence_interval(0.99))
