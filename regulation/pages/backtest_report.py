"""The report on a backtest of regulation offers."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fits.backtesting.sections import baseline_section, not_bid_section, percent, with_short_headings
from fits.output.report import Report, Section
from fits.output.text import counted
from regulation.pages.wording import gain_sentence, usd

_SIMULATED = (
    "This is a simulation: the rivals are an assumed stack that clears at each real price, and how far the firm moves "
    "that price follows from the stack's slope."
)
_SIGNAL = "Mileage pay is the real price times the mean paid mileage under the case's signal, not under each day's own."


def backtest_report(
    summary: Mapping[str, Any],
    days: pd.DataFrame,
    comparison: pd.DataFrame,
    labels: Mapping[str, str],
    inputs: Mapping[str, object],
) -> Report:
    at_cost = summary["baselines"]["at_cost"]
    answer = (
        f"{_SIMULATED if summary['simulation'] else ''} "
        f"{gain_sentence(at_cost['lead'], at_cost['lead_low'], at_cost['lead_high'], verb='earned')} "
        f"Over {counted(summary['days_bid'], 'day')} the profit was {usd(summary['profit'])}, where "
        f"{usd(summary['expected_profit'])} was expected."
    )
    numbers = {
        "Gain over offers at cost": usd(at_cost["lead"]),
        "Profit": usd(summary["profit"]),
        "Expected profit": usd(summary["expected_profit"]),
        "With perfect foresight": usd(summary["perfect_foresight_profit"]),
        "Capture": percent(summary["capture"]),
    }
    sections = [
        baseline_section(summary, days, comparison, labels),
        Section("By month", _SIGNAL, table=_in_cents(summary["by_month"])),
        Section("By direction", table=_in_cents(summary["by_direction"])),
        Section("By unit", table=_in_cents(summary["by_unit"])) if len(summary["by_unit"]) > 1 else None,
        not_bid_section(summary),
    ]
    kind = "Simulated backtest" if summary["simulation"] else "Backtest"
    title = f"{kind}, {summary['first_day']} to {summary['last_day']}"
    recorded = {**inputs, "Model": ", ".join(summary["models"]), "Seed": summary["seed"]}
    return Report(title, answer.strip(), numbers, list(filter(None, sections)), summary["remarks"], recorded)


def _in_cents(totals: list[dict[str, Any]]) -> pd.DataFrame:
    return with_short_headings(totals).round(2)
