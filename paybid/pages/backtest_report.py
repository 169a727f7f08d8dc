"""The report on a backtest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from fits.arrays import Array
from fits.backtesting.charts import plot_value_at_risk
from fits.backtesting.sections import (
    BASELINE_TERMS,
    baseline_section,
    month_section,
    not_bid_section,
    percent,
    with_short_headings,
)
from fits.modelling.forecasting.charts import plot_pit, plot_weights
from fits.output.report import Report, Section
from fits.output.text import HALF_A_CENT, about, counted, gap_text, money, sentences
from paybid.pages.kinds import Wording

# Expected breaches under this share of the tail call for a word on why.
_CLEARLY_FEWER = 0.8
# An amount that is out by this share of itself could change a decision.
_FAR_OFF = 0.25


@dataclass(frozen=True, eq=False, kw_only=True)
class BacktestPage:
    """What the report shows. The tables are those of `Backtest`.

    Attributes:
        labels: Each baseline's name in words, by its key in ``summary`` and its column in ``days``.
        wordings: Those of the kinds of asset that were bid.
    """

    summary: Mapping[str, Any]
    days: pd.DataFrame
    pit_shares: Array
    comparison: pd.DataFrame
    labels: Mapping[str, str]
    weights: pd.DataFrame
    wordings: Sequence[Wording]


def backtest_report(page: BacktestPage, inputs: Mapping[str, object]) -> Report:
    summary, currency = page.summary, page.summary["currency"]
    name = max(summary["baselines"], key=lambda name: summary["baselines"][name]["profit"])
    best = summary["baselines"][name]
    numbers = {
        "Profit": money(summary["profit"], currency),
        "Best baseline": money(best["profit"], currency),
        "Expected profit": about(summary["expected_profit"], currency),
        "Capture": percent(summary["capture"]) or "not known",
        f"Worst day, {summary['worst_day']}": money(summary["worst_day_profit"], currency),
    }
    lead = gap_text(best["lead"], currency, f"the best baseline, {page.labels[name].lower()}", money)
    doubt = ", a gap that could be chance" if best["lead_low"] < 0 < best["lead_high"] else ""
    return Report(
        f"Backtest, {summary['first_day']} to {summary['last_day']}",
        f"Over {counted(summary['days_bid'], 'day')} the bids earned {numbers['Profit']}, which is {lead}{doubt}.",
        numbers,
        _sections(page),
        [*summary["remarks"], *_charge_warnings(summary, name), *_expectation_warnings(summary)],
        {**inputs, "Model": ", ".join(summary["models"]), "Seed": summary["seed"]},
        lead=baseline_section(summary, page.days, page.comparison, page.labels),
        context=_context(page),
    )


def _charge_warnings(summary: Mapping[str, Any], baseline: str) -> list[str]:
    """A warning if what is left in store could explain much of the lead over a baseline."""
    stores = summary["left_in_store"]
    if not stores or baseline not in stores["last_charge_mwh"]:
        return []
    more_mwh = stores["last_charge_mwh"]["model"] - stores["last_charge_mwh"][baseline]
    worth = abs(more_mwh * stores["mean_price"])
    if not worth > _FAR_OFF * abs(summary["baselines"][baseline]["lead"]):
        return []
    gap = f"{about(abs(more_mwh))} MWh {'more' if more_mwh > 0 else 'less'}"
    return [
        f"The model leaves {gap} in store than that baseline, "
        f"worth {about(worth, summary['currency'])} at the mean price. No profit here counts that. Add more days to "
        "compare them."
    ]


def _expectation_warnings(summary: Mapping[str, Any]) -> list[str]:
    excess = summary["expected_profit"] - summary["profit"]
    if excess <= _FAR_OFF * abs(summary["profit"]) + HALF_A_CENT:
        return []
    return [
        f"The bids expected {about(excess, summary['currency'])} more than they earned. Check more days before you "
        "rely on an expected profit."
    ]


def _sections(page: BacktestPage) -> list[Section]:
    """The sections in order. One that has nothing to show is None, and left out."""
    summary = page.summary
    by_product = summary["by_product"]
    sections = [
        _skip_section(summary),
        _trust_section(page),
        _weights_section(page),
        _other_pricing_section(summary),
        _displacement_section(summary["displacement"], summary["currency"]),
        month_section(summary, page.days, page.labels),
        _unit_section(summary["by_unit"], page.wordings),
        Section("By product", table=with_short_headings(by_product)) if len(by_product) > 1 else None,
        not_bid_section(summary),
    ]
    return [section for section in sections if section]


def _skip_section(summary: Mapping[str, Any]) -> Section | None:
    if not summary["by_skip_rate"]:
        return None
    text = (
        "The prices say what was in merit. An operator may pass over such bids, so the profit with no skips is an "
        f"upper figure. All other figures here are for a skip rate of {summary['skip_rate']:g}. Each period is skipped "
        "at random, whatever its price."
    )
    return Section("If the operator skips bids", text, table=pd.DataFrame(summary["by_skip_rate"]))


def _trust_section(page: BacktestPage) -> Section:
    summary, risk = page.summary, page.summary["value_at_risk"]
    text = (
        f"The 80% interval held {summary['coverage_80']:.1%} of the prices, and the pinball loss was "
        f"{summary['pinball']:,.3g}. The profit fell below the day's {risk['tail']:.0%} value at risk on "
        f"{counted(risk['breaches'], 'day')}, {risk['breach_rate']:.1%} of them."
    )
    if risk["expected_breach_rate"] < _CLEARLY_FEWER * risk["tail"]:
        can_lose = any(wording.joint_cost for wording in page.wordings)
        text += (
            f" The forecasts expected {risk['expected_breach_rate']:.1%}, because on many days the value at risk is "
            f"that of selling nothing, which {'few days fall' if can_lose else 'no day falls'} below."
        )
    charts = [partial(plot_pit, page.pit_shares), partial(plot_value_at_risk, page.days, summary["currency"])]
    return Section("Could the forecasts be trusted?", text, charts)


def _weights_section(page: BacktestPage) -> Section | None:
    if len(page.weights) < 2:
        return None
    text = "Each day's forecast mixes the learned model with the latest prices, by how each did on the days before."
    return Section("What the forecast relied on", text, [partial(plot_weights, page.weights)])


def _unit_section(units: list[dict[str, Any]], wordings: Sequence[Wording]) -> Section | None:
    shown = ["unit", "profit", "expected", "foresight", "capture", "accepted", "worst_day_profit"]
    added = [column for wording in wordings for column in wording.total_columns]
    if len(units) == 1 and not added:
        return None
    text = sentences(wording.totals for wording in wordings)
    return Section("By unit", text, table=with_short_headings(units)[shown + added])


def _context(page: BacktestPage) -> str:
    summary = page.summary
    drawdown, accepted = money(summary["max_drawdown"], summary["currency"]), percent(summary["acceptance_rate"])
    return sentences(
        [
            _other_pricing_text(summary),
            f"Of the MW offered, {accepted} were accepted." if accepted else "",
            f"The largest drawdown was {drawdown}.",
            *(wording.profit for wording in page.wordings),
            BASELINE_TERMS,
        ]
    )


def _other_pricing_text(summary: Mapping[str, Any]) -> str:
    other = summary["other_pricing"]
    if other is None:
        return ""
    earned = money(other["profit"], summary["currency"])
    return f"Under {other['pricing']} pricing the same fleet would have earned {earned}."


def _other_pricing_section(summary: Mapping[str, Any]) -> Section | None:
    if summary["other_pricing"] is None:
        return None
    text = (
        "Each unit is bid anew for the other rule, and settled at the same clearing prices. Under that rule its rivals "
        "would bid otherwise, so the prices would differ."
    )
    names = {"unit": "unit", "profit": summary["pricing"], "other_pricing_profit": summary["other_pricing"]["pricing"]}
    return Section(
        "Under the other pricing rule", text, table=pd.DataFrame(summary["by_unit"])[list(names)].rename(columns=names)
    )


def _displacement_section(figures: Mapping[str, Any] | None, currency: str) -> Section | None:
    if figures is None:
        return None
    text = (
        f"In the {counted(figures['auctions'], 'auction')} whose accepted bids are known, a price taker earns "
        f"{money(figures['price_taker_profit'], currency)}. Selling no more MW than were accepted at higher prices "
        f"earns {money(figures['profit'], currency)}, which the price taker overstates by "
        f"{figures['overstatement']:.1%}."
    )
    return Section("Settled by displacement", text)
