"""Charts of bids."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fits.arrays import Array, Mask
from fits.modelling.distributions import PriceDistribution
from fits.output.charts import BLUE, GREY, ORANGE, legend_below, new_axes, with_unit
from fits.output.day_chart import FAN_LEVELS, DayPanel, SideOfDay, price_range
from paybid.market.book import BidBook
from paybid.market.curves import BidCurve
from paybid.market.units import Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The price axis reaches these quantiles. The upper one is nearer, for the long tail there. A buyer's mirror them.
_LEVELS_SHOWN = (0.02, 0.95)
# A step with less chance than this reads as out of reach. The optimiser tries no reserve price with under 2%.
LEAST_CHANCE = 0.01
_PRICE_BINS = 60
# The clearing price's histogram stands to the right of the curve. These are shares of the capacity.
_HISTOGRAM_BASE, _HISTOGRAM_HEIGHT, _RIGHT_EDGE = 1.03, 0.25, 1.3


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


def day_panel(book: BidBook, mcp: PriceDistribution, expected_mw: Array, product: str, price_label: str) -> DayPanel:
    """One product's bids on its forecast. ``mcp`` has the book's periods, and ``expected_mw`` its entries."""
    rows = np.flatnonzero(book.periods["product"] == product).tolist()
    numbers_in = defaultdict(list)
    for number, entry in enumerate(book.offers):
        numbers_in[entry.unit.side, entry.period].append(number)
    sides = []
    for side in ("sell", "buy"):
        by_period = [numbers_in[side, row] for row in rows]
        if any(by_period):
            prices = [_price_range([book.offers[number].curve for number in own]) for own in by_period]
            sides.append(SideOfDay(side, np.array(prices), np.array([expected_mw[own].sum() for own in by_period])))
    title = f"{product:.24}" or "Bids on the price forecast"
    own_mcp = mcp[rows]
    if (own_mcp.chance_of_sale() < 1).any():
        title += ", if any trades"
    fan = own_mcp.given_a_sale().quantile(FAN_LEVELS)
    return DayPanel(title, price_label, book.periods.iloc[rows], fan, sides)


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


def _price_range(curves: Sequence[BidCurve]) -> Array:
    prices = [curve.price_from for curve in curves] + [curve.price_to for curve in curves]
    widths_mw = 2 * [curve.widths_mw for curve in curves]
    return price_range(np.concatenate([[], *prices]), np.concatenate([[], *widths_mw]))
