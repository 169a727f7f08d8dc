"""Costs and units. Expected values are worked by hand."""

import numpy as np
import pytest

from fits import InputError
from paybid import HeatRateCost, MarketRules, QuadraticCost, TableCost, Unit


def test_heat_rates_are_priced_with_fuel_and_carbon():
    cost = HeatRateCost([50, 100], [2, 2.5], 30, emission_factor=0.2, carbon_price=50, variable_cost=3)
    assert cost.curve(80).total([50, 80]) == pytest.approx([50 * 83, 50 * 83 + 30 * 103])


def test_the_minimum_load_bears_the_no_load_cost():
    supply = Unit("U", 100, QuadraticCost(20, 0.1), min_load_mw=40, no_load_cost=400).supply
    assert supply.total([0, 40, 100]) == pytest.approx([0, 400 + 800 + 80, 400 + 2000 + 500])
    assert supply.marginal([10, 41]) == pytest.approx([32, 24.1])


@pytest.mark.parametrize(
    "cost", [QuadraticCost(20, 0.2), QuadraticCost(40, -0.2), TableCost([20, 70, 100], [35, 10, 50])]
)
def test_surplus_is_the_best_of_all_outputs(cost):
    supply = Unit("U", 100, cost, min_load_mw=30, no_load_cost=100).supply
    prices, outputs = np.linspace(0, 70, 29), np.append(0, np.linspace(30, 100, 7001))
    assert supply.surplus(prices) == pytest.approx((prices[:, None] * outputs - supply.total(outputs)).max(1), abs=1e-4)


@pytest.mark.parametrize(
    ("capacity", "step", "offerable"), [(10.7, 1, 10), (0.3, 0.1, 0.3), (0.9, 1, 0), (12.5, None, 12.5)]
)
def test_capacity_is_cut_to_whole_steps(capacity, step, offerable):
    assert MarketRules(quantity_step_mw=step).offerable_mw(Unit("U", capacity, QuadraticCost(1))) == offerable


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Unit("A", -5, QuadraticCost(1)), 'unit "A": capacity_mw is -5. It must be above 0'),
        (lambda: Unit("A", float("nan"), QuadraticCost(1)), "finite number"),
        (lambda: Unit("A", 5, QuadraticCost(1), min_load_mw=6), "at most 5"),
        (lambda: Unit("A", 5, QuadraticCost(1), no_load_cost=6), "Set min_load_mw"),
        (lambda: Unit("A", 5, TableCost([4], [1])), "ends at 4 MW"),
        (lambda: Unit("A", 5, 25), "must be a QuadraticCost"),
        (lambda: TableCost([50, 50], [1, 2]), "not its width"),
        (lambda: TableCost([50], [1, 2]), "same length"),
        (lambda: HeatRateCost([5], [2], 30, carbon_price=80), "emission_factor"),
        (lambda: MarketRules(price_floor=9, price_cap=1), "is above price_cap"),
        (lambda: MarketRules(price_floor=1.2, price_cap=1.8, price_tick=1), "No multiple"),
        (lambda: MarketRules(max_segments=2.5), "whole number"),
        (lambda: MarketRules(timezone="Mars"), "Europe/Berlin"),
        (lambda: MarketRules.preset("de-afr"), 'Did you mean "de-afrr"'),
    ],
)
def test_bad_values_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
