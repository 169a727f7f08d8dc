"""Plants with starts in a backtest, on synthetic prices. The expected figures come from `settle` and `bid_fleet`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fits
import paybid

RULES = paybid.MarketRules(max_segments=3, price_tick=0.01, quantity_step_mw=1)
COAL = paybid.Unit(
    "Coal", 100, paybid.QuadraticCost(20, 0.02), min_load_mw=40, start_cost=3000, min_up_hours=6, min_down_hours=6
)
SLOW = replace(COAL, name="Slow", ramp_mw_per_min=0.5)
HYDRO = paybid.Unit("Hydro", 30, paybid.QuadraticCost(10, 0.1))
FIRST, LAST = "2025-03-28", "2025-04-01"  # the clocks change on the third day


@pytest.fixture(scope="module")
def history():
    starts = pd.date_range("2025-02-01", "2025-04-02", freq="h", tz="Europe/Berlin", inclusive="left")
    prices = 32 - 9 * np.cos(2 * np.pi * starts.hour / 24) + np.random.default_rng(0).normal(0, 3, len(starts))
    return fits.read_prices(pd.Series(prices.to_numpy().round(2), starts))


def run(units, history, first=FIRST, last=LAST, **options):
    return paybid.backtest(units, history, RULES, first, last, model="normal", **options)


@pytest.fixture(scope="module")
def result(history):
    return run([HYDRO, COAL, SLOW], history)


def test_the_bids_read_back_and_settled_earn_what_the_backtest_says(result, history):
    review = paybid.review_bids(paybid.read_bids(result.bids, [HYDRO, COAL, SLOW], RULES), history, model="normal")
    columns = ["profit", "expected_profit", "perfect_foresight_profit", "starts", "surplus_mwh"]
    assert review.by_unit()[columns].to_numpy() == pytest.approx(result.by_unit()[columns].to_numpy())


def test_a_plant_that_ran_through_midnight_pays_for_no_start_next_day(result):
    coal = result.settlements.query("unit == 'Coal'")
    is_on = np.append(False, coal["output_mw"] > 0)
    assert coal["starts"].tolist() == (is_on[1:] & ~is_on[:-1]).tolist()
    assert 0 < coal["starts"].sum() < 5


def test_the_first_day_has_the_bids_of_bid_fleet(result, history):
    bids = paybid.bid_fleet(COAL, fits.forecast(history, FIRST, model="normal"), RULES).to_frame()
    first_day = result.bids.query("unit == 'Coal'").head(len(bids))
    assert first_day[["to_mw", "price_from"]].to_numpy().tolist() == bids[["to_mw", "price_from"]].to_numpy().tolist()


def test_the_baseline_that_bids_each_period_alone_is_settled_with_starts(result, history):
    plain = replace(COAL, start_cost=0, min_up_hours=0, min_down_hours=0)
    alone = run(plain, history, last=FIRST)
    with_starts = paybid.settle(paybid.read_bids(alone.bids, COAL, RULES), history)["profit"].sum()
    first_day = result.settlements.query("unit == 'Coal'").head(24)
    assert first_day["hour_by_hour"].sum() == pytest.approx(with_starts)
    assert with_starts < alone.profit


def test_no_strategy_beats_perfect_foresight(result):
    coal = result.by_unit().set_index("unit").loc["Coal"]
    strategies = ["profit", "hour_by_hour", "start_spread", "point_forecast", "rolling_normal", "yesterday_price"]
    assert (coal[strategies] < coal["perfect_foresight_profit"]).all()


def test_a_plain_unit_is_untouched_by_the_plants_beside_it(result, history):
    alone, beside = run(HYDRO, history).settlements, result.settlements.query("unit == 'Hydro'")
    pd.testing.assert_frame_equal(beside[alone.columns], alone)
    assert (beside["point_forecast"] == beside["profit"]).all()


def test_the_result_is_the_same_for_two_workers(history):
    one, two = (run(COAL, history, first="2025-03-02", jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.settlements, two.settlements, check_exact=True)
    pd.testing.assert_frame_equal(one.days, two.days, check_exact=True)


def test_a_day_with_a_missing_result_is_left_out_with_a_note(history):
    gap = history.results["start"] == pd.Timestamp("2025-03-29 10:00", tz="Europe/Berlin")
    days = run(COAL, replace(history, results=history.results[~gap])).days
    assert days["profit"].isna().tolist() == [False, True, False, False, False]
    assert "needs a result for all of the day" in days["note"][1]
