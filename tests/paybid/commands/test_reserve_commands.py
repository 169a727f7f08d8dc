"""Reserve cases and `paybid settle`, as a user runs them."""

import json
from pathlib import Path

import pandas as pd
import pytest

import paybid
from fits import InputError
from fits.modelling.forecasting import daily
from paybid.cases.remembering import read_remembering_case

CASE = Path("desk/case.toml")
STATED = 'distribution = { family = "normal", mean = 80, std = 20 }\n'
PLAIN = '[[units]]\nname = "Hydro"\ncapacity_mw = 100\ncost = { a = 70 }\n'
RESERVE = PLAIN + "reserve_mw = { up = 50 }\n"
DRIVERS = '[[drivers]]\nfiles = "wind.csv"\ncolumns = ["wind"]\n'


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text())


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


@pytest.fixture
def succeeds(paybid_command):
    def run(*arguments):
        ran = paybid_command(*arguments)
        assert ran.status == 0, ran.err

    return run


@pytest.fixture
def desk(succeeds):
    succeeds("init", "desk", "--reserve")
    edit(CASE, "[spot]", '[model]\nname = "autoregression"\n[risk]\ndraws = 500\n[spot]')


@pytest.fixture
def shared_fits(monkeypatch):
    """Each market is fitted once, for all the commands of a test."""
    fit, fitted = daily.fit, {}

    def fit_once(known, design, model):
        if design not in fitted:
            fitted[design] = fit(known, design, model)
        return fitted[design]

    monkeypatch.setattr(daily, "fit", fit_once)


def test_the_shared_cases_run_as_they_are_and_the_commands_agree(succeeds, shared, shared_fits):
    day, next_day = "2021-03-27", "2021-03-28"  # in one week, so of one small fit; the second has 23 hours
    for name in ("reserve-plants", "reserve-battery"):
        case = shared / "cases" / f"{name}.toml"
        succeeds("bid", case, "--date", day)
        succeeds("risk", case, "--bids", "out/bids.csv", "--out", "risk")
        succeeds("batch", case, "--from", day, "--out", "runs")
        succeeds("backtest", case, "--from", day, "--to", next_day, "--out", "past")
        succeeds("settle", case, "--bids", "past/bids.csv", "--out", "settled")

        assert Path("runs", name, day, "bids.csv").read_bytes() == Path("out/bids.csv").read_bytes()
        assert summary("risk")["expected_profit"] == pytest.approx(summary()["expected_profit"])
        assert summary("settled")["by_day"][0]["expected_profit"] == pytest.approx(summary()["expected_profit"])
        for key in ("profit", "expected_profit", "perfect_foresight_profit"):
            assert summary("settled")[key] == pytest.approx(summary("past")[key])


@pytest.mark.parametrize(
    ("unit", "profit", "possible"),
    [
        (PLAIN, 100 * (75 - 70), 100 * (90 - 70)),
        (RESERVE, 50 * (75 - (100 - 70)), 50 * (90 - (100 - 70))),
    ],
)
def test_own_bids_are_settled_as_by_hand(paybid_command, succeeds, unit, profit, possible):
    """One hour clears at 90 and its spot price is 100. One day is too short a history for an expectation."""
    hour = "2025-01-01T00:00+01:00,2025-01-01T01:00+01:00"
    for name, price in (("prices", 90), ("spot", 100)):
        Path(f"{name}.csv").write_text(f"start,end,price\n{hour},{price}\n")
    spot, offered_mw = ('[spot]\nfiles = "spot.csv"\n', 50) if unit == RESERVE else ("", 100)
    Path("case.toml").write_text(f'[market]\ntimezone = "Europe/Berlin"\n[prices]\nfiles = "prices.csv"\n{spot}{unit}')
    rows = [f"Hydro,{span},{offered_mw},75\n" for span in (hour, hour.replace("01-01", "01-02"))]
    Path("sent.csv").write_text("unit,start,end,to_mw,price\n" + "".join(rows))

    early = paybid_command("settle", "case.toml", "--bids", "sent.csv")
    assert early.status == 2
    assert "results for 2025-01-02 are not in yet" in early.err
    assert not Path("out").exists()

    succeeds("settle", "case.toml", "--bids", "sent.csv", "--to", "2025-01-01")
    assert (summary()["profit"], summary()["perfect_foresight_profit"]) == pytest.approx((profit, possible))
    assert summary()["expected_profit"] is None
    assert pd.read_csv("out/settlement.csv")["sold_mw"].tolist() == [offered_mw]


