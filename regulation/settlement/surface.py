"""A unit's mean paid mileage as a table over its awards, so that a search need not simulate every award.

An award is a capacity ``c`` and a *share*: the part of the system's signal sent to each MW of that capacity. The set
points are ``c * min(1, share * signal)``. For a linear unit the pay is therefore ``c`` times a function of the share,
and that function is a straight line until the clip (eq. 15) sets in. Then the table is exact.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fits.arrays import Array, Indices
from regulation.market.agc.scenarios import AgcScenarios, StatedMileage
from regulation.market.problem import Problem
from regulation.market.units.unit import Unit
from regulation.settlement.performance import carries_state, simulate_performance

# Refinement stops when interpolation is this close, as a share of the largest pay, or when the work is spent.
_TOLERANCE = 1.5e-5
_SIMULATED_INTERVALS = 50_000
_FEWEST_KNOTS, _MOST_KNOTS = 12, 400
# The first grid is coarse, which leaves most knots for where the pay turns out to be curved.
_KNOTS_PER_FIRST_KNOT = 8
# A table over both awards costs the square of its knots.
_FIRST_KNOTS_A_SIDE, _FEWEST_KNOTS_A_SIDE, _MOST_KNOTS_A_SIDE = 5, 7, 24
# The under-response cut makes pay jump where the clip swallows a turn of the signal. Halving never closes that gap.
_NARROWEST_CELL = 1e-5
# A midpoint need not be where interpolation is worst. With one kink in a cell, the worst is under twice that. The clip
# puts several in a cell, and its tables are fine enough to afford a wider allowance.
_SAFETY, _SAFETY_WITH_CLIP_ALONE = 2.0, 5.0

# Takes capacities in MW and shares, and gives paid mileage in MW, shape (capacities, shares).
Simulator = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class PaySurface:
    """Paid mileage on a grid of awards, bilinear in between.

    Attributes:
        paid_mw: Shape (capacities, shares).
        error_mw: How far interpolation may be from simulation: 0 where it is exact, and otherwise a multiple of the
            largest gap measured half way between knots. That is an estimate and not a proof.
    """

    capacities_mw: Array
    shares: Array
    paid_mw: Array
    error_mw: float = 0.0

    @property
    def is_flat(self) -> bool:
        """Whether pay is linear in the capacity and mileage awards."""
        return len(self.capacities_mw) == 2 and len(self.shares) <= 2

    def at(self, capacity_mw: Array, participation: Array) -> Array:
        """Interpolate the paid mileage at capacity awards and participation factors of one shape."""
        if self.is_flat and not self.error_mw:
            return participation * (self.paid_mw[-1, -1] / (self.capacities_mw[-1] * self.shares[-1]))
        row, next_row, down = _bracket(self.capacities_mw, capacity_mw)
        column, next_column, across = _bracket(self.shares, participation / np.maximum(capacity_mw, 1e-300))
        above = self.paid_mw[row, column] * (1 - across) + self.paid_mw[row, next_column] * across
        below = self.paid_mw[next_row, column] * (1 - across) + self.paid_mw[next_row, next_column] * across
        return above * (1 - down) + below * down

    def between(self, lowest_share: float, highest_share: float) -> "PaySurface":
        """The part of the surface between two shares, such as those that one market can reach."""
        inner = self.shares[(self.shares > lowest_share) & (self.shares < highest_share)]
        shares = np.union1d(inner, [lowest_share, highest_share])
        paid_mw = np.array([np.interp(shares, self.shares, row) for row in self.paid_mw])
        return replace(self, shares=shares, paid_mw=paid_mw)


def _bracket(knots: Array, values: Array) -> tuple[Indices, Indices, Array]:
    """The knots on either side of each value, and how far it lies from the first to the second."""
    position = np.interp(values, knots, np.arange(len(knots)))
    first = position.astype(np.intp)
    return first, np.minimum(first + 1, len(knots) - 1), position - first


def pay_surfaces(problem: Problem, total_mileage_mw: Sequence[float] | Array | None = None) -> list[PaySurface]:
    """A surface for each unit, over all its awards when everyone's mileage adds up to any of ``total_mileage_mw``."""
    totals_mw = np.array([problem.market.dispatched_mileage_mw] if total_mileage_mw is None else total_mileage_mw)
    least_mw, most_mw = float(totals_mw.min()), float(totals_mw.max())
    built: dict[Unit, PaySurface] = {}
    surfaces = []
    for unit in problem.units:
        extreme_shares = np.array(sorted({1 / most_mw, unit.mileage_multiplier / least_mw}))
        if isinstance(problem.agc, StatedMileage):
            # A stated mileage is never clipped, so its surface is flat and exact.
            surfaces.append(_flat_surface(_simulator(problem, unit), unit.capacity_mw, extreme_shares))
            continue
        # Linear units that differ only in size and cost share one table.
        size_mw = 1.0 if unit.is_linear else unit.capacity_mw
        kind = replace(unit, name="any", capacity_mw=size_mw, capacity_cost=0.0, mileage_cost=0.0, energy_cost=None)
        if kind not in built:
            built[kind] = _tabulate(problem, problem.agc, kind, extreme_shares)
        table, scale = built[kind], unit.capacity_mw / size_mw
        surfaces.append(
            PaySurface(scale * table.capacities_mw, table.shares, scale * table.paid_mw, scale * table.error_mw)
        )
    return surfaces


