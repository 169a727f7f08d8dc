"""Settlement against sums worked by hand, and Monte Carlo against the formulas."""

import numpy as np
import pytest
from scipy import stats

import fits
import paybid
from paybid import BidBook, BidCurve, MarketRules, QuadraticCost, Strategy, Unit
from paybid.assets.books import payoff_of
from paybid.market.book import BookEntry
from paybid.settlement.periods import Periods, Prices
from paybid.settlement.pricing import accepted_mw, profit_per_hour

UNIT = Unit("U", 30, QuadraticCost(10, 0.2))
CURVE = BidCurve([0, 10], [10, 30], [20, 25], [20, 35])


@pytest.mark.parametrize(
    ("price", "sold", "profit"),
    [(19.99, 0, 0), (20, 10, 200 - 110), (25, 10, 90), (30, 20, 200 + 275 - 240), (99, 30, 200 + 600 - 390)],
)
def test_each_megawatt_is_paid_its_own_price(price, sold, profit):
    assert accepted_mw(CURVE, UNIT, price) == sold
    assert profit_per_hour(CURVE, UNIT, sold) == pytest.approx(profit)


def test_a_buyer_pays_its_bid_when_the_price_is_at_or_under_it():
    buyer, curve = Unit("L", 20, QuadraticCost(50), side="buy"), BidCurve.steps([5, 20], [40, 30])
    assert accepted_mw(curve, buyer, [41, 40, 30]).tolist() == [0, 5, 20]
    assert profit_per_hour(curve, buyer, 20) == 5 * 10 + 15 * 20


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 3), ("2024-05-01", 4), ("2024-10-27", 5)])
def test_money_follows_the_real_hours_of_a_clock_change(make_forecast, day, hours):
    periods = make_forecast(day).periods
    history = fits.PriceHistory(periods.assign(price=20.0))
    settled = paybid.settle(BidBook(periods, (BookEntry(UNIT, 0, CURVE),)), history).iloc[0]
    assert (settled["profit"], settled["perfect_foresight_profit"]) == pytest.approx((hours * 90, hours * (600 - 390)))


def test_a_period_without_a_result_is_named(make_forecast):
    periods = make_forecast().periods
    with pytest.raises(fits.InputError, match="2024-05-01T20:00"):
        paybid.settle(BidBook(periods, ()), fits.PriceHistory(periods.head(5).assign(price=1.0)))


@pytest.mark.parametrize("form", ["steps", "linear"])
def test_the_pooled_payoff_equals_settling_each_curve(make_forecast, genco, form):
    fleet = [genco, UNIT, Unit("L", 20, QuadraticCost(50, -1), side="buy")]
    bids = paybid.bid_fleet(fleet, make_forecast("2024-10-27"), MarketRules(form=form, max_segments=3))
    prices = bids.forecast.scenarios(8)
    assert payoff_of(bids, Periods(bids.periods)).profits(Prices.split(prices, len(bids.periods))) == pytest.approx(
        [paybid.settle(bids, row)["profit"].sum() for row in prices]
    )


@pytest.mark.parametrize(("form", "slope"), [("steps", "free"), ("linear", "free"), ("linear", "cost")])
def test_monte_carlo_agrees_with_the_formulas_within_its_errors(mcp, form, slope):
    bid = paybid.optimize(Unit("U", 200, QuadraticCost(10, 0.1)), mcp, MarketRules(form=form), Strategy(slope=slope))
    runs = [bid.simulate(10_000, seed=seed, cvar_tail=0.3) for seed in range(60)]
    for scores in (
        [(run.mean - bid.expected_profit) / run.standard_error for run in runs],
        [(run.cvar - bid.cvar(0.3)) / run.cvar_error for run in runs],
    ):
        assert abs(np.mean(scores)) < 3 / np.sqrt(60)
        assert 0.75 < np.std(scores) < 1.25
    no_sale = np.mean([run.chance_of_no_sale for run in runs])
    assert no_sale == pytest.approx(stats.norm.cdf(bid.curve.price_from[0], 30, 6), abs=0.002)
    assert max(run.chance_of_loss for run in runs) == 0


def test_the_error_of_the_value_at_risk_matches_its_scatter(mcp):
    bid = paybid.optimize(Unit("U", 200, QuadraticCost(10, 0.1)), mcp, MarketRules(form="linear"))
    runs = [bid.simulate(5000, seed=seed, cvar_tail=0.4) for seed in range(100)]
    scatter = np.std([run.value_at_risk for run in runs])
    assert np.mean([run.value_at_risk_error for run in runs]) == pytest.approx(scatter, rel=0.2)


def test_a_cost_above_the_cap_shows_as_a_chance_of_loss(mcp):
    simulation = paybid.optimize(Unit("Dear", 10, QuadraticCost(50)), mcp, MarketRules(price_cap=36)).simulate()
    assert simulation.chance_of_loss == pytest.approx(stats.norm.sf(1), abs=0.005)
    assert simulation.cvar == pytest.approx(-140)
