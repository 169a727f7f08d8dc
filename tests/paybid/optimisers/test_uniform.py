"""Uniform pricing for every kind of unit, against brute force and quadrature. All prices are synthetic."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import fits
import paybid

UNIFORM = paybid.MarketRules(pricing="uniform")


@pytest.mark.parametrize("side", ["sell", "buy"])
@pytest.mark.parametrize("seed", range(6))
def test_steps_earn_what_the_best_of_all_curves_does(seed, side):
    generator, sign = np.random.default_rng(seed), 1 if side == "sell" else -1
    costs, prices = generator.integers(10, 40, 6), generator.integers(5, 45, 9).astype(float)
    costs = np.sort(sign * costs) if seed % 2 else sign * costs
    unit = paybid.Unit("U", 6, paybid.TableCost(np.arange(1, 7), sign * costs), side=side)
    rules = replace(UNIFORM, max_segments=2, price_tick=1, quantity_step_mw=1)

    def profit(from_mw, to_mw, bid):
        return ((sign * prices[:, None] - costs[from_mw:to_mw]).sum(axis=1) * (sign * prices >= bid)).mean()

    bids = sign * np.arange(4, 47)
    two_steps = (
        profit(0, mw, low) + profit(mw, 6, high) for mw in range(7) for low, high in combinations(np.sort(bids), 2)
    )
    bid = paybid.optimize(unit, fits.Empirical(prices), rules)
    assert bid.expected_profit == pytest.approx(max(two_steps))
    assert bid.expected_profit <= bid.ceiling


@pytest.mark.parametrize("form", ["steps", "linear"])
@pytest.mark.parametrize("keys", [{}, {"min_load_mw": 50, "no_load_cost": 400}])
def test_the_ceiling_is_the_best_output_at_each_price_and_a_line_reaches_it(genco, mcp, form, keys):
    unit, outputs_mw = replace(genco, **keys), np.append(0, np.linspace(keys.get("min_load_mw", 0), 200, 4001))
    totals = 25 * outputs_mw + 0.05 * outputs_mw**2 + keys.get("no_load_cost", 0) * (outputs_mw > 0)
    prices = np.linspace(0, 70, 1401)
    best = integrate.simpson(
        (prices[:, None] * outputs_mw - totals).max(axis=1) * stats.norm(30, 6).pdf(prices), x=prices
    )
    bid = paybid.optimize(unit, mcp, replace(UNIFORM, form=form))
    assert bid.ceiling == pytest.approx(best, rel=1e-4)
    assert bid.share_of_ceiling > (0.99999 if form == "linear" else 0.99)
    simulation = bid.simulate()
    assert bid.expected_profit == pytest.approx(simulation.mean, abs=3 * simulation.standard_error)
    assert bid.cvar(0.9) == pytest.approx(bid.simulate(cvar_tail=0.9).cvar, rel=0.03)


def test_a_unit_bids_its_cost_also_where_the_forecast_is_sure_to_take_it(genco):
    curve = paybid.optimize(genco, fits.Normal(500, 1), replace(UNIFORM, max_segments=4, quantity_step_mw=1)).curve
    assert curve.to_mw.tolist() == [50, 100, 150, 200]
    assert curve.price_from == pytest.approx([27.5, 32.5, 37.5, 42.5])


def test_a_stated_slope_is_refused(genco, mcp):
    with pytest.raises(fits.InputError, match="the best line is the marginal cost"):
        paybid.optimize(genco, mcp, replace(UNIFORM, form="linear"), paybid.Strategy(slope=0.2))


def test_a_backtest_shows_what_every_kind_earns_under_the_other_rule():
    starts = pd.date_range("2024-04-20", periods=6 * 12, freq="4h", tz="UTC")
    generator = np.random.default_rng(0)
    auction, spot = (
        fits.read_prices(pd.Series(generator.normal(40, 8, len(starts)).round(), starts)) for _ in range(2)
    )
    cost = paybid.QuadraticCost(30, 0.1)
    fleet = [
        paybid.Unit("Simple", 100, cost),
        paybid.Unit("Plant", 100, cost, min_load_mw=40, start_cost=500),
        paybid.Unit("Reserve", 100, cost, reserve_mw={"up": 20}),
        paybid.Unit("Battery", 10, paybid.QuadraticCost(1), reserve_mw={"up": 10}, battery=paybid.Battery(40)),
    ]

    def run(pricing, **options):
        rules = paybid.MarketRules(pricing=pricing, max_segments=3, price_tick=0.01)
        return paybid.backtest(
            fleet, auction.with_spot(spot), rules, "2024-04-30", "2024-05-01", model="normal", **options
        )

    as_bid, uniform = run("pay-as-bid", compare_pricing=True), run("uniform")
    by_unit = uniform.by_unit()
    assert as_bid.by_unit()["other_pricing_profit"].tolist() == pytest.approx(by_unit["profit"].tolist())
    assert (as_bid.by_unit()["profit"] < by_unit["profit"]).all()
    assert (by_unit["profit"] <= by_unit["perfect_foresight_profit"] + 1e-6).all()
    assert as_bid.summary()["other_pricing"] == pytest.approx(
        {"pricing": "uniform", "profit": uniform.profit, "capture": uniform.capture}
    )
    assert "Under uniform pricing the same fleet would have earned" in as_bid.report().html()
