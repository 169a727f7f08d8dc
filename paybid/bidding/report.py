"""The report on a day's bids."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from fits.output.report import Report, Section
from fits.output.text import counted, money, share_text
from paybid.bidding.charts import plot_convergence
from paybid.settlement.simulation import Simulation

if TYPE_CHECKING:
    from paybid.bidding.fleet import FleetBids

_MOST_CHARTS = 6


def bid_report(bids: FleetBids, simulation: Simulation, cvar: float, inputs: Mapping[str, object]) -> Report:
    currency, by_period = bids.currency, bids.by_period()
    bad = simulation.tail_name
    share = f", {share_text(bids.share_of_ceiling)} of the most that any bids could" if bids.ceiling > 0 else ""
    answer = (
        f"On this forecast the bids should earn {money(bids.expected_profit, currency)}{share}. "
        f"In the {bad} of outcomes they average {money(cvar, currency)}."
    )
    numbers = {
        "Expected profit": money(bids.expected_profit, currency),
        "Ceiling": money(bids.ceiling, currency),
        f"CVaR, {bad}": money(cvar, currency),
        "Chance of selling nothing": f"{simulation.chance_of_no_sale:.1%}",
        "Chance of a loss": f"{simulation.chance_of_loss:.1%}",
    }
    sections = [
        *_day_sections(bids, list(by_period["product"].unique())),
        _curve_section(bids, by_period),
        *_partition_sections(bids),
        Section(
            "Risk",
            f"{len(simulation.profits):,} joint price scenarios, settled by code that shares nothing with the "
            "optimiser. Their mean checks the expected profit.",
            [simulation.plot],
            simulation.to_frame(),
        ),
        Section("By unit", table=bids.by_unit()),
        Section(
            "The bids", "Each MW is sold at its own price if the clearing price reaches it.", table=bids.to_frame()
        ),
    ]
    title = f"Bids for {bids.day}" if bids.day else "Bids for one hour"
    recorded = {**inputs, "Price model": bids.forecast.model, "Seed": simulation.seed}
    return Report(title, answer, numbers, sections, bids.remarks, recorded)


def _day_sections(bids: FleetBids, products: Sequence[str]) -> list[Section]:
    if len(bids.periods) == 1 or not products:
        return []
    text = "Where the MW are offered in each period. The dot is the price of the middle MW."
    return [Section("The day", text, [partial(bids.plot, product=product) for product in products[:_MOST_CHARTS]])]


def _curve_section(bids: FleetBids, by_period: pd.DataFrame) -> Section:
    """Each of the largest earners in its best period."""
    best = by_period.sort_values("expected_profit", ascending=False, kind="stable").drop_duplicates(["unit", "product"])
    charts = []
    for row, (name, product, start) in best[["unit", "product", "start"]].head(_MOST_CHARTS).iterrows():
        title = f"{name:.40}, {product} {start:%H:%M}".replace("  ", " ") if len(bids.periods) > 1 else name
        charts.append(partial(bids.bids[row].plot, title=title))
    chosen = (
        f"The {_MOST_CHARTS} units that expect the most, of {len(best)}, each"
        if len(best) > _MOST_CHARTS
        else "Each unit"
    )
    text = f"{chosen} in its most valuable period." if len(bids.periods) > 1 else ""
    return Section("Bid and cost", text, charts)


def _partition_sections(bids: FleetBids) -> list[Section]:
    partition = bids.bids[0].partition if len(bids.bids) == 1 else None
    if partition is None:
        return []
    text = (
        f"The {counted(len(partition.widths_mw), 'part')} expect {money(partition.expected_profit, bids.currency)} an "
        "hour as they are. Merged by price into the curve above, the cheapest MW run first."
    )
    charts = [partial(plot_convergence, partition.convergence, bids.currency)] if len(partition.convergence) else []
    return [Section("Parts parallel to the marginal cost", text, charts, partition.to_frame())]
