"""Outages, deratings and fuel prices: how units change from period to period."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import pandas as pd

from fits.errors import InputError, check_type, located
from fits.modelling.schedules import UnitSpans
from fits.output.text import counted
from paybid.market.costs import HeatRateCost
from paybid.market.units import Unit

SCHEDULED = ("capacity_mw", "fuel_price", "carbon_price")


class Schedule(UnitSpans):
    """Spans in which a unit's capacity, fuel price or carbon price differs from its usual one.

    A period has the least capacity of the spans that touch it, because a bid holds for the whole period, and the
    prices of the last span in the table that holds its start.
    """

    def check_units(self, units: Sequence[Unit]) -> None:
        self.check_names({unit.name for unit in units})

    def of(self, units: Sequence[Unit]) -> Schedule:
        """The spans of these units alone."""
        return Schedule(self.spans[self.spans["unit"].isin({unit.name for unit in units})])

    def states(self, unit: Unit, periods: pd.DataFrame) -> list[Unit | None]:
        """The unit as it stands in each period, or None where it cannot run."""
        return [_changed(unit, *values) for values in self.changes(unit.name, periods, SCHEDULED)]

    def extremes(self, unit: Unit, periods: pd.DataFrame) -> dict[str, Unit]:
        """The unit under the spans with the least and the most of each value during the periods, by their place.

        A check that these pass is passed by the values between them too.
        """
        spans = self.during(unit.name, periods).reset_index(drop=True)
        values = spans[list(SCHEDULED)].dropna(axis="columns", how="all")
        states = {}
        for row in sorted({*values.idxmin(), *values.idxmax()}):
            span = spans.loc[row]
            with located(span["place"]):
                if state := _changed(unit, *(None if pd.isna(span[name]) else span[name] for name in SCHEDULED)):
                    states[span["place"]] = state
        return states


def check_schedule(schedule: Schedule | None) -> None:
    check_type("schedule", schedule, Schedule | None, "Pass a table or a file through read_schedule.")


def states_of(unit: Unit, periods: pd.DataFrame, schedule: Schedule | None) -> list[Unit | None]:
    """As `Schedule.states`, where there may be no schedule."""
    return schedule.states(unit, periods) if schedule else [unit for _ in range(len(periods))]


def is_derated(unit: Unit, state: Unit | None) -> bool:
    """Whether the schedule takes some or all of a unit's capacity."""
    return state is None or state.capacity_mw < unit.capacity_mw


def by_schedule(unit: Unit, periods: pd.DataFrame, schedule: Schedule | None) -> str:
    """The words that name the outage or derating of a unit in some periods."""
    assert schedule is not None, "only a schedule takes capacity"
    return f"by the schedule ({schedule.outage(unit.name, periods)})"


def derating_note(unit: Unit, states: Sequence[Unit | None], periods: pd.DataFrame, schedule: Schedule | None) -> str:
    """The sentence that ends a refusal of too many MW, if the schedule has taken any in these periods."""
    if not any(is_derated(unit, state) for state in states):
        return ""
    return f" Its capacity is cut {by_schedule(unit, periods, schedule)}."


def outage_remarks(unit: Unit, periods_out: pd.DataFrame, schedule: Schedule | None) -> list[str]:
    """A remark on the periods in which the schedule leaves a unit no bid, if there are any."""
    if periods_out.empty:
        return []
    return [
        f"{unit.name}: no bid in {counted(len(periods_out), 'period')}, {by_schedule(unit, periods_out, schedule)}."
    ]


@lru_cache(maxsize=64)
def _changed(
    unit: Unit, capacity_mw: float | None, fuel_price: float | None, carbon_price: float | None
) -> Unit | None:
    """The unit with each value that is not None, or None if that leaves it too little capacity to run."""
    if capacity_mw is not None and (capacity_mw == 0 or capacity_mw < unit.min_load_mw):
        return None
    cost = unit.cost
    if fuel_price is not None or carbon_price is not None:
        if not isinstance(cost, HeatRateCost):
            raise InputError(f"The schedule gives {unit.label} a fuel or carbon price. Give it heat rates as its cost.")
        with located(f"The schedule for {unit.label}"):
            cost = replace(
                cost,
                fuel_price=cost.fuel_price if fuel_price is None else fuel_price,
                carbon_price=cost.carbon_price if carbon_price is None else carbon_price,
            )
    capacity_mw = capacity_mw or unit.capacity_mw
    return replace(unit, capacity_mw=capacity_mw, cost=cost, initial_mw=min(unit.initial_mw, capacity_mw))
