import itertools
from dataclasses import replace

import numpy as np
import pytest

from regulation import AgcScenarios, Battery, Dynamics, Market, MarketRules, Offer, Unit, optimize, solve_milp
from regulation.market.problem import Problem
from regulation.optimisers.offers.valuation import Valuation
from regulation.settlement.performance import simulate_performance
from regulation.settlement.surface import pay_surfaces


@pytest.mark.parametrize("first", range(0, 240, 80))
def test_random_markets_against_the_milp_brute_force_and_the_plain_program(markets, first):
    kinds = set()
    for seed in range(first, first + 80):
        units, market, agc = markets.random(seed)
        exact, random = optimize(units, market, agc), np.random.default_rng(seed)
        assert markets.Reference(market, exact.offers[: len(units)]).accepts(exact), seed
        assert exact.bound == pytest.approx(exact.profit, abs=1e-5), seed

        paper = solve_milp(units, market, agc, [exact.mileage_price, random.choice(market.rivals).mileage_price])
        assert paper.profit == pytest.approx(exact.profit, abs=1e-3), seed

        offers = random.uniform(market.rules.floors, market.rules.caps, (2000, len(units), 2))
        offers[::2] = offers[::2].round()
        problem = Problem.to_bid(units, market, agc)
        earned = Valuation.of(problem, pay_surfaces(problem)).earnings(offers).profit
        assert earned.max() <= exact.profit + 5e-3, seed

        prices = [(rival.capacity_price, rival.mileage_price) for rival in market.rivals]
        traits = {
            "pivotal": exact.pivotal,
            "equal offers": len(set(prices)) < len(prices),
            "multiplier of 1": any(unit.mileage_multiplier == 1 for unit in units),
            "slack mileage": market.mileage_requirement_mw < market.capacity_requirement_mw,
        }
        kinds |= {trait for trait, present in traits.items() if present}
    assert kinds == set(traits)


@pytest.mark.parametrize("seed", range(4))
def test_no_offer_on_a_whole_grid_does_better_with_ties_in_its_favour(markets, seed):
    units, market, agc = markets.random(seed, caps=(10, 3), units=1)
    grid = itertools.product(*(range(floor, cap + 1) for floor, cap in zip(market.rules.floors, (10, 3), strict=True)))
    best = max(markets.Reference(market, [units[0].offer(*prices)]).profit(units, agc, best=True) for prices in grid)
    assert best - 1e-4 <= optimize(units, market, agc).profit


@pytest.mark.parametrize(
    "models",
    [
        ({"dynamics": Dynamics.non_reheat(4)}, {"dynamics": Dynamics.hydraulic(1, 5, 38)}),
        ({"ramp_mw_per_min": 30}, {"battery": Battery(20, 2)}),
    ],
)
def test_curved_pay_against_simulating_every_split(waves, models):
    # The rival takes 20 MW and no extra mileage, so the firm's best is to share 160 MW of mileage at the mileage cap.
    units = [Unit(f"G{index}", 20, 7, **model) for index, model in enumerate(models)]
    market = Market([Offer("R1", 100, 1, 52, 0)], 60, 180, rules=MarketRules(sustain_minutes=0))
    exact = optimize(units, market, waves)
    first_mw = np.linspace(20, 140, 601)
    paid_mw = sum(
        simulate_performance(
            Problem.to_settle([unit], market, waves), unit, np.full(601, 20.0), mileage_mw / 180
        ).paid_mileage_mw.mean(axis=1)
        for unit, mileage_mw in zip(units, (first_mw, 160 - first_mw), strict=True)
    )
    best = 40 * exact.capacity_price + exact.mileage_price * paid_mw.max()
    assert 0 < paid_mw.argmax() < 600
    assert 0.998 * best < exact.revenue
    assert best <= exact.bound < 1.05 * best


def test_the_clip_is_honoured_where_the_paper_forbids_it(small, waves):
    units, agc = [Unit("G1", 40, 4, dynamics=Dynamics.non_reheat(7.5))], AgcScenarios(2 * waves.set_points_mw)
    exact = optimize(units, small[1], agc)
    paper = solve_milp(units, small[1], agc, [exact.mileage_price, *np.arange(0, 6, 0.5)])
    assert exact.settlement.participation * agc.set_points_mw.max() > exact.settlement.capacity_mw
    assert exact.revenue > paper.revenue + 1


@pytest.mark.parametrize(
    "dynamics",
    [
        replace(Dynamics.non_reheat(7.5), initial_output_mw=30),
        replace(Dynamics.steam(2, 8), initial_output_mw=0, initial_slope_mw_per_s=1),
    ],
)
def test_the_milps_initial_condition_terms_match_simulation(small, waves, dynamics):
    units, agc = [Unit("G1", 40, 4, dynamics=dynamics)], AgcScenarios(waves.set_points_mw / 2.1)
    paper = solve_milp(units, small[1], agc, [2, 2.5])
    assert paper.bound == pytest.approx(paper.revenue, abs=1e-3)
    assert paper.revenue == pytest.approx(optimize(units, small[1], agc).revenue, abs=1e-3)


def test_a_pivotal_firm_is_flagged_and_held_by_the_caps(small):
    units, market, agc = small
    assert not optimize(units, market, agc).pivotal
    exact = optimize(units, replace(market, capacity_requirement_mw=100), agc)
    # The last 10 MW cost the operator both caps, 250 + 50.
    assert exact.capacity_price + exact.mileage_price == pytest.approx(300)
    assert "pivotal: without it the market lacks 10 MW of capacity" in exact.remarks[0]
