"""The report on the risk of a book of bids."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from fits.output.charts import unit_text
from fits.output.report import Report, Section
from fits.output.text import about, sentences, with_estimates
from paybid.pages.kinds import Wording
from paybid.pages.risk_charts import plot_tail_shares
from paybid.pages.risk_text import chance_numbers, check_text, evidence_text, measures_table

_VAR = "The VaR is the most that the {} of outcomes earn, and the CVaR is their mean."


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
    wordings: Sequence[Wording]

    @property
    def has_joint_costs(self) -> bool:
        """Whether any unit's day is bid as a whole."""
        return any(wording.joint_cost for wording in self.wordings)


def risk_report(page: RiskPage, inputs: Mapping[str, object]) -> Report:
    summary, tail = page.summary, page.tail_name
    currency, monte_carlo = summary["currency"], summary["monte_carlo"]
    expected, value_at_risk, cvar = (
        about(summary[key], currency) for key in ("expected_profit", "value_at_risk", "cvar")
    )
    numbers = {
        "Expected profit": expected,
        f"VaR, {tail}": value_at_risk,
        f"Bad day (CVaR, {tail})": cvar,
        **chance_numbers(monte_carlo),
    }
    return Report(
        f"Risk on {summary['day']}" if summary["day"] else "Risk in one hour",
        f"These bids should earn {expected}, and in the {tail} of outcomes {cvar} on average.",
        numbers,
        _sections(page),
        summary["remarks"],
        {**inputs, "Price model": summary["model"], "Seed": summary["seed"]},
        lead=Section("Profit", _VAR.format(tail), [page.profit_chart], measures_table(page.measures)),
        context=_context(page),
    )


def _sections(page: RiskPage) -> list[Section]:
    """The sections in order, less those with an empty table."""
    sections = [
        _units_section(page),
        _frontier_section(page),
        _stress_section(page),
        _worst_days_section(page),
    ]
    return [section for section in sections if section.table is None or len(section.table)]


def _context(page: RiskPage) -> str:
    summary, monte_carlo = page.summary, page.summary["monte_carlo"]
    check = check_text(
        monte_carlo, summary["expected_profit"], summary["currency"], by_formula=not page.has_joint_costs
    )
    text = (
        f"{monte_carlo['draws']:,} scenarios in which all units of a market meet one price and the periods move "
        f"together. {evidence_text(monte_carlo)} {check}"
    )
    return sentences([*(wording.profit for wording in page.wordings), text])


def _units_section(page: RiskPage) -> Section:
    text = "Each unit's mean profit in the fleet's worst scenarios. These add up to the CVaR."
    charts = [partial(plot_tail_shares, page.units)] if len(page.units) > 1 else []
    return Section("Units", text, charts, with_estimates(page.units, *page.units.select_dtypes("float")))


def _frontier_section(page: RiskPage) -> Section:
    is_efficient = page.frontier["efficient"]
    text = "More weight on each period's CVaR lowers the bids. Up and to the right is better."
    if page.has_joint_costs:
        text = "More weight on the CVaR gives up some profit for better bad days. Up and to the right is better."
    text = sentences([text, *(wording.frontier for wording in page.wordings)])
    if not is_efficient.all():
        weights = ", ".join(f"{weight:g}" for weight in page.frontier["cvar_weight"][~is_efficient])
        text += f" Weights that make the day no safer and earn no more than one of these are left out: {weights}."
    table = page.frontier.loc[is_efficient, ["cvar_weight", "expected_profit", "cvar"]]
    return Section("The price of safety", text, [page.frontier_chart], with_estimates(table, "expected_profit", "cvar"))


def _stress_section(page: RiskPage) -> Section:
    text = "The same bids if the forecast is wrong. A shift is a share of each period's median price."
    text = sentences([text, *(wording.stress for wording in page.wordings)])
    change = page.stress["mean"] - page.stress["mean"].iloc[0]
    table = page.stress.assign(change_in_expected_profit=change)[["case", "change_in_expected_profit", "cvar"]]
    return Section("Stress cases", text, table=with_estimates(table, "change_in_expected_profit", "cvar"))


def _worst_days_section(page: RiskPage) -> Section:
    summary = page.summary
    unit = unit_text(summary["currency"], summary["price_per"])
    text = (
        f"These bids, unchanged, at the prices of past days. They are made for a mean price of "
        f"{about(summary['forecast_mean_price'])} ({unit}). Where the week before a day was far from that too, the "
        "market was at another level and other bids would have been made. The chances above count only how far prices "
        "stray from their own day's forecast, so they can be small beside days that earn nothing here."
    )
    text = sentences([text, *(wording.worst_days for wording in page.wordings)])
    return Section("The worst days on record", text, table=page.worst_days)
