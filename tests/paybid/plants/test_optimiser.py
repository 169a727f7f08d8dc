"""Bids for plants with starts, against brute force and the market's rules. All prices are synthetic."""

from dataclasses import replace
from functools import cache
from itertools import combinations_with_replacement, groupby, product

import numpy as np
import pandas as pd
import pytest

import fits
import paybid
from fits.errors import InputError
from fits.modelling.forecasting.dependence import ranks_of

from .unit_commitment import Span, best_margin

SMALL_RULES = paybid.MarketRules(max_segments=3, price_floor=0, price_cap=10_000, price_tick=1, quantity_step_mw=1)
RULES = paybid.MarketRules(
    max_segments=4, price_floor=5, price_cap=90, price_tick=0.5, quantity_step_mw=5, min_size_mw=10
)
TODAY_ALONE = paybid.Strategy(midnight_value=0)
PLAIN = paybid.Unit("Gas", 200, paybid.TableCost([120, 160, 200], [26, 30, 35]), min_load_mw=80, no_load_cost=300)
GAS = replace(PLAIN, start_cost=4000, min_up_hours=4, min_down_hours=4)
PLANTS = {
    "off": GAS,
    "held on": replace(GAS, initial_mw=150, initial_hours=1),
    "held off, with a ramp": replace(GAS, initial_hours=1, ramp_mw_per_min=0.4),
    "a ramp alone": replace(PLAIN, min_load_mw=0, no_load_cost=0, ramp_mw_per_min=0.4, initial_mw=30),
    "an odd minimum load": replace(GAS, min_load_mw=83, capacity_mw=198),
}
SMALL_DAYS = 30
# The small plants' outputs in MW: off, the minimum load, and on to the capacity.
OUTPUTS_MW = (0, 2, 3, 4)


def periods_of(count, hours):
    edges = pd.Timestamp("2024-05-01", tz="UTC") + pd.to_timedelta(hours * np.arange(count + 1), unit="h")
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:], "product": ""})


def given(prices):
    """Equally likely scenarios, of shape (scenarios, hours)."""
    return fits.Forecast(periods_of(prices.shape[1], 1), fits.Empirical(prices.T), ranks=ranks_of(prices))


@pytest.fixture(scope="module")
def forecast():
    """Twelve periods of two hours, under the plants' cost at night and over it by day."""
    means = 36 - 12 * np.cos(np.linspace(0, 2 * np.pi, 12))
    # A year of past days, on which any two periods have a correlation of 0.5.
    scores = np.random.default_rng(0).normal(size=(360, 13))
    ranks = ranks_of(scores[:, :1] + scores[:, 1:])
    prices = fits.Normal(means, np.full(12, 8.0))
    return fits.Forecast(periods_of(12, 2), prices, ranks=ranks, ranked_days=np.arange(len(ranks)))


def small_day(seed):
    """A plant of 2 to 4 MW, and whole prices for three hours in six scenarios or four hours in four."""
    generator = np.random.default_rng(seed)
    scenarios, hours = (4, 4) if seed % 3 == 0 else (6, 3)
    prices = generator.integers(5, 35, (scenarios, hours)) + generator.integers(0, 25, (scenarios, 1))
    unit = paybid.Unit(
        "P",
        4,
        paybid.TableCost([2, 3, 4], np.sort(generator.integers(10, 30, 3)).tolist()),
        min_load_mw=2,
        start_cost=int(generator.integers(1, 60)),
        min_up_hours=int(generator.integers(4)),
        min_down_hours=int(generator.integers(4)),
        ramp_mw_per_min=1 / 60 if seed % 4 == 0 else None,
        initial_mw=int(generator.choice([0, 0, 2, 4])),
        initial_hours=int(generator.choice([1, 9])),
    )
    return unit, prices.astype(float)


def cost_of_schedule(unit, outputs_mw):
    """Of whole MW in hours, or infinity if they break a limit."""
    path_mw = np.array([unit.initial_mw, *outputs_mw])
    is_on = path_mw > 0
    runs = [(on, len(list(run))) for on, run in groupby([is_on[0]] * unit.initial_hours + list(is_on[1:]))]
    if any(hours < (unit.min_up_hours if on else unit.min_down_hours) for on, hours in runs[:-1]):
        return np.inf
    # The ramp is 1 MW an hour, and a start or a stop is a change of the 2 MW of minimum load.
    if unit.ramp_mw_per_min and (np.abs(np.diff(path_mw)) > np.where(is_on[1:] & is_on[:-1], 1, 2)).any():
        return np.inf
    totals = np.cumsum([0, unit.cost.marginal_cost[0], *unit.cost.marginal_cost])
    return totals[list(outputs_mw)].sum() + unit.start_cost * (is_on[1:] & ~is_on[:-1]).sum()


