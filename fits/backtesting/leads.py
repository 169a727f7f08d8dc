"""A backtest's table of days, summed up: the model's lead over each baseline, and what the totals leave out.

The table has ``day``, ``note``, the `MONEY` columns and one for each baseline. Its money is NaN on a day not bid.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from fits.modelling.risk import bootstrap_interval
from fits.output.text import counted

MONEY = ["profit", "expected_profit", "perfect_foresight_profit"]
# Two weeks hold a price spike with its decay, and each weekday twice.
_BOOTSTRAP_BLOCK_DAYS = 14
# A bootstrap from fewer than four blocks gives intervals that are too narrow.
_LEAST_DAYS_FOR_INTERVALS = 4 * _BOOTSTRAP_BLOCK_DAYS

Leads = dict[str, dict[str, float]]


def leads_over(days: pd.DataFrame, baselines: Iterable[str], seed: int) -> Leads:
    """Each baseline's profit and capture, and the model's lead over it with a 95% interval."""
    settled = days.dropna(subset="profit")
    figures = {}
    for name in baselines:
        leads = settled["profit"] - settled[name]
        low, high = bootstrap_interval(leads, block=_BOOTSTRAP_BLOCK_DAYS, seed=seed)
        figures[name] = {
            "profit": float(settled[name].sum()),
            "capture": share_of(settled[name].sum(), settled["perfect_foresight_profit"].sum()),
            "lead": float(leads.sum()),
            "lead_low": low * len(leads),
            "lead_high": high * len(leads),
        }
    return figures


def comparison_table(profit: float, capture: float, leads: Leads, labels: Mapping[str, str]) -> pd.DataFrame:
    """The model, then each baseline."""
    rows = [{"strategy": labels[name], **figures} for name, figures in leads.items()]
    return pd.DataFrame([{"strategy": "Model", "profit": profit, "capture": capture}, *rows])


def share_of(part: float, whole: float) -> float:
    return float(part / whole) if whole > 0 else np.nan


def days_summary(days: pd.DataFrame) -> dict[str, object]:
    """The keys of summary.json that say which days were bid."""
    return {
        "first_day": days["day"].iloc[0],
        "last_day": days["day"].iloc[-1],
        "days_bid": int(days["profit"].count()),
        "days_not_bid": days.loc[days["profit"].isna(), ["day", "note"]].to_dict("records"),
        "models": days.dropna(subset="profit")["model"].value_counts().to_dict(),
    }


def remarks_on_days(days: pd.DataFrame) -> list[str]:
    """On the days that were not bid, or only in part, and on too few of them."""
    remarks = []
    not_bid = days[days["profit"].isna()]
    if len(not_bid):
        day, note = not_bid.iloc[0][["day", "note"]]
        remarks.append(f"{len(not_bid):,} of {counted(len(days), 'day')} could not be bid, first {day}: {note}")
    in_part = days[days["profit"].notna() & (days["note"] != "")]
    if len(in_part):
        day, note = in_part.iloc[0][["day", "note"]]
        remarks.append(f"Bid only in part: {counted(len(in_part), 'day')}, first {day}: {note}")
    if len(days) - len(not_bid) < _LEAST_DAYS_FOR_INTERVALS:
        remarks.append(
            f"Under {_LEAST_DAYS_FOR_INTERVALS} days were bid: the leads are less sure than their intervals say."
        )
    return remarks
