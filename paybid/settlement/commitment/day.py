"""What a plant with starts, minimum times and ramps can do in a run of periods.

- It is on between its minimum load and its capacity, or off.
- Its mean output changes by at most its ramp over the time between the middles of two periods. It may start at, and
  stop from, its minimum load or one period's ramp, whichever is more. Among much shorter periods, a long one counts
  only as far as the middle of its second neighbour on either side, so that a stop is no way round the ramp.
- An outage or a derating takes effect at once, whatever the ramp and the minimum up time, and a change of the minimum
  load adds to the ramp. After an outage begins, the plant stays off for its minimum down time.
- It is on wherever it must run and can, and does not stop so late that it would miss such a time after its last period.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.modelling.times import SECONDS_IN_AN_HOUR
from paybid.market.costs import CostCurve
from paybid.market.schedule import Schedule, states_of
from paybid.market.states import PlantState
from paybid.market.units import Unit
from paybid.settlement.commitment.limits import NO_STOP, PERIOD, SLACK_HOURS, Cooling, Limits, cost_pieces

_MINUTES_IN_AN_HOUR = 60
# Three weeks of quarter hours. A plant has long wound down by then, so the rest of a gap is one period.
_MOST_PERIODS_IN_A_GAP = 2016


@dataclass(frozen=True, eq=False)
class PlantDay:
    """A plant's periods, and those of any gaps between them.

    Attributes:
        rows: Each period's row in the table that it came from, or -1 in a gap.
        edges_s: In seconds since 1970, with one more than there are periods.
        states: The unit in each period, without its limits over time, or None in an outage.
        own_limits: Of the type `PERIOD`, without the fields that depend on other periods' times.
    """

    unit: Unit
    initial: PlantState
    rows: Indices
    edges_s: Indices
    states: Sequence[Unit | None]
    own_limits: np.ndarray

    @classmethod
    def of(
        cls, unit: Unit, starts_s: Indices, ends_s: Indices, rows: Indices, schedule: Schedule | None, state: PlantState
    ) -> PlantDay:
        """The day of these periods, from the state at the start of the first."""
        edges_s = _with_gaps_cut(np.union1d(starts_s, ends_s), int((ends_s - starts_s).max()))
        own_rows = np.full(len(edges_s) - 1, -1)
        own_rows[edges_s.searchsorted(starts_s)] = rows
        return cls._on_edges(unit, edges_s, own_rows, schedule, state)

    @classmethod
    def gap(cls, unit: Unit, until_s: int, period_s: int, schedule: Schedule | None, state: PlantState) -> PlantDay:
        """The time from a dated state to ``until_s``, in periods of ``period_s`` that have no auction."""
        edges_s = _with_gaps_cut(np.array([state.time_s, until_s]), period_s)
        return cls._on_edges(unit, edges_s, np.full(len(edges_s) - 1, -1), schedule, state)

    @classmethod
    def joined(cls, days: Sequence[PlantDay]) -> PlantDay:
        """Days that follow each other as one, from the state before the first. Each period keeps its limits."""
        return replace(
            days[0],
            rows=np.concatenate([day.rows for day in days]),
            edges_s=np.concatenate([days[0].edges_s[:1], *(day.edges_s[1:] for day in days)]),
            states=[state for day in days for state in day.states],
            own_limits=np.concatenate([day.own_limits for day in days]),
        )

    def next_day(self, schedule: Schedule | None) -> PlantDay:
        """Periods of the same lengths and rows right after these, for a plant that is on and free to stop."""
        edges_s = self.edges_s + (self.edges_s[-1] - self.edges_s[0])
        on = PlantState(float(self.unit.capacity_mw), math.inf)
        return self._on_edges(self.unit, edges_s, self.rows, schedule, on)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def edges(self) -> Array:
        """In hours from the first start."""
        return (self.edges_s - self.edges_s[0]) / SECONDS_IN_AN_HOUR

    @cached_property
    def hours(self) -> Array:
        return np.diff(self.edges)

    @property
    def min_load_mw(self) -> Array:
        return self.own_limits["min_load_mw"]

    @property
    def capacity_mw(self) -> Array:
        return self.own_limits["capacity_mw"]

    @cached_property
    def has_ramp(self) -> bool:
        """Whether the ramp can bind at all."""
        own = self.own_limits
        least_reach_mw = np.minimum(own["start_mw"], own["ramp_mw"] + own["min_load_mw"]).min()
        return bool(least_reach_mw < max(own["capacity_mw"].max(), self.initial.output_mw))

    @cached_property
    def limits(self) -> Limits:
        unit, periods, begins = self.unit, self.own_limits.copy(), self.edges[:-1]
        following = np.arange(len(self)) + 1
        periods["begin"] = begins
        periods["up_until"] = np.minimum(self.first_after(begins + unit.min_up_hours), self._next_outages).clip(
            following
        )
        periods["down_until"] = self.first_after(begins + unit.min_down_hours).clip(following)
        held_until = int(self.held_until(self.initial.hours, is_on=self.initial.output_mw > 0))
        if not self.initial.output_mw:
            periods["must_run"][:held_until] = False
        return Limits(periods, _cooling_of(unit), float(self.initial.output_mw), float(self.initial.hours), held_until)

    def held_until(self, hours_so_far: Array | float, *, is_on: bool) -> Indices:
        """The first period in which a plant is free to change, after so many hours on, or off, before the day."""
        if is_on:
            return np.minimum(self.first_after(self.unit.min_up_hours - hours_so_far), self._next_outages[0])
        return self.first_after(self.unit.min_down_hours - hours_so_far)

    def first_after(self, hours: Array | float) -> Indices:
        """The first period that starts this many hours into the day or later, or else the number of periods."""
        return _first_after(self.edges, hours)

    @cached_property
    def most_mw(self) -> Array:
        """The most output that the plant can reach in each period. It can reach all of these in one day."""
        own, most_mw, before_mw = self.own_limits, np.zeros(len(self)), self.initial.output_mw
        by_period = own[["ramp_mw", "start_mw", "capacity_mw"]].tolist()
        for period in range(0 if before_mw else self.limits.held_until, len(self)):
            ramp_mw, start_mw, capacity_mw = by_period[period]
            before_mw = most_mw[period] = min(before_mw + ramp_mw if before_mw else start_mw, capacity_mw)
        return most_mw

    def final_state(self, output_mw: Array) -> PlantState:
        """The state in which a schedule leaves the plant."""
        is_on = np.append(self.initial.output_mw, output_mw) > 0
        changes = np.flatnonzero(is_on[1:] != is_on[:-1])
        since = self.edges[changes[-1]] if len(changes) else -self.initial.hours
        return PlantState(float(output_mw[-1]), float(self.edges[-1] - since), int(self.edges_s[-1])).rounded()

    def by_row(self, amounts: Array) -> Array:
        """One amount for each period that is a row. That of a gap goes to the period after it."""
        return np.add.reduceat(amounts, np.append(0, np.flatnonzero(self.rows >= 0)[:-1] + 1))

    @cached_property
    def cost_pieces(self) -> np.ndarray:
        return cost_pieces([state.supply if state else None for state in self.states])

    @cached_property
    def periods_by_cost(self) -> dict[CostCurve, list[int]]:
        """The periods of each cost curve, so that it is worked on once. Those of an outage have none."""
        periods: dict[CostCurve, list[int]] = {}
        for period, state in enumerate(self.states):
            if state:
                periods.setdefault(state.supply, []).append(period)
        return periods

    def production_costs(self, output_mw: Array) -> Array:
        """The cost per hour of outputs of shape (..., periods). It is 0 in an outage."""
        costs = np.zeros(output_mw.shape)
        for cost, periods in self.periods_by_cost.items():
            costs[..., periods] = cost.total(output_mw[..., periods])
        return costs

    @cached_property
    def _next_outages(self) -> Indices:
        """For each period, the first from there on in which the plant cannot run."""
        outages = np.append(np.flatnonzero(self.capacity_mw == 0), len(self))
        return outages[outages.searchsorted(np.arange(len(self)))]

    @classmethod
    def _on_edges(
        cls, unit: Unit, edges_s: Indices, rows: Indices, schedule: Schedule | None, state: PlantState
    ) -> PlantDay:
        own, (_, hot_cost) = np.zeros(len(rows), PERIOD), unit.start_costs[0]
        own["hours"], own["start_cost"] = np.diff(edges_s) / SECONDS_IN_AN_HOUR, hot_cost
        states: Sequence[Unit | None] = [unit.each_period] * len(rows)
        if schedule:
            times = pd.to_datetime(edges_s, unit="s", utc=True)
            spans = pd.DataFrame({"start": times[:-1], "end": times[1:]})
            states = states_of(unit.each_period, spans, schedule)
            own["start_cost"] = schedule.values(unit.name, spans, "start_cost", hot_cost)
            own["must_run"] = schedule.values(unit.name, spans, "must_run", 0)
        own["min_load_mw"] = [(state or unit).min_load_mw for state in states]
        own["capacity_mw"] = [state.capacity_mw if state else 0 for state in states]
        _extend_outages(own, unit, state)
        _set_ramps(own, unit, state)
        own["must_run"] &= own["capacity_mw"] > 0
        if schedule:
            last_stop_s = schedule.next_must_run_s(unit.name, edges_s[-1]) - unit.min_down_hours * SECONDS_IN_AN_HOUR
            own["stop_mw"][edges_s[:-1] > last_stop_s] = NO_STOP
        own["stop_mw"][own["capacity_mw"] == 0] = np.inf
        return cls(unit, state._replace(at_s=int(edges_s[0])), rows, edges_s, states, own)


def _with_gaps_cut(edges_s: Indices, period_s: int) -> Indices:
    """The edges, with those that cut each gap into periods of at most ``period_s``."""
    gaps = np.flatnonzero(np.diff(edges_s) > period_s)
    cuts_s = [
        np.arange(edges_s[gap], min(edges_s[gap + 1], edges_s[gap] + _MOST_PERIODS_IN_A_GAP * period_s), period_s)
        for gap in gaps
    ]
    return np.unique(np.concatenate([edges_s, *cuts_s]))


def _extend_outages(own: np.ndarray, unit: Unit, state: PlantState) -> None:
    """Set the capacity to 0 for the minimum down time after an outage begins."""
    capacity_mw, edges = own["capacity_mw"], np.append(0, own["hours"].cumsum())
    could_run_before = np.append(state.output_mw > 0, capacity_mw[:-1] > 0)
    for period in np.flatnonzero(could_run_before & (capacity_mw == 0)):
        capacity_mw[period : _first_after(edges, edges[period] + unit.min_down_hours)] = 0


def _set_ramps(own: np.ndarray, unit: Unit, state: PlantState) -> None:
    """Set the most change into each period, and the most output beside a start or a stop in it."""
    per_hour = math.inf if unit.ramp_mw_per_min is None else _MINUTES_IN_AN_HOUR * unit.ramp_mw_per_min
    hours, min_load_mw = own["hours"], own["min_load_mw"]
    steps_hours = (hours + np.append(hours[0], hours[:-1])) / 2
    min_load_before_mw = min(state.output_mw or min_load_mw[0], min_load_mw[0])
    own["ramp_mw"] = per_hour * steps_hours + abs(np.diff(min_load_mw, prepend=min_load_before_mw))
    own["start_mw"] = np.maximum(per_hour * np.minimum(hours, _to_second_neighbour(steps_hours)), min_load_mw)
    own["stop_mw"] = np.append(own["start_mw"][0], own["start_mw"][:-1])


def _to_second_neighbour(steps_hours: Array) -> Array:
    """For each period, the lesser of the two steps that lead to it and the two that follow it, where it has them."""
    padded = np.concatenate([[np.inf], steps_hours, [np.inf, np.inf]])
    pairs = padded[:-1] + padded[1:]
    return np.minimum(pairs[:-2], pairs[2:])


def _first_after(edges: Array, hours: Array | float) -> Indices:
    return np.minimum(edges.searchsorted(hours - SLACK_HOURS), len(edges) - 1)


def _cooling_of(unit: Unit) -> Cooling:
    """A plant with only one of the two dearer starts has that as both."""
    (_, hot_cost), *dearer = unit.start_costs
    tiers = [(float(hours), float(cost - hot_cost)) for hours, cost in dearer]
    return Cooling(*tiers[0], *tiers[-1]) if tiers else Cooling()
