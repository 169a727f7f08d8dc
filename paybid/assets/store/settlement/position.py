"""What a store earns: its awards are delivered forward in time, as far as its charge and its room allow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices
from fits.compiler import compiled
from fits.modelling.history import NO_SALE
from paybid.assets.store.model import BUY, SELL, Limits, StoreDay
from paybid.market.states import PlantState
from paybid.settlement.periods import Prices
from paybid.settlement.position import Position, Settlement


class Flows(NamedTuple):
    """The MW that are delivered and taken (outcomes, periods, sides), and the charge after and spill in each period."""

    mw: Array
    charge_mwh: Array
    spill_mwh: Array


@dataclass(frozen=True, eq=False)
class StorePosition(Position):
    """A store's curves to sell and to buy. Any of them can be sent: what it cannot deliver is a shortfall."""

    day: StoreDay

    @property
    def sign(self) -> int:
        return self.day.store.sign

    @property
    def dated_state(self) -> PlantState:
        return self.day.initial

    @property
    def remarks(self) -> Sequence[str]:
        return self.day.remarks

    @cached_property
    def places(self) -> tuple[Indices, Indices]:
        """Each entry's period of the day, and its side."""
        sides = np.array([SELL if entry.unit.side == "sell" else BUY for entry in self.entries], dtype=np.intp)
        return self.day.starts_s.searchsorted(self.periods.starts_s[self.rows]), sides

    def by_period(self, by_entry: Array) -> Array:
        """Amounts (outcomes, entries) as (outcomes, the day's periods, sides)."""
        amounts = np.zeros((len(by_entry), *self.day.rows.shape))
        amounts[:, *self.places] = by_entry
        return amounts

    def flows(self, awarded_mw: Array) -> Flows:
        return Flows(*flow(self.day.limits, self.by_period(awarded_mw), self.day.first_charges(len(awarded_mw))))

    def deliverable_mw(self, sold_mw: Array) -> Array:
        return self.flows(sold_mw).mw[:, *self.places]

    def delivery_costs(self, sold_mw: Array, prices: Prices) -> Array:
        periods, sides = self.places
        return self.hours * np.where(sides == SELL, self.day.limits.wear[periods], 0) * sold_mw

    def state_among(self, prices: Prices) -> PlantState:
        charges_mwh = self.flows(self.awards(prices).mw).charge_mwh[:, -1]
        return PlantState.charged(charges_mwh.mean(), int(self.day.ends_s[-1]), charges_mwh)

    def settle(self, real: Prices) -> Settlement:
        """A row for each period of each of its products. In one auction, that has both its sale and its purchase."""
        awards, day = self.awards(real), self.day
        flows, rows = self.flows(awards.mw), np.unique(day.rows[day.rows >= 0])
        rows = rows[~np.isnan(real.clearing[0, rows])]
        periods, is_sale = day.starts_s.searchsorted(self.periods.starts_s[rows]), self.places[1] == SELL
        awarded_mw, is_first = (awards.mw + awards.shortfall_mw)[0], np.diff(periods, prepend=-1) != 0

        def by_row(by_entry: Array) -> Array:
            return np.bincount(rows.searchsorted(self.rows), by_entry, len(rows)).astype(float)

        columns = {
            "hours": self.periods.hours[rows],
            "price": real.clearing[0, rows],
            "offered_mw": np.maximum(by_row(self.offered_mw * is_sale), by_row(self.offered_mw * ~is_sale)),
            "sold_mw": by_row(awarded_mw * is_sale),
            "profit": by_row(self.profits_by_entry(real)[0]),
            "bought_mw": by_row(awarded_mw * ~is_sale),
            "output_mw": by_row(np.where(is_sale, 1, -1) * awards.mw[0]),
            "charge_mwh": flows.charge_mwh[0, periods],
            "cycles": by_row(self.hours * is_sale * awards.mw[0]) / day.limits.energy_mwh,
            "spill_mwh": flows.spill_mwh[0, periods] * is_first,
            "shortfall_mwh": by_row(self.hours * (awarded_mw - awards.mw[0])),
        }
        return Settlement(rows, columns, PlantState.charged(flows.charge_mwh[0, -1], int(day.ends_s[-1])))


def prices_by_side(rows: Indices, clearing: Array) -> Array:
    """Clearing prices (outcomes, rows) as (outcomes, periods, sides), with no sale where there is no result."""
    prices = clearing[:, rows]
    return np.where((rows >= 0) & ~np.isnan(prices), prices, NO_SALE)


@compiled
def flow(limits: Limits, awarded_mw: Array, first_charges: Array) -> tuple[Array, Array, Array]:
    """The fields of `Flows`. The inflow arrives, sales are delivered, purchases are taken, and the rest is spilled."""
    mw, charges, spills = np.empty(awarded_mw.shape), np.empty(awarded_mw.shape[:2]), np.empty(awarded_mw.shape[:2])
    for outcome in range(len(mw)):
        charge = first_charges[outcome]
        for now, hours in enumerate(limits.hours):
            charge += hours * limits.inflow_mw[now]
            can_give_mw = min(max(charge - limits.lowest_mwh[now], 0) / hours, limits.most_mw[now, SELL])
            mw[outcome, now, SELL] = min(awarded_mw[outcome, now, SELL], can_give_mw)
            charge -= hours * mw[outcome, now, SELL]
            room_mw = max(limits.highest_mwh[now] - charge, 0) / (hours * limits.efficiency)
            mw[outcome, now, BUY] = min(awarded_mw[outcome, now, BUY], room_mw, limits.most_mw[now, BUY])
            charge += hours * limits.efficiency * mw[outcome, now, BUY]
            spills[outcome, now] = max(charge - limits.energy_mwh, 0)
            charge = charges[outcome, now] = min(max(charge, 0), limits.energy_mwh)
    return mw, charges, spills
