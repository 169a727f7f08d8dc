"""Charts of forecasts and of their scores, from plain tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.scores import PERCENTILES
from fits.output.charts import BLUE, COLOURS, GREY, legend_below, new_axes, plain, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_forecast(percentiles: pd.DataFrame, currency: str, ax: Axes | None = None, *, price_per: str = "MWh") -> Axes:
    """The median of each product through the day, with its 50% and 80% intervals, from `Forecast.to_frame`."""
    midnight = percentiles["start"].min().normalize()
    hours = f"Hours from the start of {midnight.date()} ({midnight.tz})"
    ax = new_axes("Forecast price: median, 50% and 80%", hours, with_unit("Price", currency, price_per), ax)
    for number, (product, rows) in enumerate(percentiles.groupby("product")):
        colour = COLOURS[number % len(COLOURS)]
        edges_s = np.column_stack([(rows[side] - midnight).dt.total_seconds() for side in ("start", "end")])
        time, steps = edges_s.ravel() / 3600, rows.loc[rows.index.repeat(2)]
        for low, high in (("q10", "q90"), ("q25", "q75")):
            ax.fill_between(time, steps[low], steps[high], color=colour, alpha=0.18, linewidth=0)
        ax.plot(time, steps["q50"], color=colour, label=plain(product or "Median"))
    ax.legend(frameon=False)
    return ax


def plot_weights(weights: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each member's share of the mix through time, stacked. ``weights`` has a row a day and a column a member."""
    from matplotlib import dates

    ax = new_axes("Weight of each member of the forecast", "Delivery day", "Weight (%)", ax)
    if weights.empty:
        return ax
    days = dates.date2num(pd.DatetimeIndex(weights.index).tz_localize(None).to_numpy())
    # A weight holds until the next day, so the last row is repeated to give it a width.
    edges, shares = np.append(days, days[-1] + 1), np.vstack([weights, weights.tail(1)])
    ax.stackplot(edges, 100 * shares.T, labels=[plain(name) for name in weights], step="post", alpha=0.85, linewidth=0)
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 100))
    locator = dates.AutoDateLocator(maxticks=8, minticks=3)
    ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    legend_below(ax, columns=3)
    return ax


def plot_losses(
    models: pd.DataFrame, chosen: str, currency: str, ax: Axes | None = None, *, price_per: str = "MWh"
) -> Axes:
    """A bar for the ``pinball`` loss of each ``model``."""
    ax = new_axes("Pinball loss: shorter is better", with_unit("Loss", currency, price_per), "", ax)
    table = models[::-1]
    colours = [BLUE if name == chosen else GREY for name in table["model"]]
    ax.bar_label(ax.barh(table["model"].map(plain), table["pinball"], color=colours), fmt="{:,.3f}", padding=3)
    ax.margins(x=0.12)
    ax.grid(False, axis="y")
    return ax


def plot_pit(shares: Array, ax: Axes | None = None) -> Axes:
    """The share of real prices that fell in each equal stretch of their forecast."""
    ax = new_axes("Where real prices fell in their forecasts", "Forecast percentile (PIT)", "Share of periods (%)", ax)
    width = 100 / len(shares)
    ax.bar(np.arange(len(shares)) * width, 100 * shares, width, align="edge", color=BLUE, edgecolor="white")
    ax.axhline(width, color=GREY, linestyle="--", label="Calibrated")
    ax.margins(y=0.2)
    ax.legend(frameon=False, loc="upper center")
    return ax


def plot_calibration(scores: Mapping[str, pd.DataFrame], ax: Axes | None = None) -> Axes:
    """For each model, how far the share of prices under each percentile is from that percentile."""
    ax = new_axes("Calibration: zero is ideal", "Forecast percentile", "Excess of prices under it (% points)", ax)
    for name, frame in scores.items():
        pit = np.sort(frame["pit"].dropna())
        ax.plot(100 * PERCENTILES, 100 * (pit.searchsorted(PERCENTILES) / len(pit) - PERCENTILES), label=plain(name))
    ax.axhline(0, color=GREY, linewidth=1)
    ax.margins(y=0.3)
    ax.legend(frameon=False, ncols=3, fontsize=9, loc="lower center")
    return ax
