"""Step curves that are exactly optimal on the market's grid."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from fits.arrays import Array, Indices
from fits.errors import InputError
from paybid.market.costs import CostCurve
from paybid.market.curves import BidCurve
from paybid.market.rules import ROUNDING_MW, MarketRules
from paybid.optimisers.envelope import Envelope
from paybid.optimisers.kernels import best_step_starts
from paybid.optimisers.prices import Lattice, PriceGrid

MAX_QUANTITY_POINTS = 200_000
# 320 MB for the tables of one period.
MAX_TABLE_CELLS = 40_000_000
# Where the tables cannot hold all prices, the breakpoints are chosen on fewer, but on no fewer than this.
_MIN_PRICES = 100
# Without a MW step: an even grid, and then around each breakpoint two of its cells either way, cut eight times finer.
# Three such zooms place a breakpoint to within four millionths of the capacity.
_CONTINUOUS_POINTS = 512
_CELLS_AROUND = np.linspace(-2, 2, 33)
_ZOOM_FACTOR = 8
_ZOOMS = 3
# As the finest MW step has.
_MW_DECIMALS = 6
# Keeps a step from starting where it ends, when the market has no minimum size.
_MIN_WIDTH_MW = 1e-10
# A chance of a sale this small is the rounding error of a distribution's tail.
_NEVER_SELLS = 1e-12


@dataclass(frozen=True, eq=False)
class QuantityGrid:
    """The outputs where a step may end, their total costs, and for each the latest point where that step may start."""

    points_mw: Array
    totals: Array
    latest_start: Indices
    is_convex: bool

    @classmethod
    def on(cls, points_mw: Array, cost: CostCurve, min_size_mw: float) -> QuantityGrid:
        """The grid of these points, less those that no best bid needs.

        For fixed prices a breakpoint maximises a linear term less the total cost, so it is a corner of the cost's
        convex hull. Only a minimum size can force it elsewhere.
        """
        points_mw = points_mw[(points_mw == 0) | (points_mw >= cost.min_load_mw)]
        totals = cost.total(points_mw)
        slopes = np.diff(totals) / np.diff(points_mw)
        is_convex = cost.is_rising or bool((np.diff(slopes) >= 0).all())
        if not is_convex:
            from scipy.optimize import isotonic_regression

            corners = isotonic_regression(slopes, weights=np.diff(points_mw)).blocks
            if np.diff(points_mw[corners]).min() >= min_size_mw - ROUNDING_MW:
                points_mw, totals, is_convex = points_mw[corners], totals[corners], True
        least_width_mw = max(min_size_mw - ROUNDING_MW, _MIN_WIDTH_MW)
        latest_start = np.searchsorted(points_mw, points_mw - least_width_mw, side="right") - 1
        return cls(points_mw, totals, latest_start, is_convex)


def best_steps(cost: CostCurve, envelope: Envelope, rules: MarketRules, prices: PriceGrid, steps: int) -> BidCurve:
    """The best curve of at most ``steps`` steps."""
    return _price_steps(best_edges(cost, envelope, rules, steps), cost, envelope, prices)


def best_edges(cost: CostCurve, envelope: Envelope, rules: MarketRules, steps: int) -> Array:
    """The MW at which the best steps meet, from 0. Without a MW step, the grid is refined around them."""
    grid = _market_grid(cost, rules.quantity_step_mw, rules.min_size_mw)
    edges = _best_breakpoints(grid, cost, envelope, steps)
    if rules.quantity_step_mw is None:
        points_mw = _continuous_points(cost)
        for zoom in range(_ZOOMS):
            offsets_mw = cost.capacity_mw / _CONTINUOUS_POINTS * _CELLS_AROUND / _ZOOM_FACTOR**zoom
            nearby_mw = (grid.points_mw[edges[1:-1], None] + offsets_mw).round(_MW_DECIMALS)
            points_mw = np.union1d(points_mw, np.clip(nearby_mw, 0, cost.capacity_mw))
            grid = QuantityGrid.on(points_mw, cost, rules.min_size_mw)
            edges = _best_breakpoints(grid, cost, envelope, steps)
    return grid.points_mw[edges]


def joined_steps(edges_mw: Array, prices: Array) -> BidCurve:
    """Steps between these edges, at prices that are made to rise. Neighbours with the same price become one."""
    prices = np.maximum.accumulate(prices)
    is_kept = np.ones(len(edges_mw), dtype=bool)
    is_kept[1:-1] = prices[1:] > prices[:-1]
    edges_mw, prices = edges_mw[is_kept], prices[is_kept[1:]]
    return BidCurve(edges_mw[:-1], edges_mw[1:], prices, prices)


@lru_cache(maxsize=8)
def _market_grid(cost: CostCurve, step_mw: float | None, min_size_mw: float) -> QuantityGrid:
    """The outputs at which the market lets a step end. Periods with the same cost share them."""
    if step_mw is None:
        return QuantityGrid.on(_continuous_points(cost), cost, min_size_mw)
    count = round(cost.capacity_mw / step_mw)
    if count > MAX_QUANTITY_POINTS:
        raise InputError(
            f"the MW grid is too large to solve: {count:,} steps of {step_mw:g} MW, and the limit is "
            f"{MAX_QUANTITY_POINTS:,}. Use a coarser quantity_step_mw, or none."
        )
    return QuantityGrid.on(Lattice.of(step_mw).at(np.arange(count + 1)), cost, min_size_mw)


def _continuous_points(cost: CostCurve) -> Array:
    lattice = Lattice.of(None)
    wanted_mw = np.append(np.linspace(0, cost.capacity_mw, _CONTINUOUS_POINTS + 1), cost.edges_mw)
    return np.unique(lattice.at(lattice.index_above(wanted_mw)))


def _best_breakpoints(grid: QuantityGrid, cost: CostCurve, envelope: Envelope, steps: int) -> Indices:
    """The points of the grid at which the best steps meet, from the first to the last."""
    steps = min(steps, len(grid.points_mw) - 1)
    cells_a_price = steps * len(grid.points_mw)
    least_cells = cells_a_price * (1 if grid.is_convex else min(len(envelope.prices), _MIN_PRICES))
    if least_cells > MAX_TABLE_CELLS:
        raise InputError(
            f"the grid is too large to solve: {least_cells:,} combinations of steps, MW and prices, and the limit is "
            f"{MAX_TABLE_CELLS:,}. Lower max_segments, or use a coarser quantity_step_mw."
        )
    if len(envelope.prices) == 1:
        ends = [len(grid.points_mw) - 1]
    elif grid.is_convex:
        ends = _solve_convex(grid, envelope, steps)
    else:
        most_prices = MAX_TABLE_CELLS // cells_a_price
        fitting = envelope if len(envelope.prices) <= most_prices else envelope.thinned(cost, most_prices)
        ends = _solve_general(grid, fitting, steps)
    return np.array(sorted({0, *ends}))


def _solve_convex(grid: QuantityGrid, envelope: Envelope, steps: int) -> list[int]:
    """The points at which the best steps end, last first, for a convex total cost."""
    starts_by_step = best_step_starts(
        grid.points_mw, grid.totals, grid.latest_start, envelope.prices, envelope.chances, envelope.crossovers, steps
    )
    end = len(grid.points_mw) - 1
    ends = [end]
    for start_for in starts_by_step[::-1]:
        end = start_for.item(end) if end else 0
        ends.append(end)
    return ends


def _solve_general(grid: QuantityGrid, envelope: Envelope, steps: int) -> list[int]:
    """The points at which the best steps end, for any cost, by dynamic programming over outputs and prices.

        W[i,k]   = S(x_k) (x_k q_i - C_i)
        f_n[i,k] = W[i,k] + max over j < i of (max over l <= k of f_(n-1)[j,l] - W[j,k])

    W is ``expected_margin``: that of the first q_i MW, of total cost C_i, all offered at x_k. ``tables[n][i, k]`` is
    the best profit per hour of at most n steps that end at point i and are priced at x_k or under.
    """
    expected_margin = envelope.chances * (envelope.prices * grid.points_mw[:, None] - grid.totals[:, None])
    no_steps = np.full(expected_margin.shape, -np.inf)
    no_steps[0] = 0
    tables = [no_steps]
    for _ in range(steps):
        with_fewer = tables[-1]
        # Over the start j of the last step.
        best_before = np.maximum.accumulate(with_fewer - expected_margin, axis=0)[grid.latest_start]
        with_last_step = expected_margin + best_before
        with_last_step[grid.latest_start < 0] = -np.inf
        # Over the last step's price l <= k, which turns f_n into the table.
        tables.append(np.maximum(with_fewer, np.maximum.accumulate(with_last_step, axis=1)))
    return _backtrack(tables, expected_margin, grid.latest_start)


def _backtrack(tables: list[Array], expected_margin: Array, latest_start: Indices) -> list[int]:
    """The points at which the best steps end, from the last point and the highest price downwards."""
    point_count, price_count = expected_margin.shape
    end, line = point_count - 1, price_count - 1
    ends = [end]
    for table, with_fewer in pairwise(reversed(tables)):
        if table[end, line] > with_fewer[end, line]:
            line = int(table[end, : line + 1].argmax())
            value_of_start = with_fewer[:, line] - expected_margin[:, line]
            end = int(value_of_start[: latest_start[end] + 1].argmax())
            ends.append(end)
    return ends


def _price_steps(edges_mw: Array, cost: CostCurve, envelope: Envelope, grid: PriceGrid) -> BidCurve:
    """Give each step the best price for its average cost."""
    totals = cost.total(edges_mw)
    mean_costs = (totals[1:] - totals[:-1]) / (edges_mw[1:] - edges_mw[:-1])
    lines = envelope.best_index(mean_costs)
    prices = envelope.prices[lines]
    idle = envelope.chances[lines] < _NEVER_SELLS
    if np.count_nonzero(idle):
        # Any price earns the same here, so take one at which no MW would lose money if the forecast is wrong.
        dearest = [cost.highest_between(edges_mw[step], edges_mw[step + 1]) for step in np.flatnonzero(idle)]
        prices[idle] = np.maximum(prices[idle], grid.price(grid.ticks.index_above(dearest)))
    return joined_steps(edges_mw, prices)
