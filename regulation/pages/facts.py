"""What each report is made from: tables, numbers and charts. A result's ``report()`` fills these in."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from fits.arrays import Array

# Draws on the axes that it is given as ``ax``.
Chart = Callable[..., Any]
# A mean, and the low and high end of its 95% interval.
Estimate = tuple[float, float, float]


class ResponseFacts(NamedTuple):
    """How the units follow the signal. ``revenues`` has one for each AGC scenario, or is None for a stated mileage."""

    by_unit: pd.DataFrame
    revenues: Array | None
    charts: Sequence[Chart]


class ComparisonFacts(NamedTuple):
    """How offers do against uncertain rivals. ``profits`` and ``revenues`` have one for each scenario judged on."""

    table: pd.DataFrame
    profits: Array
    revenues: Array
    perfect_information: float
    gain_over_average_market: Estimate
    gain_over_cost: Estimate
    scenarios: int
    out_of_sample: bool
    cvar_tail: float
    plot_profits: Chart


class BidFacts(NamedTuple):
    """One auction, with money for one interval."""

    direction: str
    offers: pd.DataFrame
    awards: pd.DataFrame
    gain_over_cost: Estimate
    guaranteed_revenue: float
    guaranteed_profit: float
    optimistic_profit: float
    capacity_price: float
    mileage_price: float
    margin: str | None
    exhaustive: bool
    plot_plane: Chart
    response: ResponseFacts
    comparison: ComparisonFacts | None


class DayFacts(NamedTuple):
    """A day against rivals. ``outlook`` is "guaranteed" or "expected": which profit leads the page."""

    periods: pd.DataFrame
    offers: pd.DataFrame
    gain_over_cost: Estimate
    by_slope: pd.DataFrame
    outlook: str
    auctions_left_out: int
    capacity_price_per: str
    plot_profit: Chart
    best_auction: str
    plot_best_plane: Chart
    best_response: ResponseFacts


class PriceTakerFacts(NamedTuple):
    """A price-taker's day. ``profits`` has the day's profit in each draw of the prices."""

    offers: pd.DataFrame
    periods: pd.DataFrame
    expected_revenue: float
    expected_profit: float
    gain_over_cost: Estimate
    profits: Array
    plot_profit: Chart
    plot_forecast: Chart
