"""The paper's partition, found deterministically: by dynamic programming on a grid, then by Newton's method."""

from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fits.arrays import Array, Indices
from paybid.optimisers.kernels import best_cut_points, candidate_intercepts, feasible_parts
from paybid.optimisers.newton import newton_ascent
from paybid.optimisers.partition import Partition, PartitionProblem

# The grid need only find the basin of the global maximum, and its work grows with the square of its points.
_GRID_POINTS = 26
_MIN_POINTS_A_PART = 3
# The outputs at which the chance of a sale is read, to place the grid.
_OUTPUTS_READ = 257
# Even MW that will not sell get this share of the mean density of points. The tiny term is for a unit that never sells.
_MIN_DENSITY, _TINY = 0.05, 1e-12

# Intercepts are scanned at quantiles from 4 standard deviations down to 5 up, at even prices up to the fifth last of
# those (about 4 up), and at a few prices beyond, for MW that cost more than any likely price.
_SCAN_LEVELS = special.ndtr(np.linspace(-4, 5, 40))
_LAST_EVEN_LEVEL = -5
_EVEN_PRICES = 56
_PRICES_BEYOND = 4
# A refinement tries these shares of its radius. They lie a third apart, so the next radius is a third as long.
_EITHER_SIDE = np.linspace(-1, 1, 7)
_RADIUS_SHRINK = 3
_REFINEMENTS = 2

# A point mass puts kinks in the profit, where Newton's method stalls, so the grids are made finer instead.
_ZOOMS_FOR_ATOMS = 9
_SCAN_DENSITY_FOR_ATOMS = 4

# The same few sizes come in every period, and numpy takes longer to make these than to use them.
_pairs_of_indices = cache(partial(np.triu_indices, k=1))
_even_shares = cache(partial(np.linspace, 0, 1))


def exact_partition(problem: PartitionProblem, parts: int) -> Partition:
    """The best partition into ``parts`` parts. Khorasani et al. (2018), problem 14."""
    has_atoms = len(problem.mcp.atoms()) > 0
    zooms = _ZOOMS_FOR_ATOMS if has_atoms else 0
    refinements = _REFINEMENTS + zooms
    scan = _scan_prices(problem, density=_SCAN_DENSITY_FOR_ATOMS if has_atoms else 1)
    points_mw = _grid_of_cuts(problem, max(_GRID_POINTS, _MIN_POINTS_A_PART * parts))
    cuts_mw, intercepts = _best_on_grid(problem, points_mw, parts, scan, refinements)
    for zoom in range(zooms):
        finer_mw = _grid_around(cuts_mw, points_mw, problem.capacity_mw, zoom)
        cuts_mw, intercepts = _best_on_grid(problem, finer_mw, parts, scan, refinements)
    return _refine_by_newton(problem, cuts_mw, intercepts)


def _grid_of_cuts(problem: PartitionProblem, count: int) -> Array:
    """``count`` candidate cuts in MW, which lie closer together where MW are likely to sell."""
    outputs_mw = _linspace(0, problem.capacity_mw, _OUTPUTS_READ)
    chances = problem.mcp.survival(problem.cost_at(outputs_mw[:-1]))
    # What a part loses grows with the cube of its width, so the best widths go with the cube root of the chance.
    density = np.cbrt(chances)
    mass = np.append(0, np.cumsum(density + _MIN_DENSITY * density.mean() + _TINY))
    return np.interp(_linspace(0, mass[-1], count), mass, outputs_mw)


def _grid_around(cuts_mw: Array, points_mw: Array, capacity_mw: float, zoom: int) -> Array:
    """A finer grid: every second point of the first, and points near each cut, whose radius halves at each zoom."""
    first_radius_mw = 2 * capacity_mw / _GRID_POINTS
    nearby_mw = cuts_mw[:, None] + first_radius_mw * _EITHER_SIDE / 2**zoom
    return np.union1d(points_mw[::2], np.append(nearby_mw.clip(0, capacity_mw), capacity_mw))


def _scan_prices(problem: PartitionProblem, density: int) -> Array:
    """Intercepts close enough together to find every peak: quantiles, and even steps through the likely prices."""
    likely = problem.mcp.quantile(_SCAN_LEVELS)
    first_cost, last_cost = problem.first_cost, float(problem.cost_at(np.array(problem.capacity_mw)))
    even = _linspace(first_cost, max(likely[_LAST_EVEN_LEVEL], first_cost), density * _EVEN_PRICES)
    beyond = _linspace(likely[-1], max(likely[-1], last_cost), _PRICES_BEYOND)
    return np.unique(problem.allowed(np.concatenate([likely, even, beyond]), from_mw=np.array(0.0)))


