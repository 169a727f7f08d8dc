"""The chart of how a plant with starts is expected to run. ``periods`` are its rows of `FleetBids.running`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from fits.output.charts import BLUE, GREEN, ORANGE, legend_below
from fits.output.day_axes import day_axes, spans

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In per cent: the marks of bids under cost stand in a row of their own, above any chance.
_MARK_HEIGHT, _TOP = 106, 111


def plot_running(periods: pd.DataFrame, title: str, ax: Axes | None = None) -> Axes:
    """The chances of running, of a sale and of a start in each period."""
    ax = day_axes(periods, title, "Chance (%)", ax)
    starts, ends = spans(periods)
    bars: dict[str, Any] = {"width": ends - starts, "align": "edge", "linewidth": 0}
    ax.bar(starts, 100 * periods["chance_of_running"], color=BLUE, alpha=0.25, label="Runs", **bars)
    ax.bar(starts, 100 * periods["expected_starts"], color=GREEN, label="Starts", **bars)
    ax.hlines(100 * periods["chance_of_sale"], starts, ends, color=BLUE, linewidth=2, label="Sells")
    is_under = periods["under_cost_mw"].to_numpy() > 0
    if is_under.any():
        heights = [_MARK_HEIGHT] * is_under.sum()
        ax.hlines(heights, starts[is_under], ends[is_under], color=ORANGE, linewidth=5, label="MW bid under cost")
    ax.set(ylim=(0, _TOP), yticks=range(0, 101, 25))
    legend_below(ax)
    return ax
