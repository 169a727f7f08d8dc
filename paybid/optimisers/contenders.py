"""Candidate prices: the ticks of a wide window that may be the best for some cost, found by branch and bound."""

import numpy as np

from fits.arrays import Array
from fits.modelling.distributions import PriceDistribution
from paybid.market.costs import CostCurve
from paybid.optimisers.envelope import Envelope
from paybid.optimisers.prices import PriceGrid, Window

# Trying this many ticks takes about as long as two rounds of refinement.
_FEW_TICKS = 5000
# Trying this many takes about 10 ms. While more are left, the search stops at the tolerance.
MANY_TICKS = 250_000
# What a MW may then lose, as a share of the most that the cheapest MW can expect.
RELATIVE_TOLERANCE = 1e-5
# The coarse grid, and the most pieces that a round cuts a cell into. Both were timed on windows of 100,000 ticks.
_FIRST_EDGES = np.linspace(0, 1, 513)
_MAX_PIECES = 8
# Where a round leaves more than this share of the ticks unpruned, most are the best for some cost.
_STALLED_SHARE = 0.5
# Keeps the tolerance above 0 where nothing sells.
_TINY = 1e-300


def prices_to_try(grid: PriceGrid, mcp: PriceDistribution, window: Window, cost: CostCurve) -> Array:
    """Rising prices that the market accepts, among which is the best of the window for each MW."""
    if grid.is_continuous:
        return grid.continuous_candidates(mcp, window)
    if window.ticks <= _FEW_TICKS:
        return grid.ticks.at(np.arange(window.first, window.last + 1))
    return grid.ticks.at(_branch_and_bound(grid, mcp, window, cost))


def _branch_and_bound(grid: PriceGrid, mcp: PriceDistribution, window: Window, cost: CostCurve) -> Array:
    """The indices of the ticks that may be best for some cost. Cells whose upper bound is too low are pruned."""
    tried = _coarse_ticks(grid, mcp, window)
    chances = mcp.survival(grid.ticks.at(tried))
    open_before = window.ticks
    while True:
        envelope = Envelope.of(grid.ticks.at(tried), chances)
        # S falls, so no tick inside a cell earns more than the last one would at the chance of the cell's lower end.
        gains = envelope.max_improvement(grid.ticks.at(tried[1:] - 1), chances[:-1], cost)
        widths = tried[1:] - tried[:-1]
        is_open = (gains > 0) & (widths > 1)
        open_ticks = (widths[is_open] - 1).sum()

        has_stalled = open_ticks > _STALLED_SHARE * open_before
        if open_ticks <= (MANY_TICKS if has_stalled else _FEW_TICKS):
            return _subdivide(tried, np.where(is_open, widths, 1))
        pieces = np.where(is_open, np.minimum(widths, _MAX_PIECES), 1)
        if open_ticks > MANY_TICKS:
            tolerance = max(RELATIVE_TOLERANCE * float(envelope.profit_per_mw(cost.lowest)), _TINY)
            pieces_for_tolerance = np.ceil(np.clip(gains, tolerance, _MAX_PIECES * tolerance) / tolerance)
            pieces = np.minimum(pieces, pieces_for_tolerance)
            if pieces.max() == 1:
                return tried

        tried = _subdivide(tried, pieces)
        chances = mcp.survival(grid.ticks.at(tried))
        open_before = open_ticks


def _coarse_ticks(grid: PriceGrid, mcp: PriceDistribution, window: Window) -> Array:
    """Even ticks, and those either side of each point mass, so that no cell hides a jump of S."""
    even = np.rint(window.first + (window.last - window.first) * _FIRST_EDGES)
    at_atoms = grid.ticks.index_at_most(mcp.atoms())
    return np.unique(np.concatenate([even, at_atoms, at_atoms + 1]).clip(window.first, window.last))


def _subdivide(edges: Array, pieces: Array) -> Array:
    """The edges, with each cell between them cut at whole numbers into ``pieces`` of about the same width."""
    place_of_edge = np.append(0, np.cumsum(pieces))
    return np.rint(np.interp(np.arange(place_of_edge[-1] + 1), place_of_edge, edges))
