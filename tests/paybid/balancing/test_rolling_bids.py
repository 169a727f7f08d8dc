"""The commands under lead_minutes, on the synthetic starter."""

import json
from pathlib import Path

import pandas as pd
import pytest

import paybid

EXAMPLE = Path(__file__).parents[3] / "examples" / "hour-ahead.toml"


@pytest.fixture
def run(paybid_command):
    assert paybid_command("init", "--balancing").status == 0
    return lambda command, *options: paybid_command(command, "case.toml", *options)


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text())


def edit(old, new):
    text = Path("case.toml").read_text()
    assert old in text
    Path("case.toml").write_text(text.replace(old, new, 1))


def test_a_morning_from_the_first_bid_to_the_settlement(run):
    ran = run("bid", "--at", "2025-06-30T06:50")
    assert "The next gate closes at 2025-06-30 07:00, and the latest result ended at 2025-06-30 06:30" in ran.out
    first = pd.read_csv("out/bids.csv")
    assert first[["start", "gate_closes"]].iloc[0].tolist() == [
        "2025-06-30T08:00:00+01:00",
        "2025-06-30T07:00:00+01:00",
    ]
    assert summary()["changes"] == {"new": 96, "changed": 0, "withdrawn": 0, "unchanged": 0}

    assert "96 unchanged" in run("bid", "--at", "2025-06-30T06:55").out
    assert run("bid").status == 0
    assert (summary()["at"], summary()["changes"]["new"]) == ("2025-06-30T10:00:00+01:00", 12)
    assert summary()["changes"]["changed"] > 0
    assert not Path("out/earlier").exists()

    day = pd.read_csv("out/bids-2025-06-30.csv")
    closed, expected = (one[one["start"] < "2025-06-30T11"].sort_values(["start", "unit"]) for one in (day, first))
    assert closed.to_numpy().tolist() == expected.to_numpy().tolist()
    ran = run("settle", "--bids", "out/bids-2025-06-30.csv", "--out", "settled")
    assert "Left out 56 curves for periods with no result yet, from 2025-06-30 10:00" in ran.err
    assert "stale" not in ran.err
    assert "At a skip_rate of 0.2, expect to have earned 80% of this" in ran.err
    assert len(pd.read_csv("settled/settlement.csv").dropna(subset="expected_profit")) == 8

    assert run("risk", "--bids", "out/bids.csv", "--out", "risk").status == 0
    assert summary("risk")["expected_profit"] == pytest.approx(summary()["expected_profit"])
    assert run("export", "--bids", "out/bids.csv", "--out", "sent").status == 0
    assert Path("sent/pairs.csv").read_text() == Path("out/pairs.csv").read_text()


def test_a_half_written_result_is_left_out_and_a_run_for_an_earlier_time_spoils_no_record(run):
    with Path("synthetic-balancing.csv").open("a") as file:
        file.write("2025-06-30T10:00:00+01:00,offer,1")
    assert "Left out the last line" in run("bid", "--at", "2025-06-30T10:30").err
    assert summary()["latest_result"] == "2025-06-30T10:00:00+01:00"
    record = Path("out/bids-2025-06-30.csv").read_text()
    for _ in range(2):
        assert "has the bids of a later time" in run("bid", "--at", "2025-06-30T06:00").err
    assert Path("out/bids-2025-06-30.csv").read_text() == record


def test_an_outage_over_all_open_periods_withdraws_the_bids(run):
    run("bid", "--at", "2025-06-30T07:00")
    Path("outage.csv").write_text(
        "unit,start,end,capacity_mw\n" + "".join(f"{name},2025-06-30 11:00,2025-07-02,0\n" for name in ("Up", "Down"))
    )
    edit("[prices]", '[fleet]\nschedule = "outage.csv"\n[prices]')
    for withdrawn in (84, 0):
        assert run("bid").status == 0
        assert summary()["changes"] == {"new": 0, "changed": 0, "withdrawn": withdrawn, "unchanged": 0}


def test_a_product_that_never_sold_stops_no_other(run):
    prices = pd.read_csv("synthetic-balancing.csv")
    prices.assign(price=prices["price"].where(prices["product"] == "offer")).to_csv(
        "synthetic-balancing.csv", index=False
    )
    assert 'Down: no bid, because "bid" has no forecast' in run("bid").err
    assert set(pd.read_csv("out/bids.csv")["unit"]) == {"Up"}


