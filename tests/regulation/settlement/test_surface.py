from dataclasses import replace

import numpy as np
import pytest

from regulation import AgcScenarios, Battery, Dynamics, Market, MarketRules, Unit
from regulation.market.problem import Problem
from regulation.market.units.delivery import deliverable_unit
from regulation.settlement.performance import simulate_performance
from regulation.settlement.surface import pay_surfaces

# Batteries offer all their power, so that they run empty within the table.
MARKET = Market([], 80, 200, rules=MarketRules(sustain_minutes=0))
CUT = MarketRules(under_response_cut=True)


def largest_gap(unit, agc, fresh_start=False):
    market = replace(MARKET, rules=replace(MARKET.rules, fresh_start=fresh_start))
    random = np.random.default_rng(0)
    capacity_mw = random.uniform(0, deliverable_unit(unit, market).capacity_mw, 1500)
    participation = capacity_mw * random.uniform(1, unit.mileage_multiplier, 1500) / 200
    (surface,) = pay_surfaces(Problem.to_settle([unit], market, agc))
    simulated = simulate_performance(
        Problem.to_settle([unit], market, agc), unit, capacity_mw, participation
    ).paid_mileage_mw.mean(axis=1)
    return surface, np.abs(surface.at(capacity_mw, participation) - simulated).max()


def test_without_the_clip_the_table_is_exact(waves):
    surface, gap = largest_gap(Unit("G", 30, 6, dynamics=Dynamics.steam(1, 8)), AgcScenarios(waves.set_points_mw / 4))
    assert (surface.is_flat, surface.error_mw) == (True, 0)
    assert gap < 1e-9


@pytest.mark.parametrize(
    ("model", "fresh_start", "share"),
    [
        ({"dynamics": Dynamics.hydraulic(1, 5, 38)}, False, 1e-4),
        ({"dynamics": Dynamics([1], [5, 1], initial_output_mw=0)}, False, 0.02),
        ({"ramp_mw_per_min": 25}, False, 0.02),
        ({"ramp_mw_per_min": 25}, True, 0.02),
        ({"battery": Battery(20, 3)}, True, 0.05),
        # Over a whole record, pay falls off a sharper edge where the battery runs empty.
        ({"battery": Battery(20, 3)}, False, 0.1),
    ],
)
def test_the_stated_error_covers_random_awards_and_is_small(waves, model, fresh_start, share):
    surface, gap = largest_gap(Unit("G", 30, 6, **model), waves, fresh_start)
    assert 0 < gap <= surface.error_mw < share * surface.paid_mw.max()


def test_a_jump_in_pay_ends_the_refinement_and_is_in_the_error():
    # Until the clip swallows the dip to 99 MW, the fall to 0 is no reversal. From then on it is, and is cut.
    agc = AgcScenarios(np.resize([0.0, 100, 99, 0], 225))
    unit, market = Unit("G", 30, 6, dynamics=Dynamics.non_reheat(5)), replace(MARKET, rules=CUT)
    (surface,) = pay_surfaces(Problem.to_settle([unit], market, agc))
    before, after = simulate_performance(
        Problem.to_settle([unit], market, agc), unit, np.full(2, 30.0), 30 / np.array([99 - 1e-6, 99 + 1e-6])
    ).paid_mileage_mw
    assert 1 < abs(after - before) < surface.error_mw
