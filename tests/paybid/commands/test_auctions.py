"""What a file of results says of its auction: its type, prices per block, and the start of its day.

All prices are synthetic. Expected money is worked out by hand.
"""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fits
import paybid

ZONE = "10YDE-VE-------2"
PER_BLOCK, PER_HOUR = "CAPACITY_PRICE_[EUR/MW]", "CAPACITY_PRICE_[(EUR/MW)/h]"
UNIT = paybid.Unit("U", 10, paybid.QuadraticCost(2))
CASE = """
[market]
preset = "{preset}"
max_segments = 1
[prices]
files = "prices.csv"
[model]
name = "empirical"
[risk]
draws = 200
[[units]]
name = "U"
capacity_mw = 10
cost = {{ a = 2 }}
"""
EXPORT = ("export", "case.toml", "--bids", "bids.csv", "--zone", ZONE)
SETTLE = ("settle", "case.toml", "--bids", "bids.csv")
RISK = ("risk", "case.toml", "--bids", "bids.csv")


def results(price=40.0, column=PER_BLOCK, kind="aFRR", last_day="2024-05-14", days=10):
    dates = pd.date_range(end=last_day, periods=days).strftime("%F").repeat(6)
    products = [f"POS_{hour:02}_{hour + 4:02}" for hour in range(0, 24, 4)] * days
    columns = {"TYPE_OF_RESERVES": kind, "PRODUCT": products, f"GERMANY_MARGINAL_{column}": price}
    return pd.DataFrame({"DATE_FROM": dates, "DATE_TO": dates, **columns})


def with_a_first_day_at_0(table):
    """A forecast needs prices that differ."""
    return table.assign(**{table.columns[-1]: table.iloc[:, -1].mask(table.index < 6, 0)})


def typed(price, **more):
    span = {"start": "2024-05-14T00:00+02:00", "end": "2024-05-14T04:00+02:00"}
    return pd.DataFrame([{"unit": "U", "product": "POS", **span, "to_mw": 10, "price": price, **more}])


@pytest.fixture
def desk(paybid_command):
    def run(prices, bids, *arguments, preset="de-afrr", more=""):
        prices.to_csv("prices.csv", index=False)
        bids.to_csv("bids.csv", index=False)
        Path("case.toml").write_text(CASE.format(preset=preset) + more, encoding="utf-8")
        return paybid_command(*arguments)

    return run


def summary():
    return json.loads(Path("out/summary.json").read_bytes())


@pytest.mark.parametrize(("day", "hours"), [("2024-05-14", 4), ("2024-03-31", 3), ("2024-10-27", 5)])
def test_a_price_per_block_is_divided_by_the_blocks_real_hours(day, hours):
    table = results(60.0, last_day=day, days=1).assign(**{f"GERMANY_AVERAGE_{PER_BLOCK}": 30.0})
    history = fits.read_prices(table.assign(**{"GERMANY_SUM_OF_OFFERED_CAPACITY_[MW]": 900}))
    first = history.results.iloc[0]
    assert (first["price"], first["average_price"], first["offered_mw"]) == (60 / hours, 30 / hours, 900)
    assert history.results["price"].tolist()[1:] == [15] * 5
    again = fits.read_prices(history, timezone="UTC")
    assert (again.results["price"][0], again.paid_per, again.stated_auction) == (60 / hours, "block", "aFRR capacity")


@pytest.mark.parametrize("unit", ["(EUR/MW)/h", "£/MW/hr", "EUR per MW per hour", "$/MW-hr", "EUR/MW/Std", "EUR/MWh"])
def test_a_unit_that_names_the_hour_is_never_converted(unit):
    history = fits.read_prices(results(column=f"CAPACITY_PRICE [{unit}]"), paid_per="block")
    assert (set(history.results["price"]), history.paid_per) == ({40}, "hour")


def test_files_from_before_and_after_a_change_of_unit_are_joined():
    history = fits.read_prices([results(10.0, PER_HOUR), results(40.0, last_day="2024-05-04")])
    assert (len(history), set(history.results["price"]), history.paid_per) == (120, {10}, "hour")


