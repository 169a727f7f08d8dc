"""Backtests of auctions that close early, pause, buy nothing or sit at one price."""

import datetime as dt
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fits
import paybid
from fits.output.remarks import warnings_and_notes
from paybid.cases.starter import synthetic_prices

RULES = paybid.MarketRules(max_segments=2, price_floor=0, price_tick=0.01, quantity_step_mw=1)
UNIT = paybid.Unit("Gas", 10, paybid.QuadraticCost(a=40))
WEEK = ("2025-02-10", "2025-02-16")


def test_an_hour_that_always_clears_at_the_cap_is_bid_there():
    prices = synthetic_prices(days=90)
    prices["price"] = prices["price"].clip(upper=100).mask(prices["start"].dt.hour == 16, 100)
    bids = paybid.bid_fleet(UNIT, fits.forecast(fits.read_prices(prices)), replace(RULES, price_cap=100))
    assert bids.to_frame().query("start.dt.hour == 16")["price_from"].tolist() == [100]


def test_no_strategy_sees_the_day_before_when_the_lead_is_two_days():
    prices, rules = synthetic_prices(days=50), replace(RULES, lead_days=2)
    changed = prices.assign(price=prices["price"].mask(prices["start"].dt.date == dt.date(2025, 2, 11), 45))
    usual, other = (
        paybid.backtest(UNIT, fits.read_prices(table), rules, *WEEK).days.set_index("day")
        for table in (prices, changed)
    )
    strategies = ["profit", "rolling_normal", "rolling_lognormal", "rolling_empirical", "yesterday_price"]
    assert usual.loc[dt.date(2025, 2, 12), strategies].equals(other.loc[dt.date(2025, 2, 12), strategies])
    assert usual.loc[dt.date(2025, 2, 13), "yesterday_price"] != other.loc[dt.date(2025, 2, 13), "yesterday_price"]


def test_periods_that_bought_nothing_are_bid_and_earn_nothing(paybid_command):
    prices = synthetic_prices(days=50)
    prices["price"] = prices["price"].where(np.random.default_rng(0).random(len(prices)) < 0.4)
    prices.to_csv("prices.csv", index=False)
    Path("case.toml").write_text(
        'market = { price_floor = 0, max_segments = 1, timezone = "Europe/Berlin", lead_days = 2 }\n'
        'prices = { files = "prices.csv", missing = "no-sale" }\n'
        'units = [{ name = "Gas", capacity_mw = 10, cost = { a = 40 } }]\n'
    )
    assert paybid_command("backtest", "case.toml", "--from", WEEK[0], "--to", WEEK[1]).status == 0
    bids = pd.read_csv("out/bids.csv").merge(pd.read_csv("prices.csv").replace(" ", "T", regex=True), on="start")
    by_hand = (40 * (bids["price_from"] - 40) * (bids["price_from"] <= bids["price"])).sum()
    assert len(bids) == 7 * 6
    assert json.loads(Path("out/summary.json").read_text())["profit"] == pytest.approx(by_hand)

    for command in (["fit"], ["bid"], ["risk", "--bids", "out/bids.csv"]):
        ran = paybid_command(command[0], "case.toml", *command[1:])
        assert ran.status == 0, ran.err
        assert "2025-02-21" in ran.out


def test_a_pause_is_noted_and_the_product_is_bid_on_its_return():
    prices = pd.concat([synthetic_prices(days=75, seed=seed).assign(product=name) for seed, name in enumerate("AB")])
    paused = (prices["product"] == "B") & prices["start"].between("2025-01-25 00:00+01:00", "2025-03-09 23:00+01:00")
    units = [replace(UNIT, name=name, product=name) for name in "AB"]
    history = fits.read_prices(prices[~paused])
    result = paybid.backtest(units, history, RULES, "2025-03-08", "2025-03-11", model="autoregression")
    assert result.days["note"].tolist() == ['No auction was held for "B".'] * 2 + [""] * 2
    assert result.bids.groupby("unit")["start"].nunique().to_dict() == {"A": 24, "B": 12}
    with pytest.raises(fits.InputError, match='no prices for product "C"'):
        paybid.backtest(replace(UNIT, product="C"), history, RULES, *WEEK)


def test_one_day_that_cannot_be_bid_leaves_the_others():
    history = fits.read_prices(synthetic_prices(days=50))
    periods = history.results[["start", "end", "product"]]
    has_no_best_bid = periods["start"].dt.date == dt.date(2025, 2, 12)
    own = fits.Forecast(periods, fits.LogNormal(4.2, np.where(has_no_best_bid, 9, 0.2)))
    days = paybid.backtest(UNIT, history, RULES, *WEEK, model=own).days
    assert days["profit"].isna().tolist() == [False, False, True, False, False, False, False]
    assert "Set price_cap" in days["note"][2]


def test_a_baseline_that_wins_is_named_first_with_its_key():
    prices = synthetic_prices(days=50)
    standing = np.where(np.random.default_rng(0).random(len(prices)) < 0.7, 200.0, 45.0)
    result = paybid.backtest(UNIT, fits.read_prices(prices.assign(price=standing)), RULES, *WEEK, model="normal")
    assert result.remarks[0] == (
        "A baseline beat the model: rolling empirical distribution. "
        'To bid with it, set name = "empirical" under [model].'
    )
    assert "less than the best baseline, rolling empirical distribution" in result.report().answer
    assert warnings_and_notes(result.report().remarks)[0][0] == result.remarks[0]
