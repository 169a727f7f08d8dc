"""The HTML reports of ``regbid bid``. Each takes its figures from the result's summary, so the two agree."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from fits.arrays import Array
from fits.modelling.risk import cvar
from fits.output.charts import with_unit
from fits.output.day_chart import DayPanel, plot_panels
from fits.output.report import Report, Section
from fits.output.text import clock_text, counted, sentences, with_estimates
from regulation.pages.charts import CURRENCY
from regulation.pages.wording import (
    about_usd,
    as_clearing_prices,
    as_offers,
    gain_sentence,
    guarantee_clause,
    interval_clause,
    prices_clause,
    usd,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# What a result's ``summary()`` returns.
Summary = Mapping[str, Any]
# Draws on the axes that it is given as ``ax``.
Chart = Callable[..., Any]

_TERMS = "whichever way ties go, if the rivals offer as stated. Mileage pay is its mean over the AGC signal."
_AWARDS = "The outcome with the least profit. Here a capacity offer includes the opportunity cost, if one is added."
_PLANE = (
    "In the price plane, a rival is awarded when the prices lie above and to the right of its two sloping lines, and "
    "gets its full mileage above its level line. The best outcome for the firm lies where two lines cross. Offers are "
    "drawn with any opportunity cost added."
)
# The share of days that count as bad, as by default in every other report.
_BAD_DAYS = 0.05
_AWARD_COLUMNS = ["unit", "owner", "offered_mw", "capacity_offer", "mileage_offer", "capacity_mw", "mileage_mw"]
_LIMITS = Section(
    "Before you send them",
    "The model leaves out regional limits, and knows energy only by the margin that a unit loses on it. The caps, "
    "floors and tick are those of the case. Offers above cost by a firm with market power are subject to the "
    "operator's market-power rules.",
)


class _Headline(NamedTuple):
    """The figures at the head of a report, and what they mean."""

    numbers: dict[str, str]
    context: str


def bid_report(
    summary: Summary,
    inputs: Mapping[str, object],
    *,
    offers: pd.DataFrame,
    awards: pd.DataFrame,
    margin: str | None,
    plot_plane: Chart,
    response: Section,
    comparison: Section | None,
) -> Report:
    """The report on one auction, with money for one interval."""
    search = (
        "Every set of offers on the tick grid was tried." if summary["exhaustive"] else "The search is a heuristic."
    )
    if comparison:
        headline, text = _uncertain_headline(summary["uncertainty"]), "The picture is of the average market."
    else:
        headline = _known_headline(summary, "in a 15-minute interval")
        text = margin or "No change to one price of one rival takes award from these offers."
    prices = prices_clause(summary["capacity_price"], summary["mileage_price"])
    lead = Section("What to send", f"{text} {search}", [plot_plane], as_offers(offers))
    sections = [
        *([comparison] if comparison else []),
        Section("Awards", f"{_AWARDS} It has {prices}. {_PLANE}", table=awards[_AWARD_COLUMNS]),
        response,
    ]
    return _report(
        f"Offers for regulation {summary['direction']}, per interval", headline, lead, sections, summary, inputs
    )


def day_report(
    summary: Summary,
    inputs: Mapping[str, object],
    *,
    offers: pd.DataFrame,
    panels: Sequence[DayPanel],
    profits: Array | None,
    margin: str,
    plot_profit: Chart,
    best_auction: str,
    plot_best_plane: Chart,
    best_response: Section,
) -> Report:
    """The report on a day, with the detail of its most valuable auction.

    ``profits`` has the day's profit in each scenario, or is None where the rivals are known. ``margin`` then says
    which change of theirs would upset the offers first.
    """
    periods = pd.DataFrame(summary["periods"])
    if profits is None:
        headline = _known_headline(summary, f"over {counted(len(periods), 'auction')}")
        headline = headline._replace(context=sentences([headline.context, margin]))
        text, column = "Clearing prices and awards are those of the worst outcome.", "guaranteed_profit"
    else:
        headline = _expected_headline(summary, profits, "The firm")
        text, column = "Awards and clearing prices are for the average market, with ties against us.", "expected_profit"
    shown = periods[["start", "direction", "capacity_price", "mileage_price", column, "pivotal"]]
    sections = [
        Section("Through the day", text, [plot_profit], as_clearing_prices(with_estimates(shown, "expected_profit"))),
        *_slope_sections(pd.DataFrame(summary["by_slope"])),
        Section("Where the prices land", f"The most valuable auction is {best_auction}. {_PLANE}", [plot_best_plane]),
        best_response,
    ]
    return _report(_day_title(summary), headline, _day_lead(offers, panels, text), sections, summary, inputs)


def price_taker_report(
    summary: Summary,
    inputs: Mapping[str, object],
    *,
    offers: pd.DataFrame,
    panels: Sequence[DayPanel],
    profits: Array,
    plot_profit: Chart,
    plot_forecast: Chart,
) -> Report:
    """The report on a price-taker's day. ``profits`` has the day's profit in each draw of the prices."""
    headline = _expected_headline(summary, profits, "As a price-taker, the firm")
    text = "RU and RD are the clearing prices of capacity up and down, and RMU and RMD those of mileage."
    shown = offers[["unit", "start", "direction", "chance_of_award", "expected_profit"]].round({"chance_of_award": 2})
    sections = [
        Section("Through the day", text, [plot_profit, partial(_in_currency, plot_forecast)]),
        Section("What each offer should earn", table=with_estimates(shown, "expected_profit")),
    ]
    recorded = {**inputs, "Price model": summary["model"]}
    return _report(_day_title(summary), headline, _day_lead(offers, panels), sections, summary, recorded)


def _report(
    title: str,
    headline: _Headline,
    lead: Section,
    sections: Sequence[Section],
    summary: Summary,
    inputs: Mapping[str, object],
) -> Report:
    """A page with the gain over offers at cost put first, as that is what a desk gets for the search."""
    answer, recorded = gain_sentence(**summary["gain_over_cost"]), {**inputs, "Seed": summary["seed"]}
    sections = [*sections, _revenue_section(summary), _LIMITS]
    return Report(title, answer, headline.numbers, sections, summary["remarks"], recorded, lead, headline.context)


def _revenue_section(summary: Summary) -> Section:
    expected = (summary.get("uncertainty") or summary).get("expected_revenue")
    if expected is None:
        return Section("Revenue", f"Before costs, the offers guarantee {usd(summary['guaranteed_revenue'])}.")
    return Section("Revenue", f"Before costs, the offers should bring in {about_usd(expected)}.")


def _day_title(summary: Summary) -> str:
    first_start = min(period["start"] for period in summary["periods"])
    return f"Regulation offers for {first_start.date()}"


def _day_lead(offers: pd.DataFrame, panels: Sequence[DayPanel], text: str = "") -> Section:
    table = offers[["start", "direction", "unit", "capacity_mw", "capacity_price", "mileage_price"]]
    table = as_offers(table).assign(start=table["start"].map(clock_text)).rename(columns={"capacity_mw": "mw"})
    return Section("What to send", text, [partial(plot_panels, panels)], table)


def _known_headline(summary: Summary, span: str) -> _Headline:
    profit = summary["guaranteed_profit"]
    numbers = {
        "Profit, whichever way ties go": f"{profit:z,.2f} {CURRENCY}",
        "Offers at cost": usd(profit - summary["gain_over_cost"]["mean"]),
        "If every tie goes our way": usd(summary["optimistic"]["profit"]),
    }
    return _Headline(numbers, f"In all they make {guarantee_clause(profit)} {span}, {_TERMS}")


def _expected_headline(summary: Summary, profits: Array, subject: str) -> _Headline:
    profit, auctions = summary["expected_profit"], counted(len(summary["periods"]), "auction")
    numbers = {
        "Expected profit": about_usd(profit),
        "Offers at cost": about_usd(profit - summary["gain_over_cost"]["mean"]),
        f"Bad day (CVaR, worst {_BAD_DAYS:.0%})": about_usd(float(cvar(profits, _BAD_DAYS))),
    }
    return _Headline(numbers, f"{subject} should make a profit of {about_usd(profit)} over {auctions}.")


def _uncertain_headline(comparison: Summary) -> _Headline:
    profits = comparison["expected_profit"]
    numbers = {
        "Expected profit": about_usd(profits["chosen"]),
        "Offers at cost": about_usd(profits["at_cost"]),
        f"Bad case (CVaR, worst {100 * comparison['cvar_tail']:g}%)": about_usd(comparison["cvar"]["chosen"]),
        "Perfect information, a bound": about_usd(profits["perfect_information"]),
    }
    return _Headline(numbers, "All money is for a 15-minute interval.")


def _in_currency(plot_prices: Chart, ax: Axes) -> None:
    plot_prices(ax=ax).set_ylabel(with_unit("Price", CURRENCY, "MW"))


def _with_interval(mean: float, low: float, high: float) -> str:
    return about_usd(mean) + interval_clause(low, high)


def _slope_sections(by_slope: pd.DataFrame) -> list[Section]:
    if by_slope.empty:
        return []
    text = (
        "Public prices do not show how steep the rivals' stack is, and the gain from offering above cost rests on "
        "that. These are the same offers against flatter and steeper stacks. At a slope of 0 the firm cannot move the "
        "price, and only loses the awards that it priced itself out of."
    )
    return [Section("If the stack has another slope", text, table=with_estimates(by_slope, *by_slope.columns[1:]))]


def response_section(by_unit: pd.DataFrame, revenues: Array | None, charts: Sequence[Chart]) -> Section:
    """How the units follow the signal. ``revenues`` has one for each AGC scenario, or is None for a stated mileage."""
    if revenues is None:
        text = "The case states only the signal's mileage, so there are no set points to draw."
    else:
        text = (
            f"The table has means over {counted(len(revenues), 'AGC scenario')}, for one interval. Before costs, "
            f"the firm earns {usd(revenues.min())} in the worst of them and {usd(revenues.max())} in the best."
        )
    return Section("Following the signal", text, charts, by_unit)


def comparison_section(comparison: Summary, table: pd.DataFrame, plot_profits: Chart) -> Section:
    """How offers do against uncertain rivals."""
    average = _with_interval(**comparison["gain_over_average_market"])
    cost = _with_interval(**comparison["gain_over_cost"])
    judged_on = counted(comparison["judged_on"], "fresh scenario") if comparison["out_of_sample"] else "the same ones"
    text = (
        f"The offers were chosen on {counted(comparison['scenarios'], 'scenario')} and are judged on {judged_on}. "
        f"They gain {average} over the offers for the average market, and {cost} over offers at cost. "
        f"CVaR is the mean profit in the worst {100 * comparison['cvar_tail']:g}% of the scenarios."
    )
    return Section("Against uncertain rivals", text, [plot_profits], with_estimates(table, *table.columns[1:]))
