"""The figures of the first screen: the best simple rule, and the MW that are expected to sell."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fits
import paybid
from fits.backtesting.sections import comparison_table
from paybid.cases.starter import synthetic_prices
from paybid.pages.risk_text import measures_table
from paybid.pages.what_to_send import curves_table, units_table

# The prices of `make_forecast` in four-hour periods are normal, with these means and a deviation of 6.
MEANS = 30 + np.arange(6)


def best_rule(bids):
    (rule,) = bids.summary(bids.simulate(100))["simple_rules"]
    return rule["rule"], rule["expected_profit"]


def test_a_sellers_best_rule_and_expected_mw_are_those_of_the_normal_distribution(make_forecast):
    unit = paybid.Unit("A", 100, paybid.QuadraticCost(5))
    bids = paybid.bid_fleet(unit, make_forecast(), paybid.MarketRules(max_segments=1, price_tick=0.01))
    prices = 0.75 * MEANS
    by_hand = 4 * 100 * (prices - 5) @ stats.norm.sf(prices, MEANS, 6)
    assert best_rule(bids) == ("Median forecast less 25%", pytest.approx(by_hand))
    assert by_hand < bids.expected_profit
    periods = bids.by_period()
    sold_mw = 100 * stats.norm.sf(periods["first_price"], MEANS, 6)
    assert periods["expected_mw"].to_numpy() == pytest.approx(sold_mw, abs=0.5)


def test_a_buyers_best_rule_bids_above_the_median(make_forecast):
    unit = paybid.Unit("Load", 10, paybid.QuadraticCost(60), side="buy")
    bids = paybid.bid_fleet(unit, make_forecast(), paybid.MarketRules(price_tick=0.01))
    prices = 1.25 * MEANS
    by_hand = 4 * 10 * (60 - prices) @ stats.norm.cdf(prices, MEANS, 6)
    assert best_rule(bids) == ("Median forecast less 25%", pytest.approx(by_hand))


def test_under_uniform_pricing_a_bid_at_cost_is_said_to_do_as_well(make_forecast):
    rules = paybid.MarketRules(pricing="uniform", price_tick=0.01)
    bids = paybid.bid_fleet(paybid.Unit("A", 100, paybid.QuadraticCost(28)), make_forecast(), rules)
    margins = [stats.norm(mean, 6).expect(lambda price: price - 28, lb=28) for mean in MEANS]
    assert best_rule(bids) == ("At cost", pytest.approx(4 * 100 * sum(margins)))
    assert bids.report(simulation=bids.simulate(100)).answer.endswith("which is the same as the best simple rule.")


@pytest.mark.parametrize(
    ("unit", "profit"),
    [
        # It runs from 08:00 to 16:00, for a margin of 30 on 800 MWh and one start.
        (paybid.Unit("Gas", 100, paybid.QuadraticCost(20), min_load_mw=50, start_cost=1000), 30 * 800 - 1000),
        # Its 400 MWh are worth nothing after the day, and fetch 50.
        (
            paybid.Unit("Lake", 100, paybid.QuadraticCost(0), reservoir=paybid.Reservoir(800, water_value=0)),
            400 * 50,
        ),
    ],
    ids=["plant", "reservoir"],
)
def test_on_certain_prices_the_point_forecasts_rule_earns_the_known_optimum(make_forecast, unit, profit):
    certain = fits.Empirical(np.array([[5.0], [5], [50], [50], [5], [5]]))
    forecast = fits.Forecast(make_forecast().periods, certain)
    rules = paybid.MarketRules(pricing="uniform", price_tick=0.01, quantity_step_mw=1)
    rule, by_rule = best_rule(paybid.bid_fleet(unit, forecast, rules, paybid.Strategy(midnight_value=0)))
    assert "point forecast" in rule
    assert by_rule == pytest.approx(profit)


def test_what_to_send_has_the_prices_of_the_file_even_where_those_are_per_block(make_forecast):
    units = [paybid.Unit(name, 100, paybid.QuadraticCost(20, 0.1)) for name in "AB"]
    bids = paybid.bid_fleet(units, make_forecast(), paybid.MarketRules(max_segments=3, paid_per="block"))
    sent, periods = bids.to_frame(), bids.by_period()
    curves = curves_table(sent, periods)
    assert curves["first_price"].to_numpy() == pytest.approx(4 * periods["first_price"], abs=0.01)
    assert curves["last_price"].tolist() == sent.loc[sent["to_mw"] == 100, "price_to"].tolist()
    totals = units_table(sent, periods).set_index("unit")
    assert totals.loc["A", ["lowest_price", "highest_price"]].tolist() == [
        sent["price_from"].min(),
        sent["price_to"].max(),
    ]


def test_no_table_shows_an_interval_of_no_width_or_a_negative_share():
    leads = {"lead": [np.nan, 0, 50], "lead_low": [np.nan, 0, -12.34], "lead_high": [np.nan, 0, 98.76]}
    table = comparison_table(
        pd.DataFrame({"strategy": list("abc"), "profit": 0.0, "capture": [0.5, 0.5, -0.6], **leads})
    )
    assert table["95% interval"].tolist() == ["", "", "-12.3 to 98.8"]
    assert table["capture"].tolist() == ["50.0%", "50.0%", "loss"]
    measures = measures_table(pd.DataFrame({"value": [12_345.6, 0], "standard_error": [123.4, 0]}))
    assert measures["value"].tolist() == [12_300, 0]
    assert measures["standard_error"].fillna(-1).tolist() == [123, -1]


def test_a_store_that_fills_up_is_judged_with_the_value_of_its_charge(make_forecast):
    """It buys 400 MWh at 30, which are worth 50 each after the day. No trades would earn nothing."""
    reservoir = paybid.Reservoir(400, pump_mw=100, state_of_charge=0, water_value=50)
    forecast = fits.Forecast(make_forecast().periods, fits.Empirical(np.full((6, 1), 30.0)))
    rules = paybid.MarketRules(pricing="uniform", price_tick=0.01, quantity_step_mw=1, shortfall_penalty=10)
    bids = paybid.bid_fleet(paybid.Unit("Lake", 100, paybid.QuadraticCost(0), reservoir=reservoir), forecast, rules)
    report = bids.report(simulation=bids.simulate(100))
    assert "should earn -12,000 and store energy worth 20,000, in all the same as the best" in report.answer
    assert report.numbers["With the change in store"] == report.numbers["Best simple rule"] == "8,000"
    assert not [remark for remark in report.remarks if "should lose" in remark]


def test_a_short_backtest_says_what_each_strategy_leaves_in_store():
    lake = paybid.Unit("Lake", 100, paybid.QuadraticCost(0), reservoir=paybid.Reservoir(20_000, inflow_mw=30))
    units = [lake, paybid.Unit("Gas", 50, paybid.QuadraticCost(60))]
    history, rules = fits.read_prices(synthetic_prices(days=40)), paybid.MarketRules(max_segments=2)
    result = paybid.backtest(units, history, rules, "2025-02-08", "2025-02-09", model="normal")
    left_mwh, rows = result.summary()["left_in_store"]["last_charge_mwh"], result.settlements
    rows = rows[rows["unit"] == "Lake"]
    assert left_mwh["model"] == pytest.approx(10_000 + 48 * 30 - rows["output_mw"] @ rows["hours"])
    assert set(left_mwh) == {"model", "constant_prices", "fixed_schedule", "constant_water_value"}
    assert all(10_000 - 48 * 70 <= mwh <= 10_000 + 48 * 30 for mwh in left_mwh.values())
    assert any("in store than that baseline" in remark for remark in result.report().remarks)


@pytest.mark.parametrize(("days_ago", "is_warned"), [(-1, False), (0, False), (3, True), (400, False)])
def test_bids_for_a_day_that_has_just_passed_get_a_warning(paybid_command, days_ago, is_warned):
    day = dt.date.today() - dt.timedelta(days=days_ago)
    starts = pd.date_range(end=day - dt.timedelta(days=1), periods=10)
    pd.DataFrame({"date": starts, "price": 50 + np.arange(10)}).to_csv("prices.csv", index=False)
    case = 'prices = { files = "prices.csv", timezone = "UTC" }\nmodel.name = "empirical"\nrisk.draws = 100\n'
    Path("case.toml").write_text(case + 'units = [{ name = "A", capacity_mw = 10, cost = { a = 5 } }]')
    ran = paybid_command("bid", "case.toml")
    assert ran.status == 0
    assert (f"Warning: These bids are for {day}, which is past." in ran.err) == is_warned
