"""The backtest against sums done by hand, against `paybid bid`, and on the real aFRR auctions."""

import datetime as dt
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fits
import paybid
from paybid.assets.simple.asset import SimpleAsset
from paybid.assets.simple.baselines import rule_of_thumb_curve
from paybid.cases.starter import synthetic_prices

RULES = paybid.MarketRules(max_segments=2, price_floor=0, price_cap=500, price_tick=0.01, quantity_step_mw=1)
UNIT = paybid.Unit("Gas", 10, paybid.QuadraticCost(a=40, b=0))
CASE = """
market = { max_segments = 3, price_tick = 0.01, quantity_step_mw = 1, timezone = "Europe/Berlin" }
prices = { files = "prices.csv" }
units = [{ name = "Gas", capacity_mw = 20, cost = { a = 30, b = 1 } }]
"""


@pytest.fixture(scope="module")
def history():
    history = fits.read_prices(synthetic_prices(days=120))
    return replace(history, results=history.results.assign(average_price=(0.9 * history.results["price"]).round(1)))


@pytest.fixture(scope="module")
def result(history):
    """Four weeks that hold the 23-hour day."""
    return paybid.backtest(UNIT, history, RULES, "2025-03-10", "2025-04-06", model="normal")


def test_the_totals_are_the_bids_settled_by_hand(history, result):
    rows = result.bids.merge(history.results, on=["start", "end", "product"])
    hours = (rows["end"] - rows["start"]).dt.total_seconds() / 3600
    sold_mwh = hours * (rows["to_mw"] - rows["from_mw"]) * (rows["price_from"] <= rows["price"])
    daily = (sold_mwh * (rows["price_from"] - 40)).groupby(rows["start"].dt.date).sum()
    foresight = (hours * (rows["to_mw"] - rows["from_mw"]) * (rows["price"] - 40).clip(lower=0)).sum()
    summary = result.summary()
    assert summary["profit"] == pytest.approx(daily.sum())
    assert summary["capture"] == pytest.approx(daily.sum() / foresight)
    assert summary["acceptance_rate"] == pytest.approx(sold_mwh.sum() / (10 * (28 * 24 - 1)))
    assert summary["worst_day_profit"] == pytest.approx(daily.min())
    assert [month["month"] for month in summary["by_month"]] == ["2025-03", "2025-04"]
    assert result.by_month()["profit"].sum() == pytest.approx(daily.sum())


def test_the_baselines_are_their_rules_settled_by_hand(history, result):
    table = history.results
    inside = table["start"].dt.date.between(dt.date(2025, 3, 10), dt.date(2025, 4, 6))
    mwh = 10 * inside * (table["end"] - table["start"]).dt.total_seconds() / 3600
    offers = {
        "cost_plus_markup": 44.0,
        "yesterday_price": table["price"].shift(6).clip(lower=40),
        "yesterday_average": (0.8 * table["average_price"].shift(6)).round(2).clip(lower=40),
    }
    baselines = result.summary()["baselines"]
    for name, offer in offers.items():
        assert baselines[name]["profit"] == pytest.approx((mwh * (offer - 40) * (offer <= table["price"])).sum())
        assert baselines[name]["lead_low"] < baselines[name]["lead"] < baselines[name]["lead_high"]
    assert baselines["rolling_normal"]["lead"] == pytest.approx(0)


def test_the_rules_of_thumb_keep_the_markets_rules(history):
    unit = paybid.Unit("Coal", 37.5, paybid.QuadraticCost(a=40, b=3), min_load_mw=12)
    rules = replace(RULES, max_segments=4, price_cap=120, price_tick=0.5, min_size_mw=5)
    for target in [np.nan, *history.results["price"].tail(6), *history.results["average_price"].tail(6)]:
        for markup, discount in [(0.1, 0), (0, 0), (0, 0.2)]:
            paybid.check_curve(rule_of_thumb_curve(unit, rules, target, markup, discount), unit, rules)


