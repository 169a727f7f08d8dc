"""A day of offers for units too small to move the prices, from a forecast of those prices."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import check_number, check_type, located
from fits.modelling.forecasting import Forecast
from fits.output.files import FORMAT_VERSION
from fits.output.notebook import ShownAsTable
from fits.output.report import Report
from fits.output.text import counted
from regulation.bidding.comparison import Gain
from regulation.bidding.remarks import day_remarks
from regulation.bidding.sharing import fleet_remarks, split_shared_capacity
from regulation.market.agc.scenarios import Agc
from regulation.market.auctions import Auction, market_of, split_by_completeness
from regulation.market.day_prices import DayPrices, requirements_for
from regulation.market.offer import Offer
from regulation.market.prices import AuctionPrices
from regulation.market.problem import Problem, check_signal
from regulation.market.rules import MarketRules
from regulation.market.schedule import Fleets, Schedule, scheduled_fleets
from regulation.market.units.delivery import offers_at_cost
from regulation.market.units.unit import Unit, check_units, unit_opportunity_costs
from regulation.optimisers.offers.price_taker import OfferSearch
from regulation.pages.charts import day_panels, plot_day
from regulation.pages.reports import price_taker_report
from regulation.settlement.price_taker import Earned, FullAwards
from regulation.settlement.statement import Settlement

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Offers are chosen on this many draws of the prices and valued on as many others, so that luck does not count.
_DRAWS = 4000
_TO_CHOOSE_ON, _TO_VALUE_ON = slice(_DRAWS), slice(_DRAWS, None)
# A day's awards, with every split of a few shared capacities. Requirements that change daily would otherwise pile up.
_MOST_KEPT = 1000
# Above this share of a requirement, a firm can hardly count on leaving the prices alone.
_SMALL_SHARE = 0.1
_WHEN = ["start", "end", "direction"]


@dataclass(frozen=True, eq=False, repr=False)
class PriceTakerBid(ShownAsTable):
    """A price-taker's offers for a day. Money is that of whole periods, on other draws than the offers were chosen on.

    Attributes:
        table: A row for each unit and auction: the offer, the chance of an award, and expected awards and money.
        revenues: The day's revenue in each draw of the prices.
        forecast: The one that was bid on.
        seed: That of the draws.
        remarks: What the trader should know, a sentence or two each.
        gains_over_cost: What the offers gain over offers at cost in each of those draws.
        profits: The day's profit in each of them.

    Examples:
        >>> import fits, regulation
        >>> from paybid.cases.starter import synthetic_prices
        >>> history = fits.read_prices(synthetic_prices(days=40).assign(product="RU"))
        >>> unit, agc = regulation.Unit("G1", 10, 4, accuracy=0.9, capacity_cost=60), regulation.StatedMileage(200)
        >>> bid = regulation.bid_as_price_taker([unit], fits.forecast(history, model="normal"), (350, 900), agc)
        >>> bid.by_period().columns.tolist()
        ['start', 'end', 'direction', 'expected_capacity_mw', 'expected_revenue', 'expected_profit']
    """

    table: pd.DataFrame
    revenues: Array
    forecast: Forecast
    seed: int
    remarks: tuple[str, ...] = ()
    gains_over_cost: Array = field(default_factory=lambda: np.zeros(1))
    profits: Array = field(default_factory=lambda: np.zeros(1))
    _capacity_price_per: str = "hour"

    @property
    def expected_revenue(self) -> float:
        """The day's mean capacity and mileage pay."""
        return float(self.table["expected_revenue"].sum())

    @property
    def expected_profit(self) -> float:
        """The day's mean revenue less its costs."""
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
            "gain_over_cost": self._gain._asdict(),
            "model": self.forecast.model,
            "periods": self.by_period().to_dict("records"),
            "seed": self.seed,
            "remarks": self.remarks,
        }

    def plot(self, ax: Axes | None = None) -> Axes:
        """The expected profit of each period."""
        return plot_day(self.by_period(), "expected_profit", "Expected profit", ax=ax)

    def report(self, inputs: Mapping[str, object] | None = None) -> Report:
        """The HTML report. ``inputs`` lists what reproduces it."""
        return price_taker_report(
            self.summary(),
            inputs or {},
            offers=self.table,
            panels=day_panels(self.table, self.by_period(), self.forecast, self._capacity_price_per),
            profits=self.profits,
            plot_profit=self.plot,
            plot_forecast=self.forecast.plot,
        )

    @cached_property
    def _gain(self) -> Gain:
        return Gain.of(self.gains_over_cost)

    def __repr__(self) -> str:
        return f"PriceTakerBid({counted(len(self.table), 'offer')}, expected revenue {self.expected_revenue:,.2f})"