def test_plain_bids_are_expected_to_earn_what_the_bid_said(succeeds):
    succeeds("init", "desk")
    edit(CASE, "[risk]", '[model]\nname = "normal"\n[risk]')
    succeeds("bid", CASE, "--date", "2025-06-30")
    succeeds("settle", CASE, "--bids", "out/bids.csv", "--out", "settled")
    assert summary("settled")["expected_profit"] == pytest.approx(summary()["expected_profit"])


def test_spot_prices_that_are_not_out_are_named(desk, succeeds, paybid_command):
    succeeds("bid", CASE, "--date", "2025-06-30")
    pd.read_csv("desk/synthetic-spot.csv").iloc[:-24].to_csv("desk/synthetic-spot.csv", index=False)
    assert "spot prices for 2025-06-30 are not in yet" in paybid_command("settle", CASE, "--bids", "out/bids.csv").err


@pytest.mark.parametrize("file", ["synthetic-reserve.csv", "synthetic-spot.csv"])
def test_either_market_may_be_stated(desk, succeeds, file):
    edit(CASE, f'files = ["{file}"]', STATED)
    succeeds("bid", CASE)
    succeeds("risk", CASE, "--bids", "out/bids.csv", "--out", "risk")
    assert summary()["day"] == "2025-07-01"
    assert summary("risk")["expected_profit"] == pytest.approx(summary()["expected_profit"])


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("case.toml", "lag_days = 0", "lag_days = 1"),
        ("synthetic-spot.csv", ",7", ",9"),
        ("synthetic-wind.csv", ",1", ",3"),
    ],
)
def test_the_cache_and_the_digest_follow_the_new_inputs(desk, file, old, new):
    read_remembering_case(CASE).forecast()
    digests = paybid.read_case(CASE).inputs()["Files"]
    edit(CASE.with_name(file), old, new)
    kept, afresh = read_remembering_case(CASE).forecast(), paybid.read_case(CASE).forecast()
    assert kept.spot.to_frame().equals(afresh.spot.to_frame())
    assert paybid.read_case(CASE).inputs()["Files"] != digests


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"[spot]\n{STATED}{PLAIN}", r"\[spot\] has no effect"),
        (f"[spot]\n{RESERVE}", "exactly one of files and distribution"),
        (f'[spot]\nprice = "x"\n{STATED}{RESERVE}', "price has no effect"),
        (f"[market]\nreserve_hours = 2\n[spot]\n{STATED}{RESERVE}", "reserve_hours has no effect"),
        (DRIVERS + PLAIN, r"drivers\]\] has no effect"),
        (RESERVE + "battery = { energy_mw = 4 }", 'Did you mean "energy_mwh"'),
        (PLAIN + "reserve_mw = { up = true }", "reserve_mw, up: True cannot be used"),
    ],
)
def test_idle_and_wrong_keys_are_refused(tmp_path, text, message):
    (tmp_path / "case.toml").write_text(f"[prices]\n{STATED}{text}")
    with pytest.raises(InputError, match=message):
        paybid.read_case(tmp_path / "case.toml")


def test_a_list_of_units_has_flat_columns_for_reserve():
    row = {"name": "Store", "capacity_mw": 20, "a": 5, "reserve_up_mw": 10, "reserve_down_mw": 0, "energy_mwh": 40}
    (unit,) = paybid.read_units(pd.DataFrame([row | {"activation_pay_up": 2}]))
    assert (unit.reserve_mw, unit.activation_pay, unit.battery) == ({"up": 10}, {"up": 2}, paybid.Battery(40))
    with pytest.raises(InputError, match="without reserve_down_mw"):
        paybid.read_units(pd.DataFrame([row | {"activation_pay_down": 2}]))
