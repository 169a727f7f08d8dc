"""The HTML reports of ``regbid bid``."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fits.modelling.risk import cvar
from fits.output.charts import with_unit
from fits.output.report import Report, Section
from fits.output.text import counted, money
from regulation.market.agc.scenarios import AgcScenarios
from regulation.pages.charts import CURRENCY, plot_day
from regulation.settlement.statement import Settlement

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fits.modelling.forecasting import Forecast
    from regulation.day.price_maker import DayBid
    from regulation.day.price_taker import PriceTakerBid
    from regulation.offers.bid import Bid
    from regulation.offers.comparison import Comparison

_usd = partial(money, currency=CURRENCY)
_TERMS = "whichever way ties go, if the rivals offer as stated. Mileage pay is its mean over the AGC signal."
_MOST_UNITS_DRAWN = 2
_AWARD_COLUMNS = ["unit", "owner", "offered_mw", "capacity_offer", "mileage_offer", "capacity_mw", "mileage_mw"]
_LIMITS = Section(
    "Before you send them",
    "The model clears regulation alone: it leaves out co-optimisation with energy and regional limits. The caps, "
    "floors and tick are those of the case. Offers above cost by a firm with market power are subject to the "
    "operator's market-power rules.",
)


def bid_report(bid: Bid, inputs: Mapping[str, object]) -> Report:
    """The report on one auction."""
    worst, comparison = bid.guarantee.settlement, bid.comparison
    answer, numbers = _uncertain_headline(comparison) if comparison else _known_headline(bid)
    margin = str(bid.margin or "No change to one price of one rival takes award from these offers.")
    search = "Every set of offers on the tick grid was tried." if bid.exhaustive else "The search is a heuristic."
    sections = [
        Section("Offers", search if comparison else f"{margin} {search}", table=bid.to_frame()),
        *([_comparison_section(comparison)] if comparison else []),
        _plane_section(bid, "This and what follows is for the average market. " if comparison else ""),
        _response_section(worst),
        Section("Awards", "The outcome in which the firm earns least.", table=bid.awards()[_AWARD_COLUMNS]),
        _LIMITS,
    ]
    title = f"Offers for regulation {worst.market.direction}"
    return Report(title, answer, numbers, sections, bid.remarks, {**inputs, "Seed": bid.seed})


def day_report(day: DayBid, inputs: Mapping[str, object]) -> Report:
    """The report on a day, with the detail of its most valuable auction."""
    periods, rules = day.by_period(), day.bids[0].optimistic.market.rules
    rivals_known = "expected_revenue" not in periods
    revenue = "guaranteed_revenue" if rivals_known else "expected_revenue"
    best, total = int(periods[revenue].argmax()), _usd(periods[revenue].sum())
    if rivals_known:
        answer = (
            f"These offers earn at least {_to_the_cent(day.guaranteed_revenue)} over "
            f"{counted(len(periods), 'auction')}, {_TERMS}"
        )
        numbers = {"Guaranteed revenue": total, "Optimistic revenue": _usd(periods["optimistic_revenue"].sum())}
    else:
        answer = f"These offers should earn {total} over {counted(len(periods), 'auction')}."
        numbers = {"Expected revenue": total, "In the average market": _usd(day.guaranteed_revenue)}
    numbers |= {"Auctions": str(len(periods)), "Auctions left out": str(len(day.left_out))}
    prices = partial(plot_day, periods, "capacity_price", "Capacity price", per=f"MW/{rules.capacity_price_per}")
    shown = periods[["start", "direction", "capacity_price", "mileage_price", revenue, "pivotal"]]
    text = f"Prices are those of the worst outcome{'' if rivals_known else ' in the average market'}."
    sections = [
        Section("Through the day", text, [day.plot, prices], shown),
        _plane_section(day.bids[best], f"The most valuable auction is {day.auctions[best]}. "),
        _response_section(day.bids[best].guarantee.settlement),
        Section("Offers", table=day.to_frame().drop(columns="end").set_index(["start", "direction"]).reset_index()),
        _LIMITS,
    ]
    title = f"Regulation offers for {periods['start'].min().date()}"
    return Report(title, answer, numbers, sections, day.remarks, {**inputs, "Seed": day.bids[0].seed})


def price_taker_report(bid: PriceTakerBid, inputs: Mapping[str, object]) -> Report:
    """The report on a price-taker's day."""
    periods, (low, high) = bid.by_period(), np.quantile(bid.revenues, [0.1, 0.9])
    answer = (
        f"As a price-taker, the firm should earn {_usd(bid.expected_revenue)} over {counted(len(periods), 'auction')}."
    )
    numbers = {
        "Expected revenue": _usd(bid.expected_revenue),
        "Expected profit": _usd(bid.expected_profit),
        "One day in ten below": _usd(low),
        "One day in ten above": _usd(high),
    }
    text = "RU and RD are the capacity prices up and down, and RMU and RMD the mileage prices."
    shown = ["unit", "start", "direction", "capacity_price", "mileage_price", "chance_of_award", "expected_revenue"]
    sections = [
        Section("Through the day", text, [bid.plot, partial(_plot_forecast, bid.forecast)]),
        Section("Offers", table=bid.table[shown]),
        _LIMITS,
    ]
    inputs = {**inputs, "Price model": bid.forecast.model, "Seed": bid.seed}
    return Report(
        f"Regulation offers for {periods['start'].min().date()}", answer, numbers, sections, bid.remarks, inputs
    )


