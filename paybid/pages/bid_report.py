"""The report on a day's bids. A new section is a function here, named in `_sections`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from fits.modelling.forecasting.charts import plot_weights
from fits.output.charts import unit_text
from fits.output.day_chart import MOST_PANELS, DayPanel, plot_panel, plot_panels
from fits.output.report import Report, Section
from fits.output.text import (
    HALF_A_CENT,
    about,
    clock_text,
    gap_text,
    minute_text,
    money,
    sentences,
    share_text,
    with_estimates,
)
from fits.reading.cells.wording import listed
from paybid.market.rules import ENERGY_DUTY
from paybid.pages.kinds import BidReportPart
from paybid.pages.risk_text import chance_numbers, check_text, evidence_text, measures_table
from paybid.pages.what_to_send import curves_table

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
        day_panel: Gives the picture of a product's day.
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
    day_panel: Callable[[str], DayPanel]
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

    @property
    def products(self) -> list[str]:
        """Those that are bid for, the one with the most money at stake first."""
        stakes = self.by_period["expected_profit"].abs().groupby(self.by_period["product"]).sum()
        return list(stakes.sort_values(ascending=False, kind="stable").index)

    @property
    def values_added(self) -> dict[str, float]:
        """For each store, what its expected change in charge is worth."""
        return {unit: value for part in self.parts for unit, value in part.values_added.items()}

    def amount(self, expected: float, currency: str) -> str:
        """What is expected of one stated price is exact. Of a forecast it is an estimate."""
        return (about if self.summary["day"] else money)(expected, currency)


def bid_report(page: BidPage, inputs: Mapping[str, object]) -> Report:
    summary, currency = page.summary, page.summary["currency"]
    expected, by_rule = summary["expected_profit"], summary["simple_rule_profit"]
    added = sum(page.values_added.values())
    lead = gap_text(expected + added - by_rule, currency, "the best simple rule", page.amount)
    earn, in_all = page.amount(expected, currency), {}
    if abs(added) >= HALF_A_CENT:
        earn += f" and {'store' if added > 0 else 'use stored'} energy worth {about(abs(added), currency)}"
        in_all = {"With the change in store": about(expected + added, currency)}
    answer = f"On this forecast the bids should earn {earn}, {'in all' if in_all else 'which is'} {lead}."
    numbers = {
        "Expected profit": page.amount(expected, currency),
        **in_all,
        "Best simple rule": page.amount(by_rule, currency),
        f"Bad day (CVaR, {page.tail_name})": about(summary["cvar"], currency),
        **chance_numbers(summary["monte_carlo"]),
    }
    warnings = [*_energy_warnings(page), *(warning for part in page.parts for warning in part.warnings)]
    return Report(
        _title(summary),
        answer,
        numbers,
        _sections(page),
        [*summary["remarks"], *warnings],
        {**inputs, "Price model": summary["model"], "Seed": summary["seed"]},
        lead=_lead(page),
        context=_context(page),
    )


def _title(summary: Mapping[str, Any]) -> str:
    if "at" in summary:
        return f"Bids at {minute_text(summary['at'])}, next gate closure {clock_text(summary['next_gate_closure'])}"
    return f"Bids for {summary['day']}" if summary["day"] else "Bids for one hour"


def gates_text(summary: Mapping[str, Any]) -> str:
    """For open periods: how long there is to send the bids, and what they know."""
    latest = summary["latest_result"]
    on_results = f", and the latest result ended at {minute_text(latest)}" if latest else ""
    return f"The next gate closes at {minute_text(summary['next_gate_closure'])}{on_results}."


def _lead(page: BidPage) -> Section:
    """The day's picture beside what to send. One period has no day, so it shows its most valuable curve."""
    if page.by_period.empty:
        return Section("What to send", "Nothing: no unit has MW to offer.")
    if page.period_count == 1:
        chart = page.curve_charts[int(page.by_period["expected_profit"].argmax())]
    else:
        chart = partial(plot_panels, [page.day_panel(product) for product in sorted(page.products[:MOST_PANELS])])
    outlooks = [part.outlook for part in page.parts]
    if (page.by_period["expected_mw"] == 0).any():
        outlooks.insert(0, "A curve that expects 0 MW is priced so as not to trade.")
    if len(page.by_period) == 1:
        steps = page.segments[["from_mw", "to_mw", "price_from", "price_to"]]
        return Section("What to send", sentences([f"Prices: {_price_unit(page)}.", *outlooks]), [chart], steps)
    text = sentences([f"Prices: {_price_unit(page)}. The steps are further down.", *outlooks])
    return Section("What to send", text, [chart], curves_table(page.segments, page.by_period))


