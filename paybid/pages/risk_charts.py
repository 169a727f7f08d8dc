"""Charts of what bids risk."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.output.charts import BLUE, GREY, ORANGE, RED, new_axes, plain, with_unit
from fits.output.text import about

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The rarest profits are counted in the outer bins, so that one spike does not squeeze the rest into a single bar.
_LEVELS_SHOWN = (0.0005, 0.9995)
_BINS = 60
_MOST_BARS = 12
# Room is left for this many bars, which keeps fewer of them thin.
_LEAST_BAR_SLOTS = 5
_WITH_THOUSANDS = "{x:,.10g}"
# Labels of points that are nearer than this share of each axis would cover each other.
_LABEL_ROOM = 0.07


def plot_profits(
    profits: Array, *, mean: float, cvar: float, cvar_tail: float, tail_name: str, currency: str, ax: Axes | None = None
) -> Axes:
    """The histogram of profit over the scenarios, with its tail."""
    ax = new_axes("Profit over the scenarios", with_unit("Profit", currency), "Share of scenarios (%)", ax)
    low, high = np.quantile(profits, _LEVELS_SHOWN)
    counts, edges = np.histogram(np.clip(profits, low, high), bins=_BINS)
    share_below_edge = np.append(0, np.cumsum(counts)) / len(profits)
    share_in_tail = np.diff(np.minimum(share_below_edge, cvar_tail))
    ax.stairs(100 * counts / len(profits), edges, fill=True, color=BLUE, alpha=0.45)
    ax.stairs(100 * share_in_tail, edges, fill=True, color=RED, label=tail_name.capitalize())
    ax.axvline(cvar, color=RED, linestyle="--", label=plain(f"CVaR {about(cvar, currency)}"))
    ax.axvline(mean, color=GREY, linestyle="-", label=plain(f"Mean {about(mean, currency)}"))
    ax.xaxis.set_major_formatter(_WITH_THOUSANDS)
    ax.locator_params(axis="x", nbins=6)
    ax.legend(fontsize=9, edgecolor="none")
    return ax


def plot_frontier(
    frontier: pd.DataFrame, *, mean: float, cvar: float, tail_name: str, currency: str, ax: Axes | None = None
) -> Axes:
    """The expected profit against the CVaR of the best bids at each efficient weight, and of the bids in hand."""
    ax = new_axes(
        "Mean against CVaR", with_unit(f"CVaR, {tail_name}", currency), with_unit("Expected profit", currency), ax
    )
    points = frontier[frontier["efficient"]].sort_values("cvar")
    ax.plot(points["cvar"], points["expected_profit"], "o-", color=BLUE, label="Best bids, by cvar_weight")
    _label_weights(ax, points)
    ax.plot(cvar, mean, "D", color=ORANGE, markersize=8, label="These bids")
    ax.margins(0.1)
    ax.locator_params(nbins=6)
    ax.xaxis.set_major_formatter(_WITH_THOUSANDS)
    ax.yaxis.set_major_formatter(_WITH_THOUSANDS)
    ax.legend(frameon=False, fontsize=9)
    return ax


def plot_tail_shares(units: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each ``unit``'s ``share`` of the tail, from a table that has the largest first."""
    ax = new_axes("Who makes the tail", "Share of the shortfall from the mean (%)", "", ax)
    largest = units.head(_MOST_BARS).iloc[::-1]
    labels = [plain(f"{name:.24}") for name in largest["unit"]]
    ax.barh(range(len(largest)), 100 * largest["share"].fillna(0), tick_label=labels, color=RED, alpha=0.8)
    lowest_slot = min(len(largest) - _LEAST_BAR_SLOTS, 0)
    ax.set_ylim(lowest_slot - 0.6, len(largest) - 0.4)
    return ax


def _label_weights(ax: Axes, points: pd.DataFrame) -> None:
    places = points[["cvar", "expected_profit"]].to_numpy()
    room = _LABEL_ROOM * np.ptp(places, axis=0)
    last_labelled = np.full(2, np.inf)
    for weight, place in zip(points["cvar_weight"], places, strict=True):
        if (abs(place - last_labelled) > room).any():
            ax.annotate(f"{weight:g}", tuple(place), xytext=(6, 6), textcoords="offset points", fontsize=9)
            last_labelled = place
