import numpy as np
import pytest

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
