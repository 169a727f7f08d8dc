"""Charts of bids."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fits.errors import check_choice
from fits.modelling.distributions import PriceDistribution
from fits.output.charts import BLUE, GREY, ORANGE, legend_below, new_axes, with_unit
from paybid.market.book import BidBook
from paybid.market.curves import BidCurve
from paybid.market.units import Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fits.modelling.forecasting import Forecast

_PRICE_PER = "MWh"


def plot_curve(
    curve: BidCurve, unit: Unit, mcp: PriceDistribution, currency: str, title: str, ax: Axes | None = None
) -> Axes:
    """A bid over its marginal cost, with the clearing price's distribution on the same price axis to its right."""
    ax = new_axes(title, "Output (MW)", with_unit("Price", currency, _PRICE_PER), ax)
    cost, capacity_mw = unit.supply, unit.capacity_mw
    costs = unit.sign * np.column_stack([cost.starts, cost.ends]).ravel()
    prices = np.column_stack([curve.price_from, curve.price_to]).ravel()
    ax.plot(np.column_stack([curve.from_mw, curve.to_mw]).ravel(), prices, color=ORANGE, linewidth=2.2, label="Bid")
    cost_name = "Marginal cost" if unit.side == "sell" else "Marginal value"
    ax.plot(np.repeat(cost.edges_mw, 2)[1:-1], costs, color=GREY, linestyle="--", label=cost_name)
    shown = np.concatenate([costs, prices, mcp.quantile([0.02, 0.95])])
    margin = 0.05 * np.ptp(shown) or 1.0
    edges = np.linspace(shown.min() - margin, shown.max() + margin, 61)
    mass = -np.diff(mcp.survival(edges))
    base_mw = 1.03 * capacity_mw
    reach_mw = base_mw + 0.25 * capacity_mw * mass / max(mass.max(), 1e-12)
    style: dict[str, Any] = {"color": BLUE, "alpha": 0.35, "label": "Clearing price"}
    ax.stairs(reach_mw, edges, baseline=base_mw, orientation="horizontal", fill=True, **style)
    ax.set(xlim=(0, 1.3 * capacity_mw), ylim=(edges[0], edges[-1]))
    ax.set_xticks([tick for tick in ax.get_xticks() if 0 <= tick <= capacity_mw])
    legend_below(ax)
    return ax


def plot_day(bids: BidBook, forecast: Forecast, currency: str, product: str | None, ax: Axes | None = None) -> Axes:
    """The price fan of one product, and where in it the MW are offered."""
    from matplotlib import dates

    periods = bids.periods
    if product is None:
        product = periods["product"].iloc[bids.offers[0].period if bids.offers else 0]
    check_choice("product", product, periods["product"].unique())
    rows = np.flatnonzero(periods["product"] == product)
    zone = periods["start"].dt.tz
    title = f"{product}: bids on the price forecast" if product else "Bids on the price forecast"
    ax = new_axes(title, f"Delivery time ({zone})", with_unit("Price", currency, _PRICE_PER), ax)
    starts, ends = (dates.date2num(periods[name].iloc[rows].to_numpy("datetime64[s]")) for name in ("start", "end"))
    times = np.column_stack([starts, ends]).ravel()
    fan = np.repeat(forecast.distribution[rows].quantile(np.array([[0.05], [0.25], [0.5], [0.75], [0.95]])), 2, axis=1)
    ax.fill_between(times, fan[0], fan[4], color=BLUE, alpha=0.15, linewidth=0, label="90% of prices")
    ax.fill_between(times, fan[1], fan[3], color=BLUE, alpha=0.25, linewidth=0, label="50%")
    ax.plot(times, fan[2], color=BLUE, linewidth=1.2, label="Median")
    low, middle, high = _offered_prices(bids, rows)
    centres, width = (starts + ends) / 2, min(3.0, 100 / len(rows))
    ax.vlines(centres, low, high, color=ORANGE, linewidth=width, label="Bids, first to last MW")
    ax.plot(centres, middle, "o", color=ORANGE, markeredgecolor="white", markeredgewidth=0.4, markersize=2.5 + width)
    # A dear unit's bids can lie far above any likely price, and must not flatten the fan.
    span, (bottom, top) = np.ptp(fan) or 1.0, ax.get_ylim()
    ax.set(xlim=(times[0], times[-1]), ylim=(max(bottom, fan.min() - span), min(top, fan.max() + span)))
    locator = dates.AutoDateLocator(tz=zone)
    ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, tz=zone, show_offset=False))
    legend_below(ax)
    return ax


def plot_convergence(profits: np.ndarray, currency: str, ax: Axes | None = None) -> Axes:
    """The swarm's best expected profit after each iteration."""
    ax = new_axes("Convergence of the swarm", "Iteration", with_unit("Best expected profit", currency, "h"), ax)
    ax.plot(np.arange(len(profits)) + 1, profits, color=BLUE)
    ax.ticklabel_format(useOffset=False)
    return ax


def _offered_prices(bids: BidBook, rows: np.ndarray) -> np.ndarray:
    """The lowest price offered in each of these periods, that of the middle MW, and the highest: (3, periods)."""
    curves: dict[int, list[BidCurve]] = {row: [] for row in rows}
    for offer in bids.offers:
        curves.get(offer.period, []).append(offer.curve)
    spread = np.full((len(rows), 3), np.nan)
    for column, offered in enumerate(curves.values()):
        if offered:
            prices = np.concatenate([[curve.price_from, curve.price_to] for curve in offered], axis=1).ravel()
            widths_mw = np.tile(np.concatenate([curve.widths_mw for curve in offered]), 2)
            spread[column] = np.quantile(prices, [0, 0.5, 1], weights=widths_mw, method="inverted_cdf")
    return spread.T