def test_a_traders_own_file_can_say_what_stands(run):
    Path("mine.csv").write_text(
        "unit,start,end,to_mw,price\n"
        "Up,2025-06-30 11:00,2025-06-30 11:30,20,999\nGone,2025-06-30 11:00,2025-06-30 11:30,5,99\n"
    )
    assert run("bid", "--standing", "mine.csv").status == 0
    assert summary()["changes"] == {"new": 95, "changed": 1, "withdrawn": 1, "unchanged": 0}


def test_the_cache_keeps_the_fit_and_changes_no_bid(run, monkeypatch, tmp_path):
    from fits.modelling.forecasting.hour_ahead import model

    monkeypatch.setenv("PAYBID_CACHE", str(tmp_path / "cache"))
    model._latest_fits.clear()
    run("bid", "--at", "2025-06-30T09:00")
    run("bid", "--out", "fresh")
    model._latest_fits.clear()
    monkeypatch.delattr(model.FitPlan, "_trained")
    assert run("bid", "--out", "kept").status == 0
    assert Path("kept/bids.csv").read_text() == Path("fresh/bids.csv").read_text()


def test_a_backtest_and_a_batch_bid_each_period_as_at_its_gate_closure(run):
    assert run("backtest", "--from", "2025-06-26", "--to", "2025-06-30", "--out", "test").status == 0
    result, bids = summary("test"), pd.read_csv("test/bids.csv")
    assert {"last_price", "day_ahead"} <= set(result["baselines"])
    assert result["profit"] > result["baselines"]["day_ahead"]["profit"]
    assert [row["skip_rate"] for row in result["by_skip_rate"]] == [0, 0.2, 0.25, 0.5, 0.8]
    assert "If the operator skips bids" in Path("test/report.html").read_text(encoding="utf-8")

    run("bid", "--at", "2025-06-27T23:00", "--out", "live")
    assert run("batch", "--from", "2025-06-28", "--out", "batch").status == 0
    for path in ("live/bids.csv", "batch/case/2025-06-28/bids.csv"):
        own, tested = (one[one["start"].str.startswith("2025-06-28T00:00")] for one in (pd.read_csv(path), bids))
        assert sorted(own.to_numpy().tolist()) == sorted(tested.to_numpy().tolist())


def test_fit_saves_a_model_that_bids_the_same(run):
    edit('files = ["synthetic-balancing.csv"]', 'files = ["short.csv"]')
    pd.read_csv("synthetic-balancing.csv").query("start >= '2025-06-14'").to_csv("short.csv", index=False)
    assert run("fit", "--out", "fit").status == 0
    assert summary("fit")["best_model"] == "hour-ahead"
    run("bid")
    edit("[prices]", '[model]\nsaved = "fit/model.json"\n[prices]')
    assert run("bid").status == 0
    assert summary()["changes"]["unchanged"] == 96


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("skip_rate = 0.2", "lead_days = 1", "market: lead_minutes replaces lead_days"),
        ("lead_minutes = 60", "lead_minutes = -60", "lead_minutes is -60. It must be at least 0"),
        ("skip_rate = 0.2", "skip_rate = 1", "skip_rate is 1. It must be under 1"),
        ("lag_minutes = 60", "lag_minutes = 60\nlag_days = 0", "lag_minutes replaces lag_days"),
        ('name = "Up"', 'name = "Up"\nmin_load_mw = 5\nstart_cost = 100', '"Up" cannot be bid under lead_minutes'),
    ],
)
def test_a_case_that_cannot_be_bid_is_refused_by_name(run, old, new, message):
    edit(old, new)
    ran = run("bid")
    assert (ran.status, message in ran.err) == (2, True), ran.err


def test_the_papers_market_bids_the_next_open_hour(paybid_command):
    assert paybid_command("bid", str(EXAMPLE), "--at", "2025-06-30T09:20").status == 0
    assert set(pd.read_csv("out/bids.csv")["start"]) == {"2025-06-30T11:00:00+00:00"}
    daily = paybid.read_case(EXAMPLE.with_name("paper.toml"))
    expected = paybid.bid_fleet(daily.units, daily.forecast(), daily.rules, daily.strategy).expected_profit
    assert summary()["expected_profit"] == pytest.approx(expected)