def bid_as_price_taker(
    units: Sequence[Unit],
    forecast: Forecast,
    requirements: pd.DataFrame | tuple[float, float],
    agc: Agc,
    *,
    rules: MarketRules | None = None,
    seed: int = 0,
    schedule: Schedule | None = None,
) -> PriceTakerBid:
    """Offers for each period of ``forecast``, for units that know no rival's offer and do not move the prices.

    Args:
        units: The firm's units.
        forecast: From `fits.forecast` on the history of `read_regulation_prices`. Units with an ``energy_cost`` need it
            to have a spot market.
        requirements: As `read_requirements` returns them, or one (capacity, mileage) pair in MW for every period. They
            set a unit's share of the signal.
        agc: The signal: `AgcScenarios`, or a `StatedMileage`.
        rules: By default capacity prices are per hour, as in CAISO's files.
        seed: For the random numbers. The same seed gives the same result.
        schedule: Capacities and costs by the hour, from `read_schedule`.

    Returns:
        The offers, with what they should earn in USD for whole periods.

    Raises:
        InputError: If the forecast has no capacity price for an auction, or a unit needs set points that the signal
            lacks.

    Examples:
        >>> import fits, regulation
        >>> from paybid.cases.starter import synthetic_prices
        >>> history = fits.read_prices(synthetic_prices(days=40).assign(product="RU"))
        >>> unit, agc = regulation.Unit("G1", 10, 4, accuracy=0.9, capacity_cost=60), regulation.StatedMileage(200)
        >>> bid = regulation.bid_as_price_taker([unit], fits.forecast(history, model="normal"), (350, 900), agc)
        >>> bid.to_frame()["capacity_price"].round().tolist()
        [60.0, 60.0, 60.0, 60.0, 60.0, 60.0]
    """
    check_units(units)
    check_type("forecast", forecast, Forecast, "Make one with fits.forecast.")
    check_number("seed", seed, whole=True, at_least=0)
    check_signal(units, agc)
    firm = PriceTaker(units, agc, (rules or MarketRules()).by_default_per("hour"), schedule, seed)
    plan = firm.plan(forecast, requirements_for(requirements, forecast))
    revenues, profits, gains = np.zeros((3, _DRAWS))
    for auction, row, _, earned in plan.offers:
        prices = plan.draws.of(auction).take(_TO_VALUE_ON)
        awards = firm.awards(auction, plan.fleets[auction], prices)
        at_cost = offers_at_cost(awards.low.units, awards.low.market)[row]
        revenues += auction.intervals * earned.revenue
        profits += auction.intervals * earned.profit
        gains += auction.intervals * (earned.profit - awards.earned_by(row, at_cost, prices).profit)
    table = pd.DataFrame([_table_row(auction, offer, earned) for auction, _, offer, earned in plan.offers])
    return PriceTakerBid(
        table, revenues, forecast, seed, plan.remarks, gains, profits, str(firm.rules.capacity_price_per)
    )


class PlannedOffer(NamedTuple):
    """The offer of the unit at ``row`` of an auction's fleet, and what it earns on the draws that value it."""

    auction: Auction
    row: int
    offer: Offer
    earned: Earned


class DayPlan(NamedTuple):
    """A day's offers. ``available`` has the units as scheduled, and ``fleets`` as split between the directions."""

    available: Fleets
    fleets: Fleets
    draws: DayPrices
    offers: list[PlannedOffer]
    remarks: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class PriceTaker:
    """A firm that does not move the prices. It keeps the awards that it has settled, which recur from day to day."""

    units: Sequence[Unit]
    agc: Agc
    rules: MarketRules
    schedule: Schedule | None
    seed: int
    _settled: dict[object, tuple[FullAwards, list[str]]] = field(default_factory=dict)

    def plan(self, forecast: Forecast, requirements: pd.DataFrame) -> DayPlan:
        complete, left_out = split_by_completeness(requirements)
        draws = DayPrices.drawn(forecast, 2 * _DRAWS, self.seed)

        def expected_profit(auction: Auction, units: tuple[Unit, ...]) -> float:
            return sum(planned.earned.profit.mean() for planned in self._offers(auction, units, draws, _TO_CHOOSE_ON))

        available = scheduled_fleets(self.units, complete, self.schedule)
        fleets = split_shared_capacity(available, expected_profit)
        offers, remarks_of = [], {}
        for auction, units in fleets.items():
            if units:
                offers += self._offers(auction, units, draws, _TO_VALUE_ON)
                remarks_of[auction] = [*draws.remarks_on(auction), *self._settle(auction, units, draws.of(auction))[1]]
        on_auctions = day_remarks(remarks_of.items(), left_out, (unit.name for unit in self.units))
        remarks = (*forecast.remarks, *fleet_remarks(self.units, fleets, self.schedule), *on_auctions)
        return DayPlan(available, fleets, draws, offers, remarks)

    def awards(self, auction: Auction, units: tuple[Unit, ...], prices: AuctionPrices) -> FullAwards:
        return self._settle(auction, units, prices)[0]

    def _offers(
        self, auction: Auction, units: tuple[Unit, ...], draws: DayPrices, valued_on: slice
    ) -> list[PlannedOffer]:
        with located(auction):
            prices = draws.of(auction)
            awards = self.awards(auction, units, prices)
        offers = [OfferSearch(awards, row, prices.take(_TO_CHOOSE_ON)).best_offer() for row in range(len(units))]
        return [
            PlannedOffer(auction, row, offer, awards.earned_by(row, offer, prices.take(valued_on)))
            for row, offer in enumerate(offers)
        ]

    def _settle(self, auction: Auction, units: tuple[Unit, ...], prices: AuctionPrices) -> tuple[FullAwards, list[str]]:
        """Settle the units' full awards, once for like auctions. ``prices`` only say whether there is a spot market."""
        key = (
            units,
            auction.start.hour,
            auction.intervals,
            auction.direction,
            auction.capacity_requirement_mw,
            auction.mileage_requirement_mw,
        )
        if key not in self._settled:
            market = market_of(auction, (), self.rules, spot_prices=() if prices.spot is None else (0.0,))
            unit_opportunity_costs(units, market)
            awards = FullAwards.of(Problem(units, market, auction.scenarios_in(self.agc)))
            if len(self._settled) >= _MOST_KEPT:
                self._settled.clear()
            self._settled[key] = awards, _award_remarks(awards.high)
        return self._settled[key]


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
