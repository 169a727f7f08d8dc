from dataclasses import replace

import numpy as np
import pytest

from fits import Normal
from regulation import Market, Offer, StatedMileage, Unit, clear, draw_markets
from regulation.market.problem import Problem
from regulation.optimisers.offers.valuation import Valuation
from regulation.settlement.surface import pay_surfaces


def test_clearing_in_batches_finds_the_worst_outcome_of_the_plain_program(markets):
    for seed in range(200, 280):
        units, market, agc = markets.random(seed)
        random = np.random.default_rng(seed)
        candidates = [markets.random_offers(random, units, market) for _ in range(2)]
        prices = np.array(
            [[(offer.capacity_price, offer.mileage_price) for offer in each] for each in candidates], float
        )
        problem = Problem.to_bid(units, market, agc)
        earned = Valuation.of(problem, pay_surfaces(problem)).earnings(prices).profit[:, 0]
        expected = [markets.Reference(market, offers).profit(units, agc, best=False) for offers in candidates]
        assert earned == pytest.approx(expected, abs=0.01), seed


def _valuation(units, rivals: int, scenarios: int) -> Valuation:
    rows = np.random.default_rng(rivals).uniform((10, 1, 5, 0.2), (70, 6, 15, 4.5), (rivals, 4)).round(2).tolist()
    market = Market([Offer(f"R{number}", *row) for number, row in enumerate(rows)], 20 * rivals, 50 * rivals)
    problem = Problem.to_bid(units, market, StatedMileage(40 * rivals))
    drawn = draw_markets(market, scenarios, price_factor=Normal(1, 0.1))
    return Valuation.of(problem, pay_surfaces(problem), drawn)


@pytest.mark.parametrize("rivals", [6, 150])
def test_earnings_do_not_depend_on_what_was_cleared_before(rivals):
    # A new valuation of one candidate has no outcome to recall, and no earlier prices of that market to start from.
    units = [Unit("G1", 30, 4, accuracy=0.9, capacity_cost=2), Unit("G2", 20, 1, accuracy=0.8, mileage_cost=0.1)]
    valuation = _valuation(units, rivals, scenarios=3)
    offers = np.random.default_rng(0).uniform(0, (16, 5), (120, 2, 2)).round(1)
    together = np.vstack([valuation.earnings(some).profit for some in np.split(offers, 4)])
    alone = np.vstack([replace(valuation).earnings(each[None]).profit for each in offers])
    assert together == pytest.approx(alone, abs=0.01)


def test_a_shortlist_of_rivals_gives_the_prices_of_the_plain_program():
    unit = Unit("G1", 300, 4, accuracy=0.9)
    valuation = _valuation([unit], rivals=150, scenarios=1)
    rivals = [Offer(f"R{number}", *row) for number, row in enumerate(valuation.books[0, :, 1:].T.tolist())]
    market = Market(rivals, *valuation.required_mw[0].tolist())
    offers = np.random.default_rng(0).uniform(0, (16, 5), (12, 1, 2))
    cleared = [clear(market, [unit.offer(*prices)]) for (prices,) in offers.tolist()]
    expected = np.array([(each.capacity_price, each.mileage_price) for each in cleared])
    assert valuation.earnings(offers).prices[:, 0] == pytest.approx(expected, abs=1e-4)
