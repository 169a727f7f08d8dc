"""Outages, deratings and fuel prices: how units change from period to period."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from fits.errors import InputError, check_type, located, suggest
from paybid.market.costs import HeatRateCost
from paybid.market.units import Unit

SCHEDULED = ("capacity_mw", "fuel_price", "carbon_price")


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Spans in which a unit's capacity, fuel price or carbon price differs from its usual one.

    A period has the least capacity of the spans that touch it, because a bid holds for the whole period, and the
    prices of the last span in the table that holds its start.
    """

    spans: pd.DataFrame

    def check_units(self, units: Sequence[Unit]) -> None:
        names = {unit.name for unit in units}
        strangers = self.spans[~self.spans["unit"].isin(names)]
        if len(strangers):
            span = strangers.iloc[0]
            raise InputError(
                f'{span["place"]}: there is no unit "{span["unit"]}". {suggest(span["unit"], sorted(names))}'
            )

    def of(self, units: Sequence[Unit]) -> Schedule:
        """The spans of these units alone."""
        return Schedule(self.spans[self.spans["unit"].isin({unit.name for unit in units})])

    def states(self, unit: Unit, periods: pd.DataFrame) -> list[Unit | None]:
        """The unit as it stands in each period, or None where it cannot run."""
        spans = self.spans[self.spans["unit"] == unit.name]
        spans = spans[(spans["start"] < periods["end"].max()) & (spans["end"] > periods["start"].min())]
        starts, ends = _instants(periods["start"]), _instants(periods["end"])
        stated = {name: spans[name].to_numpy() for name in SCHEDULED}
        # For each period; NaN where no span changes it.
        capacities_mw, fuel_prices, carbon_prices = np.full((len(SCHEDULED), len(periods)), np.nan)
        for row, (start, end) in enumerate(zip(_instants(spans["start"]), _instants(spans["end"]), strict=True)):
            touched = (starts < end) & (ends > start)
            capacities_mw[touched] = np.fmin(capacities_mw[touched], stated["capacity_mw"][row])
            starts_within = (starts >= start) & (starts < end)
            if not np.isnan(stated["fuel_price"][row]):
                fuel_prices[starts_within] = stated["fuel_price"][row]
            if not np.isnan(stated["carbon_price"][row]):
                carbon_prices[starts_within] = stated["carbon_price"][row]
        changes = zip(_nan_as_none(capacities_mw), _nan_as_none(fuel_prices), _nan_as_none(carbon_prices), strict=True)
        return [_changed(unit, capacity_mw, fuel, carbon) for capacity_mw, fuel, carbon in changes]

    def to_frame(self) -> pd.DataFrame:
        return self.spans.drop(columns="place")

    def __repr__(self) -> str:
        return f"Schedule({len(self.spans):,} spans for {self.spans['unit'].nunique():,} units)"


def check_schedule(schedule: Schedule | None) -> None:
    check_type("schedule", schedule, Schedule | None, "Pass a table or a file through read_schedule.")


def states_of(unit: Unit, periods: pd.DataFrame, schedule: Schedule | None) -> list[Unit | None]:
    """As `Schedule.states`, where there may be no schedule."""
    return schedule.states(unit, periods) if schedule else [unit for _ in range(len(periods))]


def _instants(times: pd.Series) -> np.ndarray:
    return times.to_numpy("datetime64[s]")


def _nan_as_none(values: np.ndarray) -> list[float | None]:
    """NaN equals nothing, not even itself, so it cannot be the key of a cache."""
    return [None if np.isnan(value) else value for value in values.tolist()]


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
