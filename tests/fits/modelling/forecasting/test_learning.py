"""Each piece of the learned models against a derivation that shares no code with it."""

import numpy as np
import pytest
from scipy import special, stats

from fits.modelling.forecasting.learning import network
from fits.modelling.forecasting.learning.calibration import (
    TABLE_LEVELS,
    cap_upper_tail,
    fit_quantile_regressions,
    interpolate_quantiles,
    logit_pit,
)
from fits.modelling.forecasting.learning.network import LEVELS
from fits.modelling.forecasting.learning.regression import RecursiveRidge, daily_coefficients
from fits.modelling.forecasting.learning.scaling import Scaler, prefers_log_scale


def test_the_gradient_is_that_of_the_smoothed_pinball_loss():
    generator = np.random.default_rng(0)
    features, targets = generator.normal(size=(40, 3)), generator.normal(size=40)
    weights = generator.normal(0, 0.1, 3 * 128 + 128 * 16 + 128 + 16)

    def loss(weights):
        over = network.predict_quantiles(weights, features) - targets[:, None]
        rounded = np.where(abs(over) < 0.15, (over + 0.15) ** 2 / 0.6, np.maximum(over, 0))
        return ((rounded - LEVELS * over) / np.sqrt(LEVELS * (1 - LEVELS))).sum()

    slope = network.pinball_gradient(weights, features, targets, np.ones((40, 128)))
    for direction in generator.normal(size=(5, len(weights))):
        by_difference = (loss(weights + 1e-7 * direction) - loss(weights - 1e-7 * direction)) / 2e-7
        assert slope @ direction == pytest.approx(by_difference, rel=1e-4)


def test_a_network_learns_a_bend_and_a_changing_spread():
    generator = np.random.default_rng(0)
    features = generator.uniform(-2, 2, (20_000, 2)).astype(np.float32)
    truth = stats.norm(abs(features[:, :1]), 1 + 0.3 * features[:, 1:])
    weights = network.train(features, truth.rvs(random_state=1)[:, 0], np.arange(20_000), 0.0, generator)
    inner = slice(3, -3)
    # Quantiles that ignore the features are off by 0.55 on average.
    assert abs(network.predict_quantiles(weights, features) - truth.ppf(LEVELS))[:, inner].mean() < 0.12


def test_a_recursive_regression_finds_each_groups_slopes_despite_spikes():
    generator = np.random.default_rng(0)
    inputs = generator.normal(size=(400, 2, 3))
    truth = (inputs * [[1, -2, 0], [0, 1, 3]]).sum(axis=2, keepdims=True)
    targets = truth + generator.normal(0, 0.1, truth.shape) + 30 * (generator.random(truth.shape) < 0.02)
    targets[200:210] = np.nan
    # Least squares on the same data is off by 0.3.
    assert abs(RecursiveRidge([200], ridge=0.1).predict(inputs, targets)[0] - truth)[300:].mean() < 0.08


@pytest.mark.parametrize(
    ("days", "lead", "revised"),
    [(90, 1, None), (56, 1, None), (40, 1, None), (90, 2, None), (90, 1, "inputs"), (90, 1, "targets")],
)
def test_a_regression_that_has_run_before_predicts_exactly_as_a_new_one(days, lead, revised):
    generator = np.random.default_rng(0)
    series = {"inputs": generator.normal(size=(90, 2, 3)), "targets": generator.normal(size=(90, 2, 1))}
    used, new = (RecursiveRidge([20, 200], ridge=0.1, pooling=0.3) for _ in range(2))
    used.predict(series["inputs"][:60], series["targets"][:60])
    if revised:
        series[revised][10] += 1
    inputs, targets = series["inputs"][:days], series["targets"][:days]
    assert np.array_equal(used.predict(inputs, targets, lead), new.predict(inputs, targets, lead))


def test_daily_coefficients_are_weighted_least_squares_on_the_days_before():
    generator = np.random.default_rng(0)
    inputs, targets = generator.normal(size=(9, 1, 6, 2)), generator.normal(size=(9, 1, 6))
    roots = np.sqrt(0.5 ** (np.arange(8)[::-1] / 3)).repeat(6)
    expected = np.linalg.lstsq(inputs[:8].reshape(-1, 2) * roots[:, None], targets[:8].ravel() * roots)[0]
    assert daily_coefficients(inputs, targets, [3], ridge=1e-12)[0, 8, 0] == pytest.approx(expected)


@pytest.mark.parametrize("logarithmic", [False, True])
def test_scaling_can_be_undone_and_knows_its_derivative(logarithmic):
    prices = np.random.default_rng(0).normal(10, 20, (40, 2, 6))
    scaler, prices = Scaler.of(prices, logarithmic)[-1], prices[-1]
    assert scaler.transform(np.array([-1e9, 1e9])).tolist() == [[-6, 6]] * 2
    scaled = scaler.transform(prices)
    assert scaler.inverse_transform(scaled) == pytest.approx(prices)
    assert scaler.jacobian(scaled) == pytest.approx((scaler.inverse_transform(scaled + 1e-7) - prices) / 1e-7, rel=1e-4)


def test_the_logarithm_is_chosen_for_prices_that_move_in_ratios():
    shape, noise = np.linspace(0, 3, 6), np.random.default_rng(0).laplace(0, 0.2, (200, 1, 6))
    assert prefers_log_scale(np.exp(shape + noise))
    assert not prefers_log_scale(shape + noise)


def test_quantile_regressions_recover_normal_quantiles():
    generator = np.random.default_rng(0)
    x = generator.normal(size=4000)
    inputs = np.column_stack([np.ones(4000), x])[:, None].repeat(len(LEVELS), axis=1)
    slopes = fit_quantile_regressions(inputs, 2 * x + generator.normal(size=4000), generator)
    assert slopes[2:-2] == pytest.approx(np.column_stack([special.ndtri(LEVELS), 0 * LEVELS + 2])[2:-2], abs=0.1)


def test_a_logistic_distribution_is_interpolated_and_read_back_exactly():
    quantiles = stats.logistic(5, 2).ppf(LEVELS)
    assert interpolate_quantiles(quantiles) == pytest.approx(stats.logistic(5, 2).ppf(TABLE_LEVELS))
    assert logit_pit(np.tile(quantiles, (3, 1)), np.array([-35.0, 6, 45])) == pytest.approx([-20, 0.5, 20])


def test_a_wild_tail_draws_no_bid_and_an_ordinary_one_is_left_alone():
    wild, ordinary = (stats.lognorm(spread).ppf(TABLE_LEVELS) for spread in (0.3, 0.6))
    wild[-4:] *= 200
    assert TABLE_LEVELS[np.argmax(wild * (1 - TABLE_LEVELS))] > 0.95
    assert TABLE_LEVELS[np.argmax(cap_upper_tail(wild, 364) * (1 - TABLE_LEVELS))] < 0.5
    assert cap_upper_tail(ordinary, 364) == pytest.approx(ordinary)
