"""Bids on very many ticks against a trial of every tick, with chances that are worked out apart from `fits`."""

import itertools

import numpy as np
import pytest
from scipy import stats

import fits
import paybid
from paybid import MarketRules, QuadraticCost, Strategy, TableCost, Unit
from paybid.optimisers import steps
from paybid.optimisers.contenders import RELATIVE_TOLERANCE

CENTS = {"price_floor": 0, "price_tick": 0.01, "quantity_step_mw": 1}


def best_of_every_tick(totals, prices, chances, segments):
    """For a rising cost: the best over all breakpoints, with each step at its best price."""
    capacity = len(totals) - 1
    expected_margin = {
        (start, end): (chances * (prices * (end - start) - totals[end] + totals[start])).max()
        for start, end in itertools.combinations(range(capacity + 1), 2)
    }
    all_cuts = (cuts for count in range(segments) for cuts in itertools.combinations(range(1, capacity), count))
    return max(sum(expected_margin[step] for step in itertools.pairwise([0, *cuts, capacity])) for cuts in all_cuts)


def wide_price(kind, random, prices):
    if kind == "observed":
        values = random.lognormal(5.5, 0.8, 30).clip(max=1900).round(3)
        return fits.Empirical(values), 1 - np.searchsorted(np.sort(values), prices) / len(values)
    if kind == "table":
        levels, values = np.linspace(0, 1, 120), np.sort(random.lognormal(5.5, 0.8, 120).clip(max=1900))
        return fits.QuantileTable(levels, values + 1e-3 * levels), 1 - np.interp(prices, values + 1e-3 * levels, levels)
    if kind == "smooth":
        spread = random.uniform(0.4, 1)
        return fits.LogNormal(5.5, spread), stats.lognorm.sf(prices, spread, scale=np.exp(5.5))
    shares, means, stds = [0.9, 0.1], random.uniform([200, 900], [400, 1700]), random.uniform(5, 60, 2)
    return fits.NormalMixture(shares, means, stds), stats.norm.sf(prices[:, None], means, stds) @ shares


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", ["observed", "table", "smooth", "two peaks"])
def test_a_wide_window_is_solved_exactly(kind, seed):
    random, prices = np.random.default_rng(seed), np.arange(200_001) / 100
    mcp, chances = wide_price(kind, random, prices)
    marginal = np.sort(random.uniform(0, 600, 5)) if seed % 4 else np.zeros(5)
    unit = Unit("U", 5, TableCost(range(1, 6), marginal))
    bid = paybid.optimize(unit, mcp, MarketRules(max_segments=3, price_cap=2000, **CENTS))
    best = best_of_every_tick(np.append(0, np.cumsum(marginal)), prices, chances, segments=3)
    assert bid.expected_profit == pytest.approx(best, rel=1e-11)
    assert bid.expected_profit <= bid.ceiling * (1 + 1e-12)


def test_a_tail_at_77_400_is_bid_exactly():
    # The free MW does best at 10, and the MW that costs 9 at 77,400: 7.7 million ticks apart.
    mcp = fits.Empirical([10, 77_400], weights=[0.9999, 0.0001])
    bid = paybid.optimize(Unit("U", 2, TableCost([1, 2], [0, 9])), mcp, MarketRules(**CENTS))
    assert bid.curve.price_from.tolist() == [10, 77_400]


def test_too_many_contenders_cost_no_more_than_the_tolerance():
    prices, marginal = np.arange(2_000_001) / 10_000, [0, 30, 60]
    chances = stats.expon.sf(prices, scale=40)
    rules = MarketRules(max_segments=2, price_tick=0.0001, quantity_step_mw=1)
    bid = paybid.optimize(Unit("U", 3, TableCost([1, 2, 3], marginal)), stats.expon(scale=40), rules)
    best = best_of_every_tick(np.append(0, np.cumsum(marginal)), prices, chances, segments=2)
    assert -1e-12 <= best - bid.expected_profit <= 3 * RELATIVE_TOLERANCE * (prices * chances).max()


def test_the_finest_tick_earns_what_no_tick_does(genco, mcp):
    finest, free = (paybid.optimize(genco, mcp, MarketRules(price_tick=tick)) for tick in (1e-6, None))
    assert finest.expected_profit == pytest.approx(free.expected_profit, rel=1e-6)


def test_a_very_heavy_tail_with_a_best_price_is_bid_without_a_cap():
    prices = np.geomspace(1, 1e9, 200_000)
    bid = paybid.optimize(Unit("U", 1, QuadraticCost(0)), fits.LogNormal(1, 3.5), MarketRules(**CENTS))
    best = (prices * stats.lognorm.sf(prices, 3.5, scale=np.e)).max()
    assert bid.expected_profit == pytest.approx(best, rel=RELATIVE_TOLERANCE)


def test_tables_that_cannot_hold_every_price_take_fewer(monkeypatch):
    unit = Unit("U", 8, TableCost(range(1, 9), [10, 30, 20, 35, 25, 45, 30, 60]))
    mcp, rules = fits.Normal(45, 12), MarketRules(max_segments=3, min_size_mw=2, **CENTS)
    exact = paybid.optimize(unit, mcp, rules)
    monkeypatch.setattr(steps, "MAX_TABLE_CELLS", 3 * 9 * 100)
    thinned = paybid.optimize(unit, mcp, rules)
    gap_between_costs = 50 / 99
    assert 0 <= exact.expected_profit - thinned.expected_profit <= 8 * gap_between_costs / 4


@pytest.mark.parametrize("weight", [0, 0.01])
@pytest.mark.parametrize(
    ("mass", "tick", "expected"),
    [
        (812.34, 0.01, 812.34),
        (812.34, None, 812.34),
        (812.3499, 0.01, 812.34),
        (812.3456789, None, 812.345678),
        (np.nextafter(812.34, 0), 0.01, 812.33),
        (np.nextafter(812.34, 0), None, 812.339999),
    ],
)
def test_a_step_lands_on_a_point_mass_or_just_under(mass, tick, expected, weight):
    # The mass is the best price of the middle MW, so it lies inside the window and not at an end.
    mcp = fits.QuantileTable([0, 0.4, 0.41, 0.8, 0.9, 1], [600, 610, mass, mass, 1500, 1510])
    unit = Unit("U", 3, TableCost([1, 2, 3], [0, 500, 1000]))
    rules = MarketRules(price_tick=tick, quantity_step_mw=1)
    assert paybid.optimize(unit, mcp, rules, Strategy(cvar_weight=weight)).curve.price_from[1] == expected
