"""What a plant with starts, minimum times and ramps can do in a run of periods.

- It is on between its minimum load and its capacity, or off.
- Its mean output changes by at most its ramp over the time between the middles of two periods. It may start at, and
  stop from, its minimum load or one period's ramp, whichever is more. Among much shorter periods, a long one counts
  only as far as the middle of its second neighbour on either side, so that a stop is no way round the ramp.
- An outage or a derating takes effect at once, whatever the ramp and the minimum up time. After an outage begins, the
  plant stays off for its minimum down time.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.modelling.times import SECONDS_IN_AN_HOUR
from paybid.market.rules import MarketRules
from paybid.market.schedule import Schedule, states_of
from paybid.market.units import Unit
from paybid.settlement.periods import Periods

_MINUTES_IN_AN_HOUR = 60
# Less than any real span of time, and more than the error of a sum of hours.
_SLACK_HOURS = 1e-9


class PlantState(NamedTuple):
    """A plant's output, which is 0 if it is off, and the hours for which it has been on or off.

    ``at_s`` is when that holds, in seconds since 1970. None stands for the start of whichever period comes first.
    """

    output_mw: float
    hours: float
    at_s: int | None = None

    @classmethod
    def of(cls, unit: Unit) -> PlantState:
        """The state that a unit's own keys give."""
        return cls(float(unit.initial_mw), math.inf if unit.initial_hours is None else float(unit.initial_hours))

    def carried_to(self, time_s: int) -> PlantState:
        """The state at a later time. Through any span with no auction, the plant is taken to be off."""
        idle_hours = 0 if self.at_s is None else (time_s - self.at_s) / SECONDS_IN_AN_HOUR
        if idle_hours <= 0:
            return self._replace(at_s=time_s)
        return PlantState(0.0, idle_hours if self.output_mw else self.hours + idle_hours, time_s)


class Limits(NamedTuple):
    """A `PlantDay` as the compiled loops take it. The arrays have an element for each period.

    Attributes:
        capacity_mw: 0 where it cannot run.
        ramp_mw: The most change from the period before.
        edge_mw: The most output just after a start or just before a stop.
        up_until, down_until: The first period in which a plant that starts, or stops, in this one is free again.
        held_until: The first period in which it is free of what it did before the day.
    """

    hours: Array
    capacity_mw: Array
    ramp_mw: Array
    edge_mw: Array
    up_until: Indices
    down_until: Indices
    min_load_mw: float
    start_cost: float
    initial_mw: float
    held_until: int


