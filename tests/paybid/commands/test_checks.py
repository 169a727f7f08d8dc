"""Plain mistakes, each made in the starter case, and real oddities that must pass."""

import datetime as dt
from pathlib import Path

import pandas as pd
import pytest

import fits
import paybid
from paybid.cases.starter import starter_files, synthetic_prices

ZONE = "Europe/Berlin"
CASE = """
[market]
timezone = "Europe/Berlin"
currency = "EUR"
max_segments = 2
[model]
name = "normal"
[risk]
draws = 2000
[fleet]
units = "units.csv"
[prices]
files = "prices.csv"
"""
UNITS = "name,capacity_mw,marginal_cost\nGas,100,60\n"
RULES = paybid.MarketRules(max_segments=2)


@pytest.fixture
def prices():
    """Six prices a day, on lines 2 to 361, up to 2025-03-01."""
    return synthetic_prices(days=60)[["start", "end", "price"]].dropna()


@pytest.fixture
def bid(paybid_command):
    def run(prices, more="", units=UNITS, case=CASE):
        prices.to_csv("prices.csv", index=False)
        Path("units.csv").write_text(units, encoding="utf-8")
        Path("case.toml").write_text(case + more, encoding="utf-8")
        return paybid_command("bid", "case.toml", "--out", "out")

    return run


def scaled(prices, rows, factor):
    return prices.assign(price=prices["price"].mask(prices.index >= len(prices) - rows, prices["price"] * factor))


def history_of(prices):
    return fits.read_prices(prices, timezone=ZONE)


def doubts(result):
    return [remark for remark in result.remarks if "Check [" in remark]


def with_load(prices, factor):
    """The last day has no prices yet, and its load is ``factor`` times the usual."""
    is_last = prices.index >= len(prices) - 6
    load = pd.Series(50_000.0 + 2000 * (prices.index % 6))
    return prices.assign(price=prices["price"].mask(is_last), load=load.mask(is_last, load * factor))


def test_the_starter_gets_no_remark(tmp_path):
    for name, text in starter_files().items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    assert not doubts(fits.forecast(paybid.read_case(tmp_path / "case.toml").history, model="normal"))


@pytest.mark.parametrize("factor", [0, 0.001, 1000])
def test_a_load_on_another_scale_is_refused(prices, factor):
    history = fits.read_prices(with_load(prices, factor), timezone=ZONE, known_ahead=["load"])
    with pytest.raises(fits.InputError, match=r'"load" is .* usual range is 50,000 to 60,000.*"known-ahead"'):
        fits.forecast(history, model="normal")
    assert not doubts(fits.forecast(history, model="normal", skip_checks=["known-ahead"]))
    assert not doubts(fits.forecast(history, history.last_day, model="normal"))


def test_a_driver_is_checked_and_a_backtest_loses_no_day_to_it(prices):
    drivers = with_load(prices, 0.001).drop(columns="price")
    history = fits.add_drivers(history_of(prices), drivers, columns=["load"])
    with pytest.raises(fits.InputError, match='"load" of the table of drivers'):
        fits.forecast(history, "2025-03-01", model="normal")
    unit = paybid.Unit("Gas", 100, paybid.QuadraticCost(60))
    result = paybid.backtest(unit, history, RULES, "2025-02-28", "2025-03-01", model="normal")
    assert result.remarks[0].startswith("Check [known-ahead]")
    assert result.bids["start"].dt.date.nunique() == 2


def test_the_cache_does_not_keep_a_skipped_check(bid, prices):
    wrong, ahead = with_load(prices, 0), 'known_ahead = ["load"]\n'
    assert bid(wrong, ahead + '[checks]\nskip = ["known-ahead"]').status == 0
    assert bid(wrong, ahead).status == 2
    assert 'Did you mean "known-ahead"' in bid(wrong, ahead + '[checks]\nskip = ["known_ahead"]').err


def test_a_remark_is_the_first_warning_also_from_the_cache(bid, prices):
    for _ in range(2):
        opening = "Check [wild-price] prices.csv, line 361:"
        assert bid(scaled(prices, 1, 100)).err.split("Warning: ")[1].startswith(opening)
        assert Path("out/report.html").read_text(encoding="utf-8").split("<li>")[1].startswith(opening)


@pytest.mark.parametrize(
    ("rows", "factor", "said"),
    [
        (6, 7.46, r"level-jump.*from 2025-03-01.* times higher"),
        (180, 7.46, r"level-jump.*from 2025-01-31.* [678]\.\d times higher"),
        (18, 0.001, r"level-jump.*from 2025-02-27.* times lower"),
        (1, 1000, r"wild-price.*2025-03-01 20:00"),
        (2, 0, r"trailing-zeros.*from 2025-03-01 16:00"),
        (12, 0, r"trailing-zeros.*from 2025-02-28 00:00"),
    ],
)
def test_odd_latest_prices_get_one_remark_once_they_are_known(prices, rows, factor, said):
    odd = history_of(scaled(prices, rows, factor))
    for history in (odd, history_of(prices).with_spot(odd)):
        found = doubts(fits.forecast(history, model="normal"))
        assert pd.Series(found).str.contains(said).tolist() == [True]
    assert not doubts(fits.forecast(odd, prices["start"].iloc[-rows].date(), model="normal"))


