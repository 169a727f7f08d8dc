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
from regulation.pages.wording import gain_sentence, usd

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_TERMS = "whichever way ties go, if the rivals offer as stated. Mileage pay is its mean over the AGC signal."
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

    def after(self, gain_over_cost: Estimate) -> _Headline:
        """Behind the gain over offers at cost, which is what a desk gets for using more than its own costs."""
        numbers = {"Gain over offers at cost": usd(gain_over_cost[0]), **self.numbers}
        return _Headline(f"{gain_sentence(gain_over_cost)} {self.answer}", numbers)


def bid_report(bid: BidFacts, remarks: Sequence[str], inputs: Mapping[str, object]) -> Report:
    """The report on one auction."""
    search = "Every set of offers on the tick grid was tried." if bid.exhaustive else "The search is a heuristic."
    if bid.comparison:
        headline = _uncertain_headline(bid.comparison)
        sections = [
            Section("Offers", search, table=bid.offers),
            _comparison_section(bid.comparison),
            _plane_section(bid.plot_plane, "This and what follows is for the average market. "),
        ]
    else:
        headline = _known_headline(bid)
        margin = bid.margin or "No change to one price of one rival takes award from these offers."
        sections = [Section("Offers", f"{margin} {search}", table=bid.offers), _plane_section(bid.plot_plane)]
    sections += [
        _response_section(bid.response),
        Section("Awards", "The outcome in which the firm earns least.", table=bid.awards[_AWARD_COLUMNS]),
        _LIMITS,
    ]
    title, headline = f"Offers for regulation {bid.direction}", headline.after(bid.gain_over_cost)
    return Report(title, headline.answer, headline.numbers, sections, remarks, inputs)


def day_report(day: DayFacts, remarks: Sequence[str], inputs: Mapping[str, object]) -> Report:
    """The report on a day, with the detail of its most valuable auction."""
    rivals_known = day.revenue_column == "guaranteed_revenue"
    headline = _day_headline(day, rivals_known).after(day.gain_over_cost)
    plot_prices = partial(plot_day, day.periods, "capacity_price", "Capacity price", per=f"MW/{day.capacity_price_per}")
    shown = day.periods[["start", "direction", "capacity_price", "mileage_price", day.revenue_column, "pivotal"]]
    text = f"Prices are those of the worst outcome{'' if rivals_known else ' in the average market'}."
    sections = [
        Section("Through the day", text, [day.plot_revenue, plot_prices], shown),
        *_slope_sections(day.by_slope),
        _plane_section(day.plot_best_plane, f"The most valuable auction is {day.best_auction}. "),
        _response_section(day.best_response),
        Section("Offers", table=day.offers.drop(columns="end").set_index(["start", "direction"]).reset_index()),
        _LIMITS,
    ]
    return Report(_day_title(day.periods), headline.answer, headline.numbers, sections, remarks, inputs)


def price_taker_report(day: PriceTakerFacts, remarks: Sequence[str], inputs: Mapping[str, object]) -> Report:
    """The report on a price-taker's day."""
    low, high = np.quantile(day.revenues, [0.1, 0.9])
    auctions = counted(len(day.periods), "auction")
    answer = f"As a price-taker, the firm should earn {usd(day.expected_revenue)} over {auctions}."
    numbers = {
        "Expected revenue": usd(day.expected_revenue),
        "Expected profit": usd(day.expected_profit),
        "One day in ten below": usd(low),
        "One day in ten above": usd(high),
    }
    text = "RU and RD are the capacity prices up and down, and RMU and RMD the mileage prices."
    shown = ["unit", "start", "direction", "capacity_price", "mileage_price", "chance_of_award", "expected_revenue"]
    sections = [
        Section("Through the day", text, [day.plot_revenue, partial(_in_currency, day.plot_forecast)]),
        Section("Offers", table=day.offers[shown]),
        _LIMITS,
    ]
    return Report(
        _day_title(day.periods), *_Headline(answer, numbers).after(day.gain_over_cost), sections, remarks, inputs
    )


def _day_title(periods: pd.DataFrame) -> str:
    return f"Regulation offers for {periods['start'].min().date()}"


def _day_headline(day: DayFacts, rivals_known: bool) -> _Headline:
    periods, auctions = day.periods, counted(len(day.periods), "auction")
    guaranteed = float(periods["guaranteed_revenue"].sum())
    if rivals_known:
        answer = f"In all they earn at least {_to_the_cent(guaranteed)} over {auctions}, {_TERMS}"
        optimistic = periods["optimistic_revenue"].sum()
        numbers = {"Guaranteed revenue": usd(guaranteed), "Optimistic revenue": usd(optimistic)}
    else:
        expected = periods["expected_revenue"].sum()
        answer = f"Their expected revenue is {usd(expected)} over {auctions}."
        numbers = {
            "Expected revenue": usd(expected),
            "Expected profit": usd(periods["expected_profit"].sum()),
            "In the average market": usd(guaranteed),
        }
    return _Headline(answer, numbers | {"Auctions": str(len(periods)), "Auctions left out": str(day.auctions_left_out)})


def _known_headline(bid: BidFacts) -> _Headline:
    answer = f"In all they earn at least {_to_the_cent(bid.guaranteed_revenue)} in a 15-minute interval, {_TERMS}"
    amounts = {
        "Guaranteed revenue": bid.guaranteed_revenue,
        "Optimistic revenue": bid.optimistic_revenue,
        "Guaranteed profit": bid.guaranteed_profit,
        "Capacity price": bid.capacity_price,
        "Mileage price": bid.mileage_price,
    }
    return _Headline(answer, {label: usd(amount) for label, amount in amounts.items() if amount is not None})


def _uncertain_headline(comparison: ComparisonFacts) -> _Headline:
    answer = f"Their expected profit is {usd(comparison.profits.mean())}. Both are for a 15-minute interval."
    amounts = {
        "Expected revenue": comparison.revenues.mean(),
        "Expected profit": comparison.profits.mean(),
        f"CVaR, worst {100 * comparison.cvar_tail:g}%": cvar(comparison.profits, comparison.cvar_tail),
        "With perfect information": comparison.perfect_information,
    }
    return _Headline(answer, {label: usd(amount) for label, amount in amounts.items()})


def _to_the_cent(amount: float) -> str:
    """A guarantee, which rounding to whole dollars could overstate."""
    return f"{amount:z,.2f} {CURRENCY}"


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
        "mileage above its level line. The best outcome for the firm lies where two lines cross."
    )
    return Section("Where the prices land", opening + text, [plot_plane])


def _response_section(response: ResponseFacts) -> Section:
    revenues = response.revenues
    if revenues is None:
        text = "The case states only the signal's mileage, so there are no set points to draw."
    else:
        text = (
            f"The table has means over {counted(len(revenues), 'AGC scenario')}, for one interval. "
            f"The firm earns {usd(revenues.min())} in the worst of them and {usd(revenues.max())} in the best."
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
