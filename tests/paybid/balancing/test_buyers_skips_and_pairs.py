"""What a balancing market adds to a unit's bid. All prices are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fits
import paybid
from fits.modelling.distributions import sold_with_chance

RULES = paybid.MarketRules.preset("gb-bm")
UP = paybid.Unit("Plant", 20, paybid.QuadraticCost(80, 1), product="offer")
DOWN = paybid.Unit("Plant", 20, paybid.QuadraticCost(70, -1), product="bid", side="buy")


def half_hours(first_day, count):
    starts = pd.date_range(first_day, periods=count, freq="30min", tz="Europe/London")
    return pd.DataFrame({"start": starts, "end": starts + pd.Timedelta(minutes=30)})


def forecast_of(periods):
    both = periods.merge(pd.DataFrame({"product": ["bid", "offer"]}), how="cross")
    return fits.Forecast(both, fits.Normal(np.tile([40, 110], len(periods)), 15))


@pytest.mark.parametrize("cvar_weight", [0, 0.6])
def test_a_buyer_in_an_auction_that_may_buy_nothing_matches_brute_force(cvar_weight):
    prices, tail = np.array([-20.0, 10, 35, 35, 50, 62, 75, 90]), 0.5
    outcomes = np.append(prices, [np.inf] * 2)  # no sale reaches no buyer's bid

    def objective(price):
        profits = np.sort(np.where(outcomes <= price, 20 * (60 - price), 0))
        return (1 - cvar_weight) * profits.mean() + cvar_weight * profits[:5].mean()

    mcp, strategy = (
        sold_with_chance(fits.Empirical(prices), 0.8),
        paybid.Strategy(cvar_weight=cvar_weight, cvar_tail=tail),
    )
    bid = paybid.optimize(DOWN, mcp, replace(RULES, max_segments=1), strategy)
    assert objective(bid.curve.price_from[0]) == pytest.approx(max(map(objective, prices[prices < 60])))
    assert (1 - cvar_weight) * bid.expected_profit + cvar_weight * bid.cvar(tail) == pytest.approx(
        objective(bid.curve.price_from[0])
    )
    assert bid.to_frame()["chance"][0] == pytest.approx(np.mean(outcomes <= bid.curve.price_from[0]))
    assert bid.simulate().mean == pytest.approx(bid.expected_profit, rel=0.02)


def test_skips_scale_the_profit_leave_the_bids_alone_and_fall_on_each_period_by_itself():
    forecast = forecast_of(half_hours("2024-06-03", 48))
    plain, skipped = (paybid.bid_fleet([UP, DOWN], forecast, replace(RULES, skip_rate=rate)) for rate in (0, 0.8))
    assert plain.to_frame().equals(skipped.to_frame())
    assert skipped.expected_profit == pytest.approx(0.2 * plain.expected_profit)
    assert skipped.simulate(5000).mean == pytest.approx(skipped.expected_profit, rel=0.03)
    few_days = replace(skipped.forecast, ranks=np.tile([[0], [1]], 96))
    taken = np.isfinite(few_days.scenarios(5000)[:, ::2]).sum(axis=1)
    assert taken.var() == pytest.approx(48 * 0.2 * 0.8, rel=0.15)  # that of the binomial distribution
    again = paybid.assess_risk(skipped, skipped.forecast, skipped.rules, draws=200)
    assert again.expected_profit == pytest.approx(skipped.expected_profit)


def test_a_backtest_draws_its_skips_from_its_seed():
    forecast = forecast_of(half_hours("2024-06-03", 480))
    history = fits.PriceHistory(forecast.periods.assign(price=np.tile([0.0, 200], 480)))

    def taken(rate, seed=0, first="2024-06-03"):
        result = paybid.backtest(
            UP, history, replace(RULES, skip_rate=rate), first, "2024-06-12", model=forecast, seed=seed
        )
        return result.settlements["sold_mw"].to_numpy() > 0

    half = taken(0.5)
    assert half.mean() == pytest.approx(0.5, abs=0.07)
    assert (half[-48:] == taken(0.5, first="2024-06-12")).all()
    assert (half != taken(0.5, seed=1)).any()


def test_the_last_price_baseline_takes_the_last_sale_that_was_known():
    periods = half_hours("2024-06-03", 96)
    prices = np.full(96, 100.0)
    prices[[60, 61]], prices[64:66] = (200, -np.inf), 185
    history = fits.PriceHistory(periods.assign(product="offer", price=prices))
    forecast = fits.Forecast(periods.assign(product="offer"), fits.Normal(np.full(96, 100), 5))
    unit, rules = replace(UP, cost=paybid.QuadraticCost(50)), replace(RULES, lead_minutes=60)
    result = paybid.backtest(unit, history, rules, "2024-06-04", "2024-06-04", model=forecast)
    # It bids 90 until period 60 is known, 180 in periods 63 and 64, and then 90 again.
    assert result.settlements["last_price"][14:18].tolist() == [10 * 40, 0, 10 * 130, 10 * 40]


@pytest.mark.parametrize(("day", "count"), [("2024-03-31", 46), ("2024-10-27", 50)])
def test_pairs_are_numbered_outwards_with_their_own_widths(day, count):
    bids = paybid.bid_fleet([UP, DOWN], forecast_of(half_hours(day, count)), RULES)
    pairs = paybid.bid_offer_pairs(bids)
    assert pairs["settlementPeriod"].unique().tolist() == list(range(1, count + 1))
    assert set(pairs["settlementDate"].astype(str)) == {day}
    last = pairs[pairs["settlementPeriod"] == count]
    assert last["pairId"].tolist() == [-5, -4, -3, -2, -1, 1, 2, 3, 4, 5]
    assert last["levelFrom"].groupby(last["pairId"] > 0).sum().tolist() == [-20, 20]
    assert last["offer"].tolist() == sorted(set(bids.to_frame()["price_from"]))


def test_bids_that_make_no_pairs_are_refused():
    forecast = forecast_of(half_hours("2024-06-03", 1))
    with pytest.raises(fits.InputError, match="is not five steps or fewer"):
        paybid.bid_offer_pairs(paybid.bid_fleet(UP, forecast, replace(RULES, max_segments=8)))
    crossed = replace(forecast, distribution=fits.Normal([110, 60], 1))
    units = [replace(UP, cost=paybid.QuadraticCost(10)), replace(DOWN, cost=paybid.QuadraticCost(200))]
    with pytest.raises(fits.InputError, match="lies under its own bid to buy"):
        paybid.bid_offer_pairs(paybid.bid_fleet(units, crossed, RULES))
