"""The HTML reports of ``regbid bid``. Each is a headline and a list of sections, made from the facts it is given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from fits.modelling.risk import cvar
from fits.output.charts import with_unit
from fits.output.report import Report, Section
from fits.output.text import counted, money
from regulation.pages.charts import CURRENCY, plot_day
from regulation.pages.facts import BidFacts, Chart, ComparisonFacts, DayFacts, Estimate, PriceTakerFacts, ResponseFacts
from regulation.pages.wording import as_clearing_prices, as_offers, gain_sentence, guarantee_clause, usd

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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

    def led_by_gain(self, gain_over_cost: Estimate) -> _Headline:
        """The headline with the gain over offers at cost put first, as that is what a desk gets for the search."""
        numbers = {"Gain over offers at cost": usd(gain_over_cost[0]), **self.numbers}
        return _Headline(f"{gain_sentence(gain_over_cost)} {self.answer}", numbers)


def bid_report(bid: BidFacts, remarks: Sequence[str], inputs: Mapping[str, object]) -> Report:
    """The report on one auction."""
    search = "Every set of offers on the tick grid was tried." if bid.exhaustive else "The search is a heuristic."
    if bid.comparison:
        headline = _uncertain_headline(bid.comparison)
        sections = [
            Section("Offers", search, table=as_offers(bid.offers)),
            _comparison_section(bid.comparison),
            _plane_section(bid.plot_plane, "This and what follows is for the average market. "),
        ]
    else:
        headline = _known_headline(bid)
        margin = bid.margin or "No change to one price of one rival takes award from these offers."
        sections = [
            Section("Offers", f"{margin} {search}", table=as_offers(bid.offers)),
            _plane_section(bid.plot_plane),
        ]
    sections += [
        _response_section(bid.response),
        Section("Awards", _AWARDS, table=bid.awards[_AWARD_COLUMNS]),
        _LIMITS,
    ]
    title, headline = f"Offers for regulation {bid.direction}", headline.led_by_gain(bid.gain_over_cost)
    return Report(title, headline.answer, headline.numbers, sections, remarks, inputs)


def day_report(day: DayFacts, remarks: Sequence[str], inputs: Mapping[str, object]) -> Report:
    """The report on a day, with the detail of its most valuable auction."""
    rivals_known = day.outlook == "guaranteed"
    headline = _day_headline(day, rivals_known).led_by_gain(day.gain_over_cost)
    per = f"MW/{day.capacity_price_per}"
    plot_prices = partial(plot_day, day.periods, "capacity_price", "Capacity clearing price", per=per)
    shown = as_clearing_prices(
        day.periods[["start", "direction", "capacity_price", "mileage_price", f"{day.outlook}_profit", "pivotal"]]
    )
    offers = as_offers(day.offers).drop(columns="end").set_index(["start", "direction"]).reset_index()
    text = f"Prices are those of the worst outcome{'' if rivals_known else ' in the average market'}."
    sections = [
        Section("Through the day", text, [day.plot_profit, plot_prices], shown),
        *_slope_sections(day.by_slope),
        _plane_section(day.plot_best_plane, f"The most valuable auction is {day.best_auction}. "),
        _response_section(day.best_response),
        Section("Offers", table=offers),
        _LIMITS,
    ]
    return Report(_day_title(day.periods), headline.answer, headline.numbers, sections, remarks, inputs)


def price_taker_report(day: PriceTakerFacts, remarks: Sequence[str], inputs: Mapping[str, object]) -> Report:
    """The report on a price-taker's day."""
    low, high = np.quantile(day.profits, [0.1, 0.9])
    auctions = counted(len(day.periods), "auction")
    answer = f"As a price-taker, the firm should make a profit of {usd(day.expected_profit)} over {auctions}."
    numbers = {
        "Expected profit": usd(day.expected_profit),
        "One day in ten below": usd(low),
        "One day in ten above": usd(high),
        "Expected revenue": usd(day.expected_revenue),
    }
    text = "RU and RD are the clearing prices of capacity up and down, and RMU and RMD those of mileage."
    shown = ["unit", "start", "direction", "capacity_price", "mileage_price", "chance_of_award", "expected_profit"]
    sections = [
        Section("Through the day", text, [day.plot_profit, partial(_in_currency, day.plot_forecast)]),
        Section("Offers", table=as_offers(day.offers[shown])),
        _LIMITS,
    ]
    return Report(
        _day_title(day.periods), *_Headline(answer, numbers).led_by_gain(day.gain_over_cost), sections, remarks, inputs
    )


