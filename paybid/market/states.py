"""What each plant is doing at a given time: the table of state.csv."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Indices
from fits.errors import InputError, check_type, located, suggest
from fits.modelling.times import seconds_of
from fits.output.notebook import ShownAsTable
from fits.output.text import counted, minute_text
from paybid.market.rules import GRID_DECIMALS, SLACK_MW
from paybid.market.schedule import Schedule
from paybid.market.units import Unit

STATE_KEY = ["unit", "product", "at"]
STATE_NUMBERS = ["output_mw", "hours", "charge_mwh"]


class PlantState(NamedTuple):
    """A plant's output, which is 0 if it is off, and the hours for which it has been on or off. Or a store's charge.

    ``at_s`` is when that holds, in seconds since 1970. None stands for the start of whichever period comes first.
    ``likely_mwh`` are equally likely charges, while some bids before that time have no result.
    """

    output_mw: float
    hours: float
    at_s: int | None = None
    charge_mwh: float | None = None
    likely_mwh: tuple[float, ...] = ()

    @classmethod
    def charged(cls, charge_mwh: float, at_s: int | None = None, likely_mwh: Iterable[float] = ()) -> PlantState:
        """A store's state."""
        return cls(0.0, math.inf, at_s, round(float(charge_mwh), GRID_DECIMALS), tuple(map(float, likely_mwh)))

    @classmethod
    def of(cls, unit: Unit) -> PlantState:
        """The state that a unit's own keys give."""
        return cls(float(unit.initial_mw), math.inf if unit.initial_hours is None else float(unit.initial_hours))

    @property
    def time_s(self) -> int:
        """The time of a state that is known to be dated."""
        assert self.at_s is not None
        return self.at_s

    def rounded(self) -> PlantState:
        """Without the rounding errors of sums, so that it reads back from a file as it is."""
        return self._replace(output_mw=round(self.output_mw, GRID_DECIMALS), hours=round(self.hours, GRID_DECIMALS))

    def __str__(self) -> str:
        if self.charge_mwh is not None:
            return f"with {self.charge_mwh:,.6g} MWh"
        doing = f"at {self.output_mw:g} MW, on" if self.output_mw else "off"
        return f"{doing} for {self.hours:g} h" if math.isfinite(self.hours) else doing.removesuffix(", on")


