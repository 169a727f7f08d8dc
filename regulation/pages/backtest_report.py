"""The report on a backtest of regulation offers."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from fits.backtesting.sections import (
    BASELINE_TERMS,
    baseline_section,
    month_section,
    not_bid_section,
    percent,
    with_short_headings,
)
from fits.output.report import Report, Section
from fits.output.text import counted
from regulation.pages.wording import about_usd, gain_sentence, usd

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
    days_bid = counted(summary["days_bid"], "simulated day" if summary["simulation"] else "day")
    subject = f"Over {days_bid} these offers earned"
    answer = gain_sentence(at_cost["lead"], at_cost["lead_low"], at_cost["lead_high"], subject)
    worst = days.loc[days["profit"].idxmin()]
    numbers = {
        "Profit": usd(summary["profit"]),
        "Offers at cost": usd(at_cost["profit"]),
        "Expected profit": about_usd(summary["expected_profit"]),
        "Capture": percent(summary["capture"]) or "not known",
        f"Worst day, {worst['day']}": usd(worst["profit"]),
    }
    sections = [
        month_section(summary, days, labels, _SIGNAL),
        Section("By direction", table=with_short_headings(summary["by_direction"])),
        Section("By unit", table=with_short_headings(summary["by_unit"])) if len(summary["by_unit"]) > 1 else None,
        not_bid_section(summary),
    ]
    kind, method = ("Simulated backtest", _SIMULATED) if summary["simulation"] else ("Backtest", "")
    return Report(
        f"{kind}, {summary['first_day']} to {summary['last_day']}",
        answer,
        numbers,
        list(filter(None, sections)),
        summary["remarks"],
        {**inputs, "Model": ", ".join(summary["models"]), "Seed": summary["seed"]},
        lead=replace(baseline_section(summary, days, comparison, labels), text=method),
        context=f"Perfect foresight earns {usd(summary['perfect_foresight_profit'])}. {BASELINE_TERMS}",
    )