def costs_of_sales(unit, hours):
    """With an axis for each hour's place in OUTPUTS_MW: the cheapest schedule that makes at least those MW."""
    costs = np.array([cost_of_schedule(unit, outputs) for outputs in product(OUTPUTS_MW, repeat=hours)])
    costs = costs.reshape([len(OUTPUTS_MW)] * hours)
    for axis in range(hours):
        costs = np.flip(np.minimum.accumulate(np.flip(costs, axis), axis), axis)
    return costs


def brute_force(unit, prices):
    """The best mean profit of all curves. A step is worth pricing only at a scenario's price, or over them all."""
    costs, widths_mw = costs_of_sales(unit, prices.shape[1]), np.diff(OUTPUTS_MW)
    pay, steps_sold = [], []
    for own in prices.T:
        curves = np.array(list(combinations_with_replacement([*np.unique(own), own.max() + 1], len(widths_mw))))
        accepted = curves <= own[:, None, None]  # (scenarios, curves, steps)
        pay.append((accepted * curves * widths_mw).sum(axis=2).mean(axis=0))
        steps_sold.append(accepted.sum(axis=2))
    mean_costs = sum(costs[np.ix_(*scenario)] for scenario in zip(*steps_sold, strict=True)) / len(prices)
    return (sum(np.ix_(*pay)) - mean_costs).max()


def sales_of(bids, prices):
    """The MW that steps sell at prices (scenarios, periods), and their pay per hour."""
    sold_mw, pay = np.zeros((2, *prices.shape))
    for entry in bids.offers:
        taken_mw = (entry.curve.price_from <= prices[:, entry.period, None]) * entry.curve.widths_mw
        sold_mw[:, entry.period], pay[:, entry.period] = taken_mw.sum(axis=1), taken_mw @ entry.curve.price_from
    return sold_mw, pay


@cache
def small_result(seed):
    """Our bids, what they earn by the enumerated costs, and the best that any bids earn."""
    unit, prices = small_day(seed)
    bids = paybid.bid_fleet(unit, given(prices), SMALL_RULES, TODAY_ALONE)
    sold_mw, pay = sales_of(bids, prices)
    costs = costs_of_sales(unit, prices.shape[1])[tuple(np.searchsorted(OUTPUTS_MW, sold_mw.T))]
    return bids, (pay.sum(axis=1) - costs).mean(), brute_force(unit, prices)


@pytest.mark.parametrize("seed", range(SMALL_DAYS))
def test_the_best_bids_lie_between_ours_and_the_ceiling(seed):
    bids, earned, best = small_result(seed)
    assert bids.expected_profit == pytest.approx(earned)
    assert earned - 1e-9 <= best <= bids.ceiling + 1e-9


def test_the_search_seldom_falls_short_of_brute_force():
    # The search is local, so the bounds are requirements and not results: exact on four days in five, and within 2%.
    earned, best = np.array([small_result(seed)[1:] for seed in range(SMALL_DAYS)]).T
    assert np.isclose(earned, best).mean() >= 0.8
    assert (best - earned).sum() <= 0.02 * np.abs(best).sum()


def on_grid(values, step):
    return np.allclose(values / step, np.round(values / step))


@pytest.mark.parametrize("form", ["steps", "linear"])
@pytest.mark.parametrize("plant", PLANTS)
def test_curves_keep_the_rules_and_expect_what_they_earn(forecast, plant, form):
    unit, rules = PLANTS[plant], replace(RULES, form=form)
    bids = paybid.bid_fleet(unit, forecast, rules)
    for curve in (entry.curve for entry in bids.offers):
        prices = np.column_stack([curve.price_from, curve.price_to]).ravel()
        assert len(curve) <= rules.max_segments
        assert (np.diff([rules.price_floor, *prices, rules.price_cap]) >= 0).all()
        assert on_grid(prices, rules.price_tick) and on_grid(curve.to_mw, rules.quantity_step_mw)
        assert curve.from_mw.tolist() == [0, *curve.to_mw[:-1]]
        assert curve.widths_mw.min() >= rules.min_size_mw
        assert unit.min_load_mw <= curve.to_mw[0] <= curve.to_mw[-1] <= unit.capacity_mw
        assert curve.price_from[0] == curve.price_to[0] or not unit.min_load_mw
        assert curve.is_stepped or form == "linear"
    assert len(paybid.read_bids(bids.to_frame(), unit, rules).offers) == len(bids.offers)

    simulation = bids.simulate(10_000, seed=1)
    assert bids.expected_profit == pytest.approx(simulation.mean, abs=3 * simulation.standard_error)
    assert bids.expected_profit <= bids.ceiling