def _best_on_grid(
    problem: PartitionProblem, points_mw: Array, parts: int, scan: Array, refinements: int
) -> tuple[Array, Array]:
    """The best cuts among ``points_mw``, and their parts' intercepts."""
    starts, ends = _pairs_of_indices(len(points_mw))
    from_mw = points_mw[starts, None]
    widths_mw = points_mw[ends, None] - from_mw
    # [i, j] is for the part from point i to point j.
    profits = np.full((len(points_mw), len(points_mw)), -np.inf)
    intercepts = profits.copy()
    intercepts[starts, ends], profits[starts, ends] = _best_intercepts(problem, from_mw, widths_mw, scan, refinements)
    edges = best_cut_points(profits, parts)
    return points_mw[edges[1:-1]], intercepts[edges[:-1], edges[1:]]


def _linspace(first: float, last: float, count: int) -> Array:
    """As `numpy.linspace`, without its checks, which take longer than its arithmetic."""
    return first + (last - first) * _even_shares(count)


def _best_intercepts(
    problem: PartitionProblem, from_mw: Array, widths_mw: Array, scan: Array, refinements: int
) -> tuple[Array, Array]:
    """For a column of parts, the best intercept of each and its profit. Khorasani et al. (2018), problem 11."""
    rows = np.arange(len(from_mw))
    peak = _best_scan_indices(problem, from_mw[:, 0], widths_mw[:, 0], scan)
    gaps = np.concatenate([[0], scan[1:] - scan[:-1], [0]])
    best = scan[peak]
    radius = np.maximum(gaps[peak], gaps[peak + 1])
    for _ in range(refinements):
        trials = problem.allowed(best[:, None] + radius[:, None] * _EITHER_SIDE, from_mw)
        profits = problem.part_profit(trials, from_mw, widths_mw)
        best = trials[rows, profits.argmax(axis=1)]
        radius = radius / _RADIUS_SHRINK
    return best, profits.max(axis=1)


def _best_scan_indices(problem: PartitionProblem, from_mw: Array, widths_mw: Array, scan: Array) -> Indices:
    """The index of each part's best intercept in ``scan``. Only those that bounds cannot rule out are valued."""
    chances, excesses = problem.mcp.survival(scan), problem.mcp.excess(scan)
    costs, rises = problem.cost_at(from_mw), problem.slope * widths_mw
    is_candidate = candidate_intercepts(scan, chances, excesses, costs, rises, float(problem.cap))
    parts, trials = np.divmod(np.flatnonzero(is_candidate), len(scan))
    profits = np.full(is_candidate.shape, -np.inf)
    profits[parts, trials] = problem.part_profit(scan[trials], from_mw[parts], widths_mw[parts])
    return profits.argmax(axis=1)


def _refine_by_newton(problem: PartitionProblem, cuts_mw: Array, intercepts: Array) -> Partition:
    """Refine the grid's best partition by Newton's method, over the intercepts followed by the cuts."""
    parts = len(intercepts)
    intercept_columns, cut_columns = slice(parts), slice(parts, None)

    def pack(of_intercepts: ArrayLike, of_cuts: ArrayLike) -> Array:
        both = np.empty(2 * parts - 1)
        both[intercept_columns], both[cut_columns] = of_intercepts, of_cuts
        return both

    # As floats, because the loop would be compiled again for whole numbers.
    terms = [
        float(term) for term in (problem.first_cost, problem.slope, problem.capacity_mw, problem.floor, problem.cap)
    ]

    def profit(points: Array) -> Array:
        return problem.part_profit(*feasible_parts(points, *terms)).sum(axis=1)

    _, widths_mw = problem.parts_of(cuts_mw)
    first_markup = max(intercepts[0] - problem.first_cost, problem.slope * widths_mw[0])
    narrower_neighbour_mw = np.minimum(widths_mw[1:], widths_mw[:-1])
    best = newton_ascent(
        profit,
        start=pack(intercepts, cuts_mw),
        lower=pack(problem.floor, 0),
        upper=pack(problem.cap, problem.capacity_mw),
        scale=pack(first_markup, narrower_neighbour_mw),
    )
    return problem.partition(best[cut_columns], best[intercept_columns])
