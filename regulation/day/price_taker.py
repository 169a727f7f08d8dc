"""Offers and expected revenue for units too small to move the prices, from a forecast of those prices.

Everyone is paid the clearing prices, so a price-taker's offer only decides when it is awarded, and with how much
mileage. The best offer has it awarded just when that is worth its costs, given the accuracy that it will achieve.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError, check_number, check_type, located
from fits.modelling.forecasting import Forecast
from fits.output.files import FORMAT_VERSION
from regulation.day.hours import PRODUCTS, Auction, day_remarks, split_missing
from regulation.market.agc.scenarios import Agc
from regulation.market.market import DIRECTIONS, Market
from regulation.market.rules import PRICE_TOLERANCE, MarketRules
from regulation.market.units.unit import Unit, check_units
from regulation.settlement.statement import Settlement, settle_awards

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fits.output.report import Report

_DRAWS = 4000
_MILEAGE_OFFERS = 24
_SMALL_SHARE = 0.1
_WHEN = ["start", "end", "direction"]


@dataclass(frozen=True, eq=False, repr=False)
class PriceTakerBid:
    """A price-taker's offers for a day. Money is that of whole periods, on other draws than the offers were chosen on.

    Attributes:
        table: A row for each unit and auction: the offer, the chance of an award, and expected awards and money.
        revenues: The day's revenue in each draw of the prices.
    """

    table: pd.DataFrame
    revenues: Array
    forecast: Forecast
    seed: int
    remarks: tuple[str, ...] = ()

    @property
    def expected_revenue(self) -> float:
        return float(self.table["expected_revenue"].sum())

    @property
    def expected_profit(self) -> float:
        return float(self.table["expected_profit"].sum())

    def by_period(self) -> pd.DataFrame:
        """A row for each auction."""
        sums = ["expected_capacity_mw", "expected_revenue", "expected_profit"]
        return self.table.groupby(_WHEN, sort=False, as_index=False)[sums].sum()

    def awards(self) -> pd.DataFrame:
        """What ``awards.csv`` holds."""
        return self.table.drop(columns=["capacity_mw", "capacity_price", "mileage_price"])

    def to_frame(self) -> pd.DataFrame:
        """What ``offers.csv`` holds."""
        return self.table[["unit", "capacity_mw", "capacity_price", "mileage_price", *_WHEN]]

    def summary(self) -> dict[str, Any]:
        """What ``summary.json`` holds."""
        return {
            "format_version": FORMAT_VERSION,
            "expected_revenue": self.expected_revenue,
            "expected_profit": self.expected_profit,
            "standard_error": self.revenues.std() / np.sqrt(len(self.revenues)),
            "model": self.forecast.model,
            "periods": self.by_period().to_dict("records"),
            "seed": self.seed,
            "remarks": self.remarks,
        }

    def plot(self, ax: Axes | None = None) -> Axes:
        """The expected revenue of each period."""
        from regulation.pages.charts import plot_day

        return plot_day(self.by_period(), "expected_revenue", "Expected revenue", ax=ax)

    def report(self, inputs: Mapping[str, object] | None = None) -> Report:
        """The HTML report. ``inputs`` lists what reproduces it."""
        from regulation.pages.reports import price_taker_report

        return price_taker_report(self, inputs or {})

    def __repr__(self) -> str:
        return f"PriceTakerBid({len(self.table)} offers, expected revenue {self.expected_revenue:,.2f})"


class _Prospects(NamedTuple):
    """What one unit gets in each draw of the prices, when it is awarded with (low, high) mileage: shape (2, draws)."""

    unit: Unit
    prices: Array
    revenue: Array
    profit: Array

    def standing(self, mileage_offer: float) -> tuple[Array, Array]:
        """In each draw: the capacity offer below which the unit is awarded, and whether its mileage is then high."""
        gain = self.prices[:, 1] - mileage_offer
        high = np.where(np.abs(gain) <= PRICE_TOLERANCE, self.profit[1] < self.profit[0], gain > 0)
        return self.prices[:, 0] + np.maximum(gain, self.unit.mileage_multiplier * gain), high

    def best_offer(self, rules: MarketRules) -> tuple[float, float]:
        """The exact best capacity offer for each of some mileage offers. Among equals, the nearest to cost."""
        tick, costs = rules.price_tick, np.array([self.unit.capacity_cost, self.unit.mileage_cost])
        capacity_range, mileage_range = map(rules.ticks_between, rules.floors, rules.caps)
        levels = np.quantile(self.prices[:, 1], np.linspace(0, 1, _MILEAGE_OFFERS)) // tick + 1
        found = []
        for mileage_ticks in np.unique(np.clip([*levels, 0, round(costs[1] / tick)], *mileage_range)):
            limit, high = self.standing(mileage_ticks * tick)
            order = np.argsort(limit)
            # The profit from all draws from each one on, in the order of their limits.
            from_here = np.append(np.cumsum(np.where(high, self.profit[1], self.profit[0])[order][::-1])[::-1], 0.0)
            ticks = np.clip(np.append(limit // tick + 1, [0, round(costs[0] / tick)]), *capacity_range)
            profit = from_here[np.searchsorted(limit[order], ticks * tick + PRICE_TOLERANCE)]
            found.append(np.column_stack([profit, ticks * tick, np.full(len(ticks), mileage_ticks * tick)]))
        profit, offers = np.hsplit(np.vstack(found), [1])
        offers = offers[profit[:, 0] >= profit.max() - 1e-9 * abs(profit.max())]
        best = offers[np.abs(offers - costs).sum(axis=1).argmin()]
        return tuple(np.clip(best.round(10), rules.floors, rules.caps).tolist())


def bid_as_price_taker(
    units: Sequence[Unit],
    forecast: Forecast,
    requirements: pd.DataFrame | tuple[float, float],
    agc: Agc,
    *,
    rules: MarketRules | None = None,
    seed: int = 0,
) -> PriceTakerBid:
    """Offers for each period of ``forecast``, for units that know no rival's offer and do not move the prices.

    Args:
        forecast: From `fits.forecast` on the history of `read_regulation_prices`.
        requirements: As `read_requirements` returns them, or one (capacity, mileage) pair in MW for every period.
            They set a unit's share of the signal.
        rules: By default capacity prices are per hour, as in CAISO's files.
    """
    check_units(units)
    check_type("forecast", forecast, Forecast, "Make one with fits.forecast.")
    check_number("seed", seed, whole=True, at_least=0)
    rules = MarketRules(capacity_price_per="hour") if rules is None else rules
    complete, left_out = split_missing(_as_table(requirements, forecast))
    draws = np.maximum(forecast.scenarios(2 * _DRAWS, seed), 0.0)
    rows, revenues = [], np.zeros(_DRAWS)
    remarks_of: dict[Auction, list[str]] = {auction: [] for auction in complete}
    for auction, remarks in remarks_of.items():
        with located(auction):
            prices = _prices_of(auction, forecast, draws, remarks)
            market = Market((), *auction[3:], direction=auction.direction, rules=rules)
            low, high = _settle_both_ways(units, market, auction.scenarios_in(agc))
        remarks += high.remarks
        if high.capacity_mw.sum() > _SMALL_SHARE * market.capacity_requirement_mw:
            remarks.append(f"The units exceed {_SMALL_SHARE:.0%} of a capacity requirement, and may move the prices.")
        for index, unit in enumerate(units):
            offer = _prospects(index, low, high, prices[:_DRAWS]).best_offer(rules)
            fresh = _prospects(index, low, high, prices[_DRAWS:])
            limit, is_high = fresh.standing(offer[1])
            awarded = limit >= offer[0] + PRICE_TOLERANCE
            revenue, profit = (auction.intervals * awarded * np.where(is_high, *each[::-1]) for each in fresh[2:])
            revenues += revenue
            rows.append(
                {"unit": unit.name, "capacity_mw": unit.capacity_mw}
                | {"capacity_price": offer[0], "mileage_price": offer[1], "chance_of_award": awarded.mean()}
                | {"expected_capacity_mw": awarded.mean() * unit.capacity_mw}
                | {"expected_revenue": revenue.mean(), "expected_profit": profit.mean(), **auction.when}
            )
    told = (*forecast.remarks, *day_remarks(remarks_of.items(), left_out))
    return PriceTakerBid(pd.DataFrame(rows), revenues, forecast, seed, told)


def _as_table(requirements: pd.DataFrame | tuple[float, float], forecast: Forecast) -> pd.DataFrame:
    if isinstance(requirements, pd.DataFrame):
        return requirements
    if np.shape(requirements) != (2,):
        raise InputError(
            "requirements is no table and no pair. Give read_requirements(...), or (capacity, mileage) in MW."
        )
    directions = forecast.periods["product"].map({PRODUCTS[direction][0]: direction for direction in DIRECTIONS})
    if directions.isna().all():
        raise InputError('the forecast has no product "RU" or "RD". Read the history with read_regulation_prices.')
    periods = forecast.periods.assign(direction=directions).dropna(subset="direction")
    return periods.assign(capacity_requirement_mw=requirements[0], mileage_requirement_mw=requirements[1])


def _prices_of(auction: Auction, forecast: Forecast, draws: Array, remarks: list[str]) -> Array:
    """The draws of one auction's capacity and mileage price, shape (draws, 2)."""
    now = (forecast.periods["start"] == auction.start) & (forecast.periods["end"] == auction.end)
    capacity, mileage = (
        np.flatnonzero(now & (forecast.periods["product"] == code)) for code in PRODUCTS[auction.direction]
    )
    if not len(capacity):
        raise InputError("the forecast has no capacity price for it. Give prices and requirements of the same periods.")
    if not len(mileage):
        remarks.append(f"The history has no mileage price for regulation {auction.direction}, so it counts as 0.")
    return np.column_stack([draws[:, capacity[0]], draws[:, mileage[0]] if len(mileage) else np.zeros(len(draws))])


def _settle_both_ways(units: Sequence[Unit], market: Market, agc: Agc) -> list[Settlement]:
    """Every unit's full capacity at prices of 1, with low and with high mileage."""
    size_mw, multiplier = np.array([(unit.capacity_mw, unit.mileage_multiplier) for unit in units], dtype=float).T
    total_mw = market.dispatched_mileage_mw
    awards = [(size_mw, np.minimum(mileage_mw, total_mw)) for mileage_mw in (size_mw, size_mw * multiplier)]
    return [settle_awards(units, market, agc, (1.0, 1.0), award, total_mw) for award in awards]


def _prospects(index: int, low: Settlement, high: Settlement, prices: Array) -> _Prospects:
    per_price = np.array([(each.capacity_pay[index], each.mileage_pay[index].mean()) for each in (low, high)])
    revenue = per_price @ prices.T
    return _Prospects(low.units[index], prices, revenue, revenue - np.array([[low.cost[index]], [high.cost[index]]]))