def _context(page: BidPage) -> str:
    summary = page.summary
    ceiling = f"No bids could expect more than the ceiling of {page.amount(summary['ceiling'], summary['currency'])}"
    is_telling = summary["share_of_ceiling"] >= 0 and not any(part.is_ceiling_loose for part in page.parts)
    if is_telling and summary["ceiling"] > 0:
        ceiling += f", and these expect {share_text(summary['share_of_ceiling'])} of it"
    return sentences(
        [
            gates_text(summary) if "at" in summary else "",
            f"All figures count a skip rate of {summary['skip_rate']:g}." if summary["skip_rate"] else "",
            f"The bad day is the mean of the {page.tail_name} of outcomes.",
            f"{ceiling}.",
            *(part.context for part in page.parts),
        ]
    )


def _sections(page: BidPage) -> list[Section]:
    """The sections in order. One that has nothing to show is None, and left out."""
    sections = [
        _energy_section(page),
        _other_products_section(page),
        _rules_section(page),
        *(section for part in page.parts for section in part.first_sections),
        _curve_section(page),
        *(section for part in page.parts for section in part.later_sections),
        _risk_section(page),
        _weights_section(page),
        Section("By unit", table=with_estimates(page.by_unit, "expected_profit", "ceiling")),
        _bids_section(page),
    ]
    return [section for section in sections if section]


def _energy_warnings(page: BidPage) -> list[str]:
    prices = page.energy_prices
    units = [] if prices is None else list(prices.loc[prices["energy_price"].isna(), "unit"].unique())
    return [f"Winners must bid energy too. Bid it yourself for {listed(units)}, or set energy_price."] if units else []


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


def _other_products_section(page: BidPage) -> Section | None:
    others = page.products[MOST_PANELS : MOST_PANELS + _MOST_CHARTS]
    charts = [partial(plot_panel, page.day_panel(product)) for product in others]
    return Section("The other products", charts=charts) if charts and page.period_count > 1 else None


def _rules_section(page: BidPage) -> Section | None:
    rules = pd.DataFrame(page.summary["simple_rules"])
    if rules.empty:
        return None
    text = (
        "For each unit, the best of a few simple rules on the same forecast. The bids are chosen on that forecast, so "
        "a backtest is the fairer test."
    )
    ours = rules["unit"].map(page.by_unit.groupby("unit")["expected_profit"].sum())
    ours += rules["unit"].map(page.values_added).fillna(0)
    table = rules[["unit"]].assign(these_bids=ours, best_rule=rules["expected_profit"], which_is=rules["rule"])
    return Section("Against simple rules", text, table=with_estimates(table, "these_bids", "best_rule"))


def _curve_section(page: BidPage) -> Section | None:
    """The charts of the largest earners, each in its best period."""
    if page.plain_curves.empty or len(page.by_period) == page.period_count == 1:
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
    return Section("Risk", text, [page.profit_chart], measures_table(page.measures))


def _weights_section(page: BidPage) -> Section | None:
    if page.weights.empty:
        return None
    text = "The forecast is a mix. Each member is weighed by how it had done before that day."
    return Section("The forecast's members", text, [partial(plot_weights, page.weights)])


def _price_unit(page: BidPage) -> str:
    if "paid_per" in page.segments:
        return f"{page.summary['currency']} for one MW and the whole block".strip()
    return unit_text(page.summary["currency"], page.summary["price_per"])


def _bids_section(page: BidPage) -> Section:
    unit = _price_unit(page)
    text = f"Each MW is sold at its own price ({unit}) if the clearing price reaches it."
    if page.summary["pricing"] == "uniform":
        text = f"Each MW is sold if the clearing price reaches its bid ({unit}), and is paid the clearing price."
    marks = [part.out_of_reach for part in page.parts if part.out_of_reach is not None]
    if not marks:
        return Section("The bids", text, table=page.segments)
    notes = pd.concat(marks).map({True: "out of reach", False: ""})
    return Section("The bids", text, table=page.segments.assign(note=notes))