@dataclass(frozen=True, eq=False, repr=False)
class FleetState(ShownAsTable):
    """Dated states of plants and stores, from `read_state` or from a settlement. A unit may have one for many times.

    Attributes:
        rows: The columns of `to_frame`, in order of time, and the ``place`` of each row for messages. A row with no
            ``product`` is for any unit of its name.
        remarks: What was assumed to reach the states.

    Examples:
        >>> import pandas as pd
        >>> import paybid
        >>> state = paybid.read_state(pd.DataFrame({"unit": ["B"], "at": "2025-06-10T00:00Z", "charge_mwh": 12}))
        >>> state.to_frame()["charge_mwh"].tolist()
        [12.0]
    """

    rows: pd.DataFrame
    remarks: tuple[str, ...] = ()

    @classmethod
    def of(cls, states: Iterable[tuple[Unit, PlantState]], zone: object, place: str = "The state") -> FleetState:
        """From units with their dated states. A store's has no product, as a reading of its charge has none."""
        records = [
            (unit.name, unit.product if one.charge_mwh is None else "", one.at_s, one.output_mw, one.hours, *one[3:])
            for unit, one in states
        ]
        rows = pd.DataFrame(records, columns=[*STATE_KEY, *STATE_NUMBERS, "likely_mwh"]).astype(
            dict.fromkeys(STATE_NUMBERS, float)
        )
        times = pd.to_datetime(rows["at"].astype(np.int64), unit="s", utc=True).dt.tz_convert(zone)
        return cls(rows.assign(at=times, hours=rows["hours"].replace(np.inf, np.nan), place=place))._in_order()

    def updated(self, newer: FleetState) -> FleetState:
        """These states and the ``newer`` ones, which replace any for the same unit and time."""
        older = self.rows.assign(at=self.rows["at"].dt.tz_convert(newer.rows["at"].dt.tz))
        rows = pd.concat([table for table in (older, newer.rows) if len(table)] or [older])
        return FleetState(rows.drop_duplicates(STATE_KEY, keep="last"))._in_order()

    def until(self, time_s: int) -> FleetState:
        """Each unit's latest state up to a time, if it has one."""
        return FleetState(self.rows[seconds_of(self.rows["at"]) <= time_s].drop_duplicates(STATE_KEY[:2], keep="last"))

    def has(self, unit: Unit, time_s: int | None = None) -> bool:
        """Whether a unit has any state, or one at just this time."""
        return any(time_s in (None, state.at_s) for state, _ in self._states_of(unit))

    def latest(self, unit: Unit, time_s: int, schedule: Schedule | None) -> PlantState:
        """A plant's last state up to a time. It must have one, within its limits."""
        own = self._states_of(unit)
        if not own:
            others = sorted({name for name, _ in self._by_unit} - {unit.name})
            raise InputError(
                f"{unit.label} has no row in the state. Add one for {self.time_text(time_s)}."
                + (f" {suggest(unit.name, others)}" if others else "")
            )
        count = bisect_right(own, time_s, key=lambda row: row[0].time_s)
        state, place = own[max(count - 1, 0)]
        if not count:
            raise InputError(
                f"{place}: the first state of {unit.label} is for {self.time_text(state.time_s)}, which lies in the "
                f"future of a day that starts at {self.time_text(time_s)}. Add a row for then, or take a later day."
            )
        with located(f"{place}, {unit.label}"):
            _check_output(
                state.output_mw, *schedule.widest_range(unit) if schedule else (unit.min_load_mw, unit.capacity_mw)
            )
        return state

    def times_of(self, unit: Unit) -> list[int]:
        """When a unit's states hold, in seconds since 1970."""
        return [state.time_s for state, _ in self._states_of(unit)]

    def on_edges(self, edges_s: Indices) -> FleetState:
        """With each reading of a charge that lies between two of these rising times moved to the nearer."""
        times_s = seconds_of(self.rows["at"])
        nearest_s = edges_s[((edges_s[1:] + edges_s[:-1]) / 2).searchsorted(times_s)]
        is_moved = self.rows["charge_mwh"].notna().to_numpy() & (edges_s[0] < times_s) & (times_s < edges_s[-1])
        moved = self.rows["at"] + pd.to_timedelta(np.where(is_moved, nearest_s - times_s, 0), unit="s")
        return replace(self, rows=self.rows.assign(at=moved).drop_duplicates(STATE_KEY, keep="last"))

    def place_of(self, unit: Unit, state: PlantState) -> str:
        """Where one of a unit's states was read."""
        return next(place for own, place in self._states_of(unit) if own.at_s == state.at_s)

    def disagreements(self, unit: Unit, reached: Sequence[PlantState]) -> list[str]:
        """Remarks on a unit's rows that a settlement through these states passes over, or replaces at its end."""
        times_s, last, remarks = [state.time_s for state in reached], reached[-1], []
        for state, _ in self._states_of(unit):
            begin = f"{unit.name}: its state at {self.time_text(state.time_s)}"
            if state.at_s == last.at_s and state != last:
                remarks.append(f"{begin} was {state}, and is now {last}.")
            elif times_s[0] < state.time_s < last.time_s and state.time_s not in times_s:
                remarks.append(
                    f"{begin} lies within a day that is settled from its start, and is not used. "
                    "Put a trip in the schedule, or correct the row of the day's end."
                )
        return remarks

    def time_text(self, time_s: int) -> str:
        """A time in the zone of the table."""
        return minute_text(pd.Timestamp(time_s, unit="s", tz="UTC").tz_convert(self.rows["at"].dt.tz))

    def to_frame(self) -> pd.DataFrame:
        """The table of state.csv. Empty ``hours`` are longer than any minimum time."""
        table = self.rows[STATE_KEY + STATE_NUMBERS].reset_index(drop=True)
        return table if table["product"].any() else table.drop(columns="product")

    def __repr__(self) -> str:
        return f"FleetState({counted(len(self.rows), 'row')} for {counted(len(self._by_unit), 'unit')})"

    def _in_order(self) -> FleetState:
        return FleetState(self.rows.sort_values("at", kind="stable", ignore_index=True))

    def _states_of(self, unit: Unit) -> list[tuple[PlantState, str]]:
        """A unit's states in order of time, with their places."""
        for_any = self._by_unit.get((unit.name, ""), [])
        own = self._by_unit.get((unit.name, unit.product.casefold()), []) if unit.product else []
        return sorted(for_any + own, key=lambda row: row[0].time_s) if own else for_any

    @cached_property
    def _by_unit(self) -> dict[tuple[str, str], list[tuple[PlantState, str]]]:
        rows, states = self.rows, defaultdict(list)
        columns = rows["output_mw"].tolist(), rows["hours"].fillna(np.inf).tolist(), seconds_of(rows["at"]).tolist()
        charges = [None if math.isnan(mwh) else mwh for mwh in rows["charge_mwh"].tolist()]
        likely = [one if isinstance(one, tuple) else () for one in rows.get("likely_mwh", charges)]
        keys = rows["unit"], rows["product"], rows["place"]
        for name, product, place, *fields in zip(*keys, *columns, charges, likely, strict=True):
            states[name, product.casefold()].append((PlantState(*fields), place))
        return dict(states)


def _check_output(output_mw: float, least_mw: float, most_mw: float) -> None:
    if output_mw > most_mw + SLACK_MW:
        raise InputError(f"output_mw ({output_mw:g}) is above capacity_mw ({most_mw:g}). Lower it.")
    if 0 < output_mw < least_mw - SLACK_MW:
        raise InputError(
            f"output_mw ({output_mw:g}) is under min_load_mw ({least_mw:g}). Give 0 if it is off, and otherwise "
            "at least its minimum load."
        )


def check_state(state: FleetState | None) -> None:
    check_type("state", state, FleetState | None, "Pass a table or a file through read_state.")
