"""A day of offers for units too small to move the prices, from a forecast of those prices."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError, check_number, check_type, located
from fits.modelling.forecasting import Forecast
from fits.output.files import FORMAT_VERSION
from regulation.bidding.remarks import day_remarks
from regulation.market.agc.scenarios import Agc
from regulation.market.auctions import PRODUCTS, Auction, market_of, split_missing
from regulation.market.conditions import DIRECTIONS
from regulation.market.offer import Offer
from regulation.market.problem import Problem, check_signal
from regulation.market.rules import MarketRules
from regulation.market.units.unit import Unit, check_units
from regulation.optimisers.offers.price_taker import Earned, Prospects, full_awards
from regulation.pages.charts import plot_day
from regulation.pages.facts import PriceTakerFacts
from regulation.pages.reports import price_taker_report
from regulation.settlement.statement import Settlement

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fits.output.report import Report

# Offers are chosen on this many draws of the prices and valued on as many others, so that luck does not count.
_DRAWS = 4000
# Above this share of a requirement, a firm can hardly count on leaving the prices alone.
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
        return plot_day(self.by_period(), "expected_revenue", "Expected revenue", ax=ax)

    def report(self, inputs: Mapping[str, object] | None = None) -> Report:
        """The HTML report. ``inputs`` lists what reproduces it."""
        facts = PriceTakerFacts(
            offers=self.table,
            periods=self.by_period(),
            expected_revenue=self.expected_revenue,
            expected_profit=self.expected_profit,
            revenues=self.revenues,
            plot_revenue=self.plot,
            plot_forecast=self.forecast.plot,
        )
        recorded = {**(inputs or {}), "Price model": self.forecast.model, "Seed": self.seed}
        return price_taker_report(facts, self.remarks, recorded)

    def __repr__(self) -> str:
        return f"PriceTakerBid({len(self.table)} offers, expected revenue {self.expected_revenue:,.2f})"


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

    rows, day_revenues = [], np.zeros(_DRAWS)
    remarks_of = {}
    for auction in complete:
        with located(auction):
            prices, price_remarks = _prices_of(auction, forecast, draws)
            problem = Problem(tuple(units), market_of(auction, (), rules), auction.scenarios_in(agc))
            check_signal(units, problem.agc)
            awards = full_awards(problem)
        remarks_of[auction] = [*price_remarks, *_award_remarks(awards.high)]
        to_choose_on, to_value_on = prices[:_DRAWS], prices[_DRAWS:]
        for row in range(len(units)):
            offer = Prospects(awards, row, to_choose_on).best_offer()
            earned = Prospects(awards, row, to_value_on).earned_by(offer)
            day_revenues += auction.intervals * earned.revenue
            rows.append(_table_row(auction, offer, earned))
    remarks = (*forecast.remarks, *day_remarks(remarks_of.items(), left_out))
    return PriceTakerBid(pd.DataFrame(rows), day_revenues, forecast, seed, remarks)


def _table_row(auction: Auction, offer: Offer, earned: Earned) -> dict[str, object]:
    chance_of_award = earned.awarded.mean()
    return {
        "unit": offer.name,
        "capacity_mw": offer.capacity_mw,
        "capacity_price": offer.capacity_price,
        "mileage_price": offer.mileage_price,
        "chance_of_award": chance_of_award,
        "expected_capacity_mw": chance_of_award * offer.capacity_mw,
        "expected_revenue": (auction.intervals * earned.revenue).mean(),
        "expected_profit": (auction.intervals * earned.profit).mean(),
        **auction.when,
    }


def _award_remarks(full_award: Settlement) -> list[str]:
    remarks = list(full_award.remarks)
    if full_award.capacity_mw.sum() > _SMALL_SHARE * full_award.market.capacity_requirement_mw:
        remarks.append(f"The units exceed {_SMALL_SHARE:.0%} of a capacity requirement, and may move the prices.")
    return remarks


def _as_table(requirements: pd.DataFrame | tuple[float, float], forecast: Forecast) -> pd.DataFrame:
    if isinstance(requirements, pd.DataFrame):
        return requirements
    if np.shape(requirements) != (2,):
        raise InputError(
            "requirements is no table and no pair. Give read_requirements(...), or (capacity, mileage) in MW."
        )
    directions = forecast.periods["product"].map({PRODUCTS[direction].capacity: direction for direction in DIRECTIONS})
    if directions.isna().all():
        raise InputError('the forecast has no product "RU" or "RD". Read the history with read_regulation_prices.')
    periods = forecast.periods.assign(direction=directions).dropna(subset="direction")
    capacity_mw, mileage_mw = requirements
    return periods.assign(capacity_requirement_mw=capacity_mw, mileage_requirement_mw=mileage_mw)


def _prices_of(auction: Auction, forecast: Forecast, draws: Array) -> tuple[Array, list[str]]:
    """The draws of one auction's capacity and mileage price, shape (draws, 2), and remarks on them."""
    periods, products = forecast.periods, PRODUCTS[auction.direction]
    now = (periods["start"] == auction.start) & (periods["end"] == auction.end)
    capacity_columns = np.flatnonzero(now & (periods["product"] == products.capacity))
    mileage_columns = np.flatnonzero(now & (periods["product"] == products.mileage))
    if not len(capacity_columns):
        raise InputError("the forecast has no capacity price for it. Give prices and requirements of the same periods.")
    capacity_price = draws[:, capacity_columns[0]]
    if len(mileage_columns):
        return np.column_stack([capacity_price, draws[:, mileage_columns[0]]]), []
    remark = f"The history has no mileage price for regulation {auction.direction}, so it counts as 0."
    return np.column_stack([capacity_price, np.zeros(len(draws))]), [remark]
