import itertools
from dataclasses import replace

import numpy as np
import pytest

import fits
from regulation import MarketRules, draw_markets, hedge_offers
from regulation.optimisers.offers import local_search, uncertain_rivals

NOISE = fits.Normal(1, 0.1)


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    monkeypatch.setattr(uncertain_rivals, "_MAX_WORK", 4e6)


@pytest.mark.parametrize("seed", [3, 5])
def test_equal_to_brute_force_with_the_plain_program(markets, monkeypatch, seed):
    units, market, agc = markets.random(seed, tick=1, caps=(10, 3), units=1)
    scenarios = draw_markets(market, 4, price_factor=fits.Normal(1, 0.3), seed=seed)
    grid = itertools.product(*(range(floor, cap + 1) for floor, cap in zip(market.rules.floors, (10, 3), strict=True)))
    profits = {
        prices: [
            markets.Reference(each, [units[0].offer(*prices)]).profit(units, agc, best=False) for each in scenarios
        ]
        for prices in grid
    }
    for exhaustive_work, weight in itertools.product((1e6, 0), (0, 0.8)):
        monkeypatch.setattr(local_search, "_MAX_EXHAUSTIVE_WORK", exhaustive_work)
        bid = hedge_offers(units, scenarios, agc, cvar_weight=weight, cvar_tail=0.25)
        scores = {prices: (1 - weight) * np.mean(each) + weight * min(each) for prices, each in profits.items()}
        chosen = (bid.offers[0].capacity_price, bid.offers[0].mileage_price)
        assert scores[chosen] == pytest.approx(max(scores.values()), abs=1e-3)
        assert bid.comparison.profits["chosen"] == pytest.approx(profits[chosen], abs=0.01)
        assert bid.exhaustive == bool(exhaustive_work)


def test_on_the_large_case_it_beats_the_average_markets_offers_out_of_sample(paper_case):
    case = paper_case("large")
    scenarios, fresh = (draw_markets(case.market, 60, price_factor=NOISE, seed=seed) for seed in (1, 2))
    comparison = hedge_offers(case.units, scenarios, case.agc, fresh=fresh, average=case.market).comparison
    assert comparison.out_of_sample
    assert min(comparison.gain_over("average_market").low, comparison.gain_over("at_cost").low) > 0
    bound = comparison.profits["perfect_information"]
    assert all((profits <= bound + 0.01).all() for profits in comparison.profits.values())


def test_scenarios_that_cannot_be_met_are_cut_and_counted(small):
    units, market, agc = small
    market = replace(market, rules=MarketRules(price_tick=1))
    bid = hedge_offers(units, [market, replace(market, capacity_requirement_mw=140), market], agc)
    assert "the scenarios that they were chosen on" in bid.remarks[-3]
    share = bid.comparison.revenues[1] / bid.comparison.revenues.sum()
    assert f"pivotal in 1 of 3 scenarios, and earns {share:.0%} of" in bid.remarks[-2]
    assert "In 1 scenario" in bid.remarks[-1]


def test_scenarios_must_share_their_rules(small):
    units, market, agc = small
    with pytest.raises(fits.InputError, match="differ in their rules or direction"):
        hedge_offers(units, [market, replace(market, direction="down")], agc)
