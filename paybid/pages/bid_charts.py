"""Charts of bids."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fits.arrays import Array, Mask
from fits.modelling.distributions import PriceDistribution
from fits.output.charts import BLUE, GREY, ORANGE, legend_below, new_axes, with_unit
from paybid.market.curves import BidCurve
from paybid.market.units import Unit
from paybid.pages.day_axes import day_axes, spans

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The price axis reaches these quantiles. The upper one is nearer, for the long tail there. A buyer's mirror them.
_LEVELS_SHOWN = (0.02, 0.95)
# A step with less chance than this reads as out of reach. The optimiser tries no reserve price with under 2%.
LEAST_CHANCE = 0.01
_PRICE_BINS = 60
# The clearing price's histogram stands to the right of the curve. These are shares of the capacity.
_HISTOGRAM_BASE, _HISTOGRAM_HEIGHT, _RIGHT_EDGE = 1.03, 0.25, 1.3
_FAN_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def plot_curve(
    curve: BidCurve,
    unit: Unit,
    mcp: PriceDistribution,
    currency: str,
    price_per: str,
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """A bid over its marginal cost, with the clearing price's distribution on the same price axis to its right."""
    ax = new_axes(title, "Output (MW)", with_unit("Price", currency, price_per), ax)
    cost, capacity_mw = unit.supply, unit.capacity_mw
    prices = _in_turn(curve.price_from, curve.price_to)
    costs = unit.sign * _in_turn(cost.starts, cost.ends)
    cost_name = "Marginal cost" if unit.side == "sell" else "Marginal value"
    likely = mcp.given_a_sale().quantile(_LEVELS_SHOWN if unit.side == "sell" else 1 - np.array(_LEVELS_SHOWN))
    is_far = _is_far_above(prices, np.concatenate([costs, likely])) & (mcp.survival(prices) < LEAST_CHANCE)
    is_far &= unit.side == "sell"
    far_mw = curve.widths_mw[is_far[::2]].sum()
    bid_name = f"Bid, {far_mw:g} MW out of reach" if far_mw else "Bid"
    ax.plot(_in_turn(curve.from_mw, curve.to_mw), prices, color=ORANGE, linewidth=2.2, label=bid_name)
    ax.plot(_in_turn(cost.edges_mw[:-1], cost.edges_mw[1:]), costs, color=GREY, linestyle="--", label=cost_name)

    shown = np.concatenate([costs, prices[~is_far], likely])
    margin = 0.05 * np.ptp(shown) or 1.0
    edges = np.linspace(shown.min() - margin, shown.max() + margin, _PRICE_BINS + 1)
    _draw_price_histogram(ax, mcp, edges, capacity_mw)

    ax.set(xlim=(0, _RIGHT_EDGE * capacity_mw), ylim=(edges[0], edges[-1]))
    ax.set_xticks([tick for tick in ax.get_xticks() if 0 <= tick <= capacity_mw])
    legend_below(ax)
    return ax


def plot_day(
    periods: pd.DataFrame,
    mcp: PriceDistribution,
    curves: Sequence[Sequence[BidCurve]],
    product: str,
    currency: str,
    price_per: str,
    ax: Axes | None = None,
) -> Axes:
    """The price fan of one product, and where in it the MW are offered.

    ``mcp`` and ``curves`` have an element for each row of ``periods``: its price, and the curves bid in it.
    """
    title = f"{product}: bids on the price forecast" if product else "Bids on the price forecast"
    if (mcp.chance_of_sale() < 1).any():
        title += ", given a sale"
    ax = day_axes(periods, title, with_unit("Price", currency, price_per), ax)
    starts, ends = spans(periods)
    times = _in_turn(starts, ends)
    fan = np.repeat(mcp.given_a_sale().quantile(_FAN_LEVELS[:, None]), 2, axis=1)  # (levels, times)
    _draw_fan(ax, times, fan)
    _draw_bid_ranges(ax, (starts + ends) / 2, curves)

    # A dear unit's bids can lie far above any likely price, and must not flatten the fan.
    span = np.ptp(fan) or 1.0
    bottom, top = ax.get_ylim()
    ax.set_ylim(max(bottom, fan.min() - span), min(top, fan.max() + span))
    legend_below(ax)
    return ax


def plot_convergence(profits: np.ndarray, currency: str, ax: Axes | None = None) -> Axes:
    """The swarm's best expected profit after each iteration."""
    ax = new_axes("Convergence of the swarm", "Iteration", with_unit("Best expected profit", currency, "h"), ax)
    ax.plot(np.arange(len(profits)) + 1, profits, color=BLUE)
    ax.ticklabel_format(useOffset=False)
    return ax


def _in_turn(firsts: Array, lasts: Array) -> Array:
    """The first and the last value of each piece in turn, as one line is drawn through them."""
    return np.column_stack([firsts, lasts]).ravel()


def _is_far_above(prices: Array, others: Array) -> Mask:
    """Which prices would squeeze the others into less than half of an axis."""
    return prices > others.max() + np.ptp(others)


def _draw_price_histogram(ax: Axes, mcp: PriceDistribution, edges: Array, capacity_mw: float) -> None:
    chances = -np.diff(mcp.survival(edges))
    base_mw = _HISTOGRAM_BASE * capacity_mw
    reach_mw = base_mw + _HISTOGRAM_HEIGHT * capacity_mw * chances / max(chances.max(), 1e-12)
    chance_of_sale = float(mcp.chance_of_sale())
    label = "Clearing price" if chance_of_sale == 1 else f"Price, given a sale ({chance_of_sale:.0%})"
    style: dict[str, Any] = {"color": BLUE, "alpha": 0.35, "label": label}
    ax.stairs(reach_mw, edges, baseline=base_mw, orientation="horizontal", fill=True, **style)


def _draw_fan(ax: Axes, times: Array, fan: Array) -> None:
    lowest, lower_quartile, median, upper_quartile, highest = fan
    ax.fill_between(times, lowest, highest, color=BLUE, alpha=0.15, linewidth=0, label="90% of prices")
    ax.fill_between(times, lower_quartile, upper_quartile, color=BLUE, alpha=0.25, linewidth=0, label="50%")
    ax.plot(times, median, color=BLUE, linewidth=1.2, label="Median")


def _draw_bid_ranges(ax: Axes, centres: Array, curves: Sequence[Sequence[BidCurve]]) -> None:
    low, middle, high = np.transpose([_price_range(in_period) for in_period in curves])
    width = min(3.0, 100 / len(centres))  # thinner where the periods are many
    ax.vlines(centres, low, high, color=ORANGE, linewidth=width, label="Bids, first to last MW")
    ax.plot(centres, middle, "o", color=ORANGE, markeredgecolor="white", markeredgewidth=0.4, markersize=2.5 + width)


def _price_range(curves: Sequence[BidCurve]) -> Array:
    """The lowest price of these curves, that of their middle MW, and the highest. NaN if there are none."""
    if not curves:
        return np.full(3, np.nan)
    prices = np.concatenate([curve.price_from for curve in curves] + [curve.price_to for curve in curves])
    widths_mw = np.concatenate([curve.widths_mw for curve in curves])
    return np.quantile(prices, [0, 0.5, 1], weights=np.tile(widths_mw, 2), method="inverted_cdf")
