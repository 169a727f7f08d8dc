"""Days on forecast prices through the command, on the starter's synthetic data."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import regulation

CASE = """
[[units]]
name = "Hydro"
capacity_mw = 30
mileage_multiplier = 3
accuracy = 0.9
capacity_cost = 2
energy_cost = 40
shared_capacity = true

[fleet]
schedule = "schedule.csv"

[market]
capacity_requirement_mw = 350
mileage_requirement_mw = 900

[prices]
files = "synthetic-prices.csv"

[model]
name = "empirical"

[spot]
files = "spot.csv"

[agc]
mileage_mw = 375
"""
DRIVERS = '[[drivers]]\nfiles = "load.csv"\ncolumns = "load"\n'
SCHEDULE = "unit,start,end,capacity_mw\nHydro,2025-06-01 00:00,2025-06-01 22:00,0\n"


@pytest.fixture
def regbid_command(command):
    return partial(command, "regbid")


@pytest.fixture
def case(regbid_command):
    regbid_command("init")
    starts = pd.read_csv("synthetic-prices.csv")["Interval Start"]
    pd.DataFrame({"start": starts, "price": 35 + starts.index % 11}).to_csv("spot.csv", index=False)
    Path("schedule.csv").write_text(SCHEDULE)
    Path("own.toml").write_text(CASE)
    return Path("own.toml")


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))


def test_a_backtest_sends_the_offers_that_bid_would_have(regbid_command, case):
    assert regbid_command("bid", case, "--date", "2025-06-01").status == 0
    assert regbid_command("backtest", case, "--from", "2025-06-01", "--to", "2025-06-02", "--out", "past").status == 0
    offers = pd.read_csv("out/offers.csv")
    assert offers.groupby("start")["capacity_mw"].sum().tolist() == [30, 30]
    pd.testing.assert_frame_equal(pd.read_csv("past/settlement.csv")[offers.columns], offers)
    assert summary("past")["expected_profit"] == pytest.approx(summary("out")["expected_profit"])
    assert summary("past")["days_not_bid"] == [{"day": "2025-06-02", "note": "The history has no result."}]


def test_a_driver_steers_the_forecast_and_is_recorded(regbid_command, case):
    # Capacity clears at 20 in the hours of high load and at 5 in the others. Only the driver says which those are.
    prices = pd.read_csv("synthetic-prices.csv")
    is_high = np.random.default_rng(0).random(len(prices)) < 0.5
    pd.DataFrame({"start": prices["Interval Start"], "load": np.where(is_high, 900, 500)}).to_csv(
        "load.csv", index=False
    )
    prices["Regulation Up"] = np.where(is_high, 20, 5)
    prices.to_csv("synthetic-prices.csv", index=False)
    by_load = CASE.replace('name = "empirical"', 'name = "empirical"\ngroup_by = "load"\nload_levels = 2')
    case.write_text(by_load.replace('schedule = "schedule.csv"', "") + DRIVERS)

    bid = regulation.read_case(case).bid("2025-06-01")
    forecast = bid.forecast.to_frame().query("product == 'RU'")
    assert forecast["q50"].tolist() == pytest.approx(prices["Regulation Up"][-24:].tolist())
    assert "load.csv" in regulation.read_case(case).inputs()["Files"]


def test_drivers_without_a_fitted_model_are_refused(regbid_command, case):
    Path("day.toml").write_text(Path("day.toml").read_text(encoding="utf-8") + DRIVERS, encoding="utf-8")
    refused = regbid_command("bid", "day.toml")
    assert refused.status == 2
    assert "[[drivers]] has no effect" in refused.err


def test_a_stack_makes_a_price_maker_whose_report_names_the_assumption(regbid_command, case):
    case.write_text(CASE + "[stack]\nslope = 2\nscenarios = 3\nfresh_scenarios = 3\n")
    assert regbid_command("bid", case, "--date", "2025-06-01").status == 0
    assert [row["slope"] for row in summary("out")["by_slope"]] == [0, 1, 2, 4]
    assert "If the stack has another slope" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('[spot]\nfiles = "spot.csv"', "", "Hydro has an energy_cost"),
        ('files = "spot.csv"', "distribution = { family = 'normal', mean = 40, std = 5 }", "real prices of energy"),
        ("[model]", DRIVERS + "[model]", "own.toml, drivers no. 1: No file matches"),
        ("[model]", "[stack]\nslope = -1\n[model]", "slope"),
        ('schedule = "schedule.csv"', 'date_order = "dmy"', "date_order has no effect without a schedule"),
    ],
)
def test_a_backtest_that_cannot_run_says_why_and_writes_nothing(regbid_command, case, old, new, message):
    case.write_text(CASE.replace(old, new))
    refused = regbid_command("backtest", case, "--from", "2025-06-01", "--to", "2025-06-01")
    assert (refused.status, Path("out").exists()) == (2, False)
    assert message in refused.err
