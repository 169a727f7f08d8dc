"""What a plant with starts earns: its pay, less the cost of the cheapest schedule that delivers its sales."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fits.arrays import Array, Indices
from fits.errors import InputError
from paybid.assets.thermal.model import PlantDay
from paybid.assets.thermal.settlement.dispatch import Dispatch, dispatch
from paybid.market.rules import SLACK_MW
from paybid.market.schedule import Schedule, derating_note
from paybid.settlement.periods import Prices
from paybid.settlement.position import Position, Settlement


class SettledDay(NamedTuple):
    """A plant's day at some prices. ``sold_mw`` and ``profits`` have the shape (outcomes, the day's periods)."""

    sold_mw: Array
    profits: Array
    dispatch: Dispatch


def settle_sales(day: PlantDay, sold_mw: Array, payment: Array, surplus_price: float) -> SettledDay:
    """Settle sales in each of the day's periods, and their payment per hour, on the cheapest schedule."""
    schedule = dispatch(day, sold_mw, surplus_price)
    return SettledDay(sold_mw, day.hours * (payment - day.production_costs(sold_mw)) - schedule.extra_costs, schedule)


@dataclass(frozen=True, eq=False)
class PlantPosition(Position):
    """A plant's curves. It may have to run, and so has costs, in periods of its ``day`` that have none."""

    day: PlantDay
    surplus_price: float
    schedule: Schedule | None

    @cached_property
    def day_periods(self) -> Indices:
        """For each entry, its period of the day."""
        period_of = {row: period for period, row in enumerate(self.day.rows.tolist())}
        return np.array([period_of[row] for row in self.rows.tolist()], dtype=np.intp)

    def settle_day(self, prices: Prices) -> SettledDay:
        """The sales, the profit and the schedule of every period of the day, in each outcome."""
        awards = self.awards(prices)
        return settle_sales(self.day, self.by_period(awards.mw), self.by_period(awards.payment), self.surplus_price)

    def delivery_costs(self, sold_mw: Array, prices: Prices) -> Array:
        """The costs of a period with no curve go to the next that has one, or else to the last."""
        sales_mw = self.by_period(sold_mw)
        costs = -settle_sales(self.day, sales_mw, np.zeros(sales_mw.shape), self.surplus_price).profits
        in_order = np.sort(self.day_periods)
        totals = np.add.reduceat(costs, np.append(0, in_order[:-1] + 1), axis=1)
        return totals[:, in_order.searchsorted(self.day_periods)]

    def profits(self, prices: Prices) -> Array:
        return self.settle_day(prices).profits.sum(axis=1)

    def with_results(self, real: Prices) -> Self:
        if np.isnan(real.clearing[0, self.day.rows[self.day.rows >= 0]]).any():
            raise InputError(f"{self.day.unit.name} has starts, and needs a result for all of the day.")
        return self

    def settle(self, real: Prices) -> Settlement:
        """Settle the real outcome, with a row for every period, bid or not."""
        day, settled = self.day, self.settle_day(real)
        schedule, is_row = settled.dispatch, day.rows >= 0
        columns = {
            "hours": day.hours[is_row],
            "price": real.clearing[0, day.rows[is_row]],
            "offered_mw": self.by_period(self.offered_mw)[is_row],
            "sold_mw": settled.sold_mw[0, is_row],
            "profit": day.by_row(settled.profits[0]),
            "output_mw": schedule.output_mw[0, is_row],
            "starts": day.by_row(schedule.starts[0].astype(float)),
            "surplus_mwh": day.by_row(day.hours * (schedule.output_mw - settled.sold_mw)[0]),
        }
        return Settlement(day.rows[is_row], columns, schedule.final_state(day))

    def check_deliverable(self) -> None:
        day, periods = self.day, self.periods.clearing
        beyond = np.flatnonzero(self.by_period(self.offered_mw) > day.most_mw + SLACK_MW)
        if len(beyond):
            state = f"at {day.initial.output_mw:g} MW" if day.initial.output_mw else "off"
            rows, states = day.rows[: beyond[0] + 1], day.states[: beyond[0] + 1]
            raise InputError(
                f"{day.unit.label} can reach only {day.most_mw[beyond[0]]:g} MW from "
                f"{periods['start'].iloc[rows[-1]].isoformat()}, by its ramp and minimum down time: it "
                f"starts that day {state}. Bid fewer MW, or correct initial_mw and initial_hours."
                + derating_note(day.unit, states, periods.iloc[rows[rows >= 0]], self.schedule)
            )

    def within_reach(self) -> PlantPosition:
        """The position without the MW that the plant could not deliver."""
        reach = zip(self.entries, self.day.most_mw[self.day_periods].tolist(), strict=True)
        return replace(self, entries=[replace(one, curve=one.curve.up_to(mw)) for one, mw in reach if mw])

    def by_period(self, by_entry: Array) -> Array:
        """Amounts with an entry on their last axis, spread over the day's periods with 0 where there is no curve."""
        amounts = np.zeros((*by_entry.shape[:-1], len(self.day)))
        amounts[..., self.day_periods] = by_entry
        return amounts
