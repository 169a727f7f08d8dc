"""The charts of a store's day. ``periods`` are its rows of `FleetBids.storage`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fits.output.charts import BLUE, GREEN, GREY, ORANGE, RED, legend_below, with_unit
from fits.output.day_axes import day_axes, spans

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The value is shown at these shares of the store's size.
VALUE_COLUMNS = {"value_nearly_empty": 0.1, "value_half_full": 0.5, "value_nearly_full": 0.9}


def plot_values(periods: pd.DataFrame, title: str, currency: str, ax: Axes | None = None) -> Axes:
    """What one more stored MWh is worth after each period, at three charges and at the likely one."""
    ax = day_axes(periods, f"{title}: value of a stored MWh", with_unit("Value", currency, "MWh"), ax)
    _, ends = spans(periods)
    for (column, share), colour in zip(VALUE_COLUMNS.items(), (RED, GREY, GREEN), strict=True):
        ax.plot(ends, periods[column], color=colour, linewidth=1.2, label=f"{share:.0%} full")
    ax.plot(ends, periods["value"], color=ORANGE, linewidth=2.4, label="At its median charge")
    legend_below(ax)
    return ax


def plot_charge(periods: pd.DataFrame, title: str, first_mwh: float, energy_mwh: float, ax: Axes | None = None) -> Axes:
    """The fan of the charge."""
    ax = day_axes(periods, f"{title}: charge", "Charge (MWh)", ax)
    starts, ends = spans(periods)
    times = np.append(starts[0], ends)
    low, lower, median, upper, high = (
        np.append(first_mwh, periods[f"charge_q{level}"]) for level in (5, 25, 50, 75, 95)
    )
    ax.fill_between(times, low, high, color=BLUE, alpha=0.15, linewidth=0, label="90% of outcomes")
    ax.fill_between(times, lower, upper, color=BLUE, alpha=0.25, linewidth=0, label="50%")
    ax.plot(times, median, color=BLUE, label="Median")
    ax.axhline(energy_mwh, color=GREY, linestyle="--", linewidth=1, label="Full")
    ax.set_ylim(0, 1.05 * energy_mwh)
    legend_below(ax)
    return ax
