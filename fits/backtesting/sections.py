"""The parts of a backtest's report that are the same in every market."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from fits.backtesting.charts import plot_cumulative, plot_monthly_capture
from fits.output.report import Section
from fits.output.text import about, with_estimates

# Fewer points than this make no line worth drawing.
_LEAST_MONTHS_CHARTED = 3
# Beside a profit this large, cents only widen a table.
_WHOLE_FROM = 1000
BASELINE_TERMS = (
    "Capture is the profit over that of the same units with perfect foresight. The lead is the model's profit less the "
    "baseline's, with a 95% interval from a bootstrap over two-week blocks."
)


def baseline_section(
    summary: Mapping[str, Any], days: pd.DataFrame, comparison: pd.DataFrame, labels: Mapping[str, str]
) -> Section:
    """The lead of a backtest's report. ``comparison`` is the table of that name."""
    chart = partial(plot_cumulative, days, labels, summary["currency"])
    return Section("Against the baselines", charts=[chart], table=comparison_table(comparison))


def comparison_table(comparison: pd.DataFrame) -> pd.DataFrame:
    """The strategies for a reader, with each lead's interval as text. One of no width says nothing, and is left out."""
    low, high = comparison["lead_low"].map(about), comparison["lead_high"].map(about)
    has_interval = comparison["lead_low"].notna() & (low != high)
    table = comparison[["strategy", "profit"]].assign(
        capture=comparison["capture"].map(percent),
        lead=comparison["lead"],
        **{"95% interval": (low + " to " + high).where(has_interval, "")},
    )
    return table.round(0 if comparison["profit"].abs().max() >= _WHOLE_FROM else 2)


def month_section(summary: Mapping[str, Any], days: pd.DataFrame, labels: Mapping[str, str], text: str = "") -> Section:
    months = summary["by_month"]
    charts = [partial(plot_monthly_capture, days, labels)] if len(months) >= _LEAST_MONTHS_CHARTED else []
    return Section("By month", text, charts, with_short_headings(months))


def not_bid_section(summary: Mapping[str, Any]) -> Section | None:
    not_bid = summary["days_not_bid"]
    return Section("Days that could not be bid", table=pd.DataFrame(not_bid)) if not_bid else None


def with_short_headings(records: list[dict[str, Any]]) -> pd.DataFrame:
    names = {"expected_profit": "expected", "perfect_foresight_profit": "foresight", "acceptance_rate": "accepted"}
    table = with_estimates(pd.DataFrame(records), "expected_profit").rename(columns=names)
    shares = {name: table[name].map(percent) for name in ("capture", "accepted") if name in table}
    return table.assign(**shares).round(2)


def percent(share: float) -> str:
    """A share of a best possible amount. Of a loss there is none.

    >>> percent(0.4634), percent(-0.6), percent(float("nan"))
    ('46.3%', 'loss', '')
    """
    return "" if pd.isna(share) else "loss" if share < 0 else f"{share:.1%}"
