"""A store's bids and settlement, against a plain loop, brute force and the LP. All prices are synthetic."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fits
import paybid

RULES = paybid.MarketRules(price_tick=0.01, quantity_step_mw=1, price_floor=-500, price_cap=4000, shortfall_penalty=30)
BATTERY = paybid.Unit("Store", 10, paybid.QuadraticCost(5), battery=paybid.Battery(20, round_trip_efficiency=0.8))


def hours(count):
    starts = pd.date_range("2024-05-01", periods=count, freq="h", tz="UTC")
    return pd.DataFrame({"start": starts, "end": starts + pd.Timedelta(hours=1), "product": ""})


def forecast_of(scenarios):
    table = pd.DataFrame(np.transpose(scenarios)).rename(columns="s{}".format)
    return fits.read_forecast(pd.concat([hours(len(table))[["start", "end"]], table], axis=1))


def reservoir(capacity_mw=10, wear=0, **keys):
    return paybid.Unit("Store", capacity_mw, paybid.QuadraticCost(wear), reservoir=paybid.Reservoir(**keys))


def slow_profit(unit, curves, prices, rules):
    """One MW at a time. ``curves`` has for each hour the price of each MW to sell, and of each to buy."""
    tank, charge, profit = unit.reservoir, unit.reservoir.state_of_charge * unit.reservoir.energy_mwh, 0.0
    for (offers, bids), price in zip(curves, prices, strict=True):
        charge += tank.inflow_mw
        for offer in (offer for offer in offers if offer <= price):
            given = np.clip(charge - tank.lowest_mwh, 0, 1)
            profit += (
                given * ((price if rules.is_uniform else offer) - unit.cost.a) - (1 - given) * rules.shortfall_penalty
            )
            charge -= given
        for bid in (bid for bid in bids if bid >= price):
            taken = np.clip((tank.energy_mwh - charge) / tank.round_trip_efficiency, 0, 1)
            profit -= taken * (price if rules.is_uniform else bid) + (1 - taken) * rules.shortfall_penalty
            charge += taken * tank.round_trip_efficiency
        charge = min(charge, tank.energy_mwh)
    return profit


def by_mw(bids):
    table = bids.to_frame()
    each_mw = table.loc[table.index.repeat((table["to_mw"] - table["from_mw"]).round())]
    return [
        [rows.query("side == @side")["price_from"].tolist() for side in ("sell", "buy")]
        for _, rows in each_mw.groupby("start")
    ]


@pytest.mark.parametrize("pricing", ["pay-as-bid", "uniform"])
@pytest.mark.parametrize("seed", range(4))
def test_settlement_matches_a_plain_loop_and_never_passes_perfect_foresight(pricing, seed):
    generator, rules = np.random.default_rng(seed), replace(RULES, pricing=pricing, max_segments=3)
    unit = reservoir(
        6, 2, energy_mwh=15, inflow_mw=1.5 * (seed % 3), pump_mw=4, round_trip_efficiency=0.75, lowest_mwh=2
    )
    bids = paybid.bid_fleet(unit, forecast_of(generator.normal(40, 40, (30, 12)).round(2)), rules)
    curves = by_mw(bids)
    assert all(max(buy) < min(sell) and len(set(sell)) <= 3 and (len(sell), len(buy)) == (6, 4) for sell, buy in curves)
    for prices in generator.normal(40, 60, (5, 12)):
        settled = paybid.settle(paybid.read_bids(bids.to_frame(), unit, rules), prices)
        assert settled["profit"].sum() == pytest.approx(slow_profit(unit, curves, prices, rules))
        assert settled["profit"].sum() <= settled["perfect_foresight_profit"].sum() + 1e-6


@pytest.mark.parametrize("pricing", ["pay-as-bid", "uniform"])
@pytest.mark.parametrize("seed", range(5))
def test_on_certain_prices_a_day_earns_what_the_lp_does(pricing, seed):
    """With whole MW and no losses the LP has a whole solution. Water that is left is worth nothing to either."""
    prices, rules = np.random.default_rng(seed).uniform(1, 120, 24).round(2), replace(RULES, pricing=pricing)
    unit = reservoir(wear=3, energy_mwh=40, inflow_mw=seed % 3, pump_mw=10 * (seed % 2), water_value=0)
    bids = paybid.bid_fleet(unit, forecast_of([prices, prices]), rules)
    settled = paybid.settle(bids, prices)
    assert settled["profit"].sum() == pytest.approx(settled["perfect_foresight_profit"].sum())
    assert bids.expected_profit == pytest.approx(settled["profit"].sum()) == bids.ceiling


@pytest.mark.parametrize("pricing", ["pay-as-bid", "uniform"])
def test_three_periods_come_close_to_brute_force(pricing):
    """The search is local, so it may fall short on some days."""
    rules, found, best = replace(RULES, pricing=pricing), [], []
    unit = reservoir(1, energy_mwh=2, pump_mw=1, water_value=0)
    for seed in range(6):
        scenarios = np.random.default_rng(seed).choice([10.0, 40, 90], (6, 3))
        pairs = [([sell], [buy]) for sell in (10, 40, 90, 4000) for buy in (-500, 10, 40) if buy < sell]

        def mean(curves, scenarios=scenarios):
            return np.mean([slow_profit(unit, curves, prices, rules) for prices in scenarios])

        best.append(max(map(mean, itertools.product(pairs, repeat=3))))
        found.append(mean(by_mw(paybid.bid_fleet(unit, forecast_of(scenarios), rules))))
    assert np.all(np.array(found) <= np.array(best) + 1e-9)
    assert sum(found) >= 0.97 * sum(best)


def test_with_a_stated_water_value_and_water_to_spare_it_bids_as_a_plain_unit():
    forecast = fits.Forecast(hours(4), fits.Normal(np.full(4, 60), 10))
    store = paybid.bid_fleet(reservoir(energy_mwh=1000, water_value=45), forecast, RULES)
    plain = paybid.optimize(paybid.Unit("Plain", 10, paybid.QuadraticCost(45)), fits.Normal(60, 10), RULES)
    assert store.to_frame()["price_from"].to_numpy() == pytest.approx(plain.curve.price_from[0], abs=1.5)
    assert store.storage()["value"].to_numpy() == pytest.approx(45)


def test_a_weight_on_the_cvar_gives_up_mean_for_a_better_bad_day():
    forecast = fits.Forecast(hours(12), fits.Normal(np.full(12, 60), 20))
    unit = reservoir(energy_mwh=200, water_value=0)
    plain, safe = (
        paybid.bid_fleet(unit, forecast, RULES, paybid.Strategy(cvar_weight=w, cvar_tail=0.2)) for w in (0, 1)
    )
    assert safe.expected_profit < plain.expected_profit
    assert safe.simulate(4000, cvar_tail=0.2).cvar > 1.2 * plain.simulate(4000, cvar_tail=0.2).cvar


def span(first_hour, last_hour, **values):
    start, end = (pd.Timestamp("2024-05-01", tz="UTC") + pd.Timedelta(hours=hour) for hour in (first_hour, last_hour))
    return paybid.read_schedule(pd.DataFrame([{"unit": "Store", "start": start, "end": end, **values}]))


def test_sold_reserve_keeps_its_power_and_its_charge():
    prices = np.array([90.0, 95, 20, 80, 200, 210, 5, 1, 90, 90])
    schedule = span(4, 8, reserve_up_mw=6, reserve_down_mw=3)
    bids = paybid.bid_fleet(BATTERY, forecast_of([prices, prices]), RULES, schedule=schedule)
    offered = bids.to_frame().groupby(["side", "start"])["to_mw"].max()
    assert (offered["sell"].tolist()[3:9], offered["buy"].tolist()[3:9]) == ([10, 4, 4, 4, 4, 10], [10, 7, 7, 7, 7, 10])
    settled = paybid.settle(bids, prices)
    assert settled["charge_mwh"][3:8].between(6, 17).all()
    assert settled["sold_mw"][4:6].tolist() == [4, 4]


def test_a_scheduled_flood_is_sold_or_spilled():
    prices = np.full(6, 50.0)
    schedule = span(3, 4, inflow_mw=100)
    bids = paybid.bid_fleet(
        reservoir(energy_mwh=60, water_value=70), forecast_of([prices] * 2), RULES, schedule=schedule
    )
    settled = paybid.settle(bids, prices)
    assert settled["sold_mw"].tolist() == [10, 10, 10, 10, 0, 0]
    assert settled["spill_mwh"].tolist() == [0, 0, 0, 30, 0, 0]


def test_the_charge_carries_on_through_the_dated_state():
    prices = np.tile(np.repeat([20.0, 100], 12), 2)
    history, forecast = fits.PriceHistory(hours(48).assign(price=prices)), forecast_of([prices, prices])
    test = paybid.backtest(BATTERY, history, RULES, "2024-05-01", "2024-05-02", model=forecast)
    state, days = None, []
    for day in (1, 2):
        book = paybid.read_bids(test.bids[test.bids["start"].dt.day == day], BATTERY, RULES, state=state)
        review = paybid.review_bids(book, history, model=forecast)
        state, days = paybid.read_state(review.state.to_frame()), [*days, review.profit]
        assert review.expected_profit == pytest.approx(review.profit)
    assert days == pytest.approx(test.days["profit"].tolist())
    assert state.to_frame()["charge_mwh"].tolist() == [10, *test.settlements["charge_mwh"][[23, 47]]]


def test_a_list_of_units_has_both_kinds_of_store():
    rows = {"name": ["Cells", "Lake"], "capacity_mw": 10, "a": 0, "energy_mwh": 20, "inflow_mw": [None, 3]}
    cells, lake = paybid.read_units(pd.DataFrame(rows | {"product": "offer", "buy_product": ["bid", ""]}))
    assert cells == paybid.Unit(
        "Cells", 10, cells.cost, product={"sell": "offer", "buy": "bid"}, battery=paybid.Battery(20)
    )
    assert lake.reservoir == paybid.Reservoir(20, inflow_mw=3)


ONE_PRICE = paybid.MarketRules(price_floor=50, price_cap=50)


def charged(mwh):
    state = paybid.read_state(pd.DataFrame({"unit": ["Store"], "at": "2024-05-01T00:00Z", "charge_mwh": mwh}))
    return paybid.bid_fleet(BATTERY, forecast_of([[50], [60]]), RULES, state=state)


def own_bids(**columns):
    return paybid.read_bids(pd.concat([hours(1)] * 2).assign(unit="Store", to_mw=10, **columns), BATTERY, RULES)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: reservoir(energy_mwh=9, state_of_charge=1.2), "state_of_charge is 1.2"),
        (lambda: reservoir(energy_mwh=9, round_trip_efficiency=1.1), "round_trip_efficiency is 1.1"),
        (lambda: reservoir(energy_mwh=9, inflow_mw=-1), "inflow_mw is -1"),
        (lambda: span(0, 1, inflow_mw=-1), "inflow_mw is -1"),
        (lambda: replace(reservoir(energy_mwh=9), start_cost=5), "start_cost.*does not go with a reservoir"),
        (lambda: replace(BATTERY, product={"sell": "offer"}), "product needs a name for each side"),
        (lambda: charged(21), r"charge_mwh \(21\) is above energy_mwh \(20\)"),
        (lambda: own_bids(side=["sell", "buy"], price=[40, 40]), "bids to buy at or above its offer to sell"),
        (lambda: own_bids(price=[40, 50]), "needs a side"),
        (lambda: paybid.bid_fleet(BATTERY, forecast_of([[50], [60]]), ONE_PRICE), "price_floor equals price_cap"),
    ],
)
def test_what_a_store_cannot_be_is_refused_by_name(make, message):
    with pytest.raises(fits.InputError, match=message):
        make()


def test_a_level_between_two_points_of_a_large_reservoirs_grid_costs_nothing_above_it():
    unit = reservoir(
        100,
        energy_mwh=1e6,
        inflow_mw=30,
        pump_mw=100,
        round_trip_efficiency=0.75,
        state_of_charge=0.11,
        lowest_mwh=105_000,
    )
    bids = paybid.bid_fleet(unit, fits.Forecast(hours(24), fits.Normal(np.tile([60, 100], 12), 5)), RULES)
    assert bids.expected_profit > 0
    assert bids.storage()["value"].max() < 100


def test_under_a_cap_within_the_prices_an_empty_store_withholds_its_mw_if_it_may():
    empty, forecast = reservoir(energy_mwh=20, state_of_charge=0), forecast_of([[50, 60], [70, 80]])
    forced, free = (
        paybid.bid_fleet(empty, forecast, replace(RULES, price_cap=40, must_offer_all=must)) for must in (True, False)
    )
    assert (forced.expected_profit, free.expected_profit) == (-2 * 10 * 30, 0)
    assert "set must_offer_all = false" in " ".join(forced.remarks)


def test_a_store_that_holds_less_than_a_tenth_of_its_power_still_trades():
    unit, rules = (
        reservoir(energy_mwh=0.5, state_of_charge=1, water_value=0),
        replace(RULES, quantity_step_mw=None, shortfall_penalty=500),
    )
    assert paybid.bid_fleet(unit, forecast_of([[50, 60]] * 2), rules).expected_profit == pytest.approx(
        0.5 * 60, rel=1e-4
    )


def test_perfect_foresight_begins_anew_from_a_corrected_charge():
    state = pd.DataFrame({"unit": "Store", "at": ["2024-05-01T00:00Z", "2024-05-02T00:00Z"], "charge_mwh": [0, 20]})
    sales = hours(48)[30:32].assign(unit="Store", side="sell", to_mw=10, price=50)
    sales = pd.concat([hours(1).assign(unit="Store", side="sell", to_mw=10, price=99), sales])
    book = paybid.read_bids(sales, BATTERY, RULES, state=paybid.read_state(state))
    settled = paybid.settle(book, fits.PriceHistory(hours(48).assign(price=50.0)))
    assert settled[["profit", "perfect_foresight_profit"]].sum().tolist() == pytest.approx([20 * 45] * 2)
