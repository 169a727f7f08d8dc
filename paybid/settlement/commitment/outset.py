"""The state in which a plant begins a run of periods: carried on, read from a dated table, or as its keys say."""

from typing import NamedTuple

import numpy as np

from fits.arrays import Indices
from fits.modelling.times import SECONDS_IN_AN_HOUR
from fits.output.text import money
from paybid.market.rules import MarketRules
from paybid.market.schedule import Schedule
from paybid.market.states import FleetState, PlantState
from paybid.market.units import Unit
from paybid.settlement.commitment.day import PlantDay
from paybid.settlement.commitment.dispatch import dispatch

# A day-ahead auction's awards are known by about noon.
_WARM_UP_HOURS = 12


class Outset(NamedTuple):
    """A plant's day, and how it came by the state before it.

    Attributes:
        is_carried: Whether that state follows from the day that was settled before.
        gap: The time since that day, if there is any. The plant lived through it with no sale, at ``gap_cost``.
        warm_up: The day with the hours before it, if the plant has to start in those to reach its bids.
        mend: What a trader corrects if the state is wrong.
    """

    day: PlantDay
    is_carried: bool = False
    gap: PlantDay | None = None
    gap_cost: float = 0.0
    remarks: tuple[str, ...] = ()
    mend: str = "initial_mw and initial_hours"
    warm_up: PlantDay | None = None


class Plant(NamedTuple):
    """A unit with all that decides what it can do. ``table`` has its dated states, if they are given."""

    unit: Unit
    rules: MarketRules
    schedule: Schedule | None
    table: FleetState | None

    def outset(self, starts_s: Indices, ends_s: Indices, rows: Indices, state: PlantState) -> Outset:
        """Its day of these periods, from ``state`` or from the table's latest if that is no older."""
        start_s, period_s = int(starts_s.min()), int((ends_s - starts_s).max())
        stated = self.table.latest(self.unit, start_s, self.schedule) if self.table else None
        is_carried, remarks = state.at_s is not None, []
        if self.table and stated and stated != state and (state.at_s is None or state.at_s <= stated.time_s):
            if state.at_s == stated.at_s:
                remarks.append(
                    f"{self.unit.name}: at {self.table.time_text(stated.time_s)} the state has it {stated}, and its "
                    f"awards leave it {state}. The state is used. If it is out of date, remove its row."
                )
            state, is_carried = stated, False

        gap, gap_cost = None, 0.0
        if state.at_s is not None and state.at_s < start_s:
            gap = PlantDay.gap(self.unit, start_s, period_s, self.schedule, state)
            idle = dispatch(gap, np.zeros((1, len(gap))), self.rules.surplus_price)
            state, gap_cost = gap.final_state(idle.output_mw[0]), float(idle.costs.sum())
            if not is_carried:
                remarks.append(self._on_old_state(gap, state, gap_cost))
                gap, gap_cost = None, 0.0
        day = PlantDay.of(self.unit, starts_s, ends_s, rows, self.schedule, state)
        outset = Outset(day, is_carried, gap, gap_cost, tuple(remarks))
        return outset._replace(mend="its state") if self.table else outset

    def with_warm_up(self, outset: Outset) -> Outset:
        """The outset of a plant that may start before its day, if it is known to have been off then."""
        day = outset.day
        period_s = int(np.diff(day.edges_s).max())
        lead_s = int(min(day.initial.hours, _WARM_UP_HOURS) * SECONDS_IN_AN_HOUR) // period_s * period_s
        if day.initial.output_mw or not lead_s or not (outset.is_carried or self.table):
            return outset
        earlier = PlantState(0.0, day.initial.hours - lead_s / SECONDS_IN_AN_HOUR, day.initial.time_s - lead_s)
        lead = PlantDay.gap(self.unit, day.initial.time_s, period_s, self.schedule, earlier)
        remark = f"{self.unit.name}: to reach its bids it starts before their day, which bears the cost of that."
        return outset._replace(warm_up=PlantDay.joined([lead, day]), remarks=(*outset.remarks, remark))

    def _on_old_state(self, gap: PlantDay, reached: PlantState, cost: float) -> str:
        assert self.table is not None, "only a table has a dated state that is not carried on"
        spent = f" That cost {money(cost, self.rules.currency)}, which no figure here counts." if cost else ""
        return (
            f"{self.unit.name}: its latest state is {gap.edges[-1]:,.4g} h old, of "
            f"{self.table.time_text(gap.initial.time_s)}. It is taken to have sold nothing since, and so begins "
            f"{reached}.{spent} If it did sell, settle those days, or name their bids as sent_bids under [fleet]."
        )
