"""The one loop of bid, clear, settle and next state. All prices are synthetic, and sums are by hand."""

import numpy as np
import pandas as pd
import pytest

import fits
import paybid
from paybid.assets.registry import kind_of
from paybid.market.book import BookEntry
from paybid.settlement.periods import Periods, Prices
from paybid.settlement.simulation import Timeline

PLANT = paybid.Unit("Gas", 10, paybid.QuadraticCost(20), min_load_mw=10, start_cost=100)
HOURS = pd.date_range("2024-05-01", periods=5, freq="h", tz="UTC")
TABLE = pd.DataFrame({"start": HOURS[:-1], "end": HOURS[1:], "product": ""})


@pytest.mark.parametrize("closures", [None, [0, 1, 2, 3]], ids=["daily", "hourly"])
def test_the_state_carries_from_gate_to_gate(closures):
    asset, seen = kind_of(PLANT)(PLANT, paybid.MarketRules(), None, [""]), []

    def bidder(gate, state):
        seen.append(state.output_mw)
        entries = [BookEntry(PLANT, row, paybid.BidCurve.steps([10], [50]), PLANT) for row in range(len(gate.periods))]
        return asset.position(gate.periods, entries, state)

    timeline = Timeline(Periods(TABLE, closures=closures), Prices(np.array([[60.0, 60, 10, 60]]), np.empty((1, 0))))
    assert asset.simulate(timeline, bidder).column("profit").tolist() == [300 - 100, 300, 0, 300 - 100]
    assert seen == ([0, 10, 10, 0] if closures else [0])


@pytest.mark.parametrize("unit", [PLANT, PLANT.each_period], ids=["plant", "simple"])
def test_a_refused_day_is_noted_and_the_backtest_goes_on(unit):
    starts = pd.date_range("2024-04-01", "2024-04-21", freq="4h", tz="UTC", inclusive="left")
    history = fits.read_prices(pd.Series(50.0 + np.arange(len(starts)) % 7, starts))
    periods = history.results[["start", "end", "product"]].tail(18).reset_index(drop=True)
    # On the middle day the forecast's periods are not the market's.
    periods.loc[6, "end"] -= pd.Timedelta(hours=1)
    history = fits.PriceHistory(pd.concat([history.results[:-18], periods.assign(price=55.0)], ignore_index=True))
    forecast = fits.Forecast(periods, fits.Normal(np.full(18, 55.0), 3))
    rules = paybid.MarketRules(period_minutes=240)
    days = paybid.backtest(unit, history, rules, "2024-04-18", "2024-04-20", model=forecast).days
    assert days["profit"].notna().tolist() == [True, False, True]
    assert "not one of the market's 240-minute periods" in days["note"][1]
