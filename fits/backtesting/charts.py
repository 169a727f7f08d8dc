"""Charts of a backtest, from its table of days. ``labels`` holds each baseline's name in words, by its column."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import pandas as pd

from fits.output.charts import BLUE, COLOURS, GREY, RED, legend_below, new_axes, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Up to a week, every day gets a tick. Left to itself, matplotlib would mark hours.
_MOST_DAYS_TICKED = 7
# Up to two months, large dots do not touch.
_MOST_LARGE_DOTS = 60


def plot_cumulative(days: pd.DataFrame, labels: Mapping[str, str], currency: str, ax: Axes | None = None) -> Axes:
    ax = _dated_axes(days, "Cumulative profit", with_unit("Profit", currency), ax)
    totals = days.set_index("day").select_dtypes("number").fillna(0).cumsum()
    ax.plot(totals["profit"], color=BLUE, linewidth=2.4, label="Model", zorder=3)
    ax.plot(totals["expected_profit"], color=BLUE, linewidth=1, linestyle=":", label="Model, as expected")
    for name, colour in _baseline_colours(labels).items():
        if name in totals:
            ax.plot(totals[name], color=colour, linewidth=1.2, label=labels[name])
    legend_below(ax, columns=2)
    return ax


def plot_monthly_capture(days: pd.DataFrame, labels: Mapping[str, str], ax: Axes | None = None) -> Axes:
    ax = _dated_axes(days, "Capture by month", "Share of perfect foresight (%)", ax)
    months = days.set_index(pd.to_datetime(days["day"])).select_dtypes("number").resample("MS").sum()
    foresight = months["perfect_foresight_profit"]
    captures = 100 * months.div(foresight.where(foresight > 0), axis=0)
    best = max((name for name in labels if name in months), key=lambda name: months[name].sum())
    ax.plot(captures["profit"], "o-", color=BLUE, label="Model")
    ax.plot(captures[best], "o-", color=_baseline_colours(labels)[best], label=labels[best])
    ax.set_ylim(bottom=min(ax.get_ylim()[0], 0))
    ax.legend(frameon=False, fontsize=9)
    return ax


def plot_value_at_risk(days: pd.DataFrame, currency: str, ax: Axes | None = None) -> Axes:
    ax = _dated_axes(days, "Each day's profit and its value at risk", with_unit("Profit", currency), ax)
    breaches = days[days["breached"]]
    size = 8 if len(days) <= _MOST_LARGE_DOTS else 3
    ax.plot(days["day"], days["profit"], ".", color=BLUE, markersize=size, label="Profit")
    ax.plot(days["day"], days["value_at_risk"], color=GREY, linewidth=0.8, label="5% value at risk")
    ax.plot(breaches["day"], breaches["profit"], ".", color=RED, markersize=size + 3, label="Breach")
    ax.legend(frameon=False, fontsize=9)
    return ax


def _baseline_colours(labels: Mapping[str, str]) -> dict[str, str]:
    """A baseline has the same colour in every chart. The first colour is the model's."""
    return dict(zip(labels, cycle(COLOURS[1:])))


def _dated_axes(days: pd.DataFrame, title: str, ylabel: str, ax: Axes | None) -> Axes:
    from matplotlib import dates

    ax = new_axes(title, "", ylabel, ax)
    locator = dates.AutoDateLocator(minticks=3, maxticks=9) if len(days) > _MOST_DAYS_TICKED else dates.DayLocator()
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    ax.yaxis.set_major_formatter("{x:,.10g}")
    if len(days) == 1:
        only_day = dates.date2num(days["day"].iloc[0])
        ax.set_xlim(only_day - 1, only_day + 1)
    return ax
