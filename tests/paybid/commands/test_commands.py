"""The commands as a user runs them."""

import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fits.output.files import csv_text
from paybid.cases.starter import synthetic_prices

STATED = """
[market]
max_segments = 5
price_floor = 0
price_cap = 100
[prices]
distribution = { family = "normal", mean = 30, std = 6 }
[[units]]
name = "GenCo"
capacity_mw = 200
cost = { a = 25, b = 0.1 }
"""
FROM_FILE = STATED.replace('distribution = { family = "normal", mean = 30, std = 6 }', 'files = ["prices.csv"]')


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text())


def test_the_starter_case_is_bid_risked_and_backtested(paybid_command):
    assert paybid_command("init", "demo").status == 0
    bid = paybid_command("bid", "demo/case.toml", "--xlsx")
    assert bid.status == 0
    assert "Bids for 2025-07-01" in bid.out
    bids = pd.read_csv("out/bids.csv")
    assert ",".join(bids.columns) == "unit,product,start,end,segment,from_mw,to_mw,price_from,price_to"
    assert bids[bids["unit"] == "Hydro"].groupby("start")["to_mw"].max().tolist() == [120, 120, 60, 60, 120, 120]
    simulated = summary()["monte_carlo"]
    assert abs(simulated["mean"] - summary()["expected_profit"]) < 3.5 * simulated["standard_error"]

    assert paybid_command("risk", "demo/case.toml", "--bids", "out/bids.xlsx", "--out", "risk").status == 0
    assert summary("risk")["cvar"] == pytest.approx(summary()["cvar"])
    assert summary("risk")["expected_profit"] == pytest.approx(summary()["expected_profit"])

    days = ("--from", "2025-06-28", "--to", "2025-06-30")
    assert paybid_command("backtest", "demo/case.toml", *days, "--jobs", "1", "--out", "past").status == 0
    assert 0 < summary("past")["capture"] < 1
    assert "Choose one day with --date" in paybid_command("risk", "demo/case.toml", "--bids", "past/bids.csv").err


def test_four_years_of_real_auctions_give_valid_bids_for_the_next_day(paybid_command, shared):
    assert paybid_command("bid", shared / "cases" / "afrr-sloped.toml").status == 0
    bids = pd.read_csv("out/bids.csv")
    auctions = bids.groupby(["product", "start"])
    assert auctions["to_mw"].max().tolist() == [50] * 12
    assert auctions.size().max() <= 10
    assert auctions["price_from"].is_monotonic_increasing.all()
    assert bids["start"].min() == "2025-01-01T00:00:00+01:00"
    assert (bids["to_mw"] % 1 == 0).all()
    assert (bids["price_from"] == bids["price_to"].round(2)).all()
    assert 0.98 * summary()["ceiling"] < summary()["expected_profit"] <= summary()["ceiling"]


def test_the_reference_cases_give_their_stated_values(paybid_command, shared):
    paybid_command("bid", shared / "cases" / "steps.toml")
    assert round(summary()["expected_profit"], 4) == 123.3399
    paybid_command("bid", shared / "cases" / "paper-example.toml")
    found = summary()
    assert [found["partition"]["expected_profit"], found["expected_profit"], found["ceiling"]] == pytest.approx(
        [123.65, 123.80, 123.89], abs=0.01
    )
    assert sum(found["partition"]["widths_mw"]) == pytest.approx(200)
    assert (len(found["partition"]["intercepts"]), found["seed"]) == (5, 1)
    assert paybid_command("risk", shared / "cases" / "paper-example.toml", "--bids", "out/bids.csv").status == 0
    assert summary()["monte_carlo"]["mean"] == pytest.approx(found["monte_carlo"]["mean"], rel=0.02)


def test_later_prices_change_no_bid(paybid_command):
    Path("case.toml").write_text(FROM_FILE)
    prices, found = synthetic_prices(), []
    for factor in (1, 0.7):
        changed = prices.assign(price=prices["price"] * np.where(prices["start"] >= "2025-06-20", factor, 1))
        Path("prices.csv").write_text(csv_text(changed))
        for day in ("2025-06-20", "2025-06-21"):
            assert paybid_command("bid", "case.toml", "--date", day).status == 0
            found.append(Path("out/bids.csv").read_text())
    assert found[0] == found[2]
    assert found[1] != found[3]


