"""Outages, deratings, must-run and changing costs: how units change from period to period."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError, check_number, check_type, located
from fits.modelling.schedules import UnitSpans
from fits.modelling.times import seconds_of
from fits.output.text import counted
from paybid.market.costs import HeatRateCost, QuadraticCost
from paybid.market.rules import MarketRules
from paybid.market.units import MAX_PRICE, Unit

# In the order of the arguments of `_changed`.
_OF_EACH_PERIOD = ("capacity_mw", "fuel_price", "carbon_price", "marginal_cost", "min_load_mw")
# By the number of their direction.
RESERVE_COLUMNS = ("reserve_up_mw", "reserve_down_mw")
STORE_COLUMNS = ("inflow_mw", "pump_mw", "lowest_mwh", "highest_mwh")
SCHEDULED = (*_OF_EACH_PERIOD, "start_cost", *RESERVE_COLUMNS, *STORE_COLUMNS)


class Schedule(UnitSpans):
    """Spans in which a unit's limits or costs differ from its usual ones.

    A period has the strictest limits of the spans that touch it, because a bid holds for the whole period, and the
    costs of the last span in the table that holds its start.

    Attributes:
        spans: A row for each span: its ``unit``, ``start`` and ``end``, and the values that it changes. NaN changes
            nothing.

    Examples:
        >>> import pandas as pd
        >>> import paybid
        >>> outage = {"unit": ["A"], "start": "2025-06-02 08:00", "end": "2025-06-02 16:00", "capacity_mw": 0}
        >>> paybid.read_schedule(pd.DataFrame(outage), timezone="Europe/Berlin").to_frame()["capacity_mw"].tolist()
        [0.0]
    """

    strictest = MappingProxyType(
        dict.fromkeys(("capacity_mw", *RESERVE_COLUMNS, "pump_mw", "highest_mwh"), np.fmin)
        | dict.fromkeys(("min_load_mw", "must_run", "lowest_mwh"), np.fmax)
    )

    def check_units(self, units: Sequence[Unit], own_columns: Mapping[Unit, Collection[str]] | None = None) -> None:
        """Refuse a span for no unit, or with a value that its unit cannot have.

        ``own_columns`` are those of reserve and of stores that each unit takes. By default it takes all.
        """
        self.check_names({unit.name for unit in units})
        stated = self.spans.reindex(
            columns=["unit", "place", "must_run", "start_cost", *RESERVE_COLUMNS, *STORE_COLUMNS]
        )
        stated = stated.dropna(subset=stated.columns[2:], how="all").drop_duplicates(stated.columns.drop("place"))
        for span in stated.to_dict("records"):
            for unit in (unit for unit in units if unit.name == span["unit"]):
                with located(f"{span['place']}, {unit.label}"):
                    values = {str(name): value for name, value in span.items() if pd.notna(value)}
                    _check_fits(unit, values, own_columns[unit] if own_columns else SCHEDULED)

    def most(self, name: str, periods: pd.DataFrame, column: str) -> Array:
        """For each period, a unit's highest value of a column in the spans that touch it, or 0."""
        spans = self.during(name, periods).reindex(columns=["start", "end", column]).dropna()
        starts_s, ends_s = (seconds_of(spans[side])[:, None] for side in ("start", "end"))
        touches = (starts_s < seconds_of(periods["end"])) & (ends_s > seconds_of(periods["start"]))
        return (touches * spans[[column]].to_numpy(float)).max(axis=0, initial=0)

    def commits(self, name: str) -> bool:
        """Whether it ties a unit's periods together, by a start cost or a time in which the unit must run."""
        return name in self._committed

    def next_must_run_s(self, name: str, time_s: int) -> float:
        """The first time from ``time_s`` on at which a unit must run, or infinity."""
        if not self.commits(name) or "must_run" not in self.spans:
            return np.inf
        own = self.spans[(self.spans["unit"] == name) & (self.spans["must_run"] > 0)]
        starts_s = seconds_of(own["start"])[seconds_of(own["end"]) > time_s]
        return float(max(starts_s.min(), time_s)) if len(starts_s) else np.inf

    def widest_range(self, unit: Unit) -> tuple[float, float]:
        """The lowest minimum load and the highest capacity that a unit ever has."""
        lowest_mw, highest_mw = self._column(unit.name, "min_load_mw").min(), self.highest(unit.name, "capacity_mw")
        return np.fmin(lowest_mw, unit.min_load_mw), np.fmax(highest_mw, unit.capacity_mw)

    def highest(self, name: str, column: str) -> float:
        """A unit's highest value of a column in any span, or NaN."""
        return float(self._column(name, column).max())

    def of(self, units: Sequence[Unit]) -> Schedule:
        """The spans of these units alone."""
        return Schedule(self.spans[self.spans["unit"].isin({unit.name for unit in units})])

    def states(self, unit: Unit, periods: pd.DataFrame) -> list[Unit | None]:
        """The unit as it stands in each period, or None where it cannot run."""
        return [_changed(unit, *values) for values in self.changes(unit.name, periods, _OF_EACH_PERIOD)]

    def extremes(self, unit: Unit, periods: pd.DataFrame) -> dict[str, Unit]:
        """The unit under the spans with the least and the most of each value during the periods, by their place.

        A check that these pass is passed by the values between them too.
        """
        spans = self.during(unit.name, periods).reset_index(drop=True)
        values = spans.reindex(columns=_OF_EACH_PERIOD)
        stated, states = values.dropna(axis="columns", how="all"), {}
        for row in sorted({*stated.idxmin(), *stated.idxmax()}):
            with located(spans["place"][row]):
                if state := _changed(unit, *(None if pd.isna(value) else value for value in values.loc[row])):
                    states[spans["place"][row]] = state
        return states

    def _column(self, name: str, column: str) -> pd.Series:
        return self.spans.iloc[self._rows_of.get(name, [])].reindex(columns=[column])[column]

    @cached_property
    def _committed(self) -> set[str]:
        commits = (self.spans.reindex(columns=["must_run", "start_cost"]) > 0).any(axis="columns")
        return set(self.spans.loc[commits, "unit"])