def _known_headline(bid: Bid) -> tuple[str, dict[str, str]]:
    worst = bid.guarantee.settlement
    answer = f"These offers earn at least {_to_the_cent(bid.guaranteed_revenue)} in a 15-minute interval, {_TERMS}"
    numbers = {"Guaranteed revenue": bid.guaranteed_revenue, "Optimistic revenue": bid.optimistic.revenue}
    numbers |= {"Guaranteed profit": bid.guaranteed_profit} if worst.cost.any() else {}
    numbers |= {"Capacity price": worst.capacity_price, "Mileage price": worst.mileage_price}
    return answer, {label: _usd(amount) for label, amount in numbers.items()}


def _uncertain_headline(comparison: Comparison) -> tuple[str, dict[str, str]]:
    profits, gain = comparison.profits, comparison.gain_over("average_market").mean
    answer = (
        f"These offers should earn a profit of {_usd(profits['chosen'].mean())} in a 15-minute interval, "
        f"{_usd(abs(gain))} {'more' if gain >= 0 else 'less'} than offers made for the average market."
    )
    numbers = {
        "Expected revenue": comparison.revenues.mean(),
        "Expected profit": profits["chosen"].mean(),
        f"CVaR, worst {100 * comparison.cvar_tail:g}%": cvar(profits["chosen"], comparison.cvar_tail),
        "With perfect information": profits["perfect_information"].mean(),
    }
    return answer, {label: _usd(amount) for label, amount in numbers.items()}


def _to_the_cent(amount: float) -> str:
    """A guarantee, which rounding to whole dollars could overstate."""
    return f"{amount:z,.2f} {CURRENCY}"


def _plot_forecast(forecast: Forecast, ax: Axes) -> None:
    forecast.plot(ax=ax).set_ylabel(with_unit("Price", CURRENCY, "MW"))


def _plane_section(bid: Bid, opening: str = "") -> Section:
    text = (
        "A rival is awarded when the prices lie above and to the right of its two sloping lines, and gets its full "
        "mileage above its level line. The best outcome for the firm lies where two lines cross."
    )
    return Section("Where the prices land", opening + text, [bid.plot])


def _response_section(settlement: Settlement) -> Section:
    charts = []
    text = "The case states only the signal's mileage, so there are no set points to draw."
    if isinstance(settlement.agc, AgcScenarios):
        busiest = np.argsort(-settlement.mileage_mw, kind="stable")[:_MOST_UNITS_DRAWN]
        charts = [
            partial(settlement.plot, unit=settlement.units[row].name)
            for row in busiest
            if settlement.mileage_mw[row] > 0
        ]
        revenues = settlement.capacity_pay.sum() + settlement.mileage_pay.sum(axis=0)
        text = (
            f"The table has means over {counted(len(settlement.agc), 'AGC scenario')}, for one interval. "
            f"The firm earns {_usd(revenues.min())} in the worst of them and {_usd(revenues.max())} in the best."
        )
    return Section("Following the signal", text, charts, settlement.by_unit())


def _comparison_section(comparison: Comparison) -> Section:
    average, cost = (
        f"{_usd(gain.mean)} (95% interval {money(gain.low)} to {money(gain.high)})"
        for gain in map(comparison.gain_over, ("average_market", "at_cost"))
    )
    judged_on = counted(len(comparison.revenues), "fresh scenario") if comparison.out_of_sample else "the same ones"
    text = (
        f"The offers were chosen on {counted(comparison.scenarios, 'scenario')} and are judged on {judged_on}. "
        f"They gain {average} over the offers for the average market, and {cost} over offers at cost. "
        f"CVaR is the mean profit in the worst {100 * comparison.cvar_tail:g}% of the scenarios."
    )
    return Section("Against uncertain rivals", text, [comparison.plot], comparison.to_frame())