def test_no_bid_depends_on_the_prices_of_its_own_day_or_later(paybid_command):
    """For the default model, in both commands, which also agree with each other."""
    Path("case.toml").write_text(CASE)
    prices, bids = synthetic_prices(days=75), {}
    for factor in (1, 3):
        later = prices["start"].dt.date >= dt.date(2025, 3, 12)
        prices.assign(price=prices["price"] * np.where(later, factor, 1)).to_csv("prices.csv", index=False)
        for command, *days in (
            ("bid", "--date", "2025-03-12"),
            ("backtest", "--from", "2025-03-10", "--to", "2025-03-14"),
        ):
            assert paybid_command(command, "case.toml", *days, "--out", command).status == 0
            bids[command, factor] = pd.read_csv(f"{command}/bids.csv").set_index("start")
    assert json.loads(Path("backtest/summary.json").read_text())["models"] == {"ensemble": 5}
    usual, changed = bids["backtest", 1], bids["backtest", 3]
    assert usual[usual.index < "2025-03-13"].equals(changed[changed.index < "2025-03-13"])
    assert not usual.equals(changed)
    assert bids["bid", 1].equals(bids["bid", 3])
    assert bids["bid", 1].equals(usual[usual.index.str.startswith("2025-03-12")])


def test_two_workers_give_the_same_digits_as_one(history):
    model, steps = fits.PriceModel("autoregression", refit_days=28), []
    one, two = (
        paybid.backtest(
            UNIT,
            history,
            RULES,
            "2025-03-15",
            "2025-04-16",
            model=model,
            jobs=jobs,
            progress=lambda *at: steps.append(at),
        )
        for jobs in (1, 2)
    )
    assert all(getattr(one, table).equals(getattr(two, table)) for table in ("bids", "days", "settlements", "scores"))
    assert steps[-1] == (33, 33)


def test_days_that_could_not_be_bid_stay_visible(history):
    holed = replace(history, results=history.results[history.results["start"].dt.day != 10])
    result = paybid.backtest(UNIT, holed, RULES, "2025-01-06", "2025-01-12", model="normal")
    notes = {row["day"].day: row["note"] for row in result.summary()["days_not_bid"]}
    assert list(notes) == [6, 7, 10]
    assert "needs 7 days" in notes[6]
    assert "no result" in notes[10]
    assert len(result.to_frame()) == 7
    assert "Days that could not be bid" in result.report().html()


@pytest.mark.parametrize(
    ("first", "last", "message"),
    [
        ("2025-03-02", "2025-03-01", "Swap them"),
        ("2024-03-01", "2024-03-05", "Choose days from 2025-01-01 to 2025-04-30"),
        ("2025-01-01", "2025-01-03", "No day could be bid"),
        ("1900-01-01", "2025-03-01", "Check the years"),
    ],
)
def test_impossible_days_are_refused(history, first, last, message):
    with pytest.raises(fits.InputError, match=message):
        paybid.backtest(UNIT, history, RULES, first, last)


def test_the_default_beats_every_baseline_on_real_auctions(shared):
    """A quarter from one fit. scripts/benchmarks/backtests.py runs the full backtests."""
    case = paybid.read_case(shared / "cases" / "afrr-sloped.toml")
    fitted = fits.fit_model(case.history, "2024-01-01")
    accepted = paybid.read_accepted_bids(next((shared / "data" / "afrr").glob("RESULT_LIST*")))
    summary = paybid.backtest(
        case.units, case.history, case.rules, "2024-01-01", "2024-03-31", model=fitted, accepted_bids=accepted
    ).summary()
    assert all(baseline["lead_low"] > 0 for baseline in summary["baselines"].values())
    assert summary["expected_profit"] == pytest.approx(summary["profit"], rel=0.1)
    assert summary["displacement"]["auctions"] == 372
    assert 0 < summary["displacement"]["profit"] < summary["displacement"]["price_taker_profit"]


def test_the_value_at_risk_is_breached_as_often_as_it_says_on_real_auctions(shared, monkeypatch):
    """Breaches come in spells, so it takes two years to tell. Chance alone moves their rate by 0.8 points."""
    monkeypatch.setattr(SimpleAsset, "needs_rolling_fits", False)
    monkeypatch.setattr(SimpleAsset, "baselines", lambda asset, desk: [])
    case = paybid.read_case(shared / "cases" / "afrr-sloped.toml")
    days = paybid.backtest(case.units, case.history, case.rules, "2023-01-01", "2024-12-31").days
    assert 0.035 <= days["breached"].mean() <= 0.065
