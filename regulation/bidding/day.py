"""A day of offers against known or uncertain rivals."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import joblib
import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError, check_number, check_type, located
from fits.modelling.forecasting import Forecast
from fits.output.files import FORMAT_VERSION
from fits.output.notebook import ShownAsTable
from fits.output.report import Report
from fits.output.text import counted
from fits.progress import Progress
from fits.workers import shared_out
from regulation.bidding.bid import Bid, response_of
from regulation.bidding.comparison import Gain
from regulation.bidding.known_rivals import find_offers
from regulation.bidding.optimum import optimize
from regulation.bidding.remarks import day_remarks
from regulation.bidding.sharing import fleet_remarks, split_shared_capacity
from regulation.market.agc.scenarios import Agc
from regulation.market.auctions import Auction, market_of, split_by_completeness
from regulation.market.conditions import Market
from regulation.market.day_prices import SpotSpans
from regulation.market.offer import Offer, OfferBook
from regulation.market.problem import check_fleet
from regulation.market.rules import MarketRules
from regulation.market.schedule import Schedule, outages_in, scheduled_fleets
from regulation.market.units.delivery import offers_at_cost
from regulation.market.units.unit import Unit, check_units
from regulation.pages.charts import day_panels, plot_day
from regulation.pages.reports import day_report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Rivals = Sequence[Offer] | Callable[[pd.Timestamp, str], Sequence[Offer]]

# Starting a worker takes as long as a few auctions.
_AUCTIONS_FOR_A_WORKER = 8
# These evenly spaced levels of a spot forecast give an opportunity cost to about 1%.
_SPOT_LEVELS = (np.arange(100)[:, None] + 0.5) / 100


@dataclass(frozen=True, eq=False, repr=False)
class DayBid(ShownAsTable):
    """Offers for each auction of a day. Its money is that of whole periods, where a `Bid` has that of one interval.

    Attributes:
        auctions: Each one's period, direction and requirements.
        bids: The `Bid` for each of them.
        left_out: The auctions that lack a requirement, and so have no offers.
        day_remarks: Those of the remarks that are about no one auction.
        forecast: That of the prices, if the rivals were drawn from one.

    Examples:
        >>> import pandas as pd
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> unit, agc = regulation.Unit("G1", 40, 4, accuracy=0.9603), regulation.StatedMileage(197.41)
        >>> hour = {"start": ["2025-06-02 17:00"], "end": "2025-06-02 18:00", "direction": "up"}
        >>> table = pd.DataFrame({**hour, "capacity_requirement_mw": 80, "mileage_requirement_mw": 200})
        >>> day = regulation.bid_day([unit], rivals, regulation.read_requirements(table), agc)
        >>> day.by_period()[["direction", "guaranteed_profit"]].round()
          direction  guaranteed_profit
        0        up             1852.0
    """

    auctions: tuple[Auction, ...]
    bids: tuple[Bid, ...]
    left_out: tuple[Auction, ...] = ()
    day_remarks: tuple[str, ...] = ()
    forecast: Forecast | None = None

    @property
    def guaranteed_revenue(self) -> float:
        """The least revenue of all auctions, whichever way ties go."""
        return float(self.by_period()["guaranteed_revenue"].sum())

    @property
    def remarks(self) -> tuple[str, ...]:
        """Those of all auctions. One that several share is made once."""
        remarks_of = zip(self.auctions, (bid.remarks for bid in self.bids), strict=True)
        names = (offer.name for bid in self.bids for offer in bid.offers)
        return (*self.day_remarks, *day_remarks(remarks_of, self.left_out, names))

    def by_period(self) -> pd.DataFrame:
        """A row for each auction: its requirements, its prices in the worst case, and its money."""
        rows = []
        for auction, bid in zip(self.auctions, self.bids, strict=True):
            worst = bid.guarantee.settlement
            money = {
                "guaranteed_revenue": bid.guaranteed_revenue,
                "guaranteed_profit": bid.guaranteed_profit,
                "optimistic_revenue": bid.optimistic.revenue,
            }
            if bid.comparison:
                money["expected_revenue"] = float(bid.comparison.revenues.mean())
                money["expected_profit"] = float(bid.comparison.profits["chosen"].mean())
            rows.append(
                auction._asdict()
                | {"capacity_price": worst.capacity_price, "mileage_price": worst.mileage_price}
                | {name: amount * auction.intervals for name, amount in money.items()}
                | {"pivotal": bid.optimistic.pivotal, "optimistic_profit": bid.optimistic.profit * auction.intervals}
            )
        return pd.DataFrame(rows)

    def by_slope(self) -> pd.DataFrame:
        """What these offers and those at cost should earn if the rivals' stack has another slope. Empty without one."""
        rows = [
            (slope, auction.intervals * chosen, auction.intervals * at_cost)
            for auction, bid in zip(self.auctions, self.bids, strict=True)
            for slope, (chosen, at_cost) in (bid.comparison.by_slope if bid.comparison else {}).items()
        ]
        table = (
            pd.DataFrame(rows, columns=["slope", "expected_profit", "at_cost"]).groupby("slope", as_index=False).sum()
        )
        return table.assign(gain_over_cost=table["expected_profit"] - table["at_cost"])

    @property
    def _outlook(self) -> str:
        return "expected" if self.bids[0].comparison else "guaranteed"

    @cached_property
    def _gain(self) -> Gain:
        """The day's gain over offers at cost."""
        return Gain.of(self._for_the_day([bid.gains_over_cost for bid in self.bids]))

    def _thinnest_margin(self) -> str:
        """The smallest move of a rival that upsets an auction, in words. Of equal ones it takes the most costly."""
        upsets = [
            (abs(bid.margin.change), bid.margin.profit_after - bid.guaranteed_profit, number)
            for number, bid in enumerate(self.bids)
            if bid.margin
        ]
        if not upsets:
            return ""
        *_, number = min(upsets)
        bid = self.bids[number]
        return (
            f"The thinnest margin is in {self.auctions[number]}, which makes {bid.guaranteed_profit:,.2f} an interval. "
            f"{bid.margin}"
        )

    def _for_the_day(self, per_interval: Sequence[Array]) -> Array:
        """The sum of an amount for each auction and scenario. The auctions' scenarios are added by their number."""
        amounts = [auction.intervals * own for auction, own in zip(self.auctions, per_interval, strict=True)]
        if len(set(map(len, amounts))) > 1:
            amounts = [own.mean(keepdims=True) for own in amounts]
        return np.sum(amounts, axis=0)

    def awards(self) -> pd.DataFrame:
        """What ``awards.csv`` holds: the worst outcome of each auction, with pay for one interval."""
        return self._with_periods([bid.awards() for bid in self.bids])

    def to_frame(self) -> pd.DataFrame:
        """What ``offers.csv`` holds."""
        return self._with_periods([bid.to_frame() for bid in self.bids])

    def _with_periods(self, frames: list[pd.DataFrame]) -> pd.DataFrame:
        dated = [frame.assign(**auction.when) for frame, auction in zip(frames, self.auctions, strict=True)]
        return pd.concat(dated, ignore_index=True)

    def summary(self) -> dict[str, Any]:
        """What ``summary.json`` holds."""
        periods = self.by_period()
        return {
            "format_version": FORMAT_VERSION,
            "guaranteed_revenue": periods["guaranteed_revenue"].sum(),
            "guaranteed_profit": periods["guaranteed_profit"].sum(),
            "expected_revenue": periods["expected_revenue"].sum() if "expected_revenue" in periods else None,
            "expected_profit": periods["expected_profit"].sum() if "expected_profit" in periods else None,
            "gain_over_cost": self._gain._asdict(),
            "by_slope": self.by_slope().to_dict("records"),
            "optimistic": {
                "revenue": periods["optimistic_revenue"].sum(),
                "profit": periods["optimistic_profit"].sum(),
            },
            "pivotal": bool(periods["pivotal"].any()),
            "periods": periods.to_dict("records"),
            "left_out": [auction.when for auction in self.left_out],
            "seed": self.bids[0].seed,
            "remarks": self.remarks,
        }

    def plot(self, ax: Axes | None = None) -> Axes:
        """The guaranteed profit of each period, or against uncertain rivals the expected one."""
        return plot_day(self.by_period(), f"{self._outlook}_profit", f"{self._outlook.title()} profit", ax=ax)

    def report(self, inputs: Mapping[str, object] | None = None) -> Report:
        """The HTML report. ``inputs`` lists what reproduces it."""
        periods = self.by_period().assign(expected_capacity_mw=[_expected_award_mw(bid) for bid in self.bids])
        best = int(periods[f"{self._outlook}_profit"].argmax())
        offers = self.to_frame()
        price_per = str(self.bids[0].optimistic.market.rules.capacity_price_per)
        profits = [bid.comparison.profits["chosen"] for bid in self.bids if bid.comparison]
        return day_report(
            self.summary(),
            inputs or {},
            offers=offers,
            panels=day_panels(offers, periods, self.forecast, price_per),
            profits=self._for_the_day(profits) if len(profits) == len(self.bids) else None,
            margin=self._thinnest_margin(),
            plot_profit=self.plot,
            best_auction=str(self.auctions[best]),
            plot_best_plane=self.bids[best].plot,
            best_response=response_of(self.bids[best].guarantee.settlement),
        )

    def __repr__(self) -> str:
        return f"DayBid({counted(len(self.bids), 'auction')}, guaranteed revenue {self.guaranteed_revenue:,.2f})"


