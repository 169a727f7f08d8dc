"""Reserve against brute force, a plain MILP and sums by hand. All prices are synthetic."""

from dataclasses import replace
from itertools import combinations_with_replacement, product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import fits
import paybid
from fits.modelling.forecasting.dependence import ranks_of
from fits.modelling.forecasting.joint import with_spot_periods
from fits.modelling.storage import StorageDay, best_days
from paybid.assets.reserve.settlement.battery_program import BatteryProgram
from paybid.cases.starter import synthetic_prices

RULES = paybid.MarketRules(max_segments=2, price_floor=0, price_tick=1, quantity_step_mw=1)
START = pd.Timestamp("2024-05-01", tz="UTC")
BOTH = {"POS": 2, "NEG": 2}
GAS = paybid.Unit("Gas", 300, paybid.QuadraticCost(85), min_load_mw=100, reserve_mw={"POS": 100, "NEG": 100})
BATTERY = paybid.Unit(
    "B",
    4,
    paybid.QuadraticCost(5),
    battery=paybid.Battery(8, round_trip_efficiency=0.9),
    reserve_mw={"POS": 4, "NEG": 4},
)


def periods_of(count, hours, products=("",)):
    edges = START + pd.to_timedelta(hours * np.arange(count + 1), unit="h")
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:]}).merge(pd.DataFrame({"product": products}), how="cross")


