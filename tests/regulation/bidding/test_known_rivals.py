import itertools
from dataclasses import replace

import numpy as np
import pytest

from regulation import Battery, Market, MarketRules, Offer, StatedMileage, Unit, find_offers, guarantee
from regulation.market.problem import Problem
from regulation.optimisers.offers import local_search
from regulation.optimisers.offers.margin import find_margin
from regulation.optimisers.offers.valuation import Valuation
from regulation.settlement.surface import pay_surfaces


@pytest.mark.parametrize("name", ["small-high", "small-medium", "small-low", "large", "six-low", "six-high"])
def test_the_papers_cases_keep_nearly_all_of_the_optimum(paper_case, markets, name):
    case = paper_case(name)
    bid = case.bid()
    least = markets.Reference(case.market, bid.offers).profit(case.units, case.agc, best=False)
    assert bid.guaranteed_revenue == pytest.approx(least, abs=1e-3)
    assert least >= 0.998 * bid.optimistic.revenue


def test_random_markets_get_valid_offers_and_a_true_guarantee(markets):
    shares = []
    for seed in range(25):
        units, market, agc = markets.random(seed)
        bid = find_offers(units, market, agc)
        prices = bid.to_frame()[["capacity_price", "mileage_price"]].to_numpy()
        assert (prices == prices.round(2)).all()
        assert ((market.rules.floors <= prices) & (prices <= market.rules.caps)).all()
        least = markets.Reference(market, bid.offers).profit(units, agc, best=False)
        assert bid.guaranteed_profit == pytest.approx(least, abs=1e-3), seed
        shares.append(bid.share_of_optimistic)
    assert 0.998 < np.median(shares) <= max(shares) < 1 + 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_the_heuristic_equals_trying_every_offer(markets, monkeypatch, seed):
    problem = markets.random(seed, tick=1, units=2)
    whole = find_offers(*problem)
    monkeypatch.setattr(local_search, "_MAX_EXHAUSTIVE_WORK", 0)
    searched = find_offers(*problem)
    assert (whole.exhaustive, searched.exhaustive) == (True, False)
    assert searched.guaranteed_profit == pytest.approx(whole.guaranteed_profit, abs=1e-3)


@pytest.mark.parametrize("seed", [46, 74])
def test_no_equally_good_offer_has_a_wider_margin(markets, seed):
    units, market, agc = markets.random(seed, tick=0.5, units=1)
    problem = Problem.to_bid(units, market, agc)
    bid, valuation = find_offers(units, market, agc), Valuation.of(problem, pay_surfaces(problem))
    grid = np.array(list(itertools.product(np.arange(0, 20.5, 0.5), np.arange(0, 6.5, 0.5))))
    grid = grid[(grid >= market.rules.floors).all(axis=1), None]
    equals = grid[valuation.earnings(grid).profit[:, 0] > bid.guaranteed_profit - 1e-3]
    widths = [abs(find_margin(valuation, market, offers).change) for offers in equals]
    assert min(widths) < max(widths) == abs(bid.margin.change)


def test_the_margin_is_the_first_move_that_hurts():
    # The unit keeps its 30 MW until the rival comes down from 7 to its offer of 4.
    unit, agc = Unit("G", 30, 1, accuracy=1), StatedMileage(0)
    market = Market([Offer("Cheap", 100, 1, 7, 0)], 50, 0)
    problem = Problem.to_bid([unit], market, agc)
    valuation = Valuation.of(problem, pay_surfaces(problem))
    margin = find_margin(valuation, market, np.array([[4.0, 0.0]]))
    assert (margin.rival, margin.price, margin.change, margin.profit_after) == ("Cheap", "capacity_price", -3, 0)


def test_offers_change_when_a_battery_runs_empty(small, waves):
    large, tiny = (Unit("B", 40, 4, battery=Battery(40, energy_mwh)) for energy_mwh in (40, 0.5))
    market = replace(small[1], mileage_requirement_mw=170, rules=MarketRules(sustain_minutes=0))
    for_large, for_tiny = (find_offers([unit], market, waves) for unit in (large, tiny))
    assert for_tiny.guaranteed_revenue > guarantee([tiny], for_large.offers, market, waves).revenue + 10
    assert for_tiny.optimistic.mileage_price < for_large.optimistic.mileage_price


def test_open_prices_are_named_as_the_cause_of_a_low_guarantee(small):
    bid = find_offers(small[0], small[1], StatedMileage(0))
    # The firm's 160 MW of mileage just fill the requirement, so any pair from (12, 0) to (8.5, 2.5) is valid.
    assert (bid.optimistic.revenue, bid.guaranteed_revenue) == pytest.approx((40 * 12, 40 * 8.5))
    assert "prices are not unique" in bid.remarks[0]


def test_a_unit_offers_its_cost_when_mileage_is_free_and_a_rival_sets_the_price():
    # The rival is too large to push out, and 100 MW of capacity bring more than the 60 MW of mileage.
    unit, market = Unit("G", 30, 4, accuracy=1, capacity_cost=2), Market([Offer("R", 500, 3, 11, 3)], 100, 60)
    bid = find_offers([unit], market, StatedMileage(100))
    assert bid.offers == (unit.offer(2, 0),)
    assert bid.guaranteed_revenue == pytest.approx(30 * (11 + 3))
