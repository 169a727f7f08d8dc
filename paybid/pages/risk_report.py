"""The report on the risk of a book of bids."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from fits.output.report import Report, Section
from fits.output.text import money
from paybid.pages.risk_charts import plot_tail_shares


@dataclass(frozen=True, eq=False, kw_only=True)
class RiskPage:
    """What the report shows. The tables are those of `RiskAssessment`, and a chart is a call that takes ``ax``."""

    summary: Mapping[str, Any]
    tail_name: str
    measures: pd.DataFrame
    units: pd.DataFrame
    frontier: pd.DataFrame
    stress: pd.DataFrame
    worst_days: pd.DataFrame
    profit_chart: Callable[..., object]
    frontier_chart: Callable[..., object]


def risk_report(page: RiskPage, inputs: Mapping[str, object]) -> Report:
    summary, tail = page.summary, page.tail_name
    currency, monte_carlo = summary["currency"], summary["monte_carlo"]
    expected = money(summary["expected_profit"], currency)
    value_at_risk = money(summary["value_at_risk"], currency)
    cvar = money(summary["cvar"], currency)
    answer = (
        f"These bids should earn {expected}. In the {tail} of outcomes they earn at most {value_at_risk}, "
        f"and {cvar} on average."
    )
    numbers = {
        "Expected profit": expected,
        f"VaR, {tail}": value_at_risk,
        f"CVaR, {tail}": cvar,
        "Chance of selling nothing": f"{monte_carlo['chance_of_no_sale']:.1%}",
        "Chance of a loss": f"{monte_carlo['chance_of_loss']:.1%}",
    }
    recorded = {**inputs, "Price model": summary["model"], "Seed": summary["seed"]}
    title = f"Risk on {summary['day']}" if summary["day"] else "Risk in one hour"
    return Report(title, answer, numbers, _sections(page), summary["remarks"], recorded)


def _sections(page: RiskPage) -> list[Section]:
    """The sections in order, less those with an empty table."""
    sections = [
        Section(
            "Profit",
            f"{page.summary['monte_carlo']['draws']:,} scenarios in which all units of a market meet one price and the "
            "periods move together. The standard errors cover the sampling, not the forecast's own error.",
            [page.profit_chart],
            page.measures,
        ),
        Section(
            "Units",
            "Each unit's mean profit in the fleet's worst scenarios. These add up to the CVaR.",
            [partial(plot_tail_shares, page.units)] if len(page.units) > 1 else [],
            page.units,
        ),
        Section(
            "The price of safety",
            "More weight on each period's CVaR lowers the bids. Up and to the right is better.",
            [page.frontier_chart],
            page.frontier,
        ),
        Section(
            "Stress cases",
            "The same bids if the forecast is wrong. A shift is a share of each period's median price.",
            table=page.stress,
        ),
        Section(
            "The worst days on record",
            "These bids on the prices of past days, when the market may have been at another level.",
            table=page.worst_days,
        ),
    ]
    return [section for section in sections if section.table is None or len(section.table)]
