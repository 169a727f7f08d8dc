"""A store's limits in a run of periods, and the charge with which it begins them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.errors import InputError, located
from fits.modelling.distributions.curse import NEITHER, SELLER
from fits.modelling.times import SECONDS_IN_AN_HOUR
from paybid.market.costs import QuadraticCost
from paybid.market.rules import SLACK_MW, MarketRules
from paybid.market.schedule import RESERVE_COLUMNS, Schedule
from paybid.market.states import FleetState, PlantState
from paybid.market.units import Reservoir, Unit
from paybid.settlement.periods import Periods

# The two sides, as they are numbered in every array.
SELL, BUY = 0, 1
SIDES = ("sell", "buy")


class Limits(NamedTuple):
    """Each array has a row for each period.

    Attributes:
        most_mw: Shape (periods, sides).
        lowest_mwh, highest_mwh: It sells only what lies above the one, and buys only up to the other.
        wear: Money for each MWh given out.
        penalty: Money for each MWh that is awarded, and not delivered or taken.
    """

    hours: Array
    most_mw: Array
    inflow_mw: Array
    lowest_mwh: Array
    highest_mwh: Array
    wear: Array
    energy_mwh: float
    efficiency: float
    penalty: float


@dataclass(frozen=True, eq=False)
class Store:
    """A unit with all that decides what it can do. ``products`` are those in which it sells and buys."""

    unit: Unit
    rules: MarketRules
    schedule: Schedule | None
    products: Sequence[str]
    table: FleetState | None = None

    @property
    def tank(self) -> Reservoir:
        """A battery is a reservoir with no inflow, whose pump is as large as its turbine."""
        unit, battery = self.unit, self.unit.battery
        if unit.reservoir:
            return unit.reservoir
        assert battery is not None
        losses, share = battery.round_trip_efficiency, battery.state_of_charge
        return Reservoir(
            battery.energy_mwh, pump_mw=unit.capacity_mw, round_trip_efficiency=losses, state_of_charge=share
        )

    @property
    def sign(self) -> int:
        """With a pump it buys too, and then takes neither side."""
        return NEITHER if self.tank.pump_mw else SELLER

    def limits(self, starts_s: Indices, ends_s: Indices) -> Limits:
        """With the schedule's changes. Reserve that was sold keeps its power, and its charge or room, out of reach."""
        unit, tank = self.unit, self.tank
        spans = None if self.schedule is None else pd.DataFrame({"start": _times(starts_s), "end": _times(ends_s)})

        def stated(column: str, usual: float) -> Array:
            if self.schedule is None or spans is None:
                return np.full(len(starts_s), float(usual))
            return self.schedule.values(unit.name, spans, column, usual)

        sell_mw, buy_mw = stated("capacity_mw", unit.capacity_mw), stated("pump_mw", tank.pump_mw)
        up_mw = down_mw = np.zeros(len(starts_s))
        if self.schedule is not None and spans is not None:
            up_mw, down_mw = (self.schedule.most(unit.name, spans, column) for column in RESERVE_COLUMNS)
        if unit.battery:
            buy_mw = np.minimum(stated("pump_mw", sell_mw.max(initial=0)), sell_mw)
        for period in np.flatnonzero(
            np.maximum(up_mw, down_mw) > np.maximum(sell_mw, max(unit.capacity_mw, tank.pump_mw))
        ):
            raise InputError(
                f"{unit.label}: from {_times(starts_s)[period].isoformat()} the schedule has more reserve sold than "
                "it has power. Correct its reserve."
            )
        lowest_mwh = stated("lowest_mwh", tank.lowest_mwh) + self.rules.reserve_hours * up_mw
        highest_mwh = (
            np.minimum(stated("highest_mwh", tank.energy_mwh), tank.energy_mwh) - self.rules.reserve_hours * down_mw
        )
        for period in np.flatnonzero(lowest_mwh > highest_mwh + SLACK_MW):
            raise InputError(
                f"{unit.label}: from {_times(starts_s)[period].isoformat()} the schedule has it hold at least "
                f"{lowest_mwh[period]:g} MWh and at most {highest_mwh[period]:g}. Correct its levels or its reserve."
            )
        return Limits(
            hours=(ends_s - starts_s) / SECONDS_IN_AN_HOUR,
            most_mw=np.column_stack([sell_mw - up_mw, buy_mw - down_mw]).clip(0),
            inflow_mw=stated("inflow_mw", tank.inflow_mw),
            lowest_mwh=lowest_mwh,
            highest_mwh=highest_mwh,
            wear=stated("marginal_cost", unit.supply.lowest),
            energy_mwh=float(tank.energy_mwh),
            efficiency=float(tank.round_trip_efficiency),
            penalty=float(self.rules.shortfall_penalty or 0),
        )

    def rows(self, periods: Periods) -> Indices:
        """For each time in order, the row of each side's auction: (times, sides), with -1 where there is none."""
        own = [np.flatnonzero(periods.products == product) for product in self.products]
        starts_s = np.unique(periods.starts_s[np.concatenate(own)])
        rows = np.full((len(starts_s), len(SIDES)), -1)
        for side, side_rows in enumerate(own):
            rows[starts_s.searchsorted(periods.starts_s[side_rows]), side] = side_rows
        return rows

    def day(self, periods: Periods, state: PlantState) -> "StoreDay":
        """These periods, from ``state`` or from the table's latest if that is no older."""
        rows = self.rows(periods)
        starts_s, ends_s = periods.starts_s[rows.max(axis=1)], periods.ends_s[rows.max(axis=1)]
        if ((periods.ends_s[rows] != ends_s[:, None]) & (rows >= 0)).any() or (starts_s[1:] < ends_s[:-1]).any():
            raise InputError(f"{self.unit.label} needs the same periods in both its products. Correct the prices.")
        # What flows in between two periods arrives with the second.
        edges_s = np.append(starts_s[0], ends_s[:-1])
        limits = self.limits(starts_s, ends_s)
        limits.inflow_mw[:] *= (ends_s - edges_s) / (ends_s - starts_s)
        limits.most_mw[rows < 0] = 0
        return StoreDay(self, rows, starts_s, ends_s, limits, *self._outset(int(starts_s[0]), state))

    def _outset(self, start_s: int, state: PlantState) -> tuple[PlantState, list[str]]:
        remarks = []
        if self.table:
            stated = self.table.latest(self.unit, start_s, self.schedule)
            if state.at_s is None or state.at_s <= stated.time_s:
                carried, state = state, self._checked(stated, self.table)
                if carried.at_s == stated.at_s and carried.charge_mwh != stated.charge_mwh:
                    remarks.append(
                        f"{self.unit.name}: at {self.table.time_text(stated.time_s)} the state has it {stated}, and "
                        f"its awards leave it {carried}. The state is used."
                    )
                if stated.time_s < start_s:
                    age_h = (start_s - stated.time_s) / SECONDS_IN_AN_HOUR
                    remarks.append(
                        f"{self.unit.name}: its latest state is of {self.table.time_text(stated.time_s)}, "
                        f"{age_h:,.4g} h before the first period. It is taken to trade nothing in between. If it has "
                        "bids for that time, settle them, or name their files as sent_bids under [fleet]."
                    )
        if state.at_s is not None and state.at_s < start_s:
            edges_s = np.append(np.arange(state.at_s, start_s, SECONDS_IN_AN_HOUR), start_s)
            idle = self.limits(edges_s[:-1], edges_s[1:])
            filled = np.minimum(
                np.array([state.charge_mwh, *state.likely_mwh]) + idle.inflow_mw @ idle.hours, idle.energy_mwh
            )
            state = PlantState.charged(filled[0], start_s, filled[1:])
        return state._replace(at_s=start_s), remarks

    def _checked(self, stated: PlantState, table: FleetState) -> PlantState:
        with located(f"{table.place_of(self.unit, stated)}, {self.unit.label}"):
            if stated.charge_mwh is None:
                raise InputError("charge_mwh is empty. Give the MWh that it holds.")
            if stated.charge_mwh > self.tank.energy_mwh + SLACK_MW:
                raise InputError(
                    f"charge_mwh ({stated.charge_mwh:g}) is above energy_mwh ({self.tank.energy_mwh:g}). Lower it."
                )
        return stated


class StoreDay(NamedTuple):
    """A store in a run of periods. ``rows`` are those of `Store.rows`, and ``remarks`` are on its ``initial`` state."""

    store: Store
    rows: Indices
    starts_s: Indices
    ends_s: Indices
    limits: Limits
    initial: PlantState
    remarks: Sequence[str]

    def first_charges(self, count: int) -> Array:
        """The charge at its start in each of some scenarios. It varies while earlier bids have no result."""
        return np.resize(np.array(self.initial.likely_mwh or [self.initial.charge_mwh], dtype=float), count)


@lru_cache(maxsize=256)
def offer_unit(name: str, product: str, side: int, offered_mw: float, cost: float = 0.0) -> Unit:
    """One side of a store as the auction sees it."""
    return Unit(name, offered_mw, QuadraticCost(cost), product=product, side="sell" if side == SELL else "buy")


def _times(seconds: Indices) -> pd.DatetimeIndex:
    return pd.to_datetime(seconds, unit="s", utc=True)