@dataclass(frozen=True, eq=False)
class PlantDay:
    """A plant's periods, with any gap between them as one more.

    Attributes:
        rows: Each period's row in the table that it came from, or -1 for a gap.
        edges: In hours from the first start, with one more than there are periods.
        states: The unit in each period, without its limits over time, or None in an outage.
        end_s: The end of its last period, in seconds since 1970.
    """

    unit: Unit
    initial: PlantState
    rows: Indices
    edges: Array
    states: list[Unit | None]
    end_s: int

    @classmethod
    def of(cls, unit: Unit, periods: Periods, rows: Indices, schedule: Schedule | None, state: PlantState) -> PlantDay:
        """The day of the ``rows`` of ``periods`` that are for the unit's product, from a state before them."""
        starts, ends = periods.starts_s[rows], periods.ends_s[rows]
        edges = np.union1d(starts, ends)
        own_rows = np.full(len(edges) - 1, -1)
        own_rows[edges.searchsorted(starts)] = rows
        states: list[Unit | None] = [unit.each_period] * len(own_rows)
        if schedule:
            times = pd.to_datetime(edges, unit="s", utc=True)
            states = states_of(unit.each_period, pd.DataFrame({"start": times[:-1], "end": times[1:]}), schedule)
        hours = (edges - edges[0]) / SECONDS_IN_AN_HOUR
        return cls(unit, state.carried_to(int(edges[0])), own_rows, hours, states, int(edges[-1]))

    def twice(self) -> PlantDay:
        """The day followed by a copy of itself."""
        edges = np.append(self.edges, self.edges[-1] + self.edges[1:])
        return replace(self, rows=np.tile(self.rows, 2), edges=edges, states=self.states * 2)

    def without_ramp(self) -> PlantDay:
        return replace(self, unit=replace(self.unit, ramp_mw_per_min=None))

    def held_on(self) -> PlantDay:
        """The day of a plant that runs from before it until after it, whatever it sells."""
        if not self.unit.min_load_mw:
            return self
        unit = replace(self.unit, min_up_hours=float(self.edges[-1]))
        return replace(self, unit=unit, initial=PlantState(float(unit.min_load_mw), 0.0))

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def hours(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def limits(self) -> Limits:
        unit, hours = self.unit, self.hours
        per_hour = math.inf if unit.ramp_mw_per_min is None else _MINUTES_IN_AN_HOUR * unit.ramp_mw_per_min
        capacity_mw = self._capacity_mw()
        # For each period, the first from there on in which the plant cannot run.
        outages = np.append(np.flatnonzero(capacity_mw == 0), len(self))
        next_outage = outages[outages.searchsorted(np.arange(len(self)))]
        if self.initial.output_mw:
            held_until = min(int(self._first_after(unit.min_up_hours - self.initial.hours)), int(next_outage[0]))
        else:
            held_until = int(self._first_after(unit.min_down_hours - self.initial.hours))
        up_until = np.minimum(self._first_after(self.edges[:-1] + unit.min_up_hours), next_outage)
        following = np.arange(len(self)) + 1
        steps_hours = (hours + np.append(hours[0], hours[:-1])) / 2
        return Limits(
            hours=hours,
            capacity_mw=capacity_mw,
            ramp_mw=per_hour * steps_hours,
            edge_mw=np.maximum(per_hour * np.minimum(hours, _to_second_neighbour(steps_hours)), unit.min_load_mw),
            up_until=np.maximum(up_until, following),
            down_until=np.maximum(self._first_after(self.edges[:-1] + unit.min_down_hours), following),
            min_load_mw=float(unit.min_load_mw),
            start_cost=float(unit.start_cost),
            initial_mw=self.initial.output_mw,
            held_until=held_until,
        )

    @cached_property
    def most_mw(self) -> Array:
        """The most output that the plant can reach in each period. It can reach all of these in one day."""
        limits, most_mw = self.limits, np.zeros(len(self))
        before_mw = limits.initial_mw
        for period in range(0 if before_mw else limits.held_until, len(self)):
            reach_mw = before_mw + limits.ramp_mw[period] if before_mw else limits.edge_mw[period]
            before_mw = most_mw[period] = min(reach_mw, limits.capacity_mw[period])
        return most_mw

    def offers(self, rules: MarketRules) -> list[Unit | None]:
        """The unit as the auction sees it in each period: no larger than it can reach."""
        return [
            _offer(state, float(most_mw), rules) if state and row >= 0 else None
            for state, most_mw, row in zip(self.states, self.most_mw, self.rows, strict=True)
        ]

    def by_row(self, amounts: Array) -> Array:
        """One amount for each period that is a row. That of a gap goes to the period after it."""
        return np.add.reduceat(amounts, np.append(0, np.flatnonzero(self.rows >= 0)[:-1] + 1))

    def production_costs(self, output_mw: Array) -> Array:
        """The cost per hour of outputs of shape (..., periods). It is 0 in an outage."""
        costs = np.zeros(output_mw.shape)
        for periods in self._periods_by_state:
            if state := self.states[periods[0]]:
                costs[..., periods] = state.supply.total(output_mw[..., periods])
        return costs

    @cached_property
    def _periods_by_state(self) -> list[list[int]]:
        periods: dict[int, list[int]] = {}
        for period, state in enumerate(self.states):
            periods.setdefault(id(state), []).append(period)
        return list(periods.values())

    def _capacity_mw(self) -> Array:
        """Each period's capacity, which is 0 in an outage and for the minimum down time after one begins."""
        capacity_mw = np.array([state.capacity_mw if state else 0 for state in self.states], dtype=float)
        could_run_before = np.append(self.initial.output_mw > 0, capacity_mw[:-1] > 0)
        for period in np.flatnonzero(could_run_before & (capacity_mw == 0)):
            capacity_mw[period : self._first_after(self.edges[period] + self.unit.min_down_hours)] = 0
        return capacity_mw

    def _first_after(self, hours: Array | float) -> Indices:
        """The first period that starts this many hours into the day or later, or else the number of periods."""
        return np.minimum(self.edges.searchsorted(hours - _SLACK_HOURS), len(self))


def _to_second_neighbour(steps_hours: Array) -> Array:
    """For each period, the lesser of the two steps that lead to it and the two that follow it, where it has them."""
    padded = np.concatenate([[np.inf], steps_hours, [np.inf, np.inf]])
    pairs = padded[:-1] + padded[1:]
    return np.minimum(pairs[:-2], pairs[2:])


@lru_cache(maxsize=1024)
def _offer(state: Unit, most_mw: float, rules: MarketRules) -> Unit | None:
    """The unit with the MW that it can bid when it reaches ``most_mw``, or None if that is too little."""
    if most_mw < state.min_load_mw or not most_mw:
        return None
    offered_mw = rules.offerable_mw(replace(state, capacity_mw=most_mw))
    return replace(state, capacity_mw=offered_mw) if offered_mw else None
