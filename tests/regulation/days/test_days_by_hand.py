"""Schedules, energy, assumed stacks and backtests. Every expected number is worked by hand beside it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fits
import regulation
from regulation import Market, MarketRules, Offer, StatedMileage, Unit
from regulation.market.prices import AuctionPrices
from regulation.market.stack import Stack

ZONE = "America/Los_Angeles"
HOURS = pd.date_range("2025-06-02", periods=3, freq="h", tz=ZONE)
UNIT = Unit("G", 10, 1, accuracy=1.0, capacity_cost=2)
NO_MILEAGE = StatedMileage(0)
# Whatever the unit does, this rival sets a price of 8.
RIVALS = [Offer("R", 1000, 1, 8, 0)]


def periods(products):
    table = pd.DataFrame({"start": HOURS[:-1], "end": HOURS[1:]})
    return pd.concat([table.assign(product=product) for product in products], ignore_index=True)


def sure(prices):
    """A forecast of two hours in which each product's prices are certain."""
    return fits.Forecast(periods(prices), fits.Normal(np.concatenate(list(prices.values())), 1e-9))


def needed(*directions):
    table = periods(directions).rename(columns={"product": "direction"})
    return table.assign(capacity_requirement_mw=100, mileage_requirement_mw=50)


def schedule(**values):
    return regulation.read_schedule(pd.DataFrame([{"unit": "G", "start": HOURS[1], "end": HOURS[2], **values}]))


@pytest.mark.parametrize("rules", [None, MarketRules(price_tick=0.1)])
def test_an_hour_pays_its_price_once(rules):
    # 10 MW at 8, for two hours.
    assert regulation.bid_day([UNIT], RIVALS, needed("up"), NO_MILEAGE, rules=rules).guaranteed_revenue == 160
    taker = regulation.bid_as_price_taker([UNIT], sure({"RU": [8, 8]}), (100, 50), NO_MILEAGE, rules=rules)
    assert taker.expected_revenue == pytest.approx(160)


def test_a_price_stated_for_an_interval_is_paid_four_times_an_hour():
    rules = MarketRules(capacity_price_per="interval")
    assert regulation.bid_day([UNIT], RIVALS, needed("up"), NO_MILEAGE, rules=rules).guaranteed_revenue == 640


@pytest.mark.parametrize(
    ("change", "profit"),
    # The first hour earns 10 x (8 - 2) = 60.
    [
        ({"capacity_mw": 4}, 60 + 4 * 6),
        ({"capacity_mw": 0}, 60),
        ({"capacity_cost": 7}, 60 + 10),
        ({"capacity_cost": 9}, 60),
    ],
)
def test_a_schedule_changes_its_own_hour(change, profit):
    options = {"schedule": schedule(**change)}
    day = regulation.bid_day([UNIT], RIVALS, needed("up"), NO_MILEAGE, **options)
    taker = regulation.bid_as_price_taker([UNIT], sure({"RU": [8, 8]}), (100, 50), NO_MILEAGE, **options)
    assert [day.summary()["guaranteed_profit"], taker.expected_profit] == pytest.approx([profit, profit])


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("capacity_mw", [10, 12])
def test_a_schedule_that_raises_a_capacity_gets_a_remark(shared, capacity_mw):
    units, raised = [replace(UNIT, shared_capacity=shared)], schedule(capacity_mw=capacity_mw)
    day = regulation.bid_day(units, RIVALS, needed("up", "down"), NO_MILEAGE, schedule=raised)
    said = [remark for remark in day.remarks if "raises" in remark]
    assert said == ["The schedule raises G from 10 MW to 12 MW. Check its capacity_mw."] * (capacity_mw == 12)


def test_a_schedule_for_a_stranger_is_refused_by_name():
    with pytest.raises(fits.InputError, match='no unit "H"'):
        regulation.bid_day([UNIT], RIVALS, needed("up"), NO_MILEAGE, schedule=schedule(unit="H", capacity_mw=1))


