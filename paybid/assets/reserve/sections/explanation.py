"""Why each price of reserve is what it is."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fits.output.text import sentences
from paybid.assets.interface import Explanation
from paybid.assets.reserve.sections.report import BATTERY_CAUSE, COMMITTED_CAUSE, PLANT_CAUSE, reserve_sections
from paybid.assets.reserve.settlement.position import ReservePosition
from paybid.assets.view import MarketView
from paybid.pages.bid_charts import LEAST_CHANCE
from paybid.pages.kinds import BidReportPart, Wording

WORDING = Wording(
    joint_cost="a lost spot margin",
    profit="For reserve, profit is the gain over trading on the spot market alone.",
    stress="Reserve and spot prices change together.",
    worst_days="Each day has its own spot prices too, so a loss here is spot margin that these bids did not expect.",
)
_LOOSE_CEILING = "{}'s ceiling is that of reserve at no cost, so it is loose: even the best bids fall short."
_PLANT_SOLVER = (
    "For a plant with starts, the best day on the spot market in them comes from the dynamic program that the "
    "optimiser uses too, so they do not check that program."
)
_BATTERY_SOLVER = (
    "A battery's lost trading in them comes from the optimiser's own exact solver of a day, so they do not "
    "check that solver. Real days are settled by a mixed-integer program."
)


class ReserveExplanation(Explanation):
    table_name = "reasons"

    @cached_property
    def table(self) -> pd.DataFrame:
        """The table of `FleetBids.reasons`. It settles every scenario."""
        tables = []
        for position, view in sorted(self.positions, key=lambda pair: pair[0].periods.starts_s.min()):
            assert isinstance(position, ReservePosition)
            tables.append(_reasons(position, view))
        return pd.concat(tables, ignore_index=True)

    def summary(self) -> dict[str, Any]:
        return {"reasons": self.table.to_dict("records")}

    def report_part(self) -> BidReportPart:
        positions = [position for position, _ in self.positions if isinstance(position, ReservePosition)]
        causes = {position.opportunity_cost.unit.name: _cause(position) for position in positions}
        has_battery, has_starts = BATTERY_CAUSE in causes.values(), COMMITTED_CAUSE in causes.values()
        loose = "A battery" if has_battery else "A committed plant" if has_starts else ""
        chances = np.concatenate([one.mcp.survival(one.curve.price_from) for one in self.curves])
        steps = self.segments.assign(chance=chances)
        return BidReportPart(
            context=sentences([WORDING.profit, loose and _LOOSE_CEILING.format(loose)]),
            first_sections=reserve_sections(
                self.table, steps, causes, self.currency, is_uniform=positions[0].rules.is_uniform
            ),
            charted_units=frozenset(self.table["unit"]),
            is_ceiling_loose=bool(loose),
            shared_code_note=sentences([_BATTERY_SOLVER * has_battery, _PLANT_SOLVER * has_starts]),
            out_of_reach=steps["chance"] < LEAST_CHANCE,
        )


def _cause(position: ReservePosition) -> str:
    if position.opportunity_cost.unit.battery:
        return BATTERY_CAUSE
    return COMMITTED_CAUSE if position.dated_state else PLANT_CAUSE


def _reasons(position: ReservePosition, view: MarketView) -> pd.DataFrame:
    """The rows of `FleetBids.reasons` for one unit's day."""
    scenarios, trader, hours = view.scenarios, position.opportunity_cost, position.hours
    awards = position.awards(scenarios)
    sold_mwh = hours * awards.mw.mean(axis=0)
    pay = position.pay(awards).mean(axis=0)
    costs = position.opportunity_costs(awards.mw, scenarios).mean(axis=0)
    in_block = trader.day.block[:, None] == position.blocks
    block_spot = (position.slice_prices(scenarios) * trader.day.hours) @ in_block / hours
    mcp = view.forecast.distribution[position.rows]
    first_prices = np.array([entry.curve.price_from[0] for entry in position.entries])
    low, median, high = mcp.given_a_sale().quantile(np.array([[0.1], [0.5], [0.9]]))
    table = position.periods.clearing.iloc[position.rows][["product", "start", "end"]].assign(
        spot_mean=block_spot.mean(axis=0),
        spot_q10=np.quantile(block_spot, 0.1, axis=0),
        spot_q90=np.quantile(block_spot, 0.9, axis=0),
        cost_alone=position.costs_alone(scenarios),
        cost_when_sold=costs / np.where(sold_mwh > 0, sold_mwh, np.nan),
        reserve_q10=low,
        reserve_q50=median,
        reserve_q90=high,
        offered_mw=position.offered_mw,
        first_price=first_prices,
        last_price=[entry.curve.price_to[-1] for entry in position.entries],
        chance=mcp.survival(first_prices),
        expected_profit=pay - costs,
    )
    table.insert(0, "unit", trader.unit.name)
    return table
