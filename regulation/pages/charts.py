"""The charts behind the results' ``plot`` methods. They take plain data, and know no result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.forecasting import Forecast
from fits.output.charts import BLUE, GREEN, GREY, ORANGE, RED, legend_below, new_axes, plain, with_unit
from fits.output.day_chart import FAN_LEVELS, DayPanel, SideOfDay, price_range
from regulation.market.auctions import PRODUCTS
from regulation.market.conditions import DIRECTIONS, Market
from regulation.market.offer import Offer, OfferBook

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CURRENCY = "USD"
# With more rivals than these, their names overlap, and then their markers.
_MOST_LABELS, _MOST_LARGE_MARKERS = 16, 50
# A few scenarios in which the firm is pivotal would squeeze all others into a corner.
_SHARE_OF_PROFITS_SHOWN = 0.98


def plot_price_plane(
    market: Market,
    optimistic: tuple[float, float],
    *,
    worst: tuple[float, float] | None = None,
    offers: Sequence[Offer] = (),
    ax: Axes | None = None,
) -> Axes:
    """Each rival's offer with the three rays on which its award changes, and the chosen prices."""
    capacity_label = with_unit("Capacity offer or price", CURRENCY, f"MW/{market.rules.capacity_price_per}")
    ax = new_axes("The price plane", capacity_label, with_unit("Mileage offer or price", CURRENCY, "MW"), ax)
    ax.grid(False)
    book = OfferBook.of(market.rivals)
    rivals = np.column_stack([book.capacity_price, book.mileage_price])
    own = np.array([(offer.capacity_price, offer.mileage_price) for offer in offers]).reshape(-1, 2)
    # An offer far above the prices would squeeze all else into a corner. One under them cannot.
    under = own[(own <= optimistic).all(axis=1)]
    low, high = _window(np.array([optimistic, worst or optimistic, *under]), rivals)

    _draw_rivals(ax, market.rivals, reach=2 * high.sum())

    near = ((own >= low) & (own <= high)).all(axis=1)
    ax.plot(*optimistic, "*", color=ORANGE, markersize=17, label="Optimistic clearing prices", clip_on=False)
    if near.any():
        label = "Our offers" if near.all() else f"Our offers ({near.sum()} of {len(own)} in view)"
        ax.plot(*own[near].T, "s", color=BLUE, markersize=9, fillstyle="none", label=label, clip_on=False)
    if worst:
        ax.plot(*worst, "o", color=RED, markersize=4, label="Clearing prices at worst", clip_on=False)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    legend_below(ax, columns=2)
    return ax


def _draw_rivals(ax: Axes, rivals: Sequence[Offer], reach: float) -> None:
    """Each offer, its two sloping rays to the axes, and its level ray. Many rivals are drawn fainter."""
    opacity = float(np.clip(6 / max(len(rivals), 1), 0.08, 0.5))
    book = OfferBook.of(rivals)
    for x, y, multiplier in zip(book.capacity_price, book.mileage_price, book.mileage_multiplier, strict=True):
        sloping = [(0, y + x / multiplier), (x, y), (x + y, 0)]
        level = [(x, y), (x + reach, y)]
        ax.plot(*np.transpose([*sloping, (np.nan, np.nan), *level]), color=GREY, linewidth=0.7, alpha=opacity)
    size = 4 if len(rivals) <= _MOST_LARGE_MARKERS else 2
    ax.plot(book.capacity_price, book.mileage_price, "o", color=GREY, markersize=size, label="Rivals' offers")
    if len(rivals) <= _MOST_LABELS:
        for rival in rivals:
            place = (rival.capacity_price, rival.mileage_price)
            ax.annotate(plain(rival.name[:14]), place, (3, 3), textcoords="offset points", fontsize=8, color=GREY)


