"""What a plant with starts earns: its pay, less the cost of the cheapest schedule that delivers its sales."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fits.arrays import Array, Indices
from fits.errors import InputError
from paybid.market.rules import SLACK_MW
from paybid.market.schedule import Schedule, derating_note, trip_mend
from paybid.market.states import PlantState
from paybid.settlement.commitment.day import PlantDay
from paybid.settlement.commitment.dispatch import Dispatch, dispatch
from paybid.settlement.commitment.outset import Outset
from paybid.settlement.periods import Prices
from paybid.settlement.position import Position, Settlement


class SettledDay(NamedTuple):
    """A plant's day at some prices. ``delivered_mw`` and ``profits`` have the shape (outcomes, the day's periods)."""

    delivered_mw: Array
    profits: Array
    dispatch: Dispatch


@dataclass(frozen=True, eq=False)
class PlantPosition(Position):
    """A plant's curves. It may have to run, and so has costs, in periods of its day that have none."""

    outset: Outset
    schedule: Schedule | None

    @property
    def day(self) -> PlantDay:
        return self.outset.warm_up or self.outset.day

    @property
    def dated_state(self) -> PlantState:
        return self.outset.day.initial

    @property
    def remarks(self) -> Sequence[str]:
        return self.outset.remarks

    @cached_property
    def day_periods(self) -> Indices:
        """For each entry, its period of the day."""
        period_of = {row: period for period, row in enumerate(self.day.rows.tolist())}
        return np.array([period_of[row] for row in self.rows.tolist()], dtype=np.intp)

    def deliverable_mw(self, sold_mw: Array) -> Array:
        return np.minimum(sold_mw, self._most_mw) if self._is_beyond_reach.any() else sold_mw

    def settle_day(self, prices: Prices) -> SettledDay:
        """The deliveries, the profit and the schedule of every period of the day, in each outcome."""
        awards = self.awards(prices)
        delivered_mw = self.by_period(awards.mw)
        schedule = dispatch(self.day, delivered_mw, self.rules.surplus_price)
        return SettledDay(delivered_mw, self.by_period(self.hours * awards.payment) - schedule.costs, schedule)

    def delivery_costs(self, sold_mw: Array, prices: Prices) -> Array:
        """The costs of a period with no curve go to the next that has one, or else to the last."""
        costs = dispatch(self.day, self.by_period(sold_mw), self.rules.surplus_price).costs
        in_order = np.sort(self.day_periods)
        totals = np.add.reduceat(costs, np.append(0, in_order[:-1] + 1), axis=1)
        return totals[:, in_order.searchsorted(self.day_periods)]

    def profits(self, prices: Prices) -> Array:
        distinct, which = self._distinct_outcomes(prices)
        awards = self.awards(prices.of_outcomes(distinct))
        costs = dispatch(self.day, self.by_period(awards.mw), self.rules.surplus_price).costs
        return ((self.hours * awards.payment).sum(axis=1) - costs.sum(axis=1))[which]

    def with_results(self, real: Prices) -> Self:
        if np.isnan(real.clearing[0, self.day.rows[self.day.rows >= 0]]).any():
            raise InputError(f"{self.day.unit.name} has starts, and needs a result for all of the day.")
        return self

    def settle(self, real: Prices) -> Settlement:
        """Settle the real outcome, with a row for every period, bid or not. The first bears any gap before the day."""
        day, settled, awards = self.day, self.settle_day(real), self.awards(real)
        output_mw, is_row = settled.dispatch.output_mw[0], day.rows >= 0
        sold_mw, profits = self.by_period(awards.mw + awards.shortfall_mw)[0], day.by_row(settled.profits[0])
        profits[0] -= self.outset.gap_cost
        columns = {
            "hours": day.hours[is_row],
            "price": real.clearing[0, day.rows[is_row]],
            "offered_mw": self.by_period(self.offered_mw)[is_row],
            "sold_mw": sold_mw[is_row],
            "profit": profits,
            "output_mw": output_mw[is_row],
            "starts": day.by_row(settled.dispatch.starts[0].astype(float)),
            "surplus_mwh": day.by_row(day.hours * (output_mw - settled.delivered_mw[0])),
            "shortfall_mwh": day.by_row(day.hours * (sold_mw - settled.delivered_mw[0])),
        }
        return Settlement(day.rows[is_row], columns, day.final_state(output_mw))

    def check_deliverable(self) -> None:
        if not self._is_beyond_reach.any():
            return
        day, periods, first = self.day, self.periods.clearing, self.day_periods[self._is_beyond_reach].min()
        rows, states = day.rows[: first + 1], day.states[: first + 1]
        raise InputError(
            f"{day.unit.label} can reach only {day.most_mw[first]:g} MW from "
            f"{periods['start'].iloc[rows[-1]].isoformat()}, by its ramp and minimum down time: it starts that day "
            f"{self.dated_state}. Bid fewer MW, or correct {self.outset.mend}."
            + derating_note(day.unit, states, periods.iloc[rows[rows >= 0]], self.schedule)
            + trip_mend(self.rules)
        )

    @property
    def missing_mw(self) -> float:
        """The sum of the MW that it bids and cannot reach."""
        return float((self.offered_mw - self._most_mw)[self._is_beyond_reach].sum())

    def within_reach(self) -> PlantPosition:
        """The position without the MW that the plant could not deliver."""
        reach = zip(self.entries, self._most_mw.tolist(), strict=True)
        return replace(self, entries=[replace(one, curve=one.curve.up_to(mw)) for one, mw in reach if mw])

    def by_period(self, by_entry: Array) -> Array:
        """Amounts with an entry on their last axis, spread over the day's periods with 0 where there is no curve."""
        if np.array_equal(self.day_periods, np.arange(len(self.day))):
            return by_entry
        amounts = np.zeros((*by_entry.shape[:-1], len(self.day)))
        amounts[..., self.day_periods] = by_entry
        return amounts

    def _distinct_outcomes(self, prices: Prices) -> tuple[Indices, Indices]:
        """One outcome for each set of accepted steps, and each outcome's place among those. Paid as bid, they tie."""
        curves, every = [entry.curve for entry in self.entries], np.arange(len(prices.clearing))
        if self.rules.is_uniform or not curves or not all(curve.is_stepped for curve in curves):
            return every, every
        by_entry = zip(curves, prices.clearing[:, self.rows].T, strict=True)
        steps = np.column_stack([curve.price_from.searchsorted(mcp, side="right") for curve, mcp in by_entry])
        as_bytes = np.ascontiguousarray(steps, np.min_scalar_type(steps.max(initial=0)))
        keys = as_bytes.view(f"V{as_bytes.shape[1] * as_bytes.itemsize}").ravel()
        _, distinct, which = np.unique(keys, return_index=True, return_inverse=True)
        return distinct, which

    @cached_property
    def _most_mw(self) -> Array:
        return self.day.most_mw[self.day_periods]

    @cached_property
    def _is_beyond_reach(self) -> np.ndarray:
        return self.offered_mw > self._most_mw + SLACK_MW