def _check_fits(unit: Unit, span: dict[str, Any], own_columns: Collection[str]) -> None:
    if "start_cost" in span:
        check_number("start_cost", span["start_cost"], at_least=0, at_most=MAX_PRICE)
    for name in ("must_run", "start_cost"):
        if span.get(name) and (unit.side == "buy" or not unit.min_load_mw):
            raise InputError(
                f"{name} is for a seller with a minimum load. Give the unit min_load_mw, or empty the cell."
            )
    for name in RESERVE_COLUMNS:
        if name in span and name not in own_columns:
            raise InputError(f"{name} is for a unit that sells reserve. Give it reserve_mw, or empty the cell.")
    for name in (name for name in STORE_COLUMNS if name in span):
        check_number(name, span[name], at_least=0)
        if name not in own_columns:
            raise InputError(f"{name} is for a store that trades energy. Give it a reservoir, or empty the cell.")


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


def trip_mend(rules: MarketRules) -> str:
    """The sentence that ends a refusal of MW that a unit cannot deliver, unless the rules already allow for a trip."""
    mend = " To settle bids that were sent before a trip, set shortfall_penalty under [market]."
    return mend if rules.shortfall_penalty is None else ""


def outage_remarks(unit: Unit, periods_out: pd.DataFrame, schedule: Schedule | None) -> list[str]:
    """A remark on the periods in which the schedule leaves a unit no bid, if there are any."""
    if periods_out.empty:
        return []
    return [
        f"{unit.name}: no bid in {counted(len(periods_out), 'period')}, {by_schedule(unit, periods_out, schedule)}."
    ]


@lru_cache(maxsize=256)
def _changed(
    unit: Unit,
    capacity_mw: float | None,
    fuel_price: float | None,
    carbon_price: float | None,
    marginal_cost: float | None,
    min_load_mw: float | None,
) -> Unit | None:
    """The unit with each value that is not None, or None if that leaves it too little capacity to run."""
    min_load_mw = unit.min_load_mw if min_load_mw is None else min_load_mw
    if capacity_mw is not None and (capacity_mw == 0 or capacity_mw < min_load_mw):
        return None
    cost, has_fuel_prices = unit.cost, fuel_price is not None or carbon_price is not None
    if has_fuel_prices and not isinstance(cost, HeatRateCost):
        raise InputError(
            f"The schedule gives {unit.label} a fuel or carbon price. Give it heat rates as its cost, or use the "
            "column marginal_cost."
        )
    with located(f"The schedule for {unit.label}"):
        if marginal_cost is not None:
            cost = QuadraticCost(marginal_cost)
        elif has_fuel_prices and isinstance(cost, HeatRateCost):
            cost = replace(
                cost,
                fuel_price=cost.fuel_price if fuel_price is None else fuel_price,
                carbon_price=cost.carbon_price if carbon_price is None else carbon_price,
            )
    return replace(
        unit, capacity_mw=capacity_mw or unit.capacity_mw, min_load_mw=min_load_mw, cost=cost, initial_mw=0.0
    )
