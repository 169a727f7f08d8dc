"""Reserve from a plant with starts, against the plain MILP of unit commitment. All prices are synthetic."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

import fits
import paybid
from fits.modelling.forecasting.dependence import ranks_of
from paybid.assets.books import payoff_of
from paybid.settlement.periods import Periods, Prices

from ..plants.random_days import periods_of, random_plant, random_prices
from ..plants.unit_commitment import Span, best_margin, reachable_mw

RULES = paybid.MarketRules(max_segments=2, price_floor=0, price_tick=1, quantity_step_mw=1)
RESERVE_MW = {"POS": 20, "NEG": 15}
BLOCK_HOURS = 4
GAS = paybid.Unit(
    "P", 100, paybid.TableCost([100], [40]), min_load_mw=40, start_cost=3000, min_up_hours=4, reserve_mw=RESERVE_MW
)
CENT = 0.01


def blocks_of(count):
    return (
        periods_of(count, BLOCK_HOURS)
        .drop(columns="product")
        .merge(pd.DataFrame({"product": ["NEG", "POS"]}), how="cross")
    )


def history_of(reserve, spot):
    auction = fits.PriceHistory(blocks_of(len(reserve) // 2).assign(price=np.asarray(reserve, dtype=float)))
    return auction.with_spot(fits.PriceHistory(periods_of(len(spot)).assign(price=np.asarray(spot, dtype=float))))


def given(reserve, spot):
    forecast = fits.Forecast(blocks_of(reserve.shape[1] // 2), fits.Empirical(reserve.T), ranks=ranks_of(reserve))
    return forecast.with_spot(fits.Forecast(periods_of(spot.shape[1]), fits.Empirical(spot.T), ranks=ranks_of(spot)))


def book_of(unit, offered_mw, rules=RULES, **options):
    """Bids at a price of 1, with ``offered_mw`` for NEG and POS in each block."""
    table = blocks_of(len(offered_mw) // 2).assign(unit=unit.name, to_mw=offered_mw, price=1)
    return paybid.read_bids(table[table["to_mw"] > 0], unit, rules, **options)


def milp_loss(unit, spot, held_mw):
    """The fall in value of the best commitment. A late start also pays for the first hours that it owes."""
    span = Span(np.ones(len(spot)), np.full(len(spot), 100.0))
    down_mw, up_mw = np.repeat(np.reshape(held_mw, (-1, 2)).T, BLOCK_HOURS, axis=1)
    outputs_mw = np.arange(unit.min_load_mw, 101)
    hourly_losses = np.maximum(-(spot[:, None] * outputs_mw - unit.supply.total(outputs_mw)).max(axis=1), 0)
    owed = np.array([hourly_losses[: max(hour + unit.min_up_hours - len(spot), 0)].sum() for hour in range(len(spot))])
    least_mw = np.where(down_mw + up_mw > 0, unit.min_load_mw + down_mw, 0)
    return best_margin(unit, span, spot, late_start_costs=owed) - best_margin(
        unit, span, spot, least_mw, 100 - up_mw, owed
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_day_is_settled_as_by_the_milp(seed):
    generator = np.random.default_rng(seed)
    unit, spot = random_plant(generator, has_ramp=seed % 2, reserve_mw=RESERVE_MW), random_prices(generator, 24)
    # By the third block any of these plants can hold all its reserve.
    offered_mw = np.append(np.zeros(4), generator.integers(0, 16, 8))
    reserve = generator.choice([0, 9], 12)
    settled = paybid.settle(book_of(unit, offered_mw), history_of(reserve, spot))
    held_mw = offered_mw * (reserve >= 1)
    assert settled["profit"].sum() == pytest.approx(
        BLOCK_HOURS * held_mw.sum() - milp_loss(unit, spot, held_mw), abs=CENT
    )
    assert settled["profit"].sum() <= settled["perfect_foresight_profit"].sum() + CENT


@pytest.mark.parametrize("seed", range(3))
def test_foresight_and_bids_on_certain_prices_match_trying_every_choice(seed):
    # With one cost, each direction of a block is best sold whole or not at all.
    generator = np.random.default_rng(seed)
    unit, spot = replace(GAS, start_cost=int(generator.integers(300, 1500))), random_prices(generator, 8)
    reserve, most_mw = generator.integers(5, 40, 4).astype(float), np.tile([15, 20], 2)
    choices = [most_mw * np.array(sold) for sold in product((0, 1), repeat=4)]
    best = max(BLOCK_HOURS * reserve @ held_mw - milp_loss(unit, spot, held_mw) for held_mw in choices)
    bids = paybid.bid_fleet(unit, given(reserve[None], spot[None]), RULES)
    assert paybid.settle(bids, history_of(reserve, spot))["perfect_foresight_profit"].sum() == pytest.approx(
        best, abs=CENT
    )
    assert bids.expected_profit == pytest.approx(best, abs=CENT)


@pytest.mark.parametrize("has_ramp", [False, True])
def test_the_bids_gain_more_than_those_that_ignore_starts(has_ramp):
    generator = np.random.default_rng(0)
    unit = replace(GAS, ramp_mw_per_min=1 if has_ramp else None)
    reserve, spot = (
        generator.integers(10, 45, (12, 12)).astype(float),
        generator.integers(25, 42, (12, 24)).astype(float),
    )
    forecast = given(reserve, spot)
    bids, naive = (paybid.bid_fleet(one, forecast, RULES) for one in (unit, unit.each_period))
    with_starts = paybid.read_bids(naive.to_frame(), unit, RULES).on_periods(forecast.periods)
    ignoring = payoff_of(with_starts, Periods.of(forecast)).profits(Prices(reserve, spot)).mean()
    assert bids.expected_profit > max(ignoring, 0)
    assert ignoring < naive.expected_profit


def test_a_plant_offers_only_what_it_can_hold_from_its_state():
    # Held off for three more hours, it starts at 40 MW in the fourth and has 46 MW in the fifth.
    unit = replace(GAS, min_down_hours=4, initial_hours=1, ramp_mw_per_min=0.1)
    assert reachable_mw(unit, Span(np.ones(8), np.full(8, 100.0)))[3:5].tolist() == [40, 46]
    bids = paybid.bid_fleet(unit, given(np.full((1, 6), 90.0), np.full((1, 12), 40.0)), RULES)
    assert bids.by_period()["offered_mw"].tolist() == [6, 20, 15, 20]
    with pytest.raises(fits.InputError, match=r"cannot hold all its bids from 2024-05-01T00:00.*off for 1 h"):
        book_of(unit, [15, 20])


def test_a_plant_that_runs_through_midnight_starts_once():
    # Each block pays 4 * 35, and the plant loses 10 on each of 55 MW for 48 hours.
    review = paybid.review_bids(book_of(GAS, [15, 20] * 12), history_of([9] * 24, [30] * 48))
    assert review.profit == pytest.approx(12 * 4 * 35 - 48 * 550 - 3000)
    assert review.state.to_frame()[["output_mw", "hours"]].iloc[-1].tolist() == [55, 48]


def test_a_backtest_carries_each_strategys_own_state():
    generator, days = np.random.default_rng(1), 12
    history = history_of(generator.integers(2, 30, 12 * days), generator.integers(25, 50, 24 * days))
    result = paybid.backtest(GAS, history, RULES, "2024-05-11", "2024-05-12", model="empirical")
    review = paybid.review_bids(paybid.read_bids(result.bids, GAS, RULES), history, model="empirical")
    assert (review.profit, review.expected_profit) == pytest.approx((result.profit, result.expected_profit))
    baselines = result.summary()["baselines"]
    assert baselines["stay_out"]["profit"] == 0
    naive = paybid.backtest(GAS.each_period, history, RULES, "2024-05-11", "2024-05-12", model="empirical")
    with_starts = paybid.settle(paybid.read_bids(naive.bids, GAS, RULES), history)
    assert baselines["ignoring_starts"]["profit"] == pytest.approx(with_starts["profit"].sum())
    assert "Bids that ignore starts" in result.report().html()