@pytest.mark.parametrize("plant", PLANTS)
def test_all_bids_can_be_delivered_around_an_outage(forecast, plant):
    unit = PLANTS[plant]
    capacity_mw = np.full(len(forecast), unit.capacity_mw)
    capacity_mw[[4, 9]] = 0, 100
    spans = forecast.periods[["start", "end"]].assign(unit=unit.name, capacity_mw=capacity_mw).iloc[[4, 9]]
    bids = paybid.bid_fleet(unit, forecast, RULES, schedule=paybid.read_schedule(spans))
    # A schedule that delivers every MW on offer delivers any scenario's sales. The MILP fails if there is none.
    offered_mw, _ = sales_of(bids, np.full((1, len(forecast)), np.inf))
    best_margin(unit, Span(np.full(len(forecast), 2.0), capacity_mw), 0, least_mw=offered_mw[0])
    assert np.isfinite(bids.simulate(2000).profits).all()


@pytest.mark.parametrize("plant", ["off", "held on"])
def test_more_weight_on_the_cvar_does_not_lower_it(forecast, plant):
    strategies = [replace(TODAY_ALONE, cvar_weight=weight, cvar_tail=0.1) for weight in (0, 0.5, 0.9)]
    days = [paybid.bid_fleet(PLANTS[plant], forecast, RULES, own).simulate(10_000, cvar_tail=0.1) for own in strategies]
    # Bids are chosen on other scenarios than these, so a fiftieth of the profit's spread is allowed.
    assert np.diff([day.cvar for day in days]).min() >= -0.02 * days[0].profits.std()
    assert days[-1].cvar > days[0].cvar


@pytest.mark.parametrize("form", ["steps", "linear"])
@pytest.mark.parametrize("state", [{}, {"initial_mw": 100}])
def test_a_unit_without_limits_over_time_is_bid_period_by_period(forecast, state, form):
    rules = replace(RULES, form=form)
    bids = paybid.bid_fleet(replace(PLAIN, **state), forecast, rules).bids
    for bid, alone in zip(bids, paybid.optimize_periods(PLAIN, forecast.distribution, rules), strict=True):
        assert bid.curve.to_frame().equals(alone.curve.to_frame())
        assert bid.expected_profit == alone.expected_profit


@pytest.mark.parametrize("form", ["steps", "linear"])
def test_a_tiny_start_cost_gives_nearly_the_value_of_each_period_alone(forecast, form):
    rules = replace(RULES, form=form)
    alone = paybid.bid_fleet(PLAIN, forecast, rules).expected_profit
    whole_day = paybid.bid_fleet(replace(PLAIN, start_cost=0.01), forecast, rules).expected_profit
    assert whole_day == pytest.approx(alone, rel=0.005)


@pytest.mark.parametrize(
    ("limits", "named"),
    [
        ({"initial_mw": 50}, "initial_mw.*min_load_mw"),
        ({"initial_mw": 250}, "initial_mw.*capacity_mw"),
        ({"start_cost": -1}, "start_cost"),
        ({"min_up_hours": -1}, "min_up_hours"),
        ({"min_down_hours": np.nan}, "min_down_hours"),
        ({"initial_hours": -1}, "initial_hours"),
        ({"ramp_mw_per_min": 0}, "ramp_mw_per_min"),
        ({"min_load_mw": 0, "no_load_cost": 0}, "start_cost.*min_load_mw"),
        ({"side": "buy"}, "start_cost.*side"),
        ({"warm_start_cost": 5000}, "warm_start_cost and warm_after_hours"),
        ({"cold_start_cost": 3000, "cold_after_hours": 9}, "cold_start_cost.*under start_cost"),
        (
            {"warm_start_cost": 5000, "warm_after_hours": 9, "cold_start_cost": 6000, "cold_after_hours": 8},
            "cold_after_hours",
        ),
    ],
)
def test_limits_that_contradict_each_other_are_refused_by_name(limits, named):
    with pytest.raises(InputError, match=f"Gas.*{named}"):
        replace(GAS, **limits)
