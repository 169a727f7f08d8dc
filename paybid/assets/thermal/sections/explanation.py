"""How each plant is expected to run, and why it bids under its cost where it does."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.output.text import HALF_A_CENT
from paybid.assets.interface import Explanation
from paybid.assets.thermal.optimiser.problem import PlantScenarios
from paybid.assets.thermal.sections.report import (
    CEILING_TEXT,
    loss_warning,
    plant_sections,
    plant_totals,
    plants_answer,
    short_totals,
    with_why,
)
from paybid.assets.thermal.settlement.position import PlantPosition
from paybid.market.curves import BidCurve
from paybid.pages.kinds import BidReportPart, Wording
from paybid.settlement.periods import Prices

WORDING = Wording(
    joint_cost="starts",
    frontier="For a plant with starts the weight is on its whole day, and need not lower its bids.",
    worst_days="A plant begins each day as it begins this one, and loses where its sales do not pay for its starts.",
    totals="A plant's profit is after its starts and its surplus: output that it made and had not sold.",
    total_columns=("starts", "surplus_mwh"),
)


class PlantExplanation(Explanation):
    table_name = "running"

    @cached_property
    def table(self) -> pd.DataFrame:
        """The table of `FleetBids.running`. It settles the day again for each period with MW under cost."""
        tables = []
        for position, view in self.positions:
            assert isinstance(position, PlantPosition)
            tables.append(_running(position, view.shared(PlantScenarios.of).out_of_sample))
        return pd.concat(tables, ignore_index=True)

    def summary(self) -> dict[str, Any]:
        tables = {"plants": plant_totals(self.table), "running": with_why(self.table)}
        return {name: table.to_dict("records") for name, table in tables.items()}

    def overview(self) -> list[pd.DataFrame]:
        may_run = short_totals(plant_totals(self.table))
        return [may_run] if len(may_run) else []

    def report_part(self) -> BidReportPart:
        return BidReportPart(
            outlook=plants_answer(self.table),
            context=CEILING_TEXT,
            warnings=list(self._losses()),
            first_sections=plant_sections(self.table, self.by_unit, self.currency),
            is_ceiling_loose=True,
        )

    def _losses(self) -> Iterator[str]:
        """A warning for each plant that expects a loss."""
        profits = self.by_unit.groupby("unit", sort=False)["expected_profit"].sum()
        idle_profits: dict[str, float] = defaultdict(float)
        for position, view in self.positions:
            if profits[name := position.entries[0].unit.name] < -HALF_A_CENT:
                prices = view.shared(PlantScenarios.of).out_of_sample
                idle_profits[name] += replace(position, entries=[]).profits(prices).mean()
        for name, idle_profit in idle_profits.items():
            yield loss_warning(self.table[self.table["unit"] == name], profits[name], idle_profit, self.currency)


class _FirstStep(NamedTuple):
    """Its price and cost, the curve's MW under their cost, and what the day gains by not raising them to it."""

    first_price: float = np.nan
    first_cost: float = np.nan
    under_cost_mw: float = 0.0
    gain_under_cost: float = 0.0


def _running(position: PlantPosition, prices: Prices) -> pd.DataFrame:
    """The rows of `FleetBids.running` for one plant."""
    day, settled = position.day, position.settle_day(prices)
    is_row, schedule = day.rows >= 0, settled.dispatch
    table = position.periods.clearing.iloc[day.rows[is_row]][["product", "start", "end"]].assign(
        chance_of_sale=(settled.delivered_mw > 0).mean(axis=0)[is_row],
        chance_of_running=(schedule.output_mw > 0).mean(axis=0)[is_row],
        expected_starts=day.by_row(schedule.starts.mean(axis=0)),
        expected_surplus_mwh=day.by_row(day.hours * (schedule.output_mw - settled.delivered_mw).mean(axis=0)),
    )
    table.insert(0, "unit", day.unit.name)
    first_step_in = {
        entry.period: _first_step(position, number, prices, settled.profits)
        for number, entry in enumerate(position.entries)
    }
    first_steps = [first_step_in.get(row, _FirstStep()) for row in day.rows[is_row].tolist()]
    return table.join(pd.DataFrame(first_steps, index=table.index))


def _first_step(position: PlantPosition, number: int, prices: Prices, profits: Array) -> _FirstStep:
    """Compare one entry with the same curve raised to its cost. ``profits`` are those of the position as it is."""
    entries = list(position.entries)
    curve, cost = entries[number].curve, entries[number].unit.supply
    costs = np.diff(cost.total(curve.to_mw), prepend=0) / curve.widths_mw
    is_under = (curve.price_from + curve.price_to) / 2 < costs
    if not is_under.any():
        return _FirstStep(curve.price_from[0], costs[0])
    least = np.maximum.accumulate(np.where(is_under, costs, -np.inf))
    raised = BidCurve(curve.from_mw, curve.to_mw, *np.maximum([curve.price_from, curve.price_to], least))
    entries[number] = replace(entries[number], curve=raised)
    gain = (profits - replace(position, entries=entries).settle_day(prices).profits).sum(axis=1).mean()
    return _FirstStep(curve.price_from[0], costs[0], curve.widths_mw[is_under].sum(), gain)
