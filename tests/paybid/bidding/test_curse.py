"""The forecast takes no side. Each pay-as-bid bidder discounts its own chance of being accepted."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fits
import paybid
from fits.modelling.distributions.curse import MixedPrice
from fits.modelling.forecasting.learning.optimism import Optimism, TrialBids
from paybid.cases.starter import synthetic_prices

RULES = paybid.MarketRules(max_segments=1, price_tick=0.01, price_floor=0, price_cap=100)
SELLER = paybid.Unit("Seller", 10, paybid.QuadraticCost(0))
BUYER = paybid.Unit("Buyer", 10, paybid.QuadraticCost(100), side="buy")
KNOTS = np.linspace(0, 1, 1001)


def even_forecast(sell_exponent, buy_exponent):
    """Two hours whose price is uniform from 0 to 100."""
    starts = pd.date_range("2025-06-02", periods=3, freq="h", tz="UTC")
    periods = pd.DataFrame({"start": starts[:-1], "end": starts[1:], "product": ""})
    return fits.Forecast(periods, MixedPrice([100 * KNOTS] * 2, KNOTS, [sell_exponent, buy_exponent]))


@pytest.mark.parametrize("bid_by", ["optimize", "bid_fleet"])
def test_each_side_bids_on_its_own_exponent(bid_by):
    """x (1 - x / 100) ** k is highest at 100 / (1 + k), and a buyer's bid mirrors that."""
    forecast = even_forecast(2, 1.5)
    if bid_by == "optimize":
        bids = [paybid.optimize(unit, forecast.distribution[0], RULES) for unit in (SELLER, BUYER)]
    else:
        bids = paybid.bid_fleet([SELLER, BUYER], forecast, RULES).bids[::2]
    assert [bid.curve.price_from[0] for bid in bids] == pytest.approx([100 / 3, 100 - 100 / 2.5], abs=0.06)
    assert bids[0].expected_profit == pytest.approx(10 * 100 / 3 * (2 / 3) ** 2, rel=1e-4)
    assert forecast.to_frame()["mean"].tolist() == pytest.approx([50, 50])


def test_under_uniform_pricing_there_is_no_curse():
    bids = paybid.bid_fleet(SELLER, even_forecast(2, 2), replace(RULES, pricing="uniform"))
    assert bids.expected_profit == pytest.approx(2 * 10 * 50)
    assert bids.simulate().mean == pytest.approx(2 * 10 * 50, rel=0.01)


def test_a_fleet_on_both_sides_expects_and_risks_what_its_units_do_alone():
    plant = replace(SELLER, name="Plant", min_load_mw=5, start_cost=50)
    battery = paybid.Unit("Battery", 10, paybid.QuadraticCost(0), battery=paybid.Battery(10))
    forecast, units = even_forecast(2, 1.5), [SELLER, BUYER, plant, battery]
    together = paybid.bid_fleet(units, forecast, RULES)
    alone = [paybid.bid_fleet(unit, forecast, RULES) for unit in units]
    assert together.expected_profit == pytest.approx(sum(bids.expected_profit for bids in alone))
    assert together.simulate().profits == pytest.approx(sum(bids.simulate().profits for bids in alone))
    risk = paybid.assess_risk(together, forecast, RULES, draws=20_000)
    assert risk.simulation.mean == pytest.approx(together.expected_profit, rel=0.02)
    assert risk.stress["mean"][0] == pytest.approx(risk.simulation.mean)
    assert alone[3].expected_profit == paybid.bid_fleet(battery, even_forecast(1, 1), RULES).expected_profit


def test_the_exponent_rises_only_for_the_side_that_was_too_hopeful():
    """Prices come a tenth lower than forecast, so sellers sell less than they expect and buyers buy more."""
    optimism, generator = Optimism(), np.random.default_rng(0)
    prices, levels = np.tile(100 * KNOTS, (24, 1)), np.tile(KNOTS, (24, 1))
    for _ in range(300):
        optimism.update(TrialBids.settled(prices, levels, np.full(24, 50.0), 90 * generator.random(24)), usual_size=1)
    sell, buy = optimism.exponents(days_known=300)
    assert 1.1 < sell < 1.3
    assert buy == 1


def test_a_short_history_is_not_forecast_low_for_a_sellers_sake():
    """A seller's exponent of about 1.8 would put two thirds of the real prices above the median."""
    history = fits.read_prices(synthetic_prices(days=200))
    days, above = history.results["start"].dt.date, []
    for day in days.unique()[20::6]:
        short = replace(history, results=history.results[days >= day - pd.Timedelta(days=20)])
        medians = fits.forecast(short, day).distribution.quantile(0.5)
        above += list(history.results["price"][days == day] > medians)
    assert np.mean(above) == pytest.approx(0.5, abs=0.1)
