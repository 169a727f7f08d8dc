"""Charts of why reserve is priced as it is. ``blocks`` are rows of `FleetBids.reasons`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.output.charts import BLUE, GREEN, GREY, ORANGE, legend_below, with_unit
from fits.output.day_axes import day_axes, spans

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The labels of more blocks than this would run into each other.
_MOST_BLOCKS_LABELLED = 12
# Shares of the price axis: the room above the highest line, and the height in it of the row of labels.
_HEADROOM, _LABEL_HEIGHT = 0.22, 0.98


def plot_spot(blocks: pd.DataFrame, currency: str, ax: Axes | None = None) -> Axes:
    """The forecast of each block's mean spot price."""
    ax = day_axes(blocks, "Spot forecast, mean of each block", with_unit("Price", currency, "MWh"), ax)
    _draw_band(ax, blocks, "spot_q10", "spot_q90", GREEN, "80% of outcomes")
    ax.hlines(blocks["spot_mean"], *spans(blocks), color=GREEN, linewidth=2, label="Expected")
    legend_below(ax)
    return ax


def plot_reasons(blocks: pd.DataFrame, title: str, currency: str, ax: Axes | None = None) -> Axes:
    """One unit's cost and bids for one product, on its price forecast. MW out of reach are named, and not drawn.

    ``blocks`` also has ``reachable_mw``, and ``last_reachable_price``, which is NaN where there are none.
    """
    ax = day_axes(blocks, title, with_unit("Price", currency, "MW/h"), ax)
    starts, ends = spans(blocks)
    centres = (starts + ends) / 2
    _draw_band(ax, blocks, "reserve_q10", "reserve_q90", BLUE, "Reserve price, 80% of outcomes")
    ax.hlines(blocks["reserve_q50"], starts, ends, color=BLUE, linewidth=1.2, label="Its median")
    ax.hlines(blocks["cost_alone"], starts, ends, color=GREY, linestyle="--", label="Cost, if sold alone")

    first_prices = blocks["first_price"].where(blocks["reachable_mw"] > 0)
    has_labels = len(blocks) <= _MOST_BLOCKS_LABELLED
    width = 3 if has_labels else 1
    ax.vlines(centres, first_prices, blocks["last_reachable_price"], color=ORANGE, linewidth=width)
    ax.plot(centres, first_prices, "o", color=ORANGE, markersize=3 + width, label="Bid, from its first step up")

    bottom, top = ax.get_ylim()
    ax.set_ylim(min(bottom, 0), top + _HEADROOM * (top - min(bottom, 0)))
    if has_labels:
        _label_blocks(ax, blocks, centres)
    legend_below(ax, columns=2)
    return ax


def _label_blocks(ax: Axes, blocks: pd.DataFrame, centres: Array) -> None:
    for centre, block in zip(centres, blocks.itertuples(), strict=True):
        if not block.reachable_mw:
            label = "out of\nreach"
        elif block.reachable_mw < block.offered_mw:
            label = f"{block.chance:.0%} chance\n{block.reachable_mw:g} of {block.offered_mw:g} MW"
        else:
            label = f"{block.chance:.0%} chance\n{block.offered_mw:g} MW"
        ax.text(centre, _LABEL_HEIGHT, label, transform=ax.get_xaxis_transform(), ha="center", va="top", fontsize=8)


def _draw_band(ax: Axes, blocks: pd.DataFrame, low: str, high: str, colour: str, label: str) -> None:
    """Each block ends in a NaN, so that the band does not bridge blocks without a bid."""
    starts, ends = spans(blocks)
    times = np.column_stack([starts, ends, ends]).ravel()
    lows, highs = (np.outer(blocks[name], [1, 1, np.nan]).ravel() for name in (low, high))
    ax.fill_between(times, lows, highs, color=colour, alpha=0.18, linewidth=0, label=label)
