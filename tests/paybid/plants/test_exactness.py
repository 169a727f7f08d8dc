"""A plant's bids at a real day's size: the MILP's optimum on certain prices, and never behind a simple rule."""

from dataclasses import replace

import numpy as np
import pytest

import fits
import paybid
from paybid.assets.books import payoff_of
from paybid.settlement.periods import Periods, Prices

from .random_days import given, periods_of, random_plant, random_prices, random_schedule
from .unit_commitment import Span, best_margin

RULES = paybid.MarketRules(max_segments=4, price_floor=-500, price_cap=3000, price_tick=0.01, quantity_step_mw=1)
TODAY_ALONE = paybid.Strategy(midnight_value=0)
HOURS = 24
WHOLE_DAY = Span(np.ones(HOURS), np.full(HOURS, 100.0))
# HiGHS keeps its rows to about a millionth, on sums of up to 100,000.
CENT = 0.01


def history_of(prices):
    return fits.PriceHistory(periods_of(len(prices)).assign(price=prices))


@pytest.mark.parametrize("seed", range(24))
def test_on_certain_prices_the_bids_earn_the_milps_optimum(seed):
    generator = np.random.default_rng(seed)
    unit, prices = random_plant(generator, has_ramp=seed % 4 > 0), random_prices(generator, HOURS)
    schedule, span = random_schedule(generator, unit, periods_of(HOURS)) if seed % 2 else (None, WHOLE_DAY)
    rules = replace(
        RULES, pricing="uniform" if seed % 3 == 0 else "pay-as-bid", quantity_step_mw=1 if seed % 5 else None
    )

    bids = paybid.bid_fleet(unit, given(prices[None]), rules, TODAY_ALONE, schedule=schedule)

    optimum = pytest.approx(best_margin(unit, span, np.maximum(prices, 0)), abs=CENT)
    settled = paybid.settle(bids, history_of(prices))
    assert (bids.expected_profit, bids.ceiling) == (optimum, optimum)
    assert (settled["profit"].sum(), settled["perfect_foresight_profit"].sum()) == (optimum, optimum)


@pytest.mark.parametrize("seed", range(12))
def test_any_sales_under_a_schedule_are_settled_as_by_the_milp(seed):
    generator = np.random.default_rng([1, seed])
    unit, prices = random_plant(generator, has_ramp=seed % 2), random_prices(generator, HOURS)
    schedule, span = random_schedule(generator, unit, periods_of(HOURS))
    # Bids for other prices sell in pieces.
    others = np.array([random_prices(generator, HOURS) for _ in range(3)])
    bids = paybid.bid_fleet(unit, given(others), replace(RULES, pricing="uniform"), TODAY_ALONE, schedule=schedule)
    settled = paybid.settle(bids, history_of(prices))
    sold_mw = settled["sold_mw"].to_numpy()
    assert settled["profit"].sum() == pytest.approx(sold_mw @ prices + best_margin(unit, span, 0, sold_mw), abs=CENT)


@pytest.mark.parametrize("seed", range(8))
def test_the_bids_lose_neither_to_staying_off_nor_to_a_baseline(seed):
    generator = np.random.default_rng([2, seed])
    unit, rules = random_plant(generator, has_ramp=seed % 2), replace(RULES, must_offer_all=False)
    scenarios = (
        random_prices(generator, HOURS) + generator.normal(0, 6, (20, HOURS)) + generator.normal(0, 6, (20, 1))
    ).round()
    forecast = given(scenarios)
    bids = paybid.bid_fleet(unit, forecast, rules, TODAY_ALONE)

    def mean_profit(simple_unit):
        """That of a simple unit's curves, as far as the plant can reach them."""
        reach_mw = {entry.period: entry.curve.to_mw[-1] for entry in bids.offers}
        offers = paybid.bid_fleet(simple_unit, forecast, rules).offers
        cut = [
            replace(one, curve=one.curve.up_to(reach_mw[one.period]), day_unit=unit)
            for one in offers
            if one.period in reach_mw
        ]
        return (
            payoff_of(bids.with_entries(cut), Periods.of(forecast)).profits(Prices(scenarios, np.empty((20, 0)))).mean()
        )

    spread = replace(unit.each_period, no_load_cost=unit.start_cost / max(unit.min_up_hours, 1))
    assert bids.expected_profit >= best_margin(unit, WHOLE_DAY, 0) - CENT
    assert bids.expected_profit >= max(mean_profit(unit.each_period), mean_profit(spread)) - CENT