def bid_day(
    units: Sequence[Unit],
    rivals: Rivals,
    requirements: pd.DataFrame,
    agc: Agc,
    *,
    rules: MarketRules | None = None,
    bidder: Callable[[Sequence[Unit], Market, Agc], Bid] = find_offers,
    jobs: int = 1,
    progress: Progress | None = None,
    schedule: Schedule | None = None,
    spot: Forecast | None = None,
) -> DayBid:
    """Offers for each row of ``requirements``, on the AGC scenarios of that row's hour of the day.

    Args:
        units: The firm's units.
        rivals: The same offers for every auction, or a function of an auction's start and direction.
        requirements: As `read_requirements` returns them. A row that lacks a value is left out and named.
        agc: The signal: `AgcScenarios`, or a `StatedMileage`.
        rules: Caps, floors and the tick. By default those of `MarketRules`.
        bidder: What finds the offers for one auction. Wrap `hedge_offers` for uncertain rivals.
        jobs: Worker processes, or -1 for one on each core. The offers do not depend on it.
        progress: Called with the auctions done and their number.
        schedule: Capacities and costs by the hour, from `read_schedule`.
        spot: The day's forecast of energy prices, for units with an ``energy_cost``. A guarantee is then for the
            opportunity cost that is expected, and `draw_markets` draws among these prices.

    Returns:
        The offers, with money in USD for whole periods.

    Raises:
        InputError: If an auction cannot clear, or the signal has no scenario in its hour. The message names the
            auction.

    Examples:
        >>> import pandas as pd
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> unit, agc = regulation.Unit("G1", 40, 4, accuracy=0.9603), regulation.StatedMileage(197.41)
        >>> hour = {"start": ["2025-06-02 17:00"], "end": "2025-06-02 18:00", "direction": "up"}
        >>> table = pd.DataFrame({**hour, "capacity_requirement_mw": 80, "mileage_requirement_mw": 200})
        >>> regulation.bid_day([unit], rivals, regulation.read_requirements(table), agc)
        DayBid(1 auction, guaranteed revenue 1,851.72)
    """
    check_units(units)
    check_type("spot", spot, Forecast | None, "Make one with fits.forecast.")
    if not callable(bidder):
        raise InputError(
            "bidder is no function. Give one that takes units, a market and a signal, as find_offers does."
        )
    complete, left_out = split_by_completeness(requirements)
    rules = MarketRules() if rules is None else rules
    spot_prices = spot.distribution.quantile(_SPOT_LEVELS) if spot else np.empty(0)
    markets = {}
    for auction in complete:
        with located(auction):
            own_spot = SpotSpans.of(spot).mean_over(auction, spot_prices).tolist() if spot else ()
            markets[auction] = market_of(auction, rivals_in(auction, rivals), rules, own_spot)

    def expected_profit(auction: Auction, fleet: Sequence[Unit]) -> float:
        with located(auction):
            return optimistic_profit(fleet, markets[auction], auction.scenarios_in(agc))

    fleets = split_shared_capacity(scheduled_fleets(units, complete, schedule), expected_profit)
    tasks = {}
    # Every auction is checked before the first is solved.
    for auction, fleet in fleets.items():
        if fleet:
            outages = outages_in(schedule, units, [auction])
            with located(f"{auction}, when {outages}" if outages else auction):
                check_fleet(fleet, markets[auction])
            with located(auction):
                tasks[auction] = partial(bidder, fleet, markets[auction], auction.scenarios_in(agc))
    remarks = fleet_remarks(units, fleets, schedule)
    return DayBid(tuple(tasks), bid_auctions(tasks, jobs, progress), tuple(left_out), tuple(remarks))


