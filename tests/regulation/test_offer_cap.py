"""The cap binds an offer alone, and the operator adds the lost margin on top. Money follows awards."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fits
import regulation
from regulation import Market, MarketRules, Offer, StatedMileage, Unit
from regulation.market.problem import Problem
from regulation.optimisers.offers import local_search, uncertain_rivals
from regulation.optimisers.offers.valuation import Valuation
from regulation.settlement.surface import pay_surfaces

ZONE = "America/Los_Angeles"
HOURLY = MarketRules(capacity_price_per="hour")
GAS = Unit("Gas", 40, 4, accuracy=0.9, capacity_cost=4, mileage_cost=0.5, energy_cost=40)
RIVALS = [Offer("R1", 50, 3, 8, 3), Offer("R2", 50, 3, 10, 2)]
AGC = StatedMileage(197)
SPOT_PRICE = 1000


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    monkeypatch.setattr(uncertain_rivals, "_MAX_WORK", 4e5)


def test_a_margin_above_the_cap_is_paid_for():
    # The rivals leave 20 MW. Gas offers both caps, so with its margin of 360 the operator pays 610 + 50 for that MW.
    # R1 sets the mileage price at 3, which leaves 657. Gas is paid 0.9 of its 20 / 250 of the mileage.
    market = Market(RIVALS, 120, 250, rules=HOURLY, spot_prices=[400])
    profit = 20 * (657 - 4 - 360) / 4 + 3 * 0.9 * 197 * 20 / 250 - 20 * 0.5
    bid = regulation.find_offers([GAS], market, AGC)
    assert bid.offers == (GAS.offer(250, 50),)
    assert bid.awards().loc[0, "capacity_offer"] == 610
    found = [
        bid.guaranteed_profit,
        bid.optimistic.profit,
        regulation.solve_milp([GAS], market, AGC, [3]).profit,
        regulation.guarantee([GAS], bid.offers, market, AGC).profit,
        regulation.hedge_offers([GAS], [market], AGC).guaranteed_profit,
        regulation.settle([GAS], regulation.clear(market, bid.offers), AGC).profit,
        regulation.sweep([GAS], market, AGC, "accuracy", [0.9])["guaranteed_profit"].item(),
    ]
    assert found == pytest.approx([profit] * len(found))


@pytest.mark.parametrize("spot_price", [200, 3000, 100_000])
def test_a_unit_that_can_win_nothing_offers_its_costs(spot_price):
    market = Market(RIVALS, 80, 200, rules=HOURLY, spot_prices=[spot_price])
    scenarios = regulation.draw_markets(market, 3, price_factor=fits.Normal(1, 0.1))
    for bid in (regulation.find_offers([GAS], market, AGC), regulation.hedge_offers([GAS], scenarios, AGC)):
        assert bid.offers == (GAS.offer(4, 0.5),)
        assert (bid.guaranteed_profit, bid.optimistic.profit) == (0, 0)


def test_a_rivals_margin_passes_the_cap_and_its_offer_does_not():
    dear = Offer("R", 200, 1, 250, 0, energy_cost=39.9)
    market = Market([dear], 100, 0, rules=HOURLY, spot_prices=[400])
    unit, no_mileage = Unit("G", 10, 1, accuracy=1), StatedMileage(0)
    # The rival sets 250 + 360.1, in every copy of the market.
    assert regulation.clear(replace(market, capacity_requirement_mw=90)).capacity_price == pytest.approx(610.1)
    halved = regulation.draw_markets(market, 2, price_factor=fits.Normal(0.5, 1e-12))
    assert regulation.hedge_offers([unit], halved, no_mileage).guaranteed_profit == pytest.approx(10 * 485.1 / 4)
    # Even at its floor the rival asks its margin, which is more than the unit can.
    assert regulation.find_offers([unit], market, no_mileage).margin is None
    with pytest.raises(fits.InputError, match="capacity_price 250 is above capacity_price_cap 200"):
        replace(market, rules=replace(HOURLY, capacity_price_cap=200))


class WithMargins:
    """A random market whose units lose margins below and above the cap, and the plain program on their sums."""

    def __init__(self, markets, seed, **options):
        plain_units, market, self.agc = markets.random(seed, **options)
        self.margins = np.random.default_rng(seed).choice([0, 2.5, 7, 18, 45], len(plain_units)).tolist()
        pairs = list(zip(plain_units, self.margins, strict=True))
        per_hour = 1 if market.rules.capacity_price_per == "hour" else 4
        self.units = [replace(unit, energy_cost=SPOT_PRICE - per_hour * margin) for unit, margin in pairs]
        self.market = replace(market, spot_prices=[SPOT_PRICE])
        self._bearing = [replace(unit, capacity_cost=unit.capacity_cost + margin) for unit, margin in pairs]
        highest = market.rules.capacity_price_cap + max(self.margins)
        self._uncapped = replace(market, rules=replace(market.rules, capacity_price_cap=highest))
        self._Reference = markets.Reference

    def reference(self, cleared_offers):
        return self._Reference(self._uncapped, cleared_offers)

    def profit(self, prices, *, best):
        sums = [
            unit.offer(capacity + margin, mileage)
            for unit, (capacity, mileage), margin in zip(self._bearing, prices, self.margins, strict=True)
        ]
        return self.reference(sums).profit(self._bearing, self.agc, best=best)


def test_the_optimum_with_margins_against_the_plain_program_the_milp_and_random_offers(markets):
    over_the_cap = 0
    for seed in range(100):
        case = WithMargins(markets, seed)
        units, market, rules = case.units, case.market, case.market.rules
        exact = regulation.optimize(units, market, case.agc)
        own = exact.offers[: len(units)]
        assert case.reference(own).accepts(exact), seed
        sent = np.array([offer.capacity_price for offer in own]) - case.margins
        assert rules.capacity_price_floor - 1e-9 <= sent.min() <= sent.max() <= rules.capacity_price_cap + 1e-9, seed
        paper = regulation.solve_milp(units, market, case.agc, [exact.mileage_price, market.rivals[0].mileage_price])
        assert paper.profit == pytest.approx(exact.profit, abs=1e-3), seed
        offers = np.random.default_rng(seed).uniform(rules.floors, rules.caps, (1000, len(units), 2)).round()
        problem = Problem.to_bid(units, market, case.agc)
        assert Valuation.of(problem, pay_surfaces(problem)).earnings(offers).profit.max() <= exact.profit + 5e-3, seed
        over_the_cap += exact.capacity_price > sum(rules.caps)
    assert over_the_cap >= 5


@pytest.mark.parametrize("seed", range(6))
def test_offers_with_a_margin_equal_brute_force_with_the_plain_program(markets, monkeypatch, seed):
    monkeypatch.setattr(local_search, "_MAX_EXHAUSTIVE_WORK", 0)
    case = WithMargins(markets, seed, tick=1, caps=(10, 3), units=1)
    grid = itertools.product(*map(range, case.market.rules.floors, (11, 4)))
    profits = {prices: case.profit([prices], best=False) for prices in grid}
    bid = regulation.find_offers(case.units, case.market, case.agc)
    chosen = profits[bid.offers[0].capacity_price, bid.offers[0].mileage_price]
    assert [bid.guaranteed_profit, chosen] == pytest.approx([max(profits.values())] * 2, abs=1e-3)


def test_in_an_auction_no_award_means_no_money(markets):
    idle = 0
    for seed in range(80):
        case = WithMargins(markets, seed)
        offers = markets.random_offers(np.random.default_rng(seed), case.units, case.market)
        worst = regulation.guarantee(case.units, offers, case.market, case.agc)
        own = worst.to_frame().query("owner == 'firm'")
        unawarded = own[own["capacity_mw"] < 1e-9]
        assert np.abs(unawarded[["revenue", "cost"]].to_numpy()).sum() < 1e-6, seed
        assert worst.profit == pytest.approx((own["revenue"] - own["cost"]).sum(), abs=1e-4), seed
        idle += len(unawarded)
    assert idle >= 20


def test_a_guaranteed_loss_is_shown_with_the_award_that_makes_it():
    # The unit ties with the rival at 8. Left out it earns nothing, and taken it loses 1 on each of 10 MW.
    unit, market = Unit("G", 10, 1, accuracy=1, capacity_cost=9), Market([Offer("R", 200, 1, 8, 0)], 100, 0)
    worst = regulation.guarantee([unit], [unit.offer(8, 0)], market, StatedMileage(0))
    assert (worst.revenue, worst.profit, worst.capacity_mw[0]) == pytest.approx((0, -10, 10))


def spiky_backtest(units, last_hours, **options):
    """Three quiet weeks, whose last hours have these pairs of a regulation price and a spot price."""
    starts = pd.date_range("2025-10-01", "2025-10-22", freq="h", tz=ZONE, inclusive="left")
    prices = np.random.default_rng(0).uniform((5, 35), (15, 50), (len(starts), 2)).round(2)
    prices[-len(last_hours) :] = last_hours
    periods = pd.DataFrame({"start": starts, "end": starts + pd.Timedelta(hours=1)})
    history = regulation.read_regulation_prices(periods.assign(**{"Regulation Up": prices[:, 0]}))
    history = history.with_spot(fits.read_prices(periods.assign(price=prices[:, 1]), timezone=ZONE))
    needed = periods.tail(len(last_hours)).assign(direction="up", capacity_requirement_mw=350, mileage_requirement_mw=0)
    day = "2025-10-21"
    return regulation.backtest(units, history, needed, StatedMileage(0), day, day, model="empirical", **options)


AS_TAKER_AND_MAKER = pytest.mark.parametrize(
    "options", [{}, {"rivals": (), "scenarios": 4, "fresh_scenarios": 4}], ids=["price-taker", "price-maker"]
)


@AS_TAKER_AND_MAKER
def test_a_price_spike_pays_a_price_taker_and_a_price_maker_alike(options):
    # With its margin the unit costs 936.68, then 364, then 4. Only the last two lie under the price.
    hours = [(397.96, 972.68), (500, 400), (1019, 30)]
    rows = spiky_backtest([replace(GAS, mileage_cost=0)], hours, **options).settlements
    assert rows["awarded_mw"].tolist() == [0, 40, 40]
    for column in ("at_cost", "at_zero", "profit"):
        assert rows[column].tolist() == pytest.approx([0, 40 * (500 - 364), 40 * (1019 - 4)])


@AS_TAKER_AND_MAKER
def test_in_a_backtest_no_award_means_no_money(options):
    random = np.random.default_rng(1)
    units = [
        replace(GAS, name=f"G{cost}", energy_cost=cost, capacity_cost=random.integers(12)) for cost in (20, 45, 300)
    ]
    hours = np.exp(random.uniform(np.log([2, 20]), np.log([1000, 1000]), (8, 2))).round(2)
    rows = spiky_backtest(units, hours, **options).settlements
    awarded = rows["awarded_mw"] > 0
    # Some hours take one unit and leave another.
    assert (awarded.groupby(rows["start"]).nunique() == 2).any()
    assert not rows.loc[~awarded, ["revenue", "profit"]].to_numpy().any()
    assert (rows.loc[awarded, "revenue"] > 0).all()
    assert (rows["at_cost"] >= -1e-6).all()