def _window(chosen: Array, rivals: Array) -> tuple[Array, Array]:
    """The corners of a view of the chosen prices and the rivals nearest to them."""
    nearest = rivals[np.argsort(np.abs(rivals - chosen[0]).sum(axis=1))[: max(_MOST_LABELS, len(rivals) // 2)]]
    points = np.vstack([chosen, nearest])
    border = np.maximum(0.15 * np.ptp(points, axis=0), 0.05 * points.max(axis=0) + 0.05)
    return np.maximum(points.min(axis=0) - border, 0), points.max(axis=0) + border


def plot_profits(profits: Mapping[str, Array], ax: Axes | None) -> Axes:
    """The cumulative distribution of each named set of profits."""
    ax = new_axes("Profit over the scenarios", with_unit("Profit", CURRENCY, "interval"), "Share at or below", ax)
    for (label, values), colour in zip(profits.items(), (BLUE, ORANGE, GREEN, GREY), strict=False):
        ax.ecdf(values, color=colour, label=plain(label))
    every = np.array(list(profits.values()))
    low, high = every.min(), np.quantile(every, _SHARE_OF_PROFITS_SHOWN, axis=1).max()
    border = 0.05 * (high - low) or 1.0
    ax.set_xlim(low - border, high + border)
    legend_below(ax, columns=2)
    return ax


def plot_day(periods: pd.DataFrame, column: str, title: str, *, ax: Axes | None = None) -> Axes:
    """One column of a table by period, as a line of steps for each direction. A missing period is a gap."""
    midnight = periods["start"].min().normalize()
    ax = new_axes(title, f"Hours from the start of {midnight.date()}", with_unit(title, CURRENCY), ax)
    for direction, colour in (("up", BLUE), ("down", ORANGE)):
        rows = periods[periods["direction"] == direction]
        if len(rows):
            start, end = ((rows[side] - midnight).dt.total_seconds().to_numpy() / 3600 for side in ("start", "end"))
            gap = np.where(np.append(start[1:], np.inf) > end, np.nan, rows[column])
            steps = np.column_stack([rows[column], rows[column], gap])
            ax.plot(np.column_stack([start, end, end]).ravel(), steps.ravel(), color=colour, label=direction.title())
    ax.set_ylim(1.1 * min(periods[column].min(), 0), 1.1 * max(periods[column].max(), 0) or 1.0)
    legend_below(ax, columns=2)
    return ax


def day_panels(offers: pd.DataFrame, periods: pd.DataFrame, forecast: Forecast | None, per: str) -> list[DayPanel]:
    """A panel for each direction: the capacity offers on the forecast, or without one on the clearing prices.

    ``offers`` is the table of offers.csv. ``periods`` has a row for each auction, with its ``expected_capacity_mw``.
    """
    panels, label = [], with_unit("Capacity", CURRENCY, f"MW/{per}")
    spans = periods[["start", "end"]].drop_duplicates().sort_values("start")
    for direction in DIRECTIONS:
        own = periods[periods["direction"] == direction].set_index("start")
        if own.empty:
            continue
        if forecast:
            rows = np.flatnonzero(forecast.periods["product"] == PRODUCTS[direction][0])
            # Regulation has no negative prices, though a forecast may.
            spans, fan = forecast.periods.iloc[rows], forecast.distribution[rows].quantile(FAN_LEVELS).clip(0)
        else:
            fan = own["capacity_price"].reindex(spans["start"]).to_numpy()[None]
        sent = offers[offers["direction"] == direction]
        by_period = (sent[sent["start"] == start] for start in spans["start"])
        prices = [price_range(one["capacity_price"].to_numpy(), one["capacity_mw"].to_numpy()) for one in by_period]
        expected_mw = own["expected_capacity_mw"].reindex(spans["start"], fill_value=0).to_numpy()
        side = SideOfDay("sell", np.array(prices), expected_mw)
        panels.append(DayPanel(f"Regulation {direction}", label, spans, fan, [side]))
    return panels
