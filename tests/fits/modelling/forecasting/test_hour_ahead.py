"""Forecasts with a gate closure before each period. All prices are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special

import fits
from fits.modelling.forecasting.hour_ahead import classifier
from fits.modelling.forecasting.hour_ahead.evidence import _shares_above
from paybid.cases.balancing_starter import synthetic_balancing

ZONE, LEAD = "Europe/London", pd.Timedelta(minutes=90)


def market(last_day, days=24):
    end = pd.Timestamp(last_day, tz=ZONE) + pd.DateOffset(days=1)
    return synthetic_balancing(pd.date_range(end - pd.DateOffset(days=days), end, freq="30min", inclusive="left"))


def history_of(system, prices, lag_minutes=90):
    history = fits.read_prices(prices, missing="no-sale", timezone=ZONE)
    return fits.add_drivers(history, system, columns=["imbalance_mwh"], lag_minutes=lag_minutes)


SYSTEM, PRICES = market("2024-06-30", days=40)
HISTORY = history_of(SYSTEM, PRICES)


def table(history, day=None, **options):
    return fits.forecast(history, day, lead_minutes=90, **options).to_frame()


@pytest.mark.parametrize("model", ["auto", "empirical"])
@pytest.mark.parametrize(
    ("day", "changed_from", "periods"),
    [
        ("2024-06-30", "2024-06-29T22:30+01:00", 48),
        ("2024-06-30", "2024-06-29T23:30+01:00", 48),
        ("2024-03-31", "2024-03-31T00:30+00:00", 46),
        ("2024-10-27", "2024-10-27T01:30+01:00", 50),
        ("2024-10-27", "2024-10-27T01:00+00:00", 50),
    ],
)
def test_no_forecast_depends_on_a_result_that_ended_after_its_gate_closed(model, day, changed_from, periods):
    (system, prices), first = market(day), pd.Timestamp(changed_from)
    other_prices = prices.assign(price=prices["price"].where(prices["start"] < first, 3 * prices["price"].fillna(9)))
    other_system = system.assign(imbalance_mwh=system["imbalance_mwh"].where(system["start"] < first, 999))
    usual, other = (
        table(history_of(*tables), day, model=model, skip_checks=["level-jump"])
        for tables in ((system, prices), (other_system, other_prices))
    )
    is_unseen = usual["start"] - LEAD < first + pd.Timedelta(minutes=30)
    assert len(usual) == 2 * periods
    assert usual[is_unseen].equals(other[is_unseen])
    if model == "auto":  # and it uses the result as soon as it may
        assert (usual["q50"] != other["q50"])[~is_unseen].iloc[:2].all()


@pytest.mark.parametrize(("lag_minutes", "first_to_know"), [(90, "12:00"), (150, "13:00"), (0, "10:30")])
def test_a_driver_reaches_a_period_after_its_lag(lag_minutes, first_to_know):
    is_changed = SYSTEM["start"] == pd.Timestamp("2024-06-30 10:00", tz=ZONE)
    usual, other = (
        table(history_of(system, PRICES, lag_minutes), "2024-06-30")
        for system in (SYSTEM, SYSTEM.assign(imbalance_mwh=SYSTEM["imbalance_mwh"].mask(is_changed, 2000)))
    )
    assert f"{usual['start'][usual['chance_of_sale'] != other['chance_of_sale']].min():%H:%M}" == first_to_know


@pytest.mark.parametrize("model", ["auto", "normal"])
def test_the_next_open_period_is_forecast_as_a_backtest_has_it_whatever_comes_later(model):
    at = pd.Timestamp("2024-06-29 22:30", tz=ZONE)
    cut = history_of(SYSTEM[SYSTEM["start"] < at], PRICES[PRICES["start"] < at])
    open_periods = table(HISTORY, at="2024-06-29T22:30", model=model)
    assert open_periods.equals(table(cut, model=model))
    assert open_periods["start"].iloc[[0, -1]].tolist() == [at + LEAD, at + LEAD + pd.Timedelta(hours=23.5)]
    pd.testing.assert_frame_equal(open_periods[:2], table(HISTORY, "2024-06-30", model=model)[:2])


def test_the_latest_results_say_most_about_the_next_periods():
    """The synthetic imbalance keeps 0.9 of itself each half hour, so 0.66 after two hours and nothing after a day."""
    days = pd.concat(table(HISTORY, f"2024-06-{day}") for day in range(24, 31)).merge(HISTORY.results)
    assert ((days["chance_of_sale"] - np.isfinite(days["price"])) ** 2).mean() < 0.21  # a coin has 0.25
    sales = days[np.isfinite(days["price"])]
    assert 0.68 < sales["price"].between(sales["q10"], sales["q90"]).mean() < 0.9
    paths = [table(HISTORY, at=f"2024-06-{day}T09:00").query("product == 'offer'") for day in range(24, 31)]
    first, last = np.transpose([path["chance_of_sale"].iloc[[0, -1]] for path in paths])
    assert last.std() < first.std() / 2


def test_scenarios_have_spells_in_which_one_side_is_taken_and_the_other_not():
    forecast = fits.forecast(HISTORY, lead_minutes=90)
    bid, offer = np.isfinite(forecast.scenarios(2000)).reshape(2000, 48, 2).transpose(2, 0, 1)
    assert np.mean(offer[:, 1:] == offer[:, :-1]) > 0.7  # independent periods have 0.5
    assert np.mean(offer != bid) > 0.8


def test_a_price_that_stands_is_a_point_mass():
    starts = pd.date_range("2024-06-01", periods=30 * 24, freq="h", tz=ZONE)
    standing = np.repeat(np.random.default_rng(0).uniform(80, 120, 30).round(2), 24)
    price = fits.forecast(fits.read_prices(pd.Series(standing, starts)), at="2024-06-30T12:00", lead_minutes=60)
    next_hour = price.distribution[0]
    assert next_hour.chance_of_sale() == 1
    assert next_hour.survival(standing[-1]) - next_hour.survival(standing[-1] + 0.01) > 0.7


def test_a_saved_model_forecasts_the_same_and_refuses_what_it_has_seen(tmp_path):
    fits.save_model(fits.fit_model(HISTORY, lead_minutes=90), tmp_path / "model.json")
    model = fits.load_model(tmp_path / "model.json")
    saved, fresh = (fits.forecast(HISTORY, model=one, lead_minutes=90) for one in (model, "auto"))
    assert np.array_equal(saved.scenarios(50), fresh.scenarios(50))
    with pytest.raises(fits.InputError, match="has seen those of 2024-06-10"):
        table(HISTORY, at="2024-06-10T09:00", model=model)
    with pytest.raises(fits.InputError, match='needs "imbalance_mwh, 90 minutes before"'):
        table(replace(HISTORY, outturns=pd.DataFrame()), model=model)


def test_an_own_forecast_serves_as_far_as_it_goes():
    starts = pd.date_range("2024-06-30 08:00", periods=8, freq="30min", tz=ZONE)
    own = fits.read_forecast(
        pd.DataFrame({"start": starts, "product": "offer", "q10": 90, "q90": 110}), history=HISTORY
    )
    found = table(HISTORY, at="2024-06-30T09:00", model=own)
    assert (found["start"].tolist(), found["q50"].tolist()) == (list(starts[5:]), [100] * 3)
    with pytest.raises(fits.InputError, match="No period is open at 2024-06-30 10:01"):
        table(HISTORY, at="2024-06-30T10:01", model=own)


def test_stale_results_and_drivers_get_a_remark_with_their_age():
    remarks = " ".join(fits.forecast(HISTORY, at="2024-07-01T05:30", lead_minutes=90).remarks)
    assert 'The results of "offer" are stale: the latest ended at 2024-07-01 00:00, and is 5.5 hours old' in remarks
    assert '"imbalance_mwh, 90 minutes before" is stale' in remarks
    assert not fits.forecast(HISTORY, at="2024-07-01T00:50", lead_minutes=90).remarks


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lead_minutes": -5}, "lead_minutes is -5"),
        ({"lead_minutes": 60, "lead_days": 2}, "lead_minutes replaces lead_days"),
        ({"lead_minutes": 60, "at": "2024-01-01T00:00"}, "No period is open at 2024-01-01 00:00"),
        ({"lead_minutes": 60, "at": "2042-07-01T00:00"}, "No period is open at 2042-07-01 00:00"),
        ({"lead_minutes": 60, "at": "2024-05-25T00:00"}, "needs 7 days of results"),
        ({"lead_minutes": 60, "at": "2024-10-27T01:30"}, "skips or repeats 2024-10-27 01:30"),
        ({"lead_minutes": 60, "at": "noon"}, '"noon" is not a time'),
        ({"lead_minutes": 60, "at": "2024-06-30T00:00", "day": "2024-06-30"}, "Give one of them"),
        ({}, "is not known for a whole day ahead"),
        ({"model": "hour-ahead"}, "Set lead_minutes"),
    ],
)
def test_what_cannot_be_forecast_is_refused_by_name(options, message):
    with pytest.raises(fits.InputError, match=message):
        fits.forecast(HISTORY, **options)


def test_the_compiled_shares_are_weighted_counts():
    generator = np.random.default_rng(0)
    sold_at, times_s = generator.integers(20, size=50).astype(float), 1800 * np.arange(50)
    prices, now_s = np.array([[-1, 3, 3, 7.5, 12, 25]], dtype=float), times_s[-1:] + 7200
    shares, repeats = _shares_above(sold_at, times_s, times_s, np.array([40]), now_s, now_s, prices)
    weights = 0.5 ** (np.arange(40)[::-1] / 40)
    above, at = (compare(sold_at[:40], prices.T) @ weights / weights.sum() for compare in (np.greater, np.equal))
    assert shares[0, :, 3] == pytest.approx(above + at / 2)
    assert repeats[0, :, 1] == pytest.approx(at)


def test_the_classifier_finds_odds_that_are_not_linear():
    generator = np.random.default_rng(0)
    context, details = generator.normal(5, 2, (4000, 1)), generator.normal(0, 1, (4000, 3, 1))
    log_odds = abs(context - 5) - 1 + details[:, :, 0]
    happened = generator.random(log_odds.shape) < special.expit(log_odds)
    examples = classifier.Examples(context.astype("f4"), details.astype("f4"), happened, np.zeros(4000), np.ones(4000))
    weights = classifier.train(examples, classifier.Training(1000, np.zeros(2), 0.1), generator)
    assert abs(special.expit(classifier.correction(weights, context, details)) - special.expit(log_odds)).mean() < 0.02


def test_a_daily_model_waits_for_a_period_that_runs_past_midnight():
    starts = pd.date_range("2024-06-01 03:00", periods=6 * 20, freq="4h", tz=ZONE)
    prices = pd.DataFrame(
        {"start": starts, "end": starts + pd.Timedelta(hours=4), "product": "", "price": 90.0 + starts.day}
    )
    other = prices.assign(price=prices["price"].mask(starts == "2024-06-18 23:00", 160))
    model = fits.PriceModel("normal", group_by="none")
    usual, changed = (table(fits.PriceHistory(one), "2024-06-19", model=model)["mean"] for one in (prices, other))
    assert (usual == changed).tolist() == [True] + [False] * 5


def test_a_lag_under_the_lead_gets_a_remark():
    assert "that is look-ahead" in " ".join(fits.forecast(history_of(SYSTEM, PRICES, 30), lead_minutes=90).remarks)


def test_an_own_point_forecast_needs_no_week_of_sales_in_every_period():
    points = PRICES[PRICES["start"] >= "2024-06-20"].drop(columns="price").assign(forecast=80)
    assert fits.read_forecast(points, history=HISTORY).periods["start"].min().day == 27


def test_a_saved_model_needs_a_sale_to_go_by():
    unsold = HISTORY.results[-8:].assign(price=-np.inf)
    with pytest.raises(fits.InputError, match='No sale of "bid" is known'):
        table(replace(HISTORY, results=unsold), model=fits.fit_model(HISTORY, lead_minutes=90))
