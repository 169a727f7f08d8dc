"""Reserve bids for units that trade their energy on a spot market: state the day's problem, solve it, value it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.errors import InputError, located
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.joint import EvenScenarios, even_scenarios, with_spot_periods
from fits.output.text import counted
from paybid.assets.reserve.model import Direction, ReserveDay, directions_of, reserve_offer
from paybid.assets.reserve.optimiser.battery import BatteryReserve
from paybid.assets.reserve.optimiser.lots import Lot, ReservePlan
from paybid.assets.reserve.optimiser.plant import PlantBlock, PlantReserve
from paybid.assets.reserve.settlement.position import ReservePosition, reserve_accounts
from paybid.bidding.bid import Bid
from paybid.market.book import BidBook, BookEntry
from paybid.market.costs import QuadraticCost
from paybid.market.rules import MarketRules
from paybid.market.schedule import Schedule, by_schedule, is_derated
from paybid.market.units import MAX_PRICE, Unit
from paybid.market.validation import check_curve
from paybid.optimisers.mean_cvar import maximise_mean_cvar
from paybid.optimisers.prices import PriceGrid
from paybid.optimisers.scenario_steps import CandidatePrices
from paybid.optimisers.strategy import Strategy
from paybid.settlement.pricing import profit_per_hour

# The choice of two first prices takes the square of their number.
_MOST_PRICES = 400
# A bid on the very highest scenarios would judge their cost by a day or two, so the highest is left above this level.
_HIGHEST_LEVEL = 0.98
# MW that are better not sold are priced this many times as high as any scenario's price or cost.
_OUT_OF_REACH = 2


class Prospects(NamedTuple):
    """What each entry of an account should bring. Money is for its real hours."""

    pay: Array
    lost_margin: Array
    sold_mwh: Array


@dataclass(frozen=True, eq=False)
class ReserveMarket:
    """One day's forecast of the reserve auction and of the spot market, as the scenarios that all units are bid on."""

    forecast: Forecast
    rules: MarketRules
    schedule: Schedule | None

    def __post_init__(self) -> None:
        if self.forecast.spot is None:
            raise InputError(
                "reserve_mw is priced from the spot market, and there is no forecast of that. Add [spot] to the case, "
                "or in Python call with_spot on the history or the forecast."
            )

    @property
    def spot_forecast(self) -> Forecast:
        assert self.forecast.spot is not None
        return self.forecast.spot

    @cached_property
    def prices(self) -> Array:
        """Shape (scenarios, the auction's periods)."""
        return self._scenarios.prices[:, : len(self.forecast)]

    @cached_property
    def spot(self) -> Array:
        """Shape (scenarios, the spot market's periods)."""
        return self._scenarios.prices[:, len(self.forecast) :]

    def bids(self, unit: Unit, strategy: Strategy) -> tuple[list[BookEntry], list[Bid], list[str]]:
        """A unit's entries, the `Bid` behind each, and remarks."""
        if strategy.is_one_line or strategy.slope != "free":
            raise InputError(f"{unit.label}: reserve is bid in steps. Remove slope and intercept.")
        products = self.forecast.periods["product"].to_numpy()
        directions = {one.product: one for one in directions_of(unit, list(dict.fromkeys(products)), self.rules)}
        rows = [row for row, product in enumerate(products) if product in directions]
        wanted = [directions[products[row]] for row in rows]
        with located(unit.label):
            plan = self._plan(unit, rows, wanted, strategy)

        entries, ceilings = [], []
        for row, direction, curve, ceiling in zip(rows, wanted, plan.curves, plan.ceilings, strict=True):
            if curve is not None:
                offer = reserve_offer(unit.name, direction, float(curve.to_mw[-1]))
                check_curve(curve, offer, self.rules)
                entries.append(BookEntry(offer, row, curve, owner=unit))
                ceilings.append(ceiling)
        offered_mw = [0 if curve is None else curve.to_mw[-1] for curve in plan.curves]
        short = [row for row, mw, one in zip(rows, offered_mw, wanted, strict=True) if mw < one.most_mw]
        return entries, list(self._valued(entries, ceilings)), self._shortfall_remarks(unit, short)

    def accounts(self, entries: Sequence[BookEntry]) -> list[ReservePosition]:
        """For entries whose periods are rows of this day's forecast."""
        book = BidBook(self.forecast.periods, tuple(entries), rules=self.rules, schedule=self.schedule)
        return reserve_accounts(book, self.spot_forecast.periods)

    def prospects(self, account: ReservePosition) -> Prospects:
        """By the settlement's own count, over the scenarios."""
        sold_mw = account.sold_mw(self.prices)
        pay = [
            profit_per_hour(entry.curve, entry.unit, own).mean()
            for entry, own in zip(account.entries, sold_mw.T, strict=True)
        ]
        lost_margin = account.losses_by_entry(sold_mw, self.spot).mean(axis=0)
        return Prospects(account.hours * pay, lost_margin, account.hours * sold_mw.mean(axis=0))

    def costs_alone(self, account: ReservePosition) -> Array:
        """The margin that each entry should lose, per MW and hour, if all its MW are sold and no others."""
        all_mw = np.tile(account.offered_mw, (len(self.spot), 1))
        return account.losses_alone(all_mw, self.spot).mean(axis=0) / (account.offered_mw * account.hours)

    def reasons(self, account: ReservePosition) -> pd.DataFrame:
        """The rows of `FleetBids.reasons` for one unit."""
        prospects, rows = self.prospects(account), [entry.period for entry in account.entries]
        spot = self.spot[:, account.spot_rows] * account.day.hours
        in_block = account.day.block[:, None] == account.blocks
        block_spot = spot @ in_block / account.hours
        price = self.forecast.distribution[rows]
        first_prices = np.array([entry.curve.price_from[0] for entry in account.entries])
        low, median, high = price.given_a_sale().quantile(np.array([[0.1], [0.5], [0.9]]))
        return self.forecast.periods.iloc[rows][["product", "start", "end"]].assign(
            unit=account.unit.name,
            spot_mean=block_spot.mean(axis=0),
            spot_q10=np.quantile(block_spot, 0.1, axis=0),
            spot_q90=np.quantile(block_spot, 0.9, axis=0),
            cost_alone=self.costs_alone(account),
            cost_when_sold=prospects.lost_margin / np.where(prospects.sold_mwh > 0, prospects.sold_mwh, np.nan),
            reserve_q10=low,
            reserve_q50=median,
            reserve_q90=high,
            offered_mw=account.offered_mw,
            first_price=first_prices,
            last_price=[entry.curve.price_to[-1] for entry in account.entries],
            chance=price.survival(first_prices),
            expected_profit=prospects.pay - prospects.lost_margin,
        )

    @cached_property
    def _scenarios(self) -> EvenScenarios:
        return even_scenarios(with_spot_periods(self.forecast))

    @cached_property
    def _day(self) -> ReserveDay:
        return ReserveDay.of(self.forecast.periods, self.spot_forecast.periods)

    @cached_property
    def _trials(self) -> Array:
        """The prices to try in each period, of shape (trials, periods)."""
        thresholds = np.sort(self._scenarios.thresholds[:, : len(self.forecast)], axis=0)
        highest = round(_HIGHEST_LEVEL * len(thresholds))
        return thresholds[np.linspace(0, highest, min(highest + 1, _MOST_PRICES)).round().astype(int)]

    def _plan(self, unit: Unit, rows: list[int], directions: list[Direction], strategy: Strategy) -> ReservePlan:
        day, grid = self._day, PriceGrid.of(self.rules)
        states, block_hours = day.states(unit, self.schedule), day.block_hours
        spot = np.ascontiguousarray(self.spot[:, day.spot_period])
        out_of_reach = self._out_of_reach(unit, spot, min(one.most_mw for one in directions) if directions else 1)
        lots = []
        for row, direction in zip(rows, directions, strict=True):
            block = int(day.block_of_period[row])
            candidates = CandidatePrices.of(np.append(self._trials[:, row], out_of_reach), self.prices[:, row], grid)
            most_mw = direction.most_mw if states[block] else 0.0
            lots.append(Lot(block, direction.side, block_hours[block], most_mw, direction.activation_pay, candidates))

        steps = strategy.parts_under(self.rules)
        problem: BatteryReserve | PlantReserve
        if unit.battery:
            problem = BatteryReserve(day.storage(unit, states, self.rules), spot, lots, self.rules, steps)
        else:
            blocks = {
                block: PlantBlock(
                    (states[block] or unit).supply, spot[:, day.block == block], day.hours[day.block == block]
                )
                for block in {lot.block for lot in lots}
            }
            problem = PlantReserve(blocks, lots, self.rules, steps)
        return maximise_mean_cvar(problem.solve, len(spot), strategy.cvar_weight, strategy.cvar_tail)

    def _shortfall_remarks(self, unit: Unit, rows: list[int]) -> list[str]:
        """Why a unit offers less than its reserve_mw in these periods."""
        states = self._day.states(unit, self.schedule)
        derated = [row for row in rows if is_derated(unit, states[self._day.block_of_period[row]])]
        causes = {"to keep all its bids deliverable": len(rows) - len(derated)}
        if derated:
            causes[by_schedule(unit, self.forecast.periods.iloc[derated], self.schedule)] = len(derated)
        return [
            f"{unit.name}: less than its reserve_mw in {counted(count, 'period')}, {cause}."
            for cause, count in causes.items()
            if count
        ]

    def _out_of_reach(self, unit: Unit, spot: Array, least_mw: float) -> float:
        """A price that no scenario reaches, and that would pay for the loss in any of them."""
        widest_margin = max(spot.max(), unit.supply.highest) - min(spot.min(), unit.supply.lowest)
        highest_cost = widest_margin * (1 + unit.min_load_mw / least_mw)
        return min(_OUT_OF_REACH * max(self.prices.max(), highest_cost, 1), MAX_PRICE)

    def _valued(self, entries: list[BookEntry], ceilings: list[float]) -> Iterator[Bid]:
        """Each entry as a `Bid` whose cost is the margin that it loses when it is sold."""
        for account in self.accounts(entries):
            prospects = self.prospects(account)
            gains = prospects.pay - prospects.lost_margin
            costs = (
                prospects.lost_margin / np.maximum(prospects.sold_mwh, np.finfo(float).tiny) - account.activation_pay
            )
            # The ceiling belongs to the day. What it leaves open is spread over the entries as their ceilings are.
            gaps = max(sum(ceilings) - gains.sum(), 0) * _shares(np.array(ceilings))
            for entry, hours, gain, cost, gap in zip(entries, account.hours, gains, costs, gaps, strict=True):
                yield Bid(
                    unit=replace(entry.unit, cost=QuadraticCost(float(cost))),
                    mcp=self.forecast.distribution[entry.period],
                    curve=entry.curve,
                    expected_profit=float(gain / hours),
                    ceiling=float((gain + gap) / hours),
                    currency=self.rules.currency,
                    price_per=self.rules.price_per or "MW/h",
                )