def _day_title(periods: pd.DataFrame) -> str:
    return f"Regulation offers for {periods['start'].min().date()}"


def _day_headline(day: DayFacts, rivals_known: bool) -> _Headline:
    totals, auctions = day.periods.sum(numeric_only=True), counted(len(day.periods), "auction")
    if rivals_known:
        answer = f"In all they make {guarantee_clause(totals['guaranteed_profit'])} over {auctions}, {_TERMS}"
        amounts = {
            "Guaranteed profit": totals["guaranteed_profit"],
            "Optimistic profit": totals["optimistic_profit"],
            "Guaranteed revenue": totals["guaranteed_revenue"],
        }
    else:
        answer = f"The firm's expected profit is {usd(totals['expected_profit'])} over {auctions}."
        amounts = {
            "Expected profit": totals["expected_profit"],
            "Profit in the average market": totals["guaranteed_profit"],
            "Expected revenue": totals["expected_revenue"],
        }
    counts = {"Auctions": str(len(day.periods)), "Auctions left out": str(day.auctions_left_out)}
    return _Headline(answer, _in_usd(amounts) | counts)


def _known_headline(bid: BidFacts) -> _Headline:
    answer = f"In all they make {guarantee_clause(bid.guaranteed_profit)} in a 15-minute interval, {_TERMS}"
    amounts = {
        "Guaranteed profit": bid.guaranteed_profit,
        "Optimistic profit": bid.optimistic_profit,
        "Guaranteed revenue": bid.guaranteed_revenue,
        "Capacity clearing price": bid.capacity_price,
        "Mileage clearing price": bid.mileage_price,
    }
    return _Headline(answer, _in_usd(amounts))


def _uncertain_headline(comparison: ComparisonFacts) -> _Headline:
    answer = f"The firm's expected profit is {usd(comparison.profits.mean())}. Both are for a 15-minute interval."
    amounts = {
        "Expected profit": comparison.profits.mean(),
        f"CVaR, worst {100 * comparison.cvar_tail:g}%": cvar(comparison.profits, comparison.cvar_tail),
        "With perfect information": comparison.perfect_information,
        "Expected revenue": comparison.revenues.mean(),
    }
    return _Headline(answer, _in_usd(amounts))


def _in_usd(amounts: Mapping[str, float]) -> dict[str, str]:
    return {label: usd(amount) for label, amount in amounts.items()}


def _in_currency(plot_prices: Chart, ax: Axes) -> None:
    plot_prices(ax=ax).set_ylabel(with_unit("Price", CURRENCY, "MW"))


def _with_interval(estimate: Estimate) -> str:
    mean, low, high = estimate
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


def _response_section(response: ResponseFacts) -> Section:
    revenues = response.revenues
    if revenues is None:
        text = "The case states only the signal's mileage, so there are no set points to draw."
    else:
        text = (
            f"The table has means over {counted(len(revenues), 'AGC scenario')}, for one interval. Before costs, "
            f"the firm earns {usd(revenues.min())} in the worst of them and {usd(revenues.max())} in the best."
        )
    return Section("Following the signal", text, response.charts, response.by_unit)


def _comparison_section(comparison: ComparisonFacts) -> Section:
    average = _with_interval(comparison.gain_over_average_market)
    cost = _with_interval(comparison.gain_over_cost)
    judged_on = counted(len(comparison.revenues), "fresh scenario") if comparison.out_of_sample else "the same ones"
    text = (
        f"The offers were chosen on {counted(comparison.scenarios, 'scenario')} and are judged on {judged_on}. "
        f"They gain {average} over the offers for the average market, and {cost} over offers at cost. "
        f"CVaR is the mean profit in the worst {100 * comparison.cvar_tail:g}% of the scenarios."
    )
    return Section("Against uncertain rivals", text, [comparison.plot_profits], comparison.table)
