"""The commands on a small synthetic case with a plant that has starts."""

import json
from pathlib import Path

import pandas as pd
import pytest

import fits
import paybid
from paybid.cases.starter import synthetic_prices

CASE = """
[market]
max_segments = 3
price_tick = 0.01
quantity_step_mw = 10
timezone = "Europe/Berlin"
[prices]
files = ["prices.csv"]
[model]
name = "empirical"
[risk]
draws = 2000
[[units]]
name = "Coal"
capacity_mw = 200
cost = { a = 65, b = 0.04 }
"""
STARTS = "min_load_mw = 80\nstart_cost = 4000\nmin_up_hours = 8\nmin_down_hours = 8\n"
HELD_OFF = STARTS + "initial_hours = 0\n"
RAMP = STARTS + "ramp_mw_per_min = 0.25\n"
DAY = "2025-02-27"


@pytest.fixture
def run(paybid_command):
    synthetic_prices("2025-01-01", days=60).to_csv("prices.csv", index=False)

    def run(keys, command, *options):
        Path("case.toml").write_text(CASE + keys)
        return paybid_command(command, "case.toml", *options, "--out", command)

    return run


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


@pytest.mark.parametrize(
    ("keys", "offered_mw"),
    [(STARTS, [200] * 6), (HELD_OFF, [200] * 4), (RAMP, [80, 140, 200, 200, 200, 200])],
    ids=["free", "held off", "ramp"],
)
def test_our_own_bids_are_read_back_by_risk_and_settle(run, keys, offered_mw):
    assert run(keys, "bid", "--date", DAY).status == 0
    assert pd.read_csv("bid/bids.csv").groupby("start")["to_mw"].max().tolist() == offered_mw
    expected = summary("bid")["expected_profit"]
    assert 0 < expected <= summary("bid")["ceiling"]

    for command in ("risk", "settle"):
        ran = run(keys, command, "--bids", "bid/bids.csv")
        assert ran.status == 0, ran.err
        assert summary(command)["expected_profit"] == pytest.approx(expected)
    assert summary("risk")["cvar"] == pytest.approx(summary("bid")["cvar"])
    for command in ("bid", "risk"):
        assert "by formula" not in Path(command, "report.html").read_text(encoding="utf-8")


def test_the_terminal_and_the_summary_show_how_the_plant_will_run(run):
    shown = run(STARTS, "bid").out
    (plant,), running = summary("bid")["plants"], pd.DataFrame(summary("bid")["running"])
    assert plant["expected_hours_on"] == pytest.approx(4 * running["chance_of_running"].sum())
    assert (running["chance_of_running"] >= running["chance_of_sale"]).all()
    assert plant["expected_starts"] > 0.5
    assert f"Expect {plant['expected_starts']:.1f} starts" in shown
    assert "expected surplus MWh" in shown
    assert "it is loose" in Path("bid/report.html").read_text(encoding="utf-8")


def test_a_plant_that_cannot_earn_its_start_is_said_to_stay_off(run):
    shown = run(STARTS.replace("4000", "4000000"), "bid").out
    assert "Coal is priced out of the whole day, and stays off." in shown
    assert summary("bid")["expected_profit"] == 0


def test_settle_charges_the_start_and_the_rest_of_the_minimum_run(run):
    Path("own.csv").write_text(f"unit,start,end,to_mw,price\nCoal,{DAY} 08:00,{DAY} 12:00,200,10\n")
    ran = run(STARTS, "settle", "--bids", "own.csv")
    (coal,) = summary("settle")["by_unit"]
    # Four hours at 200 MW, four more at the minimum load for nothing, and one start.
    costs = 4 * (65 * 200 + 0.02 * 200**2) + 4 * (65 * 80 + 0.02 * 80**2) + 4000
    assert (coal["starts"], coal["surplus_mwh"]) == (1, 320)
    assert coal["profit"] == pytest.approx(4 * 200 * 10 - costs)
    assert "surplus MWh" in ran.out