def reserve_markets(
    forecast: Forecast, rules: MarketRules, schedule: Schedule | None
) -> Iterator[tuple[Indices, ReserveMarket]]:
    """For each day of a forecast, its rows and its market."""
    dates = forecast.periods["start"].dt.date.to_numpy()
    for date in dict.fromkeys(dates):
        rows = np.flatnonzero(dates == date)
        yield rows, ReserveMarket(forecast if len(rows) == len(dates) else forecast.on(date), rules, schedule)


def reserve_accounts_on(
    book: BidBook, forecast: Forecast
) -> Iterator[tuple[ReserveMarket, ReservePosition, list[int]]]:
    """Each unit's day in a book that has the forecast's periods, with the numbers of its entries in that book."""
    if not any(entry.owner for entry in book.offers):
        return
    for rows, market in reserve_markets(forecast, book.rules, book.schedule):
        place = {row: place for place, row in enumerate(rows.tolist())}
        numbers = [number for number, entry in enumerate(book.offers) if entry.owner and entry.period in place]
        entries = [replace(book.offers[number], period=place[book.offers[number].period]) for number in numbers]
        for account in market.accounts(entries):
            yield market, account, [numbers[own] for own in account.numbers]


def _shares(amounts: Array) -> Array:
    positive = np.maximum(amounts, 0)
    return positive / positive.sum() if positive.any() else np.full(len(amounts), 1 / len(amounts))