@pytest.mark.parametrize(
    ("unit", "change"),
    [
        (UNIT, {"capacity_mw": 1e9}),
        (UNIT, {"capacity_mw": 1e-4}),
        (UNIT, {"capacity_cost": -1}),
        (UNIT, {"mileage_cost": 1e9}),
        (UNIT, {"energy_cost": -1e9}),
        (Unit("G", 10, 1, battery=regulation.Battery(10, 10)), {"energy_cost": 30}),
    ],
)
def test_a_schedule_is_refused_as_the_units_own_key_is(history, unit, change):
    with pytest.raises(fits.InputError) as on_key:
        replace(unit, **change)
    # The span lies outside both the hour and the days that are bid.
    faulty, agc = schedule(**change), regulation.AgcScenarios([0.0] * 225)
    for call in (
        lambda: regulation.bid_day([unit], RIVALS, needed("up").head(1), agc, schedule=faulty),
        lambda: regulation.backtest([unit], history, (100, 50), agc, "2025-03-10", "2025-03-10", schedule=faulty),
    ):
        with pytest.raises(fits.InputError) as on_span:
            call()
        assert str(on_span.value).startswith(faulty.spans["place"].item())
        assert str(on_span.value).endswith(str(on_key.value))


def test_a_backtest_refuses_a_scheduled_energy_cost_without_its_price(history):
    span = {"unit": "G", "start": "2025-03-09 08:00", "end": "2025-03-10 00:00", "energy_cost": 30}
    trading = regulation.read_schedule(pd.DataFrame([span]))
    with pytest.raises(fits.InputError, match="G has an energy_cost, and no prices of energy"):
        backtest([UNIT], history, schedule=trading)
    assert backtest([UNIT], history, first="2025-03-10", schedule=trading).profit > 0


def test_a_message_about_an_outage_names_it():
    out, derated = schedule(capacity_mw=0), schedule(capacity_mw=4)
    named = (
        f"the schedule has an outage of G ({out.spans['place'].item()}: 0 MW from 2025-06-02 01:00 to 2025-06-02 02:00)"
    )
    day = regulation.bid_day([UNIT], RIVALS, needed("up"), NO_MILEAGE, schedule=out)
    assert f"No unit offers in 1 of a day's 2 auctions: {named}." in day.remarks
    with pytest.raises(fits.InputError, match="no unit can offer all day, since the schedule has an outage of G"):
        regulation.bid_day([UNIT], RIVALS, needed("up").tail(1), NO_MILEAGE, schedule=out)
    with pytest.raises(fits.InputError, match=r"hour ending 2.*an outage of G .*: 4 MW from.*1 MW short"):
        regulation.bid_day([UNIT], [Offer("R", 95, 1, 8, 0)], needed("up"), NO_MILEAGE, schedule=derated)


def test_a_shared_capacity_goes_where_it_earns_more():
    forecast = sure({"RU": [8, 3], "RD": [5, 6]})
    shared = regulation.bid_as_price_taker([replace(UNIT, shared_capacity=True)], forecast, (100, 50), NO_MILEAGE)
    assert shared.to_frame()[["direction", "capacity_mw"]].to_numpy().tolist() == [["up", 10], ["down", 10]]
    assert shared.expected_profit == pytest.approx(10 * (8 - 2) + 10 * (6 - 2))
    assert "No unit offers in 2 of a day's 4 auctions: a shared capacity goes the other way." in shared.remarks
    each_way = regulation.bid_as_price_taker([UNIT], forecast, (100, 50), NO_MILEAGE)
    assert each_way.expected_profit == pytest.approx(10 * (6 + 1 + 3 + 4))
    assert any("shared_capacity" in remark for remark in each_way.remarks)


def test_a_price_maker_splits_a_shared_capacity_to_keep_both_prices_up():
    # Each way the price is 8 while the unit supplies under 6 MW, and 3 beyond: 5 + 5 MW earn 2 x 5 x 6 an hour.
    rivals = [Offer("Cheap", 94, 1, 3, 0), Offer("Dear", 100, 1, 8, 0)]
    day = regulation.bid_day([replace(UNIT, shared_capacity=True)], rivals, needed("up", "down"), NO_MILEAGE)
    assert day.to_frame()["capacity_mw"].tolist() == [5] * 4
    assert day.summary()["guaranteed_profit"] == pytest.approx(120)