def test_read_puts_the_table_on_standard_output_and_remarks_on_standard_error(paybid_command):
    rows = [f"2024-05-01 0{hour}:00;{node};{hour},5" for hour in range(3) for node in "AB"]
    Path("prices.csv").write_text("\n".join(["time;node;price", *rows]))
    read = paybid_command("read", "prices.csv", "--where", "node=B", "--timezone", "Europe/Berlin")
    table = pd.read_csv(io.StringIO(read.out), keep_default_na=False)
    assert table.iloc[2].tolist() == ["2024-05-01T02:00:00+02:00", "2024-05-01T03:00:00+02:00", "", 2.5]
    assert "Europe/Berlin" in read.err


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (STATED.replace("= 200", "= -200"), 'case.toml: unit "GenCo": capacity_mw is -200'),
        (STATED.replace("std = 6", "std = nan"), "finite number"),
        (STATED.replace("std = 6", "sd = 6"), 'Did you mean "std"'),
        (STATED.replace("price_floor = 0", "price_floor = 101"), "market: price_floor (101) is above price_cap"),
        (STATED.replace("max_segments", "max_segment"), 'unknown key "max_segment". Did you mean "max_segments"'),
        (STATED.replace("price_floor = 0", "quantity_step_mw = 0.00001"), "too large to solve"),
        (STATED.replace("[[units]]", 'files = "x.csv"\n[[units]]'), "exactly one of"),
        (STATED.replace("b = 0.1", "heat_rate = 2"), "heat_rate does not go with a"),
        (STATED[: STATED.index("[[units]]")], "no units"),
        (FROM_FILE.replace("prices.csv", "absent.csv"), 'No file matches "absent.csv"'),
        (FROM_FILE.replace("prices.csv", "short.csv"), "longer history"),
        (FROM_FILE.replace("prices.csv", "constant.csv"), "42"),
    ],
    ids=lambda text: text if len(text) < 70 else "",
)
def test_bad_input_gets_one_message_and_leaves_earlier_output_whole(paybid_command, case, message):
    Path("short.csv").write_text(csv_text(synthetic_prices(days=2)))
    Path("constant.csv").write_text(csv_text(synthetic_prices(days=60).assign(price=42)))
    Path("out").mkdir()
    Path("out/bids.csv").write_text("earlier")
    Path("case.toml").write_text(case)
    refused = paybid_command("bid", "case.toml")
    assert (refused.status, refused.out, refused.err.count("\n")) == (2, "", 1)
    assert message in refused.err
    assert [path.read_text() for path in Path("out").iterdir()] == ["earlier"]


def test_a_cost_above_the_cap_is_flagged_everywhere(paybid_command):
    Path("case.toml").write_text(STATED.replace("b = 0.1", "b = 0.5"))
    flagged = paybid_command("bid", "case.toml")
    assert flagged.status == 0
    for text in (flagged.err, summary()["remarks"][0], Path("out/report.html").read_text(encoding="utf-8")):
        assert "50 MW cost more than the cap" in text


def test_a_fault_of_ours_ends_with_status_1_and_no_traceback(paybid_command, monkeypatch):
    monkeypatch.setattr("paybid.cases.remembering.read_case", lambda path: 1 / 0)
    failed = paybid_command("bid", "case.toml")
    assert (failed.status, failed.err.count("\n")) == (1, 1)
    assert "ZeroDivisionError" in failed.err


@pytest.mark.parametrize("package", ["paybid", "regulation"])
def test_help_loads_no_numerical_library(package):
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", package, "--help"], capture_output=True, text=True)
    assert "Commands" in done.stdout
    assert " numpy" not in done.stderr


def test_a_desks_own_forecast_needs_no_history(paybid_command):
    Path("view.csv").write_text("start,q10,q50,q90\n2025-03-01 00:00,25,30,38\n2025-03-01 01:00,35,40,48\n")
    Path("case.toml").write_text(
        FROM_FILE.replace('files = ["prices.csv"]', 'timezone = "Asia/Tehran"\n[model]\nown_forecast = "view.csv"')
    )
    assert paybid_command("bid", "case.toml").status == 0
    first_prices = pd.read_csv("out/bids.csv").groupby("start")["price_from"].min()
    assert first_prices.index.tolist() == ["2025-03-01T00:00:00+03:30", "2025-03-01T01:00:00+03:30"]
    assert first_prices.is_monotonic_increasing
    assert paybid_command("risk", "case.toml", "--bids", "out/bids.csv").status == 0
    assert "needs a price history" in paybid_command("fit", "case.toml").err