@pytest.mark.parametrize(
    ("bids", "profit", "sent"),
    [
        (typed(40), 10 * (40 - 4 * 2), 10),
        (typed(39.99), 10 * (39.99 - 4 * 2), 9.99),
        (typed(40.01), 0, 10),
        (typed(10, paid_per="hour"), 10 * (40 - 4 * 2), 10),
    ],
)
def test_bids_are_priced_as_the_files_are_unless_they_say_otherwise(desk, bids, profit, sent):
    settled = desk(results(), bids, *SETTLE)
    assert summary()["profit"] == pytest.approx(profit)
    desk(with_a_first_day_at_0(results()), bids, *RISK)
    assert summary()["expected_profit"] == pytest.approx(profit * 8 / 9)
    exported = desk(results(), bids, *EXPORT)
    assert summary()["bids"][0]["price"] == sent
    assert all("divided by the block's hours" in ran.err for ran in (settled, exported))

    history, book = fits.read_prices(results()), paybid.read_bids(bids, UNIT, paybid.MarketRules.preset("de-afrr"))
    assert paybid.settle(book, history)["profit"].sum() == pytest.approx(profit)
    assert paybid.review_bids(book, history, model="empirical").profit == pytest.approx(profit)


def test_our_bids_are_written_per_block_and_read_back_the_same(desk):
    prices, day = with_a_first_day_at_0(results(60.0, last_day="2024-10-27")), "2024-10-27"
    earned = 10 * (6 * 60 - 25 * 2) - 10 * (60 - 5 * 2)  # 15 an hour is too dear for the block of five hours
    desk(prices, typed(1), "backtest", "case.toml", "--from", day, "--to", day)
    assert summary()["profit"] == pytest.approx(earned)
    backtested = pd.read_csv("out/bids.csv")
    desk(prices, typed(1), "bid", "case.toml", "--date", day)
    bids = pd.read_csv("out/bids.csv")
    assert (bids["price_from"].tolist(), set(bids["paid_per"])) == ([75, *[60] * 5], {"block"})
    assert bids.equals(backtested)
    assert "for one MW and the whole block" in Path("out/report.html").read_text(encoding="utf-8")
    desk(prices, bids, *SETTLE)
    assert summary()["profit"] == pytest.approx(earned)
    # The column is enough, where the prices are not at hand.
    desk(prices.iloc[:0], bids, *EXPORT)
    assert [bid["price"] for bid in summary()["bids"]] == [15] * 6
    assert "were not checked against the price files" in summary()["remarks"][0]


def test_a_cap_is_per_hour_also_for_bids_per_block():
    rules = paybid.MarketRules(price_cap=10, price_tick=0.01, paid_per="block")
    assert paybid.read_bids(typed(40), UNIT, rules).offers[0].curve.price_from[0] == 10
    with pytest.raises(fits.InputError, match="above the cap of 40"):
        paybid.read_bids(typed(40.01), UNIT, rules)
    with pytest.raises(fits.InputError, match='row 1: paid_per cannot be "day"'):
        paybid.read_bids(typed(40, paid_per="day"), UNIT, rules)


def test_own_forecasts_and_lists_of_bids_per_block_are_converted_too():
    block = typed(40)[["start", "end", "product"]]
    forecast = fits.read_forecast(block.assign(s1=40.0, s2=48.0), history=fits.read_prices(results()))
    assert (forecast.distribution.mean()[0], forecast.paid_per) == (11, "block")
    accepted = paybid.read_accepted_bids(block.assign(**{"price [EUR/MW]": 40.0, "mw": 5}), mw="mw")
    assert accepted[["price", "mw"]].to_numpy().tolist() == [[10, 5]]


def test_a_saved_model_must_have_seen_converted_prices(tmp_path):
    table = with_a_first_day_at_0(results())
    history = fits.read_prices(table)
    fits.save_model(fits.fit_model(history, model="empirical"), tmp_path / "model.json")
    assert fits.forecast(history, model=fits.load_model(tmp_path / "model.json")).distribution.quantile(0.5)[0] == 10
    unconverted = fits.fit_model(fits.read_prices(table, paid_per="hour"), model="empirical")
    with pytest.raises(fits.InputError, match="took its own to be per hour"):
        fits.forecast(history, model=unconverted)


