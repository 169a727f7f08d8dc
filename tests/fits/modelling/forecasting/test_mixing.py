"""Point masses, leads, pauses and auctions that buy nothing, on synthetic markets whose truth is known."""

import datetime as dt
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import fits
from fits.modelling.distributions.piecewise import PiecewiseLinear
from fits.modelling.forecasting.learning.mixing import simplex_least_squares
from fits.modelling.forecasting.walk import walk_forward

MODELS = ["ensemble", "autoregression", "normal", "empirical"]


def with_prices(history, prices):
    return replace(history, results=history.results.assign(price=prices))


def test_straight_pieces_and_jumps_agree_with_quadrature_and_sampling():
    price = PiecewiseLinear([[0, 10, 10, 20, 30, 30]] * 2, [[0, 0.2, 0.6, 0.6, 0.9, 1], [0, 0, 0.5, 1, 1, 1]])
    assert price.atoms().tolist() == [10, 30]
    assert price.survival([[10], [10.01], [30], [30.01]])[:, 0] == pytest.approx([0.8, 0.4, 0.1, 0])
    assert price.quantile(0).tolist() == pytest.approx([0, 10])
    draws = price.sample(100_000)
    assert draws.mean(axis=0) == pytest.approx(price.mean(), abs=0.1)
    assert (draws == 10).mean(axis=0) == pytest.approx([0.4, 0.5], abs=0.01)
    for period, start in product((0, 1), (-5, 4, 10, 15, 25, 40)):
        area, _ = integrate.quad(price[period].survival, start, 45, points=[0, 10, 20, 30])
        assert price.excess(start)[period] == pytest.approx(area, abs=1e-7)


def test_no_weights_on_a_fine_grid_beat_the_solved_ones():
    generator = np.random.default_rng(0)
    chances, sold = generator.random((20, 30, 4)), generator.random((20, 30, 1)) < 0.6
    weights = simplex_least_squares(chances.swapaxes(1, 2) @ chances, (chances * sold).sum(axis=1))
    grid = np.array([(*three, 20 - sum(three)) for three in product(range(21), repeat=3) if sum(three) <= 20]) / 20
    assert weights.min() >= 0
    assert weights.sum(axis=1) == pytest.approx(1)
    solved = ((chances @ weights[..., None] - sold) ** 2).sum(axis=1)
    assert (solved <= ((chances @ grid.T - sold) ** 2).sum(axis=1) + 1e-12).all()


def test_an_hour_that_always_clears_at_the_cap_has_its_mass_there(market):
    history = market(100)
    at_noon = history.results["start"].dt.hour == 12
    forecast = fits.forecast(with_prices(history, history.results["price"].mask(at_noon, 100.0)))
    assert forecast.distribution.survival(100)[3] > 0.95
    assert forecast.distribution.survival(100.01)[3] < 0.05
    assert forecast.weights.sum(axis=1).to_numpy() == pytest.approx(1)


def test_a_smooth_market_is_left_to_the_learned_member(market):
    assert fits.forecast(market(200), "2024-07-15").weights["Learned"].tail(60).mean() > 0.9


def test_spikes_that_keep_coming_keep_their_chance(market):
    history = market(250)
    is_spike = np.random.default_rng(0).random(len(history)) < 0.01
    prices = history.results["price"].mask(is_spike, 5000.0)
    forecast = fits.forecast(with_prices(history, prices), model="autoregression")
    # One price in a hundred, of which a dozen days are believed to about two thirds.
    assert 0.003 < forecast.distribution.survival(2000).mean() < 0.012
    assert forecast.distribution.survival(5001).max() == 0


def test_a_price_that_is_mostly_zero_keeps_its_mean(market):
    history = market(120, minutes=60, products=("A", "B"))
    results, generator = history.results, np.random.default_rng(1)
    mileage = generator.exponential(0.006, len(results)) * (generator.random(len(results)) < 0.1)
    history = with_prices(history, results["price"].mask(results["product"] == "B", mileage))
    means = fits.forecast(history).to_frame().groupby("product")["mean"].mean()
    # A tenth of the prices average 0.006.
    assert means["B"] == pytest.approx(0.0006, rel=0.5)


@pytest.mark.parametrize("lead_days", [2, 9])
@pytest.mark.parametrize("name", MODELS)
def test_a_longer_lead_uses_no_result_that_was_not_out(market, name, lead_days):
    history, day = market(90, products=("A", "B")), dt.date(2024, 3, 21)
    results = history.results.assign(average_price=0.9 * history.results["price"], offered_mw=history.results.index % 9)
    history = replace(history, results=results)
    age = (pd.Timestamp(day, tz="UTC") - results["start"].dt.normalize()).dt.days

    def walked(changed):
        other = results.copy()
        other.loc[changed, ["price", "average_price", "offered_mw"]] *= -7
        days = pd.date_range(end="2024-03-24", periods=6).date
        return dict(walk_forward(replace(history, results=other), days, name, lead_days))[day].scenarios(50)

    alone = fits.forecast(history.before(day, lead_days), model=name, lead_days=lead_days)
    assert alone.periods["start"].iloc[0].date() == day
    assert not any("stale" in remark for remark in alone.remarks)
    assert np.array_equal(walked(age < lead_days), alone.scenarios(50))
    assert not np.array_equal(walked(age == lead_days), alone.scenarios(50))


@pytest.mark.parametrize("name", MODELS)
def test_a_product_is_forecast_after_a_pause_of_six_weeks(market, name):
    history = market(120, products=("A", "B"))
    paused = (history.results["product"] == "B") & (history.results["start"] >= "2024-03-19")
    forecast = fits.forecast(replace(history, results=history.results[~paused]), model=name)
    # B lies 20 above A, around 70.
    assert forecast.to_frame().groupby("product")["q50"].mean()["B"] == pytest.approx(70, abs=15)
    assert any('"B" has had no auction since 2024-03-18' in remark for remark in forecast.remarks)


@pytest.mark.parametrize("name", MODELS)
def test_the_chance_of_a_sale_follows_the_time_of_day(market, name, tmp_path):
    table = market(100).results
    buys = np.random.default_rng(0).random(len(table)) < np.where(table["start"].dt.hour < 12, 0.2, 0.8)
    history = fits.read_prices(table.assign(price=table["price"].where(buys)), missing="no-sale")
    fits.save_model(fits.fit_model(history, model=name), tmp_path / "model.json")
    forecast = fits.forecast(history, model=fits.load_model(tmp_path / "model.json"))
    chances = forecast.distribution.survival(-1e6)
    assert chances.reshape(2, 3).mean(axis=1) == pytest.approx([0.2, 0.8], abs=0.12)
    assert np.isfinite(forecast.scenarios(20_000)).mean(axis=0) == pytest.approx(chances, abs=0.02)


def test_tomorrows_rows_are_not_taken_for_auctions_that_bought_nothing():
    starts = pd.date_range("2024-01-01", periods=6, freq="12h", tz="UTC")
    table = pd.DataFrame({"start": starts, "price": [5, None, 6, None, None, None], "load": 100.0})
    history = fits.read_prices(table, known_ahead=["load"], missing="no-sale")
    assert history.results["price"].tolist() == [5, -np.inf, 6, -np.inf]
