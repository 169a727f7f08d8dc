"""The report on a day's bids. A new section is a function here, named in `_sections`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from fits.arrays import Array
from fits.modelling.forecasting.charts import plot_weights
from fits.output.charts import unit_text
from fits.output.report import Report, Section
from fits.output.text import clock_text, counted, money, share_text
from paybid.assets.reserve.sections import ReserveFigures, reserve_sections
from paybid.assets.thermal.sections import CEILING_TEXT, loss_answer, plant_sections, plants_answer
from paybid.market.rules import ENERGY_DUTY
from paybid.pages.bid_charts import LEAST_CHANCE, plot_convergence
from paybid.pages.risk_text import GAIN_TEXT, chance_numbers, check_text, evidence_text

# In one section. A large fleet would otherwise make a page that nobody reads to its end.
_MOST_CHARTS = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class PartitionFigures:
    """The paper's parts of a lone curve. ``expected_profit`` is per hour."""

    parts: pd.DataFrame
    expected_profit: float
    convergence: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class BidPage:
    """What the report shows. A chart is a call that takes ``ax``.

    Attributes:
        summary: The content of summary.json.
        segments: The table of bids.csv.
        measures: The simulation's measures of risk, with their standard errors.
        weights: Those of `Forecast`.
        day_chart: Draws the price fan of a ``product``.
        curve_charts: One for each row of ``by_period``. Each takes a ``title``.
        reserve: For the units whose reserve is priced from the spot market, if there are any.
        running: The table of `FleetBids.running`, if there are plants with starts.
        energy_prices: For each unit and product, in an auction whose winners must bid energy too.
    """

    summary: Mapping[str, Any]
    tail_name: str
    period_count: int
    segments: pd.DataFrame
    by_period: pd.DataFrame
    by_unit: pd.DataFrame
    measures: pd.DataFrame
    weights: pd.DataFrame
    partition: PartitionFigures | None
    day_chart: Callable[..., object]
    curve_charts: Sequence[Callable[..., object]]
    profit_chart: Callable[..., object]
    reserve: ReserveFigures | None = None
    running: pd.DataFrame | None = None
    energy_prices: pd.DataFrame | None = None

    @property
    def has_battery(self) -> bool:
        return bool(self.reserve and self.reserve.batteries)

    @property
    def plain_curves(self) -> pd.DataFrame:
        """The rows of ``by_period`` that have no reserve section to show them."""
        explained = self.reserve.reasons["unit"] if self.reserve else []
        return self.by_period[~self.by_period["unit"].isin(explained)]


def bid_report(page: BidPage, inputs: Mapping[str, object]) -> Report:
    summary, tail = page.summary, page.tail_name
    currency, monte_carlo = summary["currency"], summary["monte_carlo"]
    expected = money(summary["expected_profit"], currency)
    cvar = money(summary["cvar"], currency)
    most = "the ceiling" if page.has_battery or page.running is not None else "the most that any bids could"
    share = f", {share_text(summary['share_of_ceiling'])} of {most}"
    answer = (
        f"On this forecast the bids should earn {expected}{share if summary['ceiling'] > 0 else ''}. "
        f"In the {tail} of outcomes they average {cvar}."
    )
    if page.reserve:
        answer += f" {GAIN_TEXT}"
    if page.has_battery:
        answer += " A battery's ceiling is that of reserve at no cost, so it is loose: even the best bids fall short."
    if page.running is not None:
        sentences = [plants_answer(page.running), loss_answer(page.running, page.by_unit, currency), CEILING_TEXT]
        answer = " ".join(filter(None, [answer, *sentences]))
    numbers = {
        "Expected profit": expected,
        "Ceiling": money(summary["ceiling"], currency),
        f"CVaR, {tail}": cvar,
        **chance_numbers(monte_carlo),
    }
    title = f"Bids for {summary['day']}" if summary["day"] else "Bids for one hour"
    recorded = {**inputs, "Price model": summary["model"], "Seed": summary["seed"]}
    return Report(title, answer, numbers, _sections(page), summary["remarks"], recorded)


def _sections(page: BidPage) -> list[Section]:
    """The sections in order. One that has nothing to show is None, and left out."""
    sections = [
        _energy_section(page),
        *(reserve_sections(page.reserve, page.summary["currency"]) if page.reserve else []),
        *([] if page.running is None else plant_sections(page.running, page.by_unit, page.summary["currency"])),
        _day_section(page),
        _curve_section(page),
        _partition_section(page),
        _risk_section(page),
        _weights_section(page),
        Section("By unit", table=page.by_unit),
        _bids_section(page),
    ]
    return [section for section in sections if section]