@pytest.mark.parametrize(
    "arguments",
    [
        ("bid", "case.toml"),
        ("backtest", "case.toml", "--from", "2024-05-14", "--to", "2024-05-14"),
        SETTLE,
        RISK,
        EXPORT,
    ],
    ids=lambda arguments: arguments[0],
)
@pytest.mark.parametrize(
    ("kind", "column", "auction"),
    [("mFRR", PER_HOUR, "mFRR capacity"), ("FCR", PER_BLOCK, "FCR capacity"), ("aFRR", "ENERGY_PRICE", "aFRR energy")],
)
def test_results_of_another_auction_are_refused(desk, arguments, kind, column, auction):
    ran = desk(results(column=column, kind=kind), typed(40), *arguments)
    assert (ran.status, Path("out").exists()) == (2, False)
    assert f"results of the {auction} auction, and the rules are for aFRR capacity" in ran.err


def test_the_preset_that_a_refusal_names_works_and_so_does_skipping(desk):
    prices = results(column=PER_HOUR, kind="mFRR")
    preset = re.search('set preset = "(.*?)"', desk(prices, typed(40), *EXPORT).err)[1]
    assert desk(prices, typed(40), *EXPORT, preset=preset).status == 0
    assert desk(prices, typed(40), *EXPORT, more='[checks]\nskip = ["auction"]').status == 0


def test_results_of_two_auctions_are_not_joined():
    with pytest.raises(fits.InputError, match=r"one auction|TYPE_OF_RESERVES"):
        fits.read_prices([results(), results(kind="mFRR", last_day="2024-05-04")])


def test_a_doubt_about_the_prices_reaches_settle_and_export(desk):
    prices = results(np.append(20 + np.arange(179.0) % 7, 26_000), PER_HOUR, days=30)
    assert "Check [wild-price]" in desk(prices, typed(20), *SETTLE).err
    assert "Check [wild-price]" in desk(prices, typed(20).replace("05-14", "05-15", regex=True), *EXPORT).err


def british(length):
    """Whole auctions from 23:00 to 23:00, over a change of the clocks, as a file with no offsets has them."""
    edges = pd.date_range("2024-03-20 23:00", "2024-04-14 23:00", freq=length)
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:], "price": 5.0 + np.arange(len(edges) - 1) % 5})


@pytest.mark.parametrize(("length", "count"), [("4h", 6), ("30min", 48)])
def test_a_day_from_23_is_pointed_out_and_the_suggested_keys_give_its_periods(length, count):
    table = british(length)
    table = table[~(table["start"].between("2024-03-31 00:30", "2024-03-31 01:30") & (length == "30min"))]
    history = fits.read_prices(table, timezone="Europe/London")
    (remark,) = [text for text in fits.forecast(history, model="empirical").remarks if "[day-start]" in text]
    assert "period from 2024-04-14 23:00 is not among those of 2024-04-15" in remark
    backtest = paybid.backtest(UNIT, history, paybid.MarketRules(), "2024-04-10", "2024-04-10", model="empirical")
    assert "[day-start]" in backtest.remarks[0]

    keys = tomllib.loads("\n".join(re.findall(r'set (\w+ = ".*?")', remark)))
    forecast = fits.forecast(fits.read_prices(table, **keys), model="empirical")
    assert (forecast.periods["start"][0], len(forecast)) == (pd.Timestamp("2024-04-14 23:00+01:00"), count)
    assert not forecast.remarks


@pytest.mark.parametrize(("first", "last"), [("00:00", "00:00"), ("00:00", "23:00"), ("14:00", "14:00")])
def test_a_history_that_is_only_cut_short_gets_no_remark_on_its_day(first, last):
    starts = pd.date_range(f"2024-05-01 {first}", f"2024-05-14 {last}", freq="h", inclusive="left", tz="Europe/London")
    history = fits.read_prices(pd.Series(5.0 + np.arange(len(starts)) % 5, starts))
    assert "[day-start]" not in " ".join(fits.forecast(history, model="empirical").remarks)
