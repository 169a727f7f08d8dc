"""The charts and the HTML report of a backtest."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fits.modelling.forecasting.evaluation import plot_pit
from fits.output.charts import BLUE, COLOURS, GREY, RED, new_axes, with_unit
from fits.output.report import Report, Section
from fits.output.text import counted, money
from paybid.backtesting.baselines import LABELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def backtest_report(
    summary: Mapping[str, Any],
    days: pd.DataFrame,
    scores: pd.DataFrame,
    comparison: pd.DataFrame,
    inputs: Mapping[str, object],
) -> Report:
    currency, risk = summary["currency"], summary["value_at_risk"]
    monthly = [partial(_plot_monthly_capture, days)] if len(summary["by_month"]) > 2 else []
    sections = [
        Section(
            "Against the baselines",
            "Capture is the profit over that of the same units with perfect foresight. The lead is the model's profit "
            "less the baseline's, with a 95% interval from a bootstrap over two-week blocks.",
            [partial(plot_cumulative, days, currency), *monthly],
            comparison,
        ),
        Section(
            "Could the forecasts be trusted?",
            f"The 80% interval held {summary['coverage_80']:.1%} of the prices, and the pinball loss was "
            f"{summary['pinball']:,.3f}. The profit fell below the day's {risk['tail']:.0%} value at risk on "
            f"{counted(risk['breaches'], 'day')}, {risk['breach_rate']:.1%} of them.",
            [partial(plot_pit, scores), partial(_plot_value_at_risk, days, currency)],
        ),
        *_displacement_section(summary["displacement"], currency),
        Section("By month", table=_short_headings(summary["by_month"])),
    ]
    if len(summary["by_product"]) > 1:
        sections.append(Section("By product", table=_short_headings(summary["by_product"])))
    if summary["days_not_bid"]:
        sections.append(Section("Days that could not be bid", table=pd.DataFrame(summary["days_not_bid"])))
    numbers = {
        with_unit("Profit", currency): money(summary["profit"]),
        with_unit("Expected profit", currency): money(summary["expected_profit"]),
        "Capture": _share(summary["capture"]),
        "MW accepted": _share(summary["acceptance_rate"]),
        f"Worst day, {summary['worst_day']}": money(summary["worst_day_profit"], currency),
        "Largest drawdown": money(summary["max_drawdown"], currency),
    }
    title = f"Backtest, {summary['first_day']} to {summary['last_day']}"
    inputs = {**inputs, "Model": ", ".join(summary["models"]), "Seed": summary["seed"]}
    return Report(title, _answer(summary), numbers, sections, summary["remarks"], inputs)


def plot_cumulative(days: pd.DataFrame, currency: str, ax: Axes | None = None) -> Axes:
    ax = _dated_axes(days, "Cumulative profit", with_unit("Profit", currency), ax)
    totals = days.set_index("day").select_dtypes("number").fillna(0).cumsum()
    ax.plot(totals["profit"], color=BLUE, linewidth=2.4, label="Model", zorder=3)
    ax.plot(totals["expected_profit"], color=BLUE, linewidth=1, linestyle=":", label="Model, as expected")
    for (name, label), colour in zip(LABELS.items(), COLOURS[1:], strict=True):
        if name in totals:
            ax.plot(totals[name], color=colour, linewidth=1.2, label=label)
    ax.legend(frameon=False, fontsize=9)
    return ax


def _plot_monthly_capture(days: pd.DataFrame, ax: Axes | None = None) -> Axes:
    ax = _dated_axes(days, "Capture by month", "Share of perfect foresight (%)", ax)
    months = days.set_index(pd.to_datetime(days["day"])).select_dtypes("number").resample("MS").sum()
    captures = 100 * months.div(months["perfect_foresight_profit"].where(lambda most: most > 0), axis=0)
    best = max((name for name in LABELS if name in months), key=lambda name: months[name].sum())
    ax.plot(captures["profit"], "o-", color=BLUE, label="Model")
    ax.plot(captures[best], "o-", color=COLOURS[1 + list(LABELS).index(best)], label=LABELS[best])
    ax.set_ylim(bottom=min(ax.get_ylim()[0], 0))
    ax.legend(frameon=False, fontsize=9)
    return ax


def _plot_value_at_risk(days: pd.DataFrame, currency: str, ax: Axes | None = None) -> Axes:
    ax = _dated_axes(days, "Each day's profit and its value at risk", with_unit("Profit", currency), ax)
    breaches = days[days["breached"]]
    ax.plot(days["day"], days["profit"], ".", color=BLUE, markersize=3, label="Profit")
    ax.plot(days["day"], days["value_at_risk"], color=GREY, linewidth=0.8, label="5% value at risk")
    ax.plot(breaches["day"], breaches["profit"], ".", color=RED, markersize=6, label="Breach")
    ax.legend(frameon=False, fontsize=9)
    return ax


def _dated_axes(days: pd.DataFrame, title: str, ylabel: str, ax: Axes | None) -> Axes:
    from matplotlib import dates

    ax = new_axes(title, "", ylabel, ax)
    locator = dates.AutoDateLocator(minticks=3, maxticks=9) if len(days) > 7 else dates.DayLocator()
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    ax.yaxis.set_major_formatter("{x:,.10g}")
    if len(days) == 1:
        ax.set_xlim(*dates.date2num(days["day"].iloc[0]) + np.array([-1, 1]))
    return ax


def _answer(summary: Mapping[str, Any]) -> str:
    currency = summary["currency"]
    name, best = max(summary["baselines"].items(), key=lambda baseline: baseline[1]["profit"])
    share = "" if pd.isna(summary["capture"]) else f", {summary['capture']:.1%} of the perfect-foresight profit"
    doubt = ", a gap that could be chance" if best["lead_low"] <= 0 <= best["lead_high"] else ""
    return (
        f"Over {counted(summary['days_bid'], 'day')} the bids earned {money(summary['profit'], currency)}{share}. "
        f"That is {money(abs(best['lead']), currency)} {'more' if best['lead'] >= 0 else 'less'} than the best "
        f"baseline, {LABELS[name].lower()}{doubt}."
    )


def _displacement_section(figures: Mapping[str, Any] | None, currency: str) -> list[Section]:
    if figures is None:
        return []
    text = (
        f"In the {counted(figures['auctions'], 'auction')} whose accepted bids are known, a price taker earns "
        f"{money(figures['price_taker_profit'], currency)}. Selling no more MW than were accepted at higher prices "
        f"earns {money(figures['profit'], currency)}, which the price taker overstates by "
        f"{_share(figures['overstatement'])}."
    )
    return [Section("Settled by displacement", text)]


def _short_headings(records: list[dict[str, Any]]) -> pd.DataFrame:
    names = {"expected_profit": "expected", "perfect_foresight_profit": "foresight", "acceptance_rate": "accepted"}
    return pd.DataFrame(records).rename(columns=names)


def _share(value: float) -> str:
    return "n/a" if pd.isna(value) else f"{value:.1%}"