@pytest.mark.parametrize("ramp_mw_per_min", [0.25, 0.3171, 0.0003])
def test_foresight_with_a_sloped_cost_is_a_close_bound(ramp_mw_per_min):
    # A table of 200 bands lies above the sloped cost by at most 0.2 * 0.4**2 / 8 an hour.
    unit = paybid.Unit(
        "P", 100, paybid.QuadraticCost(20, 0.2), min_load_mw=20, ramp_mw_per_min=ramp_mw_per_min, initial_mw=60
    )
    edges_mw, prices = np.linspace(20, 100, 201), np.array([45.0, 22, 38, 15, 50, 31])
    costs = np.diff(unit.supply.total(edges_mw), prepend=0) / np.diff(edges_mw, prepend=0)
    banded = best_margin(
        replace(unit, cost=paybid.TableCost(edges_mw, costs)), Span(np.ones(6), np.full(6, 100.0)), prices
    )
    bids = paybid.bid_fleet(unit, given(prices[None]), paybid.MarketRules(), TODAY_ALONE)
    settled = paybid.settle(bids, history_of(prices))
    assert banded <= settled["perfect_foresight_profit"].sum() <= banded + 1
    assert banded - 1 <= settled["profit"].sum() <= settled["perfect_foresight_profit"].sum()


def test_foresight_counts_surplus_that_pays():
    # By hand: every MWh gains 60 - 50 as surplus, and the plant rises by 15 MW an hour from 20.
    unit = paybid.Unit("P", 100, paybid.QuadraticCost(50), min_load_mw=20, ramp_mw_per_min=0.25, initial_mw=20)
    prices = np.full(HOURS, 30.0)
    bids = paybid.bid_fleet(unit, given(prices[None]), replace(RULES, surplus_price=60), TODAY_ALONE)
    settled = paybid.settle(bids, history_of(prices))
    assert settled["perfect_foresight_profit"].sum() == pytest.approx(10 * (35 + 50 + 65 + 80 + 95 + 19 * 100))
    assert 0 < settled["profit"].sum() <= bids.ceiling + CENT


def evening_peak(next_day):
    """Two good hours from 22:00, for a plant that then owes eight more."""
    prices = np.where(np.arange(HOURS) < 22, 5.0, 90.0)
    return replace(given(prices[None]), next_day=None if next_day is None else np.full((1, HOURS), float(next_day)))


@pytest.mark.parametrize(
    ("next_day", "midnight_value", "starts"),
    [(5, None, False), (None, None, False), (35, None, True), (5, 0, True), (35, -9600, False)],
)
def test_a_late_start_counts_the_hours_that_it_owes(next_day, midnight_value, starts):
    # By hand: the evening gains 2 * 100 * 50 - 500 = 9,500, and the night loses 8 * 60 * (40 - its price).
    unit = paybid.Unit("P", 100, paybid.QuadraticCost(40), min_load_mw=60, start_cost=500, min_up_hours=10)
    bids = paybid.bid_fleet(unit, evening_peak(next_day), RULES, paybid.Strategy(midnight_value=midnight_value))
    assert bids.expected_profit == pytest.approx(9500 if starts else 0)


def test_a_plant_ramps_down_in_time_for_a_cheap_tomorrow():
    # Each MW at midnight gains 1 in the last hour, and would have to be made for two more hours at a loss of 40.
    unit = paybid.Unit("P", 100, paybid.QuadraticCost(40), min_load_mw=20, ramp_mw_per_min=1 / 3, initial_mw=100)
    prices = np.full(HOURS, 41.0)
    last_mw = {}
    for next_price in (0.0, 41.0):
        bids = paybid.bid_fleet(unit, replace(given(prices[None]), next_day=np.full((1, HOURS), next_price)), RULES)
        last_mw[next_price] = paybid.settle(bids, history_of(prices))["output_mw"].iloc[-1]
    assert last_mw == {0: 20, 41: 100}
