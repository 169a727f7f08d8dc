"""The report on a backtest."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from fits.arrays import Array
from fits.modelling.forecasting.charts import plot_pit
from fits.output.charts import with_unit
from fits.output.report import Report, Section
from fits.output.text import counted, money
from paybid.pages.backtest_charts import plot_cumulative, plot_monthly_capture, plot_value_at_risk

# Fewer points than this make no line worth drawing.
_LEAST_MONTHS_CHARTED = 3


def backtest_report(
    summary: Mapping[str, Any],
    days: pd.DataFrame,
    pit_shares: Array,
    comparison: pd.DataFrame,
    labels: Mapping[str, str],
    inputs: Mapping[str, object],
) -> Report:
    """``labels`` holds each baseline's name in words, by its key in ``summary`` and its column in ``days``."""
    currency, risk = summary["currency"], summary["value_at_risk"]
    monthly = [partial(plot_monthly_capture, days, labels)] if len(summary["by_month"]) >= _LEAST_MONTHS_CHARTED else []
    sections = [
        Section(
            "Against the baselines",
            "Capture is the profit over that of the same units with perfect foresight. The lead is the model's profit "
            "less the baseline's, with a 95% interval from a bootstrap over two-week blocks.",
            [partial(plot_cumulative, days, labels, currency), *monthly],
            comparison,
        ),
        Section(
            "Could the forecasts be trusted?",
            f"The 80% interval held {summary['coverage_80']:.1%} of the prices, and the pinball loss was "
            f"{summary['pinball']:,.3f}. The profit fell below the day's {risk['tail']:.0%} value at risk on "
            f"{counted(risk['breaches'], 'day')}, {risk['breach_rate']:.1%} of them.",
            [partial(plot_pit, pit_shares), partial(plot_value_at_risk, days, currency)],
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
    return Report(title, _answer(summary, labels), numbers, sections, summary["remarks"], inputs)


def _answer(summary: Mapping[str, Any], labels: Mapping[str, str]) -> str:
    currency = summary["currency"]
    baselines = summary["baselines"]
    name = max(baselines, key=lambda name: baselines[name]["profit"])
    best = baselines[name]
    share = "" if pd.isna(summary["capture"]) else f", {summary['capture']:.1%} of the perfect-foresight profit"
    doubt = ", a gap that could be chance" if best["lead_low"] <= 0 <= best["lead_high"] else ""
    return (
        f"Over {counted(summary['days_bid'], 'day')} the bids earned {money(summary['profit'], currency)}{share}. "
        f"That is {money(abs(best['lead']), currency)} {'more' if best['lead'] >= 0 else 'less'} than the best "
        f"baseline, {labels[name].lower()}{doubt}."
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
