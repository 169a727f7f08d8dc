import numpy as np
import pytest
from scipy import stats

from fits.modelling.risk import bootstrap_interval, cvar, max_drawdown, mean_cvar, value_at_risk
from fits.modelling.scores import PERCENTILES, pinball_losses


def test_var_and_cvar_of_a_normal_match_their_formulas():
    profits = np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000))
    z = stats.norm.ppf(0.05)
    assert value_at_risk(profits) == pytest.approx(z, abs=1e-3)
    assert cvar(profits) == pytest.approx(-stats.norm.pdf(z) / 0.05, abs=1e-3)


def test_an_outcome_on_the_edge_of_the_tail_counts_in_part():
    profits = np.array([[10, 1], [-20, 2], [0, 3], [30, 4]])
    assert cvar(profits, 0.375) == pytest.approx([-20 / 1.5, 2 / 1.5])
    assert mean_cvar(profits, 0.5, 0.25) == pytest.approx([(5 - 20) / 2, (2.5 + 1) / 2])


def test_drawdown_counts_from_the_highest_earlier_total():
    assert max_drawdown([5, -2, 1, -4, 10, -1]) == 5
    assert max_drawdown([-3, 1]) == 3


def test_blocks_widen_the_interval_for_values_that_move_together():
    values = np.random.default_rng(1).normal(size=400)
    assert np.ptp(bootstrap_interval(values)) == pytest.approx(2 * 1.96 * values.std() / 20, rel=0.1)
    runs = np.repeat(values[:50], 8)
    assert np.ptp(bootstrap_interval(runs, block=16)) > 2 * np.ptp(bootstrap_interval(runs))


def test_pinball_matches_scoringrules():
    import scoringrules  # it compiles for seconds, so not in every process that collects the tests

    random = np.random.default_rng(2)
    quantiles, prices = np.sort(random.normal(size=(30, 99))), random.normal(size=30)
    reference = np.mean([scoringrules.quantile_score(prices, quantiles[:, i], a) for i, a in enumerate(PERCENTILES)])
    assert pinball_losses(PERCENTILES, quantiles, prices).mean() == pytest.approx(reference)