def given(reserve, spot, block_hours=2):
    """Equally likely scenarios: ``reserve`` has NEG and POS for each block, and ``spot`` each hour."""
    auction = periods_of(reserve.shape[1] // 2, block_hours, ("NEG", "POS"))
    forecast = fits.Forecast(auction, fits.Empirical(reserve.T), ranks=ranks_of(reserve))
    return forecast.with_spot(fits.Forecast(periods_of(spot.shape[1], 1), fits.Empirical(spot.T), ranks=ranks_of(spot)))


def history_of(periods, prices):
    return fits.PriceHistory(periods.assign(price=np.asarray(prices, dtype=float)))


def plant_loss(unit, price, up, down):
    """By trying every whole MW of output."""
    margins = {
        mw: price * mw - float(unit.supply.total(mw)) for mw in range(int(unit.min_load_mw), unit.capacity_mw + 1)
    }
    held = [margin for mw, margin in margins.items() if unit.min_load_mw + down <= mw <= unit.capacity_mw - up]
    return max(0, *margins.values()) - max(held) if up + down else 0


def battery_milp(day, spot, up, down):
    """The day on scipy's MILP, with a binary for every slice and the charge as a running sum. None if not held."""
    count, up, down = len(spot), up[day.block], down[day.block]
    eye, zeros, running = np.eye(count), np.zeros((count, count)), np.tri(count + 1, count, -1) * day.hours
    stored = np.hstack([day.efficiency * running, -running, 0 * running])
    rows = [
        np.hstack([eye, zeros, -eye * (day.power_mw - down)]),
        np.hstack([zeros, eye, eye * (day.power_mw - up)]),
        -stored[:-1],
        -stored[1:],
        stored[:-1],
        stored[1:],
    ]
    spare, room = day.start_mwh - day.reserve_hours * up, day.energy_mwh - day.start_mwh - day.reserve_hours * down
    limits = [np.zeros(count), day.power_mw - up, spare, spare, room, room]
    costs = np.concatenate([day.hours * spot, day.hours * (day.wear - spot), np.zeros(count)])
    bounds, is_binary = [(0, None)] * 2 * count + [(0, 1)] * count, np.repeat([0, 0, 1], count)
    program = costs, np.vstack(rows), np.concatenate(limits), stored[-1:], [0], bounds
    result = linprog(*program, integrality=is_binary, options={"mip_rel_gap": 0})
    return -result.fun if result.success else None


def all_curves(prices, most_mw):
    """Every rising choice of a price for each MW, in at most two steps."""
    return [np.array(curve) for curve in combinations_with_replacement(prices, most_mw) if len(set(curve)) <= 2]


@pytest.mark.parametrize("seed", range(8))
def test_a_plant_gets_the_best_pair_of_curves(seed):
    generator = np.random.default_rng(seed)
    cost = paybid.TableCost([3, 5, 7], np.sort(generator.integers(20, 40, 3)))
    capacity_mw = 7 if seed % 2 else 5  # with 5, the two directions have 3 MW to share
    unit = paybid.Unit("P", capacity_mw, cost, min_load_mw=2, no_load_cost=seed, reserve_mw=BOTH)
    reserve, spot = generator.integers(0, 25, (6, 2)).astype(float), generator.integers(5, 50, (6, 2)).astype(float)
    losses = np.array(
        [
            [
                [
                    sum(plant_loss(unit, price, up, down) for price in day) if up + down <= capacity_mw - 2 else np.nan
                    for down in range(3)
                ]
                for up in range(3)
            ]
            for day in spot
        ]
    )

    def gain(up_curve, down_curve):
        up, down = up_curve <= reserve[:, 1:], down_curve <= reserve[:, :1]
        return (2 * (up @ up_curve + down @ down_curve) - losses[np.arange(6), up.sum(axis=1), down.sum(axis=1)]).mean()

    splits = [(2, 2)] if capacity_mw == 7 else [(2, 1), (1, 2)]
    down_prices, up_prices = (sorted({*column, 999}) for column in reserve.T)
    pairs = (pair for up, down in splits for pair in product(all_curves(up_prices, up), all_curves(down_prices, down)))
    best = max(gain(*pair) for pair in pairs)
    bids = paybid.bid_fleet(unit, given(reserve, spot), RULES)
    down_curve, up_curve = (
        np.repeat(entry.curve.price_from, entry.curve.widths_mw.astype(int)) for entry in bids.offers
    )
    assert gain(up_curve, down_curve) == pytest.approx(best)
    assert bids.expected_profit == pytest.approx(best)
    assert bids.ceiling >= best - 1e-9


@pytest.mark.parametrize("seed", range(40))
def test_a_batterys_day_is_that_of_a_plain_milp(seed):
    generator = np.random.default_rng(seed)
    energy_mwh, efficiency = generator.uniform(5, 40), generator.choice([0.7, 0.9, 1.0])
    power_mw = np.repeat(generator.choice([10.0, 10.0, 6.0], 3), 3)
    hours, block = generator.choice([0.25, 1.0], 9), np.repeat(np.arange(3), 3)
    day = StorageDay(energy_mwh, energy_mwh * generator.uniform(0.2, 0.8), efficiency, 2.0, 0.5, hours, power_mw, block)
    spot = generator.normal(10, 80, 9) if seed % 4 else generator.uniform(0, 100, 9)
    up, down = generator.uniform(0, power_mw[::3], (2, 3)) * (generator.random((2, 3)) < 0.6)
    expected, found = battery_milp(day, spot, up, down), best_days(day, spot[None], up[None], down[None])[0]
    if expected is None:
        assert np.isnan(found)
    else:
        assert found == pytest.approx(expected, abs=1e-6)
        assert BatteryProgram(day, spot).profit(np.array([up, down])) == pytest.approx(expected, abs=1e-6)


def test_a_battery_does_not_charge_and_discharge_at_once():
    """In one hour at -100 it could only do both: 10 MW in for 8 MW out would be paid 2 MWh's worth of losses."""
    day = StorageDay(20.0, 10.0, 0.8, 0.0, 1.0, np.ones(1), np.full(1, 10.0), np.zeros(1, dtype=np.intp))
    spot, nothing = np.array([-100.0]), np.zeros((1, 1))
    assert best_days(day, spot[None], nothing, nothing)[0] == pytest.approx(0, abs=1e-9)
    assert BatteryProgram(day, spot).profit(np.zeros((2, 1))) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_a_whole_day_of_mostly_negative_prices_is_that_of_a_plain_milp(seed):
    generator = np.random.default_rng(seed)
    day = StorageDay(20.0, 10.0, 0.85, 1.0, 1.0, np.ones(24), np.full(24, 10.0), np.repeat(np.arange(6), 4))
    spot = (100 * np.cos(np.linspace(0, 2 * np.pi, 24)) + generator.normal(-60, 20, 24)).round(-1)
    up, down = generator.choice([0.0, 0.0, 3.0, 10.0], (2, 6))
    expected = battery_milp(day, spot, up, down)
    assert best_days(day, spot[None], up[None], down[None])[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_a_battery_comes_near_the_best_of_all_single_steps(seed):
    generator = np.random.default_rng(seed)
    reserve, spot = generator.integers(0, 20, (4, 4)).astype(float), generator.integers(0, 120, (4, 4)).astype(float)
    day = StorageDay(8, 4, 0.9, 5, 1, np.ones(4), np.full(4, 4.0), np.array([0, 0, 1, 1]))
    trading = {
        (row, sold): battery_milp(day, spot[row], 4.0 * np.array(sold[1::2]), 4.0 * np.array(sold[::2]))
        for row in range(4)
        for sold in product((False, True), repeat=4)
    }

    def gain(prices):
        sold = np.array(prices) <= reserve
        return np.mean(
            [8 * sold[row] @ prices + trading[row, tuple(sold[row])] - trading[row, (False,) * 4] for row in range(4)]
        )

    best = max(map(gain, product(*([*column, 999] for column in reserve.T))))
    bids = paybid.bid_fleet(BATTERY, given(reserve, spot), replace(RULES, max_segments=1))
    assert bids.expected_profit == pytest.approx(gain([entry.curve.price_from[0] for entry in bids.offers]))
    # The search is local, so it promises no more than this.
    assert 0.9 * best <= bids.expected_profit <= best + 1e-6 <= bids.ceiling + 1e-6


@pytest.mark.parametrize("state_of_charge", [0, 0.2, 1])
def test_every_combination_of_a_small_batterys_bids_is_deliverable(state_of_charge):
    generator = np.random.default_rng(0)
    unit = replace(BATTERY, battery=paybid.Battery(5, round_trip_efficiency=0.9, state_of_charge=state_of_charge))
    bids = paybid.bid_fleet(unit, given(generator.uniform(20, 40, (5, 6)), generator.uniform(0, 90, (5, 6))), RULES)
    offered = np.zeros(6)
    offered[[entry.period for entry in bids.offers]] = [entry.curve.to_mw[-1] for entry in bids.offers]
    day = StorageDay(5, 5 * state_of_charge, 0.9, 5, 1, np.ones(6), np.full(6, 4.0), np.repeat(np.arange(3), 2))
    assert offered.sum() >= 12
    for accepted in product((0, 1), repeat=6):
        sold = offered * accepted
        assert battery_milp(day, np.zeros(6), sold[1::2], sold[::2]) is not None
    assert "to keep all its bids deliverable" in bids.remarks[0]


def test_a_plant_is_settled_as_by_hand():
    blocks = periods_of(1, 2, ("NEG", "POS"))
    rows = blocks.assign(unit="Gas", to_mw=[40, 100], price=[30, 10])
    book = paybid.read_bids(rows, GAS, RULES)
    prices = history_of(blocks, [35, 12]).with_spot(history_of(periods_of(2, 1), [95, 60]))
    table = paybid.settle(book, prices)
    # Pay: 2 h of 40 x 30 and 100 x 10. At 95 the 100 MW held up lose 10 each; at 60 it must run 140 MW at a loss of 25.
    assert table["profit"].sum() == pytest.approx(4400 - 1000 - 3500)
    assert table["lost_spot_margin"].sum() == pytest.approx(4500)
    # With foresight it sells 100 MW each way at 35 and 12, and runs 200 MW in the cheap hour.
    assert table["perfect_foresight_profit"].sum() == pytest.approx(9400 - 1000 - 5000)
    with pytest.raises(fits.InputError, match="spot market"):
        paybid.settle(book, [35, 12])
    with pytest.raises(fits.InputError, match="no spot price from 2024-05-01T01:00"):
        paybid.settle(book, [35, 12], spot=history_of(periods_of(1, 1), [95]))


@pytest.mark.parametrize(
    "cost",
    [
        paybid.QuadraticCost(20, 0.5),
        paybid.TableCost([10, 25, 40], [45, 25, 35]),
        paybid.HeatRateCost([20, 40], [1.5, 2], 18),
    ],
)
def test_any_cost_is_settled_as_by_trying_every_output(cost):
    unit = paybid.Unit("P", 40, cost, min_load_mw=8, no_load_cost=30, reserve_mw={"up": 20, "down": 12})
    spot, blocks = [12.0, 29.0, 33.0, 70.0], periods_of(1, 4, ("NEG", "POS"))
    book = paybid.read_bids(blocks.assign(unit="P", to_mw=[7, 20], price=0), unit, RULES)
    table = paybid.settle(book, [1, 1], spot=history_of(periods_of(4, 1), spot))
    assert -table["profit"].sum() == pytest.approx(sum(plant_loss(unit, price, 20, 7) for price in spot))


def test_bids_that_could_not_be_delivered_together_are_refused():
    rows = periods_of(1, 4, ("NEG", "POS"))
    with pytest.raises(fits.InputError, match=r"200 MW up and down .* has 150 MW"):
        paybid.read_bids(rows.assign(unit="Gas", to_mw=100, price=9), replace(GAS, capacity_mw=250), RULES)
    with pytest.raises(fits.InputError, match="cannot deliver all its bids"):
        paybid.read_bids(rows.assign(unit="B", to_mw=4, price=9), BATTERY, replace(RULES, reserve_hours=2))


def test_outages_and_fuel_prices_reach_the_bids():
    unit = replace(GAS, cost=paybid.HeatRateCost([300], [2], 20))
    spans = periods_of(4, 2).iloc[1:].assign(unit="Gas", capacity_mw=[0, 220, None], fuel_price=[None, None, 1])
    forecast = given(np.tile([[10.0], [30.0], [50.0]], 8), np.full((3, 8), 40.0))
    bids = paybid.bid_fleet(unit, forecast, RULES, schedule=paybid.read_schedule(spans.drop(columns="product")))
    reasons = bids.reasons()
    assert reasons.groupby(reasons["start"].dt.hour)["offered_mw"].sum().to_dict() == {0: 200, 4: 120, 6: 200}
    # At a fuel price of 1, each MW held up gives up 40 - 2.
    assert reasons.query("product == 'POS'")["cost_alone"].iloc[[0, -1]].tolist() == pytest.approx([0, 38])


def test_a_cost_that_comes_with_high_prices_keeps_a_plant_out():
    """Reserve pays 30 only when the spot margin is 40. On average the margin is 10, which would seem to be worth it."""
    unit = paybid.Unit("Hydro", 10, paybid.QuadraticCost(50), reserve_mw={"POS": 10})
    reserve, spot = np.array([[0, 30], [0, 0], [0, 0], [0, 0.0]]), np.array([[90, 90], [50, 50], [50, 50], [50, 50.0]])
    assert paybid.bid_fleet(unit, given(reserve, spot), RULES).offers[0].curve.price_from[0] > 40
    assert paybid.bid_fleet(unit, given(reserve, spot[::-1]), RULES).offers[0].curve.price_from[0] == 30
    paid = paybid.bid_fleet(replace(unit, activation_pay={"POS": 14}), given(reserve, spot), RULES)
    # With 14 for activation it pays to sell on all four days, at a price of 0.
    assert paid.expected_profit == pytest.approx(2 * 10 * (14 - 10))


@pytest.fixture(scope="module")
def history():
    """Upward reserve follows the spot price, and downward reserve its inverse."""
    spot, blocks = synthetic_prices(days=45, minutes=60), synthetic_prices(days=45)
    both = [
        blocks.assign(product="POS", price=blocks["price"] / 4),
        blocks.assign(product="NEG", price=2000 / blocks["price"]),
    ]
    return fits.read_prices(pd.concat(both).round({"price": 2})).with_spot(fits.read_prices(spot))


def test_the_two_markets_are_drawn_together_and_simulation_agrees(history):
    forecast = fits.forecast(history, model="autoregression")
    draws = with_spot_periods(forecast).scenarios(4000)
    down, up, spot = draws[:, 0:12:2].mean(axis=1), draws[:, 1:12:2].mean(axis=1), draws[:, 12:].mean(axis=1)
    assert np.corrcoef(up, spot)[0, 1] > 0.4 > -0.4 > np.corrcoef(down, spot)[0, 1]

    rules = replace(RULES, price_tick=0.01)
    bids = paybid.bid_fleet([GAS, BATTERY], forecast, rules)
    risk = paybid.assess_risk(
        paybid.read_bids(bids.to_frame(), [GAS, BATTERY], rules), forecast, rules, history=history, draws=4000
    )
    assert risk.expected_profit == pytest.approx(bids.expected_profit)
    assert risk.simulation.mean == pytest.approx(bids.expected_profit, abs=4 * risk.simulation.standard_error)
    assert risk.frontier["cvar"].iloc[-1] > risk.frontier["cvar"].iloc[0]
    assert len(risk.worst_days) == 5


def test_a_backtest_settles_as_its_bids_do_and_never_sees_the_days_spot_prices(history):
    units, rules = (
        [GAS, BATTERY, paybid.Unit("Plain", 5, paybid.QuadraticCost(3), product="POS")],
        replace(RULES, price_tick=0.01),
    )
    result = paybid.backtest(units, history, rules, "2025-02-12", "2025-02-13", model="normal")
    assert paybid.settle(paybid.read_bids(result.bids, units, rules), history)["profit"].sum() == pytest.approx(
        result.profit
    )
    by_unit = result.by_unit().set_index("unit")
    assert by_unit["stay_out"].to_dict() == {"B": 0, "Gas": 0, "Plain": by_unit.loc["Plain", "profit"]}
    assert (by_unit["best_constant_cost"] >= by_unit["zero_cost"]).all()
    assert (by_unit["perfect_foresight_profit"] >= by_unit[["profit", "best_constant_cost"]].max(axis=1)).all()

    spot = history.spot.results
    other = history.with_spot(
        fits.PriceHistory(spot.assign(price=spot["price"].mask(spot["start"] >= "2025-02-13", 999)))
    )
    changed = paybid.backtest(units, other, rules, "2025-02-12", "2025-02-13", model="normal")
    assert changed.bids.equals(result.bids)
    assert changed.profit != result.profit


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reserve_mw": {"POS": 250}}, "only 200 MW lie between"),
        ({"reserve_mw": {"PSO": 50}}, 'Did you mean "POS"'),
        ({"reserve_mw": {"POS": 50, "up": 20}}, "two products of one direction"),
        ({"product": "POS"}, "Remove product"),
        ({"battery": paybid.Battery(10)}, "no minimum load"),
        ({"activation_pay": {"X": 1}}, "Name it in both"),
    ],
)
def test_units_that_contradict_themselves_are_refused(changes, message):
    with pytest.raises(fits.InputError, match=message):
        paybid.bid_fleet(replace(GAS, **changes), given(np.ones((2, 2)), np.ones((2, 2))), RULES)
