"""The settlement of plants with starts, against a plain MILP and sums by hand. All prices are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fits
import paybid
from fits.errors import InputError

from .unit_commitment import Span, best_margin, ramps_of, reachable_mw

ZONE = "Europe/Berlin"
USUAL, SPRING, AUTUMN = "2024-05-01", "2024-03-31", "2024-10-27"
# Each lays out a day: its date, and the minutes of its periods.
LAYOUTS = {
    "quarter hours": (USUAL, [15] * 16),
    "hours": (USUAL, [60] * 12),
    "blocks": (USUAL, [240] * 6),
    "unequal": (USUAL, [60, 15, 15, 240, 15, 30, 120, 15, 15, 60, 240, 30]),
    "short day": (SPRING, [120, 60] + [120] * 10),
    "long day": (AUTUMN, [60] * 5 + [120] * 10),
}
PLANT = paybid.Unit("P", 100, paybid.QuadraticCost(20), min_load_mw=40, start_cost=1000)
# HiGHS keeps its rows to about a millionth, on sums of up to 100,000.
CENT = 0.01


def periods_of(minutes, day=USUAL):
    edges = pd.Timestamp(day, tz=ZONE) + pd.to_timedelta(np.append(0, np.cumsum(minutes)), unit="min")
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:], "product": ""})


def settled(unit, periods, prices, offered_mw, asked, *, capacity_mw=None, surplus_price=0):
    """One step in each period with MW to offer. A period whose price is NaN is a gap in the history."""
    schedule, periods = None, periods.assign(unit=unit.name)
    if capacity_mw is not None and min(capacity_mw) < unit.capacity_mw:
        spans = periods.drop(columns="product").assign(capacity_mw=capacity_mw)
        schedule = paybid.read_schedule(spans[spans["capacity_mw"] < unit.capacity_mw], timezone=ZONE)
    steps = periods.assign(to_mw=offered_mw, price=asked).query("to_mw > 0").drop(columns="product")
    rules = paybid.MarketRules(surplus_price=surplus_price, timezone=ZONE, must_offer_all=False)
    results = periods.drop(columns="unit").assign(price=np.asarray(prices, dtype=float)).dropna()
    book = paybid.read_bids(steps, unit, rules, schedule=schedule)
    return paybid.settle(book, fits.PriceHistory(results.reset_index(drop=True)))


def random_plant(generator, period_hours, has_ramp):
    """Its times and its ramp are sized to the periods, so that they often bind."""
    min_load_mw = int(generator.integers(10, 60))
    up, down, so_far = period_hours * generator.choice([0, 1, 1.5, 2, 3], 3)
    return paybid.Unit(
        "P",
        100,
        paybid.TableCost([60, 80, 100], np.sort(generator.uniform(15, 35, 3)).tolist()),
        min_load_mw=min_load_mw,
        no_load_cost=generator.uniform(0, 200),
        start_cost=period_hours * generator.uniform(1, 2000),
        min_up_hours=up,
        min_down_hours=down,
        ramp_mw_per_min=generator.uniform(8, 50) / 60 / period_hours if has_ramp else None,
        initial_mw=int(generator.choice([0, generator.integers(min_load_mw, 101)])),
        initial_hours=so_far if generator.random() < 0.7 else None,
    )


def random_offers(generator, unit, span):
    most_mw = np.floor(reachable_mw(unit, span))
    wanted_mw = generator.choice([unit.min_load_mw, 70, 100], len(most_mw))
    return np.minimum(wanted_mw, most_mw), generator.integers(20, 50, len(most_mw))


def expected_profit(unit, span, sold_mw, asked, surplus_price, **bounds):
    """All output is counted as surplus, and the MW sold then earn their own price instead."""
    margin = best_margin(unit, span, surplus_price, **({"least_mw": sold_mw} | bounds))
    return margin + span.hours @ (sold_mw * (asked - surplus_price))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("has_ramp", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_day_is_settled_as_by_the_milp(layout, has_ramp, seed):
    day, minutes = LAYOUTS[layout]
    generator, count = np.random.default_rng([seed, len(minutes), sum(minutes)]), len(minutes)
    unit = random_plant(generator, np.median(minutes) / 60, has_ramp)
    capacity_mw, prices = np.full(count, 100.0), generator.uniform(-10, 70, count).round(2)
    if seed % 2:
        capacity_mw[generator.choice(count, 3, replace=False)] = [0, unit.min_load_mw + 5, 70]
    if seed % 3 == 2:
        gap = generator.integers(1, count - 1)
        prices[gap] = np.nan
    surplus_price, span = generator.choice([0, 12, -8]), Span(np.array(minutes) / 60, capacity_mw)
    offered_mw, asked = random_offers(generator, unit, span)
    offered_mw[np.isnan(prices)] = 0

    periods = periods_of(minutes, day)
    table = settled(unit, periods, prices, offered_mw, asked, capacity_mw=capacity_mw, surplus_price=surplus_price)

    profit = expected_profit(unit, span, offered_mw * (prices >= asked), asked, surplus_price)
    assert table["profit"].sum(skipna=False) == pytest.approx(profit, abs=CENT)
    foresight = best_margin(unit, span, np.fmax(prices, surplus_price))
    assert table["perfect_foresight_profit"].sum(skipna=False) == pytest.approx(foresight, abs=CENT)


def state_after(unit, outputs_mw, period_hours):
    """The unit as a day of these outputs leaves it."""
    hours = np.inf if unit.initial_hours is None else unit.initial_hours
    for before_mw, output_mw in zip([unit.initial_mw, *outputs_mw[:-1]], outputs_mw, strict=True):
        hours = period_hours + (hours if bool(before_mw) == bool(output_mw) else 0)
    return replace(unit, initial_mw=outputs_mw[-1], initial_hours=None if hours == np.inf else hours)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("has_ramp", [False, True])
def test_each_day_begins_as_the_last_one_ended(has_ramp, seed):
    generator, days, count = np.random.default_rng(seed), 3, 12
    unit, span = random_plant(generator, 2, has_ramp), Span(np.full(count, 2.0), np.full(count, 100.0))
    # What a plant that has only just stopped can reach, it can reach from any state.
    just_stopped = replace(unit, initial_mw=0, initial_hours=0)
    offered_mw, asked = np.stack([random_offers(generator, just_stopped, span) for _ in range(days)], axis=1)
    prices = generator.uniform(0, 70, (days, count)).round(2)

    table = settled(unit, periods_of([120] * days * count), prices.ravel(), offered_mw.ravel(), asked.ravel())

    sold_mw, plant = offered_mw * (prices >= asked), unit
    for day, outputs_mw in enumerate(table["output_mw"].to_numpy().reshape(days, count)):
        profit = pytest.approx(table["profit"].to_numpy().reshape(days, count)[day].sum(), abs=CENT)
        assert expected_profit(plant, span, sold_mw[day], asked[day], 0) == profit
        # Schedules can tie, so the next day starts from the reported one, once that is shown to be as good.
        assert (
            expected_profit(plant, span, sold_mw[day], asked[day], 0, least_mw=outputs_mw, most_mw=outputs_mw) == profit
        )
        plant = state_after(plant, outputs_mw, 2)
    foresight = best_margin(unit, Span(*np.tile(span[:2], days)), prices.ravel())
    assert table["perfect_foresight_profit"].sum() == pytest.approx(foresight, abs=CENT)


@pytest.mark.parametrize(
    ("limits", "prices", "outputs_mw", "profit"),
    [
        # A sale earns 100 * (50 - 20) = 3000, an idle hour costs 40 * 20 = 800, and a start 1000.
        ({}, [60, 0, 60, 0], [100, 40, 100, 0], 6000 - 1000 - 800),
        ({}, [60, 0, 0, 60], [100, 0, 0, 100], 6000 - 2000),
        ({"min_down_hours": 3}, [60, 0, 0, 60], [100, 40, 40, 100], 6000 - 1000 - 1600),
        ({"min_up_hours": 2.5}, [60, 0, 0, 0], [100, 40, 40, 0], 3000 - 1000 - 1600),
        ({"min_up_hours": 3, "initial_mw": 40, "initial_hours": 1}, [0, 0, 0, 0], [40, 40, 0, 0], -1600),
        # At 30 MW an hour it falls to 70 and to 40, from where it may stop.
        ({"ramp_mw_per_min": 0.5, "initial_mw": 100}, [60, 0, 0, 0], [100, 70, 40, 0], 3000 - 110 * 20),
    ],
)
def test_days_by_hand(limits, prices, outputs_mw, profit):
    table = settled(replace(PLANT, **limits), periods_of([60] * 4), prices, 100, 50)
    assert table["output_mw"].tolist() == outputs_mw
    assert table["profit"].sum() == pytest.approx(profit)


def test_foresight_with_a_rising_cost_by_hand():
    # The marginal cost 20 + 0.2 MW meets 34 at 70 MW, which earn 70 * 14 - 0.1 * 70**2 = 490 an hour.
    unit = replace(PLANT, cost=paybid.QuadraticCost(20, 0.2))
    table = settled(unit, periods_of([60] * 4), [34, 34, 34, 0], 100, 50)
    assert table["perfect_foresight_profit"].sum() == pytest.approx(3 * 490 - 1000)


def test_foresight_falls_faster_than_its_ramp_only_as_far_as_a_derating():
    # From 90 MW at 6 MW an hour, the derated hours make 50 and 44 MW whatever the first did. They lose 20 a MWh.
    # The first hour gains 1 a MWh, so it rises to 96.
    unit = replace(PLANT, ramp_mw_per_min=0.1, initial_mw=90)
    table = settled(unit, periods_of([60] * 3), [21, 0, 0], 40, 50, capacity_mw=[100, 50, 50])
    assert table["perfect_foresight_profit"].sum() == pytest.approx(96 - 20 * (50 + 44))


@pytest.mark.parametrize("order", [1, -1])
def test_a_short_stop_beside_a_long_period_is_settled_as_by_the_milp(order):
    minutes = [240, 15, 15, 15][::order]
    unit = replace(PLANT, cost=paybid.TableCost([100], [20]), min_load_mw=10, start_cost=1, ramp_mw_per_min=0.25)
    span = Span(np.array(minutes) / 60, np.full(4, 100.0))
    # The most from which the long period may stop, or at which it may start, and the minimum load two periods away.
    sold_mw = np.array([np.floor(ramps_of(unit, span)[1].max()), 0, 10, 0])[::order]
    table = settled(unit, periods_of(minutes), [60] * 4, sold_mw, 50)
    assert table["profit"].sum() == pytest.approx(expected_profit(unit, span, sold_mw, 50, 0), abs=CENT)


@pytest.mark.parametrize("first_mw", [0, 40])
def test_a_plant_may_ramp_after_an_outage_in_hours_that_its_file_leaves_out(first_mw):
    # Out in the second hour, it starts at 40 MW in the third and rises by 30 MW an hour: to 100 MW, and not sooner.
    unit, periods = replace(PLANT, ramp_mw_per_min=0.5), periods_of([60] * 5)
    outage = {"capacity_mw": [100, 0, 100, 100, 100]}
    table = settled(unit, periods, [60] * 5, [first_mw, 0, 0, 0, 100], 50, **outage)
    assert table["output_mw"].tolist() == [first_mw, 0, 40, 70, 100]
    with pytest.raises(InputError, match="can reach only 70 MW"):
        settled(unit, periods, [60] * 5, [first_mw, 0, 0, 100, 0], 50, **outage)
