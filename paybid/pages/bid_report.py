"""The report on a day's bids. A new section is a function here, named in `_sections`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from fits.modelling.forecasting.charts import plot_weights
from fits.output.charts import unit_text
from fits.output.report import Report, Section
from fits.output.text import clock_text, minute_text, money, share_text
from paybid.market.rules import ENERGY_DUTY
from paybid.pages.kinds import BidReportPart, sentences
from paybid.pages.risk_text import chance_numbers, check_text, evidence_text

# In one section. A large fleet would otherwise make a page that nobody reads to its end.
_MOST_CHARTS = 6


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
        parts: What each kind of asset adds.
        is_by_formula: Whether every expected profit is, and none is a mean over scenarios.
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
    day_chart: Callable[..., object]
    curve_charts: Sequence[Callable[..., object]]
    profit_chart: Callable[..., object]
    parts: Sequence[BidReportPart]
    is_by_formula: bool
    energy_prices: pd.DataFrame | None = None

    @property
    def plain_curves(self) -> pd.DataFrame:
        """The rows of ``by_period`` that no section of their own kind draws."""
        charted = frozenset().union(*(part.charted_units for part in self.parts))
        return self.by_period[~self.by_period["unit"].isin(charted)]


def bid_report(page: BidPage, inputs: Mapping[str, object]) -> Report:
    summary, tail = page.summary, page.tail_name
    currency, monte_carlo = summary["currency"], summary["monte_carlo"]
    expected = money(summary["expected_profit"], currency)
    cvar = money(summary["cvar"], currency)
    most = "the ceiling" if any(part.is_ceiling_loose for part in page.parts) else "the most that any bids could"
    share = f", {share_text(summary['share_of_ceiling'])} of {most}"
    has_share = summary["ceiling"] > 0 and summary["expected_profit"] >= 0
    answer = (
        f"On this forecast the bids should earn {expected}{share if has_share else ''}. "
        f"In the {tail} of outcomes they average {cvar}."
    )
    answer = sentences([answer, *(part.answer for part in page.parts)])
    numbers = {
        "Expected profit": expected,
        "Ceiling": money(summary["ceiling"], currency),
        f"CVaR, {tail}": cvar,
        **chance_numbers(monte_carlo),
    }
    title = f"Bids for {summary['day']}" if summary["day"] else "Bids for one hour"
    if "at" in summary:
        title, answer = f"Bids at {minute_text(summary['at'])}", sentences([_gates_text(summary), answer])
    if summary["skip_rate"]:
        answer += f" That counts a skip rate of {summary['skip_rate']:g}."
    recorded = {**inputs, "Price model": summary["model"], "Seed": summary["seed"]}
    return Report(title, answer, numbers, _sections(page), summary["remarks"], recorded)


def _gates_text(summary: Mapping[str, Any]) -> str:
    latest = summary["latest_result"]
    on_results = f", and the latest result ended at {minute_text(latest)}" if latest else ""
    return f"The next gate closes at {minute_text(summary['next_gate_closure'])}{on_results}."


def _sections(page: BidPage) -> list[Section]:
    """The sections in order. One that has nothing to show is None, and left out."""
    sections = [
        _energy_section(page),
        *(section for part in page.parts for section in part.first_sections),
        _day_section(page),
        _curve_section(page),
        *(section for part in page.parts for section in part.later_sections),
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
    text = sentences([text, *(part.day_note for part in page.parts)])
    return Section("The day", text, [partial(page.day_chart, product=product) for product in products[:_MOST_CHARTS]])


def _curve_section(page: BidPage) -> Section | None:
    """The charts of the largest earners, each in its best period."""
    if page.parts and page.plain_curves.empty:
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


def _risk_section(page: BidPage) -> Section:
    summary, monte_carlo = page.summary, page.summary["monte_carlo"]
    shared_code = sentences(part.shared_code_note for part in page.parts)
    settled = "" if shared_code else ", settled by code that shares nothing with the optimiser"
    check = check_text(monte_carlo, summary["expected_profit"], summary["currency"], by_formula=page.is_by_formula)
    scenarios = f"{monte_carlo['draws']:,} joint price scenarios{settled}."
    text = sentences([scenarios, evidence_text(monte_carlo), check, shared_code])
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
    if page.summary["pricing"] == "uniform":
        text = f"Each MW is sold if the clearing price reaches its bid ({unit}), and is paid the clearing price."
    marks = [part.out_of_reach for part in page.parts if part.out_of_reach is not None]
    if not marks:
        return Section("The bids", text, table=page.segments)
    notes = pd.concat(marks).map({True: "out of reach", False: ""})
    return Section("The bids", text, table=page.segments.assign(note=notes))
