"""A battery with a gate closure before each period, on the synthetic starter."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import paybid


@pytest.fixture
def run(paybid_command):
    assert paybid_command("init", "--balancing").status == 0
    return lambda command, *options: paybid_command(command, "battery.toml", *options)


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


@pytest.mark.usefixtures("run")
def test_no_bid_depends_on_a_result_that_ended_after_its_gate_closed():
    case, first = paybid.read_case("battery.toml"), pd.Timestamp("2025-06-27 23:00", tz="Europe/London")
    results = case.history.results
    flipped = results["price"].where(
        results["start"] < first, results["product"].map({"offer": 500, "bid": -float("inf")})
    )
    usual, other = (
        paybid.backtest(case.units, replace(case.history, results=one), case.rules, "2025-06-26", "2025-06-28")
        for one in (results, results.assign(price=flipped))
    )
    unseen, seen = first + pd.Timedelta(minutes=60), first + pd.Timedelta(minutes=90)
    assert usual.bids[usual.bids["start"] <= unseen].equals(other.bids[other.bids["start"] <= unseen])
    assert not usual.bids[usual.bids["start"] <= seen].equals(other.bids[other.bids["start"] <= seen])


@pytest.mark.usefixtures("run")
def test_a_backtest_beats_the_simple_rules_and_settles_as_its_sent_bids_do():
    """Over weeks, so that the charge that is left hardly counts."""
    case = paybid.read_case("battery.toml")
    usual = paybid.backtest(case.units, case.history, case.rules, "2025-06-11", "2025-06-29")
    baselines = usual.summary()["baselines"]
    assert set(baselines) == {"constant_prices", "fixed_schedule", "constant_water_value"}
    assert max(one["profit"] for one in baselines.values()) < usual.profit < usual.summary()["perfect_foresight_profit"]
    assert [row["skip_rate"] for row in usual.summary()["by_skip_rate"]] == [0, 0.25, 0.5, 0.8]
    sent = paybid.read_bids(usual.bids, case.units, case.rules)
    assert paybid.settle(sent, case.history)["profit"].sum() == pytest.approx(usual.profit)


def test_the_charge_follows_the_sent_bids_and_is_uncertain_while_some_are_open(run):
    assert run("bid", "--at", "2025-06-30T07:00", "--out", "battery").status == 0
    assert summary("battery")["stores"][0]["first_charge_mwh"] == 10
    ran = run("bid", "--out", "battery")
    assert "2 periods have no result yet, so it is bid for a charge between" in ran.err
    assert set(pd.read_csv("battery/bids.csv")["side"]) == {"sell", "buy"}
    assert "what its energy is worth" in Path("battery/report.html").read_text(encoding="utf-8")

    assert run("settle", "--bids", "battery/bids-2025-06-30.csv", "--out", "settled").status == 0
    last = pd.read_csv("settled/state.csv").iloc[-1]
    assert last["at"] == "2025-06-30T10:00:00+01:00"
    assert f"leave it with {last['charge_mwh']:.6g} MWh at 2025-06-30 10:00" in ran.err
    assert run("risk", "--bids", "battery/bids.csv", "--out", "risk").status == 0
    assert summary("risk")["expected_profit"] == pytest.approx(summary("battery")["expected_profit"])


@pytest.mark.parametrize(
    ("readings", "file", "last_mwh"),
    [("", "b", 0), ("Battery,2025-06-30T07:59+01:00,20\n", "a", 15), ("Battery,2025-06-30T07:59+01:00,20\n", "b", 5)],
)
def test_settle_goes_on_from_the_sent_bids_and_from_each_reading(run, readings, file, last_mwh):
    """Every offer is taken, and gives out 5 MWh. The first file has three, and the second two."""
    prices = pd.read_csv("synthetic-balancing.csv")
    is_offer_today = (prices["start"] >= "2025-06-30") & (prices["product"] == "offer")
    prices.assign(price=prices["price"].mask(is_offer_today, 100)).to_csv("synthetic-balancing.csv", index=False)
    Path("charge.csv").write_text(f"unit,at,charge_mwh\nBattery,2025-06-30T07:00+01:00,20\n{readings}")
    starts = pd.date_range("2025-06-30 07:00", periods=5, freq="30min", tz="Europe/London")
    bids = pd.DataFrame(
        {"unit": "Battery", "product": "offer", "start": starts, "end": starts.shift(), "to_mw": 10, "price": 1}
    )
    Path("battery").mkdir()
    bids[:3].to_csv("battery/bids-a.csv", index=False)
    bids[3:].to_csv("battery/bids-b.csv", index=False)
    ran = run("settle", "--bids", f"battery/bids-{file}.csv", "--out", "settled")
    assert ran.status == 0, ran.err
    assert pd.read_csv("settled/state.csv")["charge_mwh"].iloc[-1] == last_mwh