def _expected_award_mw(bid: Bid) -> float:
    """The firm's capacity award in the worst outcome. With uncertain rivals that is in the average market."""
    return float(bid.guarantee.settlement.capacity_mw.sum())


def rivals_in(auction: Auction, rivals: Rivals) -> Sequence[Offer]:
    return rivals(auction.start, auction.direction) if callable(rivals) else rivals


def optimistic_profit(units: Sequence[Unit], market: Market, agc: Agc) -> float:
    """The profit of the papers' optimum, or minus infinity if the units are too small for the market to clear."""
    if any(market.shortfall_mw(OfferBook.of([*offers_at_cost(units, market), *market.rivals]))):
        return -math.inf
    return optimize(units, market, agc).profit


def bid_auctions(tasks: Mapping[Auction, Callable[[], Bid]], jobs: int, progress: Progress | None) -> tuple[Bid, ...]:
    """Run each auction's task, on several processes if that pays, and return the bids in the tasks' order."""
    check_number("jobs", jobs, whole=True)
    if jobs == 0:
        raise InputError("jobs is 0. Give the number of workers, or -1 for one on each core.")
    processes = min(joblib.effective_n_jobs(jobs), math.ceil(len(tasks) / _AUCTIONS_FOR_A_WORKER))
    bids = {}
    for auction, bid in shared_out([partial(_run_task, *task) for task in tasks.items()], processes):
        check_type("the bidder's result", bid, Bid, "Return that of find_offers or hedge_offers.")
        bids[auction] = bid
        if progress:
            progress(len(bids), len(tasks))
    return tuple(bids[auction] for auction in tasks)


def _run_task(auction: Auction, task: Callable[[], Bid]) -> tuple[Auction, Bid]:
    return auction, task()
