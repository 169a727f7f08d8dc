"""The HTML reports of ``regbid bid``. Each takes its figures from the result's summary, so the two agree."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.output.charts import with_unit
from fits.output.report import Report, Section
from fits.output.text import counted, money
from regulation.pages.charts import CURRENCY, plot_day
from regulation.pages.wording import as_clearing_prices, as_offers, gain_sentence, guarantee_clause, usd

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# What a result's ``summary()`` returns.
Summary = Mapping[str, Any]
# Draws on the axes that it is given as ``ax``.
Chart = Callable[..., Any]

_TERMS = "whichever way ties go, if the rivals offer as stated. Mileage pay is its mean over the AGC signal."
_AWARDS = "The outcome with the least profit. Here a capacity offer includes any lost margin that the operator adds."
_AWARD_COLUMNS = ["unit", "owner", "offered_mw", "capacity_offer", "mileage_offer", "capacity_mw", "mileage_mw"]
_LIMITS = Section(
    "Before you send them",
    "The model leaves out regional limits, and knows energy only by the margin that a unit loses on it. The caps, "
    "floors and tick are those of the case. Offers above cost by a firm with market power are subject to the "
    "operator's market-power rules.",
)


class _Headline(NamedTuple):
    answer: str
    numbers: dict[str, str]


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
        headline = _uncertain_headline(summary["uncertainty"])
        sections = [
            Section("Offers", search, table=as_offers(offers)),
            comparison,
            _plane_section(plot_plane, "This and what follows is for the average market. "),
        ]
    else:
        headline = _known_headline(summary)
        margin = margin or "No change to one price of one rival takes award from these offers."
        sections = [Section("Offers", f"{margin} {search}", table=as_offers(offers)), _plane_section(plot_plane)]
    sections += [response, Section("Awards", _AWARDS, table=awards[_AWARD_COLUMNS])]
    return _report(f"Offers for regulation {summary['direction']}", headline, sections, summary, inputs)


def day_report(
    summary: Summary,
    inputs: Mapping[str, object],
    *,
    offers: pd.DataFrame,
    outlook: str,
    capacity_price_per: str,
    plot_profit: Chart,
    best_auction: str,
    plot_best_plane: Chart,
    best_response: Section,
) -> Report:
    """The report on a day, with the detail of its most valuable auction.

    ``outlook`` is "guaranteed" or "expected": which profit leads the page.
    """
    periods, rivals_known = pd.DataFrame(summary["periods"]), outlook == "guaranteed"
    plot_prices = partial(
        plot_day, periods, "capacity_price", "Capacity clearing price", per=f"MW/{capacity_price_per}"
    )
    shown = periods[["start", "direction", "capacity_price", "mileage_price", f"{outlook}_profit", "pivotal"]]
    offers = as_offers(offers).drop(columns="end").set_index(["start", "direction"]).reset_index()
    text = f"Prices are those of the worst outcome{'' if rivals_known else ' in the average market'}."
    sections = [
        Section("Through the day", text, [plot_profit, plot_prices], as_clearing_prices(shown)),
        *_slope_sections(pd.DataFrame(summary["by_slope"])),
        _plane_section(plot_best_plane, f"The most valuable auction is {best_auction}. "),
        best_response,
        Section("Offers", table=offers),
    ]
    return _report(_day_title(summary), _day_headline(summary, rivals_known), sections, summary, inputs)


def price_taker_report(
    summary: Summary,
    inputs: Mapping[str, object],
    *,
    offers: pd.DataFrame,
    profits: Array,
    plot_profit: Chart,
    plot_forecast: Chart,
) -> Report:
    """The report on a price-taker's day. ``profits`` has the day's profit in each draw of the prices."""
    low, high = np.quantile(profits, [0.1, 0.9])
    auctions = counted(len(summary["periods"]), "auction")
    answer = f"As a price-taker, the firm should make a profit of {usd(summary['expected_profit'])} over {auctions}."
    numbers = {
        "Expected profit": usd(summary["expected_profit"]),
        "One day in ten below": usd(low),
        "One day in ten above": usd(high),
        "Expected revenue": usd(summary["expected_revenue"]),
    }
    text = "RU and RD are the clearing prices of capacity up and down, and RMU and RMD those of mileage."
    shown = ["unit", "start", "direction", "capacity_price", "mileage_price", "chance_of_award", "expected_profit"]
    sections = [
        Section("Through the day", text, [plot_profit, partial(_in_currency, plot_forecast)]),
        Section("Offers", table=as_offers(offers[shown])),
    ]
    recorded = {**inputs, "Price model": summary["model"]}
    return _report(_day_title(summary), _Headline(answer, numbers), sections, summary, recorded)


def _report(
    title: str, headline: _Headline, sections: Sequence[Section], summary: Summary, inputs: Mapping[str, object]
) -> Report:
    """A page with the gain over offers at cost put first, as that is what a desk gets for the search."""
    gain = summary["gain_over_cost"]
    answer = f"{gain_sentence(**gain)} {headline.answer}"
    numbers = {"Gain over offers at cost": usd(gain["mean"]), **headline.numbers}
    return Report(title, answer, numbers, [*sections, _LIMITS], summary["remarks"], {**inputs, "Seed": summary["seed"]})


def _day_title(summary: Summary) -> str:
    first_start = min(period["start"] for period in summary["periods"])
    return f"Regulation offers for {first_start.date()}"


def _day_headline(summary: Summary, rivals_known: bool) -> _Headline:
    auctions = counted(len(summary["periods"]), "auction")
    if rivals_known:
        answer = f"In all they make {guarantee_clause(summary['guaranteed_profit'])} over {auctions}, {_TERMS}"
        numbers = _guaranteed_numbers(summary)
    else:
        answer = f"The firm's expected profit is {usd(summary['expected_profit'])} over {auctions}."
        numbers = {
            "Expected profit": usd(summary["expected_profit"]),
            "Profit in the average market": usd(summary["guaranteed_profit"]),
            "Expected revenue": usd(summary["expected_revenue"]),
        }
    counts = {"Auctions": str(len(summary["periods"])), "Auctions left out": str(len(summary["left_out"]))}
    return _Headline(answer, numbers | counts)


def _known_headline(summary: Summary) -> _Headline:
    answer = f"In all they make {guarantee_clause(summary['guaranteed_profit'])} in a 15-minute interval, {_TERMS}"
    prices = {
        "Capacity clearing price": usd(summary["capacity_price"]),
        "Mileage clearing price": usd(summary["mileage_price"]),
    }
    return _Headline(answer, _guaranteed_numbers(summary) | prices)


def _guaranteed_numbers(summary: Summary) -> dict[str, str]:
    return {
        "Guaranteed profit": usd(summary["guaranteed_profit"]),
        "Optimistic profit": usd(summary["optimistic"]["profit"]),
        "Guaranteed revenue": usd(summary["guaranteed_revenue"]),
    }


def _uncertain_headline(comparison: Summary) -> _Headline:
    profits = comparison["expected_profit"]
    answer = f"The firm's expected profit is {usd(profits['chosen'])}. Both are for a 15-minute interval."
    numbers = {
        "Expected profit": usd(profits["chosen"]),
        f"CVaR, worst {100 * comparison['cvar_tail']:g}%": usd(comparison["cvar"]["chosen"]),
        "With perfect information": usd(profits["perfect_information"]),
        "Expected revenue": usd(comparison["expected_revenue"]),
    }
    return _Headline(answer, numbers)


def _in_currency(plot_prices: Chart, ax: Axes) -> None:
    plot_prices(ax=ax).set_ylabel(with_unit("Price", CURRENCY, "MW"))


def _with_interval(mean: float, low: float, high: float) -> str:
    return f"{usd(mean)} (95% interval {money(low)} to {money(high)})"


def _slope_sections(by_slope: pd.DataFrame) -> list[Section]:
    if by_slope.empty:
        return []
    text = (
        "Public prices do not show how steep the rivals' stack is, and the gain from offering above cost rests on "
        "that. These are the same offers against flatter and steeper stacks. At a slope of 0 the firm cannot move the "
        "price, and only loses the awards that it priced itself out of."
    )
    return [Section("If the stack has another slope", text, table=by_slope)]


def _plane_section(plot_plane: Chart, opening: str = "") -> Section:
    text = (
        "A rival is awarded when the prices lie above and to the right of its two sloping lines, and gets its full "
        "mileage above its level line. The best outcome for the firm lies where two lines cross. Offers are drawn "
        "with any lost margin added."
    )
    return Section("Where the prices land", opening + text, [plot_plane])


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
    return Section("Against uncertain rivals", text, [plot_profits], table)