def test_the_clearing_adds_the_lost_margin_and_the_profit_bears_it():
    unit = replace(UNIT, energy_cost=30)
    market = Market(RIVALS, 100, 50, rules=MarketRules(capacity_price_per="hour"), spot_prices=[20, 38])
    # Up it loses 0 or 8, so 4: an offer of 3.99 still beats the rival's 8, and one of 4.01 does not.
    assert [regulation.clear(market, [unit.offer(price, 0)]).capacity_mw[0] for price in (3.99, 4.01)] == [10, 0]
    bid = regulation.find_offers([unit], market, NO_MILEAGE)
    assert bid.guaranteed_profit == pytest.approx(10 * (8 - 2 - 4) / 4)
    assert regulation.guarantee([unit], bid.offers, market, NO_MILEAGE).profit == bid.guaranteed_profit
    # Down it loses 10 or 0, so 5.
    assert regulation.optimize([unit], replace(market, direction="down"), NO_MILEAGE).profit == pytest.approx(2.5)


def test_hedged_offers_meet_each_scenarios_own_margin():
    unit, rules = replace(UNIT, energy_cost=30), MarketRules(capacity_price_per="hour")
    markets = [Market(RIVALS, 100, 50, rules=rules, spot_prices=[spot]) for spot in (20, 35, 40)]
    # Margins of 0, 5 and 10 leave 6, 1 and -4 a MW, and the last is not awarded.
    profits = regulation.hedge_offers([unit], markets, NO_MILEAGE).comparison.profits
    for name in ("chosen", "at_cost", "perfect_information"):
        assert profits[name] == pytest.approx([15, 2.5, 0], abs=1e-3)


def test_a_price_taker_does_not_put_the_margin_into_its_offer():
    unit, spot = replace(UNIT, energy_cost=30), sure({"": [33, 45]})
    bid = regulation.bid_as_price_taker([unit], sure({"RU": [8, 8]}).with_spot(spot), (100, 50), NO_MILEAGE)
    assert bid.table["capacity_price"].tolist() == [2, 2]
    assert bid.table["expected_profit"].tolist() == pytest.approx([10 * (8 - 2 - 3), 0])
    day = regulation.bid_day([unit], RIVALS, needed("up"), NO_MILEAGE, spot=spot)
    assert day.by_period()["guaranteed_profit"].tolist() == pytest.approx([30, 0])


def test_a_cost_of_energy_needs_its_price():
    with pytest.raises(fits.InputError, match=r"G has an energy_cost.*\[spot\]"):
        regulation.bid_as_price_taker([replace(UNIT, energy_cost=30)], sure({"RU": [8, 8]}), (100, 50), NO_MILEAGE)


@pytest.mark.parametrize("rivals", [[], [Offer("A", 70, 2, 3, 1), Offer("B", 15, 3, 5, 0), Offer("C", 60, 2, 9, 2)]])
@pytest.mark.parametrize("slope", [0, 1, 3])
def test_with_offers_at_cost_the_stack_clears_at_each_draw(rivals, slope):
    random, unit = np.random.default_rng(0), Unit("G", 22, 3, accuracy=0.9, capacity_cost=4, energy_cost=30)
    prices = AuctionPrices(random.uniform(1, 20, 8), random.choice([0, 0.4], 8), random.uniform(20, 40, 8))
    markets = Stack.of(Market(rivals, 100, 250), [unit], slope).markets([unit], prices)
    cleared = [regulation.clear(market, [unit.offer(4, 0)]) for market in markets]
    assert [one.capacity_price for one in cleared] == pytest.approx(prices.capacity)
    assert [one.mileage_price for one in cleared] == pytest.approx(prices.mileage)


def test_a_price_makers_gain_rests_on_the_slope():
    # The default stack asks 8 for the 20 MW that the unit's 80 leave, so 0.4 for each MW. At a price p the unit sells
    # 100 - 2.5 p, and (p - 2)(100 - 2.5 p) peaks at 902 for p = 21. Rivals come in lots of 4 MW, which leaves at most
    # one lot more. At cost it earns 80 x 6.
    unit = replace(UNIT, capacity_mw=80)
    options = {"scenarios": 1, "fresh_scenarios": 1}
    day = regulation.bid_as_price_maker([unit], sure({"RU": [8, 8]}), needed("up").head(1), NO_MILEAGE, **options)
    by_slope = day.by_slope().set_index("slope")
    assert by_slope["at_cost"].tolist() == pytest.approx([480] * 4, abs=0.01)
    assert 902 <= by_slope.loc[1, "expected_profit"] <= 902 + 4 * 21
    assert by_slope.loc[0, "expected_profit"] == 0
    assert "more than offers at cost" in day.report().answer


