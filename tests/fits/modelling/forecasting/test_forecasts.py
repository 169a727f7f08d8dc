"""The learned models on synthetic markets whose truth is known, and on awkward histories."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import fits
from fits.modelling.forecasting.evaluation import real_prices, score_periods, score_summary
from fits.modelling.forecasting.result import joined
from fits.modelling.forecasting.walk import walk_forward

LEARNED = ["ensemble", "autoregression"]


def days_from(first, count):
    return list(pd.date_range(first, periods=count).date)


def without(history, unwanted):
    return replace(history, results=history.results[~unwanted].reset_index(drop=True))


def with_prices(history, prices):
    return replace(history, results=history.results.assign(price=prices))


@pytest.mark.parametrize("name", LEARNED)
def test_forecasts_are_calibrated_and_near_the_best_possible(market, name):
    history = market(700, products=("A", "B"))
    fitted = fits.fit_model(history, "2025-01-06", model=name)
    forecasts = joined([forecast for _, forecast in walk_forward(history, days_from("2025-01-06", 320), fitted)])
    scores = score_summary(score_periods(forecasts, real_prices(forecasts.periods, history)))
    # A normal's mean pinball loss is sigma / (2 sqrt(pi)). Without the load, sigma would be 8.7 instead of 3.6.
    assert 0.95 < scores["pinball"] / (3.6 / (2 * np.sqrt(np.pi))) < 1.25
    assert 0.75 < scores["coverage_80"] < 0.85


def test_scenarios_have_the_markets_dependence_and_the_forecasts_margins(market):
    forecast = fits.forecast(market(400, products=("A", "B")), "2025-02-03", model="autoregression")
    draws = forecast.scenarios(20_000)
    # All periods of a day share a shock of variance 9, and each has noise of variance 4.
    assert np.corrcoef(draws.T)[np.triu_indices(12, 1)].mean() == pytest.approx(9 / 13, abs=0.1)
    assert (draws < forecast.distribution.quantile(0.05)).mean(axis=0) == pytest.approx(0.05, abs=0.006)


@pytest.mark.parametrize("name", [*LEARNED, "normal"])
def test_a_day_is_forecast_alike_alone_in_a_walk_and_with_any_future(market, name):
    history = market(80, products=("A", "B"))
    start, product = history.results["start"], history.results["product"]
    results = history.results.assign(average_price=0.9 * history.results["price"], offered_mw=start.dt.day + 100.0)
    # One product starts late and one period is missing: filling either from later days would look ahead.
    holes = ((product == "B") & (start < "2024-01-05")) | (start == "2024-03-11 04:00")
    history = without(replace(history, results=results), holes)
    day = dt.date(2024, 3, 13)
    later, ahead = history.results["start"].dt.date >= day, history.known_ahead
    changed = history.results.copy()
    changed.loc[later, ["price", "average_price", "offered_mw"]] *= -7
    other_future = replace(
        history, results=changed, known_ahead=ahead.mul(np.where(ahead.index.date > day, 9, 1), axis=0)
    )

    with threadpool_limits(2):
        alone = fits.forecast(history.before(day), day, model=name)
    for seen in (history, other_future):
        walked = dict(walk_forward(seen, days_from("2024-03-11", 7), name))
        assert np.array_equal(walked[day].scenarios(50), alone.scenarios(50))
    next_day = day + dt.timedelta(days=1)
    assert not walked[next_day].to_frame().equals(fits.forecast(history, next_day, model=name).to_frame())


@pytest.mark.parametrize(
    ("minutes", "first", "day", "periods", "hours"),
    [
        (60, "2024-03-10", "2024-03-31", 23, 23),
        (60, "2024-03-10", "2024-04-01", 24, 24),
        (15, "2024-10-10", "2024-10-27", 100, 25),
        (240, "2024-10-10", "2024-10-27", 6, 25),
    ],
)
def test_a_clock_change_gives_the_days_real_periods(market, minutes, first, day, periods, hours):
    history = market(25, first=first, minutes=minutes, zone="Europe/Berlin")
    forecast = fits.forecast(history.before(dt.date.fromisoformat(day)), day)
    assert len(forecast) == periods
    assert (forecast.periods["end"] - forecast.periods["start"]).sum() == pd.Timedelta(hours=hours)
    assert abs(real_prices(forecast.periods, history) - forecast.distribution.quantile(0.5)).mean() < 12


def test_after_a_change_of_resolution_the_earlier_days_still_count(market):
    hourly, quarters = market(60, minutes=60), market(3, first="2024-03-01", minutes=15)
    history = fits.PriceHistory(pd.concat([hourly.results, quarters.results], ignore_index=True))
    forecast = fits.forecast(history)
    assert (len(forecast), forecast.model, forecast.remarks) == (96, "ensemble", ())
    median = forecast.distribution.quantile(0.5)
    # The daily shape is 16 higher at noon than at midnight.
    assert median[44:52].mean() - median[:8].mean() == pytest.approx(16, abs=6)


def test_negative_prices_are_forecast(market):
    history = market(71, level=-40)
    forecast = fits.forecast(history, "2024-03-11")
    assert forecast.distribution.quantile(0.9).max() < 0
    assert abs(real_prices(forecast.periods, history) - forecast.distribution.quantile(0.5)).mean() < 8


def test_prices_in_another_currency_give_the_same_forecast(market):
    history = market(71)
    usual, large = (
        fits.forecast(with_prices(history, factor * history.results["price"]), "2024-03-11") for factor in (1, 40_000)
    )
    assert large.distribution.quantile(0.2) / 40_000 == pytest.approx(usual.distribution.quantile(0.2), rel=0.01)


def test_a_product_that_is_always_at_its_cap_is_forecast_there(market):
    history = market(71, products=("A", "B"))
    history = with_prices(history, history.results["price"].where(history.results["product"] == "A", 99.0))
    table = fits.forecast(history, "2024-03-11").to_frame().set_index("product")
    assert table.loc["B", ["q5", "q95"]].to_numpy() == pytest.approx(99)
    assert (table.loc["A", "q95"] - table.loc["A", "q5"]).between(5, 40).all()


def test_gaps_are_bridged(market):
    history = market(101)
    start = history.results["start"]
    holes = start.between("2024-02-01", "2024-02-12") | (np.random.default_rng(0).random(len(start)) < 0.1)
    whole, holed = (fits.forecast(seen, "2024-04-10") for seen in (history, without(history, holes)))
    assert holed.distribution.quantile(0.5) == pytest.approx(whole.distribution.quantile(0.5), abs=5)


def test_one_spike_does_not_carry_the_next_day_away(market):
    history = market(71)
    spiked = with_prices(history, history.results["price"].mask(history.results["start"] == "2024-03-10 12:00", 1e5))
    usual, after = (fits.forecast(seen, "2024-03-11").distribution.quantile(0.2) for seen in (history, spiked))
    # The period of the spike may rise. The others have no reason to.
    assert after[3] < 2 * usual[3]
    assert np.delete(after, 3) == pytest.approx(np.delete(usual, 3), rel=0.25)


def test_a_new_product_is_forecast_once_it_has_a_week_of_prices(market):
    history = market(71, products=("A", "B"))
    history = without(history, (history.results["product"] == "B") & (history.results["start"] < "2024-03-04"))
    early, later = (fits.forecast(history, day) for day in ("2024-03-10", "2024-03-11"))
    assert (len(early), early.remarks) == (6, ('"B" has too few recent prices, and no forecast.',))
    assert later.to_frame().groupby("product")["q50"].mean().diff()["B"] == pytest.approx(20, abs=8)


def test_a_short_history_falls_back_and_says_so(market):
    forecast = fits.forecast(market(8), "2024-01-08")
    assert forecast.model == "autoregression"
    assert any("falls back" in remark for remark in forecast.remarks)
    with pytest.raises(fits.InputError, match="needs 7 days of prices before 2024-01-07, and the history has 6"):
        fits.forecast(market(8), "2024-01-07")
    with pytest.raises(fits.InputError, match="ensemble needs 56 days"):
        fits.forecast(market(30), model="ensemble")


def test_a_stale_history_warns_and_widens(market):
    history = replace(market(42), known_ahead=pd.DataFrame())
    fresh, stale = (fits.forecast(history, day) for day in ("2024-02-12", "2024-02-26"))
    assert any("stale" in remark and "2024-02-11" in remark for remark in stale.remarks)
    assert not any("stale" in remark for remark in fresh.remarks)
    assert (np.ptp(stale.scenarios(200), axis=0) > 1.3 * np.ptp(fresh.scenarios(200), axis=0)).all()


def test_a_missing_load_forecast_is_done_without_and_reported(market):
    assert '"Load forecast" is not known for 2024-01-31' in fits.forecast(market(30)).remarks[-1]


def test_a_public_holiday_is_forecast_like_a_sunday(market):
    history = market(125, zone="Europe/Berlin")
    start = history.results["start"]
    off = (start.dt.day_of_week == 6) | start.dt.strftime("%m-%d").isin(["01-01", "03-29", "04-01", "05-01"])
    history = with_prices(history, history.results["price"] - 30 * off)
    usual, blind = (
        fits.forecast(history, "2024-05-01", model=fits.PriceModel("autoregression", holidays=holidays))
        for holidays in (None, "none")
    )
    assert (blind.distribution.mean() - usual.distribution.mean()).mean() > 15


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"name": "ensemlbe"}, 'Did you mean "ensemble"'),
        ({"window_days": 2}, "at least 7"),
        ({"holidays": "Atlantis"}, "Give a country"),
        ({"group_by": "load"}, "is for plain fits"),
        ({"name": "normal", "load_column": "x"}, "no effect"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(fits.InputError, match=message):
        fits.PriceModel(**settings)


def test_constant_prices_and_bad_days_are_refused(market):
    with pytest.raises(fits.InputError, match="no spread"):
        fits.forecast(with_prices(market(30), 5.0))
    with pytest.raises(fits.InputError, match="is not a day"):
        fits.forecast(market(30), "31.01.2024")


def test_a_product_that_is_mostly_zero_leaves_the_others_bands_as_wide(market):
    history = market(40, minutes=60, products=("A", "B"))
    results = history.results
    zero = (results["product"] == "B") & (np.random.default_rng(0).random(len(results)) < 0.95)
    widths = []
    for prices in (with_prices(history, results["price"].mask(zero, 0)), without(history, results["product"] == "B")):
        table = fits.forecast(prices, model="autoregression").to_frame().query("product == 'A'")
        widths.append((table["q90"] - table["q10"]).mean())
    assert widths[0] == pytest.approx(widths[1], rel=0.15)
