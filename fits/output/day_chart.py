"""The picture of a day in any market: the price forecast, the bids on it, and the MW that are expected to sell."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.output.charts import BLUE, GREEN, ORANGE, legend_below
from fits.output.day_axes import TICK_STEP_HOURS, day_axes, spans

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# More panels side by side would be too narrow to read.
MOST_PANELS = 2
_PICTURE_INCHES = (8.0, 3.7)
_MOST_IN_A_ROW = 5
FAN_LEVELS = np.array([[0.05], [0.25], [0.5], [0.75], [0.95]])
_COLOURS = {"sell": ORANGE, "buy": GREEN}
_TRADED = {"sell": "sold", "buy": "bought"}
# The bars of MW stand in this share of the height, under the prices.
_BAR_SHARE = 0.24
# Bids are in view up to this many heights of the fan beyond it. A dear unit's must not flatten the fan.
_REACH = 0.75


class SideOfDay(NamedTuple):
    """All bids to "sell" or to "buy". ``prices`` has the `price_range` of each period."""

    side: str
    prices: Array
    expected_mw: Array


class DayPanel(NamedTuple):
    """One product. ``fan`` has the prices at `FAN_LEVELS`, or one row if the clearing prices are known."""

    title: str
    price_label: str
    periods: pd.DataFrame
    fan: Array
    sides: Sequence[SideOfDay]


def price_range(prices: Array, widths_mw: Array) -> Array:
    """The lowest of some bids' prices, that of their middle MW, and the highest. NaN if they have no MW."""
    if not np.sum(widths_mw):
        return np.full(3, np.nan)
    return np.quantile(prices, [0, 0.5, 1], weights=widths_mw, method="inverted_cdf")


def plot_panel(panel: DayPanel, ax: Axes | None = None) -> Axes:
    """One product, with its legend."""
    ax = day_axes(panel.periods, panel.title, panel.price_label, ax)
    _draw(panel, ax)
    legend_below(ax, columns=3)
    return ax


def plot_panels(panels: Sequence[DayPanel], ax: Axes) -> None:
    """Fill the figure of ``ax`` with products side by side, over one legend."""
    figure = cast("Figure", ax.figure)
    entries: dict[str, Any] = {}
    figure.clear()
    figure.set_size_inches(_PICTURE_INCHES)
    for number, (panel, own) in enumerate(zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True)):
        price_label = "" if number else panel.price_label
        _draw(panel, day_axes(panel.periods, panel.title, price_label, own, len(panels) * TICK_STEP_HOURS))
        handles, labels = own.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    columns = len(entries) if len(entries) <= _MOST_IN_A_ROW else math.ceil(len(entries) / 2)
    figure.legend(
        entries.values(), entries.keys(), loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )


def _draw(panel: DayPanel, ax: Axes) -> None:
    starts, ends = spans(panel.periods)
    _draw_fan(ax, np.column_stack([starts, ends]).ravel(), np.repeat(panel.fan, 2, axis=1))
    lowest, highest = _prices_in_view(panel)
    for side in panel.sides:
        _draw_bids(ax, (starts + ends) / 2, side, lowest, highest)
    margin = 0.06 * (highest - lowest)
    bottom, top = lowest - margin, highest + margin
    ax.set_ylim(top - (top - bottom) / (1 - _BAR_SHARE), top)
    ax.set_yticks([tick for tick in ax.get_yticks() if bottom <= tick <= top])
    _draw_expected_mw(ax, starts, ends, panel.sides)


def _prices_in_view(panel: DayPanel) -> tuple[float, float]:
    """The fan, and the bids that are near it. Known prices have no width to go by, so all bids under them count."""
    lowest, highest = float(np.nanmin(panel.fan)), float(np.nanmax(panel.fan))
    reach = _REACH * (highest - lowest if len(panel.fan) > 1 else highest) or 1.0
    bids = np.concatenate([np.empty(0), *(side.prices.ravel() for side in panel.sides)])
    near = bids[(bids >= lowest - reach) & (bids <= highest + reach)]
    lowest, highest = near.min(initial=lowest), near.max(initial=highest)
    return (lowest, highest) if highest > lowest else (lowest - reach, highest + reach)


def _draw_fan(ax: Axes, times: Array, fan: Array) -> None:
    if len(fan) == 1:
        ax.plot(times, fan[0], color=BLUE, linewidth=1.4, label="Clearing price")
        return
    lowest, lower_quartile, median, upper_quartile, highest = fan
    ax.fill_between(times, lowest, highest, color=BLUE, alpha=0.15, linewidth=0, label="90% of prices")
    ax.fill_between(times, lower_quartile, upper_quartile, color=BLUE, alpha=0.25, linewidth=0, label="50%")
    ax.plot(times, median, color=BLUE, linewidth=1.2, label="Median")


def _draw_bids(ax: Axes, centres: Array, side: SideOfDay, lowest: float, highest: float) -> None:
    """A line from the first MW to the last, with a dot at the middle one. A triangle marks prices out of view."""
    colour, (low, middle, high) = _COLOURS[side.side], side.prices.T
    width = min(3.0, 60 / len(centres))  # thinner where the periods are many
    marks: dict[str, Any] = {"color": colour, "markeredgecolor": "white", "markeredgewidth": 0.3, "ms": 2.5 + width}
    ax.vlines(centres, low.clip(lowest, highest), high.clip(lowest, highest), color=colour, linewidth=width)
    in_view = np.where((middle >= lowest) & (middle <= highest), middle, np.nan)
    ax.plot(centres, in_view, "o", label=f"Bids to {side.side}", **marks)
    for is_beyond, edge, marker in ((high > highest, highest, "^"), (low < lowest, lowest, "v")):
        if is_beyond.any():
            label = f"{'Higher' if marker == '^' else 'Lower'} than shown"
            ax.plot(centres[is_beyond], np.full(is_beyond.sum(), edge), marker, label=label, **marks)


def _draw_expected_mw(ax: Axes, starts: Array, ends: Array, sides: Sequence[SideOfDay]) -> None:
    """Bars at the foot of the same axes, with a scale of their own to the right."""
    if not sides:
        return
    bottom, top = ax.get_ylim()
    most_mw = max(float(side.expected_mw.max()) for side in sides)
    full_mw = float(f"{most_mw:.2g}") or 1.0
    height_per_mw = 0.9 * _BAR_SHARE * (top - bottom) / max(most_mw, full_mw)
    widths = (ends - starts) / len(sides)
    for number, side in enumerate(sides):
        # One outline for all of a side's bars draws much faster than a rectangle for each.
        left = starts + number * widths
        edges = np.column_stack([left + 0.06 * widths, left + 0.94 * widths]).ravel()
        tops = bottom + np.column_stack([height_per_mw * side.expected_mw, 0 * widths]).ravel()
        label = f"MW expected to be {_TRADED[side.side]}"
        style: dict[str, Any] = {"color": _COLOURS[side.side], "alpha": 0.4, "linewidth": 0, "label": label}
        ax.fill_between(edges, bottom, tops, step="post", **style)
    scale = ax.secondary_yaxis("right")
    scale.set_ticks([bottom, bottom + height_per_mw * full_mw], ["0", f"{full_mw:,g} MW"], fontsize=9)
    scale.spines["right"].set_visible(False)