def _energy_section(page: BidPage) -> Section | None:
    if page.energy_prices is None:
        return None
    text = f"{ENERGY_DUTY} What activation earns or costs is in no figure here, unless activation_pay states it."
    stated = page.energy_prices["energy_price"].notna()
    if not stated.any():
        return Section("Energy must be bid too", f"{text} No unit has an energy_price to send with its capacity bids.")
    text += " An export sends each energy_price below, in EUR/MWh, with the capacity bids. Below 0 the unit pays."
    table = page.energy_prices.assign(note=stated.map({True: "", False: "bid its energy yourself"}))
    return Section("Energy must be bid too", text, table=table)


def _day_section(page: BidPage) -> Section | None:
    products = list(page.plain_curves["product"].unique())
    if page.period_count == 1 or not products:
        return None
    text = "Where the MW are offered in each period. The dot is the price of the middle MW."
    if page.running is not None:
        text += " A line that leaves the top holds MW that are priced out of reach, because they are better not sold."
    return Section("The day", text, [partial(page.day_chart, product=product) for product in products[:_MOST_CHARTS]])


def _curve_section(page: BidPage) -> Section | None:
    """Each of the largest earners in its best period."""
    if page.reserve and page.plain_curves.empty:
        return None
    best_first = page.plain_curves.sort_values("expected_profit", ascending=False, kind="stable")
    best_of_each_unit = best_first.drop_duplicates(["unit", "product"])
    has_several_periods = page.period_count > 1
    charts = []
    for row, bid in best_of_each_unit.head(_MOST_CHARTS).iterrows():
        title = bid["unit"]
        if has_several_periods:
            title = f"{title:.40}, {bid['product']} {clock_text(bid['start'])}".replace("  ", " ")
        charts.append(partial(page.curve_charts[row], title=title))
    chosen = "Each unit"
    if len(best_of_each_unit) > _MOST_CHARTS:
        chosen = f"The {_MOST_CHARTS} units that expect the most, of {len(best_of_each_unit)}, each"
    text = f"{chosen} in its most valuable period." if has_several_periods else ""
    return Section("Bid and cost", text, charts)


def _partition_section(page: BidPage) -> Section | None:
    partition, currency = page.partition, page.summary["currency"]
    if partition is None:
        return None
    text = (
        f"The {counted(len(partition.parts), 'part')} expect {money(partition.expected_profit, currency)} an "
        "hour as they are. Merged by price into the curve above, the cheapest MW run first."
    )
    charts = [partial(plot_convergence, partition.convergence, currency)] if len(partition.convergence) else []
    return Section("Parts parallel to the marginal cost", text, charts, partition.parts)


def _risk_section(page: BidPage) -> Section:
    summary, monte_carlo = page.summary, page.summary["monte_carlo"]
    settled = "" if page.has_battery else ", settled by code that shares nothing with the optimiser"
    by_formula = page.reserve is None and page.running is None
    check = check_text(monte_carlo, summary["expected_profit"], summary["currency"], by_formula=by_formula)
    text = f"{monte_carlo['draws']:,} joint price scenarios{settled}. {evidence_text(monte_carlo)} {check}"
    if page.has_battery:
        text += (
            " A battery's lost trading in them comes from the optimiser's own exact solver of a day, so they do not "
            "check that solver. Real days are settled by a mixed-integer program."
        )
    return Section("Risk", text, [page.profit_chart], page.measures)


def _weights_section(page: BidPage) -> Section | None:
    if page.weights.empty:
        return None
    text = "The forecast is a mix. Each member is weighed by how it had done before that day."
    return Section("The forecast's members", text, [partial(plot_weights, page.weights)])


def _bids_section(page: BidPage) -> Section:
    unit = unit_text(page.summary["currency"], page.summary["price_per"])
    if "paid_per" in page.segments:
        unit = f"{page.summary['currency']} for one MW and the whole block".strip()
    text = f"Each MW is sold at its own price ({unit}) if the clearing price reaches it."
    if page.reserve is None:
        return Section("The bids", text, table=page.segments)
    steps = page.reserve.steps
    notes = (steps["chance"] < LEAST_CHANCE).map({True: "out of reach", False: ""})
    return Section("The bids", text, table=page.segments.assign(note=notes))