@pytest.fixture(scope="module")
def history():
    starts = pd.date_range("2025-02-01", "2025-03-11", freq="h", tz=ZONE, inclusive="left")
    prices = np.random.default_rng(1).uniform(0, 8, (2, len(starts))).round(1) + 0.05
    return regulation.read_regulation_prices(
        pd.DataFrame({"start": starts, "Regulation Up": prices[0], "Regulation Down": prices[1]})
    )


def backtest(units, history, first="2025-03-08", last="2025-03-10", **options):
    return regulation.backtest(units, history, (100, 50), NO_MILEAGE, first, last, model="empirical", **options)


def test_a_backtest_is_the_sum_of_its_hours(history):
    result = backtest([UNIT], history)
    prices = history.results[history.results["start"] >= "2025-03-08"]["price"]
    assert len(result.settlements) == 2 * 71  # the clocks change on the second day
    baselines = result.summary()["baselines"]
    assert result.profit == baselines["at_cost"]["profit"] == pytest.approx(10 * (prices - 2).clip(lower=0).sum())
    assert baselines["at_zero"]["profit"] == pytest.approx(10 * (prices - 2).sum())
    assert result.capture == pytest.approx(1)
    assert result.report().answer.startswith("Offers at cost do as well")


def test_a_backtests_offers_know_nothing_of_their_own_day(history):
    results = history.results
    doubled = results.assign(price=results["price"].mask(results["start"] >= "2025-03-10", 2 * results["price"]))
    one, other = (backtest([UNIT], each, first="2025-03-10") for each in (history, replace(history, results=doubled)))
    assert one.expected_profit == other.expected_profit
    assert other.profit > one.profit


def test_a_backtest_bears_the_real_margin_and_shares_one_capacity(history):
    spot = history.results.query("product == 'RU'")[["start", "end"]]
    spot["price"] = np.where(spot["start"] >= "2025-03-08", 31, 25 + spot["start"].dt.day)
    unit = replace(UNIT, energy_cost=30, shared_capacity=True)
    result = backtest([unit], history.with_spot(fits.read_prices(spot, timezone=ZONE)))
    rows = result.settlements
    assert (rows.groupby("start")["capacity_mw"].sum() == 10).all()
    margin = rows["real_capacity_price"] - 2 - (rows["direction"] == "up")
    assert rows["at_cost"].tolist() == pytest.approx((rows["capacity_mw"] * margin.clip(lower=0)).tolist())
    prices = history.results[history.results["start"] >= "2025-03-08"].pivot(
        index="start", columns="product", values="price"
    )
    best = np.maximum(prices["RU"] - 3, prices["RD"] - 2).clip(lower=0)
    assert rows["perfect_foresight_profit"].sum() == pytest.approx(10 * best.sum())


def test_a_backtest_says_why_an_hour_is_left_out(history):
    kept = history.results[history.results["start"] != pd.Timestamp("2025-03-10 12:00", tz=ZONE)]
    result = backtest([UNIT], replace(history, results=kept), first="2025-03-10")
    assert len(result.settlements) == 2 * 23
    assert "lack a real price" in result.days["note"].item()


def test_a_price_makers_backtest_keeps_the_remarks_of_its_auctions(history):
    hour = pd.Timestamp("2025-03-10 12:00", tz=ZONE)
    table = needed("up").head(1).assign(start=hour, end=hour + pd.Timedelta(hours=1))
    options = {"model": "empirical", "rivals": (), "scenarios": 2, "fresh_scenarios": 2}
    poor = replace(UNIT, accuracy=0.1, capacity_cost=0)
    result = regulation.backtest([poor], history, table, StatedMileage(50), "2025-03-10", "2025-03-10", **options)
    assert any("below the minimum" in remark for remark in result.remarks)


def test_a_price_makers_backtest_is_called_a_simulation(history):
    hour = pd.Timestamp("2025-03-10 12:00", tz=ZONE)
    table = needed("up").head(1).assign(start=hour, end=hour + pd.Timedelta(hours=1))
    options = {"model": "empirical", "rivals": (), "scenarios": 2, "fresh_scenarios": 2}
    result = regulation.backtest([UNIT], history, table, NO_MILEAGE, "2025-03-10", "2025-03-10", **options)
    (row,) = result.settlements.to_dict("records")
    assert row["at_cost"] == pytest.approx(10 * max(row["real_capacity_price"] - 2, 0))
    assert row["profit"] <= row["perfect_foresight_profit"]
    assert result.report().title.startswith("Simulated backtest")
    assert result.report().lead.text.startswith("This is a simulation")