@pytest.mark.parametrize(("rows", "factor"), [(1, 8), (6, -1), (60, 2)])
def test_spikes_negative_prices_and_a_crisis_pass(prices, rows, factor):
    assert not doubts(fits.forecast(history_of(scaled(prices, rows, factor)), model="normal"))


def test_a_mistyped_year_is_refused_unless_the_day_is_given(bid, prices):
    prices.loc[357, ["start", "end"]] += pd.DateOffset(years=1)
    assert "prices.csv, line 359: the date 2026-03-01" in bid(prices).err
    assert not doubts(fits.forecast(history_of(prices), "2025-03-02", model="normal"))


@pytest.mark.parametrize(
    ("header", "check"),
    [("price (DKK/MWh)", "currency"), ("price (EUR/kWh)", "price-unit"), ("price per kWh", "price-unit")],
)
def test_prices_in_another_unit_are_refused(bid, prices, header, check):
    assert f'skip = ["{check}"]' in bid(prices.rename(columns={"price": header})).err


def test_a_skipped_currency_is_bid(bid, prices):
    assert bid(prices.rename(columns={"price": "price (DKK/MWh)"}), '[checks]\nskip = ["currency"]').status == 0


def test_cells_that_contradict_their_header_are_refused(prices):
    dressed = prices[["start", "end"]].assign(**{"price (EUR/MWh)": prices["price"].map("{:.2f} DKK".format)})
    with pytest.raises(fits.InputError, match="another unit than its header"):
        history_of(dressed)


@pytest.mark.parametrize(("cell", "check"), [("0.15 EUR/kWh", "cost-unit"), ("£60", "currency")])
def test_a_cost_in_another_unit_is_refused(bid, prices, cell, check):
    refusal = bid(prices, units=UNITS.replace("60", cell)).err
    assert "units.csv, line 2" in refusal
    assert f'skip = ["{check}"]' in refusal


def test_costs_and_prices_must_agree_without_a_stated_currency(bid, prices):
    danish, case = prices.rename(columns={"price": "price (DKK/MWh)"}), CASE.replace('currency = "EUR"', "")
    assert "in DKK" in bid(danish, units=UNITS.replace("60", "60 €"), case=case).err


@pytest.mark.parametrize(
    ("cost", "said"),
    [(6000, "nothing would sell"), (0.06, "everything would sell"), (0, None), (1, None), (400, None)],
)
def test_costs_on_another_scale_get_a_remark(make_forecast, cost, said):
    found = doubts(paybid.bid_fleet(paybid.Unit("A", 10, paybid.QuadraticCost(cost)), make_forecast(), RULES))
    assert [said in remark for remark in found] == ([True] if said else [])


@pytest.mark.parametrize("dash", [" -   ", "\u2013"])
def test_a_dash_in_a_schedule_is_refused(dash):
    table = pd.DataFrame({"unit": ["Gas"], "start": "2025-07-01", "end": "2025-07-03", "capacity_mw": dash})
    with pytest.raises(fits.InputError, match="a dash can mean 0"):
        paybid.read_schedule(table, timezone=ZONE)
    paybid.read_schedule(table, timezone=ZONE, skip_checks=["dash"])


def test_date_order_reaches_schedules_bids_and_own_forecasts(bid, prices):
    span = "02/03/2025 00:00,02/03/2025 04:00"
    Path("own.csv").write_text(f"start,end,q10,q90\n{span},40,80\n")
    Path("schedule.csv").write_text(f"unit,start,end,capacity_mw\nGas,{span},50\n")
    Path("sent.csv").write_text(f"unit,start,end,to_mw,price\nGas,{span},50,70\n")
    case = CASE.replace('name = "normal"', 'own_forecast = "own.csv"')
    assert (
        bid(prices, 'date_order = "dmy"', case=case.replace("[fleet]", '[fleet]\nschedule = "schedule.csv"')).status
        == 0
    )
    assert pd.read_csv("out/bids.csv")["to_mw"].max() == 50
    assert paybid.read_case("case.toml").read_bids(Path("sent.csv")).day == dt.date(2025, 3, 2)


def test_bands_of_a_unit():
    bands = pd.DataFrame(
        {"name": "Gas", "capacity_mw": 300, "to_mw": [290, 300], "heat_rate": [2, 0], "fuel_price": 10}
    )
    (unit,) = paybid.read_units(bands)
    assert unit.supply.total(300) == 290 * 2 * 10
    with pytest.raises(fits.InputError, match="differ only in case"):
        paybid.read_units(bands.assign(name=["GAS", "Gas"]))