def test_a_batch_gives_the_bids_of_the_command(run):
    run(RAMP, "bid", "--date", DAY)
    assert run(RAMP, "batch", "--from", DAY).status == 0
    (written,) = Path("batch").rglob("bids.csv")
    assert written.read_text() == Path("bid/bids.csv").read_text()


def test_the_backtest_report_shows_a_lone_plants_starts(run):
    assert run(STARTS, "backtest", "--from", "2025-02-26", "--to", DAY, "--jobs", "1").status == 0
    assert "surplus MWh" in Path("backtest/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (STARTS + "initial_mw = 50", "initial_mw (50) is under min_load_mw (80)"),
        (STARTS + "initial_mw = 250", "initial_mw (250) is above capacity_mw (200)"),
        (STARTS + "ramp_mw_per_min = 0", "ramp_mw_per_min"),
        (STARTS + 'side = "buy"', 'start_cost is for a seller of energy, and does not go with side = "buy"'),
        ("min_up_hours = 4", "min_up_hours has no effect"),
        ("min_load_mw = 80\nstart_cost = -1", "start_cost"),
    ],
)
def test_limits_that_contradict_each_other_are_refused_by_name(run, keys, said):
    ran = run(keys, "bid")
    assert ran.status == 2
    assert said in ran.err
    assert "Coal" in ran.err


@pytest.mark.parametrize("job", ["risk", "settle"])
def test_bids_for_a_time_when_the_plant_is_held_off_are_refused(run, job):
    run(STARTS, "bid", "--date", DAY)
    ran = run(HELD_OFF, job, "--bids", "bid/bids.csv")
    assert ran.status == 2
    assert f'unit "Coal" can reach only 0 MW from {DAY}T00:00' in ran.err


def test_a_remark_that_plants_share_is_made_once(run):
    twins = RAMP + CASE[CASE.index("[[units]]") :].replace("Coal", "Twin") + RAMP
    for command, *options in [("bid", "--date", DAY), ("backtest", "--from", DAY, "--to", DAY, "--jobs", "1")]:
        assert run(twins, command, *options).status == 0
        assert [remark for remark in summary(command)["remarks"] if "holds MW back" in remark] == [
            'Coal: its ramp or minimum down time holds MW back in some periods. The same for "Twin".'
        ]


def test_the_empty_bids_of_an_outage_are_refused_with_that_cause(run):
    Path("outage.csv").write_text("unit,start,end,capacity_mw\nCoal,2025-02-01,2025-03-01,0\n")
    keys = STARTS + '[fleet]\nschedule = "outage.csv"\n'
    assert run(keys, "bid", "--date", DAY).status == 0
    with pytest.raises(fits.InputError, match="the schedule has every unit out"):
        paybid.read_case("case.toml").read_bids(Path("bid/bids.csv"))


def test_a_driver_ends_early_only_for_the_days_after_it(run):
    days = pd.date_range("2025-01-01", DAY)
    pd.DataFrame({"date": days, "wind": 100 + days.day}).to_csv("wind.csv", index=False)
    keys = '[[drivers]]\nfiles = ["wind.csv"]\ncolumns = ["wind"]\n'
    for day, is_named in [(DAY, False), ("2025-02-28", True)]:
        assert run(keys, "bid", "--date", day).status == 0
        assert ("serves delivery days" in " ".join(summary("bid")["reading"])) is is_named


def test_a_plant_that_costs_more_than_the_cap_is_remarked_on(run):
    assert run(STARTS, "bid", "--date", DAY).status == 0
    assert "the cap" not in " ".join(summary("bid")["remarks"])
    case = paybid.read_case("case.toml")
    bids = paybid.bid_fleet(case.units, case.forecast(DAY), paybid.MarketRules(max_segments=3, price_cap=50))
    assert "Coal: up to 200 MW cost more than the cap of 50" in " ".join(bids.remarks)
