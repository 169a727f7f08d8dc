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
        for place, name in self.spans.loc[~self.spans["unit"].isin(names), ["place", "unit"]].to_numpy():
            raise InputError(f'{place}: there is no unit "{name}". {suggest(name, sorted(names))}')

    def states(self, unit: Unit, periods: pd.DataFrame) -> list[Unit | None]:
        """The unit as it stands in each period, or None where it cannot run."""
        own = self.spans[self.spans["unit"] == unit.name]
        own = own[(own["start"] < periods["end"].max()) & (own["end"] > periods["start"].min())]
        starts, ends, span_starts, span_ends = (
            table[name].to_numpy("datetime64[s]") for table in (periods, own) for name in ("start", "end")
        )
        values = np.full((len(periods), len(SCHEDULED)), np.nan)
        for start, end, changes in zip(span_starts, span_ends, own[list(SCHEDULED)].to_numpy(), strict=True):
            touched, held = (starts < end) & (ends > start), (starts >= start) & (starts < end)
            values[touched, 0] = np.fmin(values[touched, 0], changes[0])
            values[held, 1:] = np.where(np.isnan(changes[1:]), values[held, 1:], changes[1:])
        return [_changed(unit, *(None if np.isnan(value) else value for value in row)) for row in values.tolist()]

    def to_frame(self) -> pd.DataFrame:
        return self.spans.drop(columns="place")

    def __repr__(self) -> str:
        return f"Schedule({len(self.spans):,} spans for {self.spans['unit'].nunique():,} units)"


def check_schedule(schedule: Schedule | None) -> None:
    check_type("schedule", schedule, Schedule | None, "Pass a table or a file through read_schedule.")


def states_of(unit: Unit, periods: pd.DataFrame, schedule: Schedule | None) -> list[Unit | None]:
    """As `Schedule.states`, where there may be no schedule."""
    return schedule.states(unit, periods) if schedule else [unit for _ in range(len(periods))]


@lru_cache(maxsize=64)
def _changed(
    unit: Unit, capacity_mw: float | None, fuel_price: float | None, carbon_price: float | None
) -> Unit | None:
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
    return replace(unit, capacity_mw=capacity_mw or unit.capacity_mw, cost=cost)
