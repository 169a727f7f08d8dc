"""Every route to a settlement against one that takes each MW in turn, in plain Python, and shares no code with it."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fits
import paybid
from paybid.assets.books import payoff_of
from paybid.settlement.periods import Periods, Prices

SLICES_A_MW = 8
RULES = paybid.MarketRules(form="linear", must_offer_all=False)
EDGES = pd.to_datetime(["2024-10-27 00:00", "2024-10-27 04:00", "2024-10-27 08:00", "2024-10-27 12:00"])
PERIODS = pd.DataFrame({"start": EDGES[:-1], "end": EDGES[1:]}).apply(lambda side: side.dt.tz_localize("Europe/Berlin"))
HOURS = (5, 4, 4)  # the clocks go back in the first period


def slow_profit(segments, first_cost, cost_slope, side, mcp, pricing):
    """Per hour. Each thin slice of a MW is traded if the clearing price reaches its own, and at one of the two.

    Prices and costs are straight within a slice, so its middle is exact. The test's prices cut no slice.
    """
    sign, profit = (1 if side == "sell" else -1), 0.0
    for from_mw, to_mw, price_from, price_to in segments:
        for number in range((to_mw - from_mw) * SLICES_A_MW):
            middle_mw = from_mw + (number + 0.5) / SLICES_A_MW
            price = price_from + (price_to - price_from) * (middle_mw - from_mw) / (to_mw - from_mw)
            if mcp != -math.inf and sign * price <= sign * mcp:
                profit += (
                    sign
                    * ((mcp if pricing == "uniform" else price) - first_cost - cost_slope * middle_mw)
                    / SLICES_A_MW
                )
    return profit


def random_segments(generator, side):
    """Three segments in whole MW, each flat or rising by 1 a MW, so that whole prices fall between slices."""
    segments, mw, price = [], 0, int(generator.integers(0, 10))
    for width in generator.integers(1, 5, 3).tolist():
        rise = width * int(generator.integers(2))
        segments.append((mw, mw + width, price, price + rise))
        mw, price = mw + width, price + rise + int(generator.integers(0, 4))
    return segments if side == "sell" else [(first, last, 25 - one, 25 - other) for first, last, one, other in segments]


@pytest.mark.parametrize("seed", range(10))
def test_statements_and_scenarios_agree_with_it(seed):
    pricing = ("pay-as-bid", "uniform")[seed % 2]
    generator = np.random.default_rng(seed)
    cost = paybid.QuadraticCost(3, 0.5)
    # The ramp never binds and the spot price equals the cost of energy, so only the pricing rule is left.
    units = [
        paybid.Unit("Seller", 12, cost),
        paybid.Unit("Buyer", 12, paybid.QuadraticCost(20, -0.5), side="buy"),
        paybid.Unit("Plant", 12, cost, ramp_mw_per_min=100),
        paybid.Unit("Reserve", 12, paybid.QuadraticCost(50), reserve_mw={"up": 12}),
    ]
    costs = {"Seller": (3, 0.5), "Buyer": (20, -0.5), "Plant": (3, 0.5), "Reserve": (0, 0)}
    curves = {(unit, period): random_segments(generator, unit.side) for unit in units for period in range(3)}
    rows = [
        (unit.name, *PERIODS.iloc[period], *segment)
        for (unit, period), segments in curves.items()
        for segment in segments
    ]
    table = pd.DataFrame(rows, columns=["unit", "start", "end", "from_mw", "to_mw", "price_from", "price_to"])
    book = paybid.read_bids(table, units, replace(RULES, pricing=pricing))
    spot = fits.PriceHistory(PERIODS.assign(product="", price=50.0))
    scenarios = generator.choice([-np.inf, *range(-2, 28)], (6, 3))

    totals = []
    for prices in scenarios:
        expected = [
            HOURS[period] * slow_profit(segments, *costs[unit.name], unit.side, prices[period], pricing)
            for (unit, period), segments in curves.items()
        ]
        settled = paybid.settle(book, prices, spot=spot).set_index("unit").loc[[unit.name for unit in units]]
        assert settled["profit"].tolist() == pytest.approx(expected)
        totals.append(sum(expected))
    payoff = payoff_of(book, Periods(book.periods, spot.results))
    assert payoff.profits(Prices(scenarios, np.full((6, 3), 50.0))) == pytest.approx(totals)
