import numpy as np
import pytest

from fits import InputError
from regulation import Dynamics, Market, Offer, Unit, guarantee
from regulation.market.problem import Problem
from regulation.settlement.statement import settle_awards


def test_the_guarantee_is_the_least_over_all_awards_and_prices(markets):
    for seed in range(100, 200):
        units, market, agc = markets.random(seed)
        offers = markets.random_offers(np.random.default_rng(seed), units, market)
        worst, reference = guarantee(units, offers, market, agc), markets.Reference(market, offers)
        assert worst.profit == pytest.approx(reference.profit(units, agc, best=False), abs=1e-3), seed
        assert worst.revenue == pytest.approx(reference.profit(units, agc, best=False, costs=False), abs=1e-3), seed


@pytest.mark.parametrize(
    ("name", "prices", "revenue"),
    [("small-high", (8.5, 2.5), 120), ("small-low", (12, 0), 0), ("large", (13, 1.5), 2242)],
)
def test_the_papers_own_offers_can_earn_far_less(paper_case, markets, name, prices, revenue):
    case = paper_case(name)
    offers = [unit.offer(*prices) for unit in case.units]
    found = guarantee(case.units, offers, case.market, case.agc).revenue
    assert found == pytest.approx(markets.Reference(case.market, offers).profit(case.units, case.agc, best=False))
    assert round(found) == revenue


def test_a_tie_between_own_units_goes_to_the_worst_split_under_the_clip(waves):
    # Both units are taken whole, and share 120 MW of mileage in any way.
    units = [Unit("Fast", 20, 6, dynamics=Dynamics.non_reheat(3)), Unit("Slow", 20, 6, ramp_mw_per_min=40)]
    market = Market([Offer("R1", 50, 1, 9, 2)], 60, 140)
    worst = guarantee(units, [unit.offer(0, 2) for unit in units], market, waves)
    revenues = [
        settle_awards(
            Problem.to_settle(units, market, waves), (9, 2), np.full(2, 20.0), np.array([mw, 120 - mw]), 140
        ).revenue
        for mw in np.linspace(20, 100, 161)
    ]
    assert max(revenues) > 1.05 * min(revenues)
    assert 0.995 * min(revenues) < worst.revenue <= min(revenues)


def test_a_unit_listed_twice_is_not_paid_twice(small):
    (unit,), market, agc = small
    with pytest.raises(InputError, match='2 resources are named "G1"'):
        guarantee([unit, unit], [unit.offer(1, 1)], market, agc)


def test_a_guarantee_warns_of_an_accuracy_below_the_minimum(small):
    unit = Unit("G1", 40, 4, accuracy=0.1)
    assert "below the minimum of 25%" in guarantee([unit], [unit.offer(1, 1)], *small[1:]).remarks[-1]
