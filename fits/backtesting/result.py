"""What the results of all backtests share: a table of days, and the model's lead over each baseline."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fits.backtesting.charts import plot_cumulative
from fits.modelling.risk import bootstrap_interval
from fits.output.notebook import ShownAsTable
from fits.output.text import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MONEY = ["profit", "expected_profit", "perfect_foresight_profit"]
# Two weeks hold a price spike with its decay, and each weekday twice.
_BOOTSTRAP_BLOCK_DAYS = 14
# A bootstrap from fewer than four blocks gives intervals that are too narrow.
_LEAST_DAYS_FOR_INTERVALS = 4 * _BOOTSTRAP_BLOCK_DAYS


class BacktestResult(ShownAsTable, ABC):
    """The figures that follow from two tables, which both have the `MONEY` columns and one for each baseline.

    ``days`` also has ``day``, ``model`` and ``note``, and its money is NaN on a day that was not bid.
    """

    days: pd.DataFrame
    settlements: pd.DataFrame
    seed: int

    @property
    def profit(self) -> float:
        """What the bids earned over all days."""
        return float(self.settlements["profit"].sum())

    @property
    def expected_profit(self) -> float:
        """What the bids expected at gate closure, over all days."""
        return float(self.settlements["expected_profit"].sum())

    @property
    def capture(self) -> float:
        """The profit over that of the same units with perfect foresight. NaN if even that earns nothing."""
        return share_of(self.profit, self.settlements["perfect_foresight_profit"].sum())

    def to_frame(self) -> pd.DataFrame:
        """A row for each day."""
        return self.days.copy()

    def comparison(self) -> pd.DataFrame:
        """The model, then each baseline with the model's lead over it and that lead's 95% interval."""
        rows = [{"strategy": self._labels[name], **figures} for name, figures in self._leads.items()]
        return pd.DataFrame([{"strategy": "Model", "profit": self.profit, "capture": self.capture}, *rows])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Cumulative profit against the baselines."""
        return plot_cumulative(self.days, self._labels, self._currency, ax)

    @property
    @abstractmethod
    def _labels(self) -> Mapping[str, str]:
        """Each baseline's name in words, by its column."""

    @property
    @abstractmethod
    def _currency(self) -> str: ...

    @cached_property
    def _leads(self) -> dict[str, dict[str, float]]:
        """Each baseline's profit and capture, and the model's lead over it with a 95% interval."""
        settled = self.days.dropna(subset="profit")
        figures = {}
        for name in self._labels:
            leads = settled["profit"] - settled[name]
            low, high = bootstrap_interval(leads, block=_BOOTSTRAP_BLOCK_DAYS, seed=self.seed)
            figures[name] = {
                "profit": float(settled[name].sum()),
                "capture": share_of(settled[name].sum(), settled["perfect_foresight_profit"].sum()),
                "lead": float(leads.sum()),
                "lead_low": low * len(leads),
                "lead_high": high * len(leads),
            }
        return figures


def day_table(rows: Iterable[Mapping[str, object]], settlements: pd.DataFrame, summed: Sequence[str]) -> pd.DataFrame:
    """A row for each ``day`` of ``rows``, in order: its totals of the columns ``summed``, and then its own values."""
    days = pd.DataFrame(list(rows)).set_index("day").sort_index()
    totals = settlements.groupby(settlements["start"].dt.date)[list(summed)].sum()
    return totals.reindex(days.index).join(days).fillna({"model": "", "note": ""}).reset_index()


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
    """Remarks on the days that were not bid, or only in part, and on too few of them."""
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
