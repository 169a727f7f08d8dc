"""The parts of a backtest's report that are the same in every market."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from fits.backtesting.charts import plot_cumulative, plot_monthly_capture
from fits.output.report import Section

# Fewer points than this make no line worth drawing.
_LEAST_MONTHS_CHARTED = 3


def baseline_section(
    summary: Mapping[str, Any], days: pd.DataFrame, comparison: pd.DataFrame, labels: Mapping[str, str]
) -> Section:
    text = (
        "Capture is the profit over that of the same units with perfect foresight. The lead is the model's profit "
        "less the baseline's, with a 95% interval from a bootstrap over two-week blocks."
    )
    charts = [partial(plot_cumulative, days, labels, summary["currency"])]
    if len(summary["by_month"]) >= _LEAST_MONTHS_CHARTED:
        charts.append(partial(plot_monthly_capture, days, labels))
    return Section("Against the baselines", text, charts, comparison)


def not_bid_section(summary: Mapping[str, Any]) -> Section | None:
    not_bid = summary["days_not_bid"]
    return Section("Days that could not be bid", table=pd.DataFrame(not_bid)) if not_bid else None


def with_short_headings(records: list[dict[str, Any]]) -> pd.DataFrame:
    names = {"expected_profit": "expected", "perfect_foresight_profit": "foresight", "acceptance_rate": "accepted"}
    return pd.DataFrame(records).rename(columns=names)


def percent(share: float) -> str:
    return "n/a" if pd.isna(share) else f"{share:.1%}"