def _flat_surface(simulate: Simulator, size_mw: float, extreme_shares: Array) -> PaySurface:
    capacities_mw = np.array([0.0, size_mw])
    return PaySurface(capacities_mw, extreme_shares, simulate(capacities_mw, extreme_shares))


def _tabulate(problem: Problem, agc: AgcScenarios, unit: Unit, extreme_shares: Array) -> PaySurface:
    """Simulate a unit's pay surface, with as many knots as its curvature needs and the budget allows."""
    simulate = _simulator(problem, unit)
    intervals_per_award = int(agc.record.rows[-1]) + 1 if carries_state(unit, problem.market.rules) else len(agc)
    affordable_awards = _SIMULATED_INTERVALS // intervals_per_award
    if not unit.is_linear:
        return _nonlinear_surface(simulate, unit.capacity_mw, extreme_shares, affordable_awards)

    peak_mw = agc.part(problem.market.direction).max()
    never_clips = extreme_shares[-1] * peak_mw <= 1  # journal paper, eq. 31
    if never_clips or len(extreme_shares) == 1:
        return _flat_surface(simulate, unit.capacity_mw, extreme_shares)

    capacities_mw = np.array([0.0, unit.capacity_mw])
    most_knots = int(np.clip(affordable_awards // 2, _FEWEST_KNOTS, _MOST_KNOTS))
    first_clipped_share = max(extreme_shares[0], 1 / peak_mw)
    clipped = np.geomspace(first_clipped_share, extreme_shares[-1], max(4, most_knots // _KNOTS_PER_FIRST_KNOT))
    shares, gap = _refine_knots(
        np.union1d(extreme_shares, clipped), lambda knots: simulate(capacities_mw, knots), most_knots
    )
    return PaySurface(capacities_mw, shares, simulate(capacities_mw, shares), _SAFETY_WITH_CLIP_ALONE * gap)


def _nonlinear_surface(
    simulate: Simulator, size_mw: float, extreme_shares: Array, affordable_awards: int
) -> PaySurface:
    """Tabulate a unit whose pay is nonlinear in its capacity too. The capacities are refined first."""
    most_knots = int(np.clip(np.sqrt(affordable_awards), _FEWEST_KNOTS_A_SIDE, _MOST_KNOTS_A_SIDE))
    first_capacities_mw = np.linspace(0, size_mw, _FIRST_KNOTS_A_SIDE)
    first_shares = np.unique(np.geomspace(extreme_shares[0], extreme_shares[-1], _FIRST_KNOTS_A_SIDE))
    capacities_mw, _ = _refine_knots(first_capacities_mw, lambda knots: simulate(knots, first_shares).T, most_knots)
    shares, _ = _refine_knots(first_shares, lambda knots: simulate(capacities_mw, knots), most_knots)
    surface = PaySurface(capacities_mw, shares, simulate(capacities_mw, shares))
    return replace(surface, error_mw=_SAFETY * _interpolation_error(surface, simulate))


def _simulator(problem: Problem, unit: Unit) -> Simulator:
    """A function that simulates a unit's mean paid mileage on any grid, and no award twice."""
    known: dict[tuple[float, float], float] = {}

    def simulate(capacities_mw: Array, shares: Array) -> Array:
        awards = [(capacity, share) for capacity in capacities_mw.tolist() for share in shares.tolist()]
        if new := [(capacity, share) for capacity, share in awards if capacity > 0 and (capacity, share) not in known]:
            capacity_mw, share = np.array(new).T
            paid_mw = simulate_performance(problem, unit, capacity_mw, capacity_mw * share).paid_mileage_mw.mean(axis=1)
            known.update(zip(new, paid_mw, strict=True))
        return np.array([known.get(award, 0.0) for award in awards]).reshape(len(capacities_mw), len(shares))

    return simulate


def _midpoints(knots: Array) -> Array:
    return (knots[..., 1:] + knots[..., :-1]) / 2


def _refine_knots(knots: Array, simulate: Callable[[Array], Array], most_knots: int) -> tuple[Array, float]:
    """Bisect the cells with the largest interpolation error. Returns the knots and the largest error left."""
    while len(knots) > 1:
        values = simulate(knots)
        gaps = np.abs(simulate(_midpoints(knots)) - _midpoints(values)).max(axis=0)
        closable = np.where(np.diff(knots) > _NARROWEST_CELL * knots[-1], gaps, 0.0)
        worst = np.argsort(-closable)[: most_knots - len(knots)]
        worst = worst[closable[worst] > max(_TOLERANCE * values.max(), closable.max() / 4)]
        if not len(worst):
            return knots, float(gaps.max())
        knots = np.union1d(knots, _midpoints(knots)[worst])
    return knots, 0.0


def _interpolation_error(surface: PaySurface, simulate: Simulator) -> float:
    """The largest interpolation error at the centre of a cell or in the middle of one of its sides."""
    capacities_mw, shares = (np.union1d(knots, _midpoints(knots)) for knots in (surface.capacities_mw, surface.shares))
    interpolated = surface.at(*np.broadcast_arrays(capacities_mw[:, None], capacities_mw[:, None] * shares))
    return float(np.abs(simulate(capacities_mw, shares) - interpolated).max())
