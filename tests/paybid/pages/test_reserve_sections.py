"""The bid report on reserve. All prices are synthetic."""

import numpy as np
import pandas as pd
import pytest

import fits
import paybid
from fits.output.charts import blank_axes


def bids_of(unit):
    """One block of two hours. Reserve is paid 8 to 12, and spot is 100 for certain."""
    edges = pd.date_range("2024-05-01", periods=3, freq="h", tz="UTC")
    blocks = pd.DataFrame({"start": edges[0], "end": edges[2], "product": ["NEG", "POS"]})
    hours = pd.DataFrame({"start": edges[:-1], "end": edges[1:], "product": ""})
    reserve = fits.Forecast(blocks, fits.Empirical(np.tile(np.linspace(8, 12, 9), (2, 1))))
    forecast = reserve.with_spot(fits.Forecast(hours, fits.Empirical(np.full((2, 9), 100.0))))
    return paybid.bid_fleet(unit, forecast, paybid.MarketRules(max_segments=2, price_tick=0.5, quantity_step_mw=1))


def test_mw_out_of_reach_read_as_that_and_do_not_flatten_the_chart():
    bids = bids_of(paybid.Unit("<b>$A$", 10, paybid.QuadraticCost(70), reserve_mw={"POS": 4, "NEG": 4}))
    simulation = bids.simulate(200)
    report = bids.report(simulation=simulation)
    section = next(section for section in report.sections if section.title.startswith("<b>$A$"))
    down, up = section.table.to_dict("records")
    # Up gives up 100 - 70, more than any reserve price. Down costs nothing, as the plant runs anyway.
    assert (up["cost_alone"], up["bid"], up["mw_out_of_reach"]) == (30, "out of reach", 4)
    assert (down["cost_alone"], down["spot"], down["chance"]) == (0, 100, "100%")
    assert section.charts[1](ax=blank_axes()).get_ylim()[1] < bids.reasons()["first_price"].max()
    assert [row["cost_alone"] for row in bids.summary(simulation)["reasons"]] == pytest.approx([0, 30])
    html = report.html()
    assert "gain over trading on the spot market alone" in html
    assert "<b>" not in html


def test_a_battery_is_not_said_to_be_checked_independently():
    battery = paybid.Unit("B", 4, paybid.QuadraticCost(5), battery=paybid.Battery(8), reserve_mw={"POS": 2, "NEG": 2})
    bids = bids_of(battery)
    report = bids.report(simulation=bids.simulate(200))
    text = " ".join([report.context, *(section.text for section in report.sections)])
    assert "shares nothing" not in text
    assert "loose" in text
