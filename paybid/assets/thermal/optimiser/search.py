"""The search for a day's bid curves under unit commitment: start costs, minimum times and ramps.

1. Viterbi's algorithm chooses the price of each minimum-load step, for a few multiples of the start cost.
   Gaps that are run through, and minimum times, make the real cost of an interruption differ from it.
2. The best of these days, by its real cost over the scenarios, is improved by coordinate ascent. Without a ramp each of
   its choices is exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from fits.arrays import Array
from paybid.assets.thermal.model import PlantDay
from paybid.assets.thermal.optimiser.commitment_costs import CommitmentCosts
from paybid.assets.thermal.optimiser.viterbi import viterbi
from paybid.market.costs import CostCurve
from paybid.market.curves import BidCurve
from paybid.market.rules import MarketRules
from paybid.optimisers.coordinate_ascent import Coordinate, CoordinateAscent
from paybid.optimisers.prices import Lattice
from paybid.optimisers.scenario_steps import CandidatePrices, unlimited_by_first_price

# Ten steps on this many even points lose under a thousandth against the market's own MW steps.
_POINTS = 32
# A ramp's cost is evaluated at this many outputs of a period, and interpolated linearly between them.
_RAMP_NODES = 4
# On German prices of 2016, six multiples, three of them improved for five rounds, expect under 1% more.
_MULTIPLES = (0.25, 0.5, 1.0, 2.0)
_ROUNDS = 3
# A round that gains less than this share of the day's value is the last.
_TOLERANCE = 1e-3
# Tomorrow is not today again, so only part of what today would gain is counted. On 2016, 0.6 to 1 did alike.
_TERMINAL_SHARE = 0.6


class DayPlan(NamedTuple):
    """A curve for each period with MW to offer, and the day's value in each scenario."""

    curves: list[BidCurve | None]
    profits: Array


@dataclass(frozen=True, eq=False)
class CommitmentProblem:
    """A plant's day over scenarios. ``offered_mw`` and ``candidates`` have an element for each period of ``day``.

    ``terminal_value`` is what it is worth to end the day on. If None, it is estimated.
    """

    day: PlantDay
    offered_mw: Sequence[float]
    candidates: Sequence[CandidatePrices]
    rules: MarketRules
    steps: int
    terminal_value: float | None

    def solve(self, weights: Array) -> DayPlan:
        """Search for the curves with the highest mean value under these weights of the scenarios."""
        ascent = CoordinateAscent(self._period_subproblems, len(self.day), weights, self.rules.min_size_mw, self.steps)
        programs = [ascent.step_program(number) for number in range(len(self._period_subproblems))]
        values = [program.by_first_price for program in programs]
        costs = self._commitment_costs._replace(terminal_value=self._estimated_terminal_value(values, weights))

        paths = {tuple(self._min_load_prices(values, weights, multiple, costs)) for multiple in _MULTIPLES}
        starts = [
            ascent.evaluate([program.solution(price) for program, price in zip(programs, path, strict=True)], costs)
            for path in sorted(paths)
        ]
        best = ascent.improve(max(starts, key=lambda day: weights @ day.profits), costs, _ROUNDS, _TOLERANCE)

        curves: list[BidCurve | None] = [None] * len(self.day)
        for period, solution in zip(self._period_subproblems, best.solutions, strict=True):
            curves[period.column] = period.curve(solution)
        return DayPlan(curves, best.profits)

    def ceiling(self, weights: Array, most_accepted_period: int) -> float:
        """An upper bound on the mean profit of any curves, valid if the candidates hold every scenario's price.

        Curves may have any number of steps, and ramps and minimum up times are dropped. A gap in the sales costs at
        least a start or one period of idle running, whichever is less, so the chain with that penalty is a bound. A
        plant that is off pays the rest of one start if it sells at all, so at least in ``most_accepted_period``.
        """
        limits, net_costs = self.day.limits, self._commitment_costs.net_costs
        # Where surplus output pays for itself, a plant can gain that in every period, sold or not.
        surplus_gains = np.maximum(-net_costs.min(axis=1), 0)
        idle_costs = net_costs[limits.capacity_mw > 0, 0]
        penalty = float(np.clip(idle_costs.min(initial=np.inf), 0, limits.start_cost))
        values = []
        for period in self._period_subproblems:
            least_costs = period.hours * _cost_underestimate(self._cost_in(period.column), period.points_mw)
            value = unlimited_by_first_price(period._replace(own_costs=least_costs).expected_margin(weights))
            if period.column == most_accepted_period and not limits.initial_mw:
                value = value - (limits.start_cost - penalty) * period.candidates.accepted(weights)
            values.append(value)
        return self._viterbi(values, weights, penalty, starts_on=limits.initial_mw > 0)[0] + surplus_gains.sum()

    def _min_load_prices(
        self, values: list[Array], weights: Array, multiple: float, costs: CommitmentCosts
    ) -> list[int]:
        """Each period's best price for its minimum-load step, at ``multiple`` times the cycling penalty.

        A sale also gains the idle running that it saves while the plant is held on, and at last the terminal value.
        """
        limits, adjusted = costs.limits, []
        for period, value in zip(self._period_subproblems, values, strict=True):
            is_held_on = limits.initial_mw > 0 and period.column < limits.held_until
            bonus = is_held_on * costs.net_costs[period.column, 0]
            bonus += costs.terminal_value * (period.column == len(self.day) - 1)
            adjusted.append(value + bonus * period.candidates.accepted(weights) if bonus else value)
        return self._viterbi(adjusted, weights, multiple * self._cycling_penalty, starts_on=limits.initial_mw > 0)[1]

    def _viterbi(
        self, values: list[Array], weights: Array, penalty: float, *, starts_on: bool
    ) -> tuple[float, list[int]]:
        reaches = [period.candidates.reach for period in self._period_subproblems]
        return viterbi(values, reaches, weights, penalty, starts_on=starts_on)

    def _estimated_terminal_value(self, values: list[Array], weights: Array) -> float:
        """The stated value, or a share of what this day would gain by beginning on. It stands in for tomorrow."""
        if self.terminal_value is not None:
            return float(self.terminal_value)
        start_cost = self.day.limits.start_cost
        begun_on, begun_off = (self._viterbi(values, weights, start_cost, starts_on=on)[0] for on in (True, False))
        return _TERMINAL_SHARE * (begun_on - begun_off)

    def _cost_in(self, period: int) -> CostCurve:
        state = self.day.states[period]
        assert state is not None
        return state.supply

    @cached_property
    def _period_subproblems(self) -> list[Coordinate]:
        """One subproblem of the coordinate ascent for each period that has MW to offer."""
        periods = []
        for number, offered_mw in enumerate(self.offered_mw):
            if offered_mw:
                hours = float(self.day.hours[number])
                points_mw, totals = _quantity_grid(self._cost_in(number), offered_mw, self.rules.quantity_step_mw)
                nodes = _interpolation_nodes(points_mw.tobytes(), self._commitment_costs.has_ramp)
                periods.append(Coordinate(number, self.candidates[number], hours, points_mw, hours * totals, *nodes))
        return periods

    @cached_property
    def _commitment_costs(self) -> CommitmentCosts:
        """The plant's joint costs, with no terminal value."""
        day, limits = self.day, self.day.limits
        highest_mw = np.maximum(limits.capacity_mw, limits.min_load_mw)
        outputs_mw = np.linspace(limits.min_load_mw, highest_mw, _POINTS + 1)
        net_costs = day.hours * (day.production_costs(outputs_mw) - self.rules.surplus_price * outputs_mw)
        least_reach_mw = np.minimum(limits.edge_mw, limits.ramp_mw + limits.min_load_mw).min()
        has_ramp = bool(least_reach_mw < max(highest_mw.max(), limits.initial_mw))
        return CommitmentCosts(limits, np.ascontiguousarray(net_costs.T), 0.0, has_ramp)

    @cached_property
    def _cycling_penalty(self) -> float:
        """The cost of a stop and restart: a start, or idling for half the shorter minimum time if that is more."""
        unit = self.day.unit
        idle_per_hour = self._commitment_costs.net_costs[:, 0].sum() / self.day.hours.sum()
        return max(unit.start_cost, idle_per_hour * min(unit.min_up_hours, unit.min_down_hours) / 2)


@lru_cache(maxsize=256)
def _quantity_grid(cost: CostCurve, offered_mw: float, step_mw: float | None) -> tuple[Array, Array]:
    """The MW at which a step may end, and their costs: 0, the cost's edges, and even points from the minimum load."""
    lattice = Lattice.of(step_mw)
    wanted_mw = np.append(np.linspace(cost.min_load_mw, offered_mw, _POINTS + 1), cost.edges_mw)
    indices = np.append(lattice.index_nearest(wanted_mw), lattice.index_above(cost.min_load_mw))
    points_mw = np.unique(lattice.at(indices).clip(0, offered_mw))
    points_mw = np.union1d(0, points_mw[points_mw >= cost.min_load_mw])
    return points_mw, cost.total(points_mw)


def _cost_underestimate(cost: CostCurve, points_mw: Array) -> Array:
    """A piecewise-linear underestimate of the total cost, as its values at the points."""
    firsts_mw, widths_mw = np.maximum(points_mw[:-1], cost.min_load_mw), np.diff(points_mw)
    inside_mw = np.clip(cost.edges_mw[:, None], firsts_mw, points_mw[1:])
    either_side_mw = np.concatenate(
        [np.nextafter(inside_mw, np.inf).clip(max=points_mw[1:]), inside_mw.clip(min=np.nextafter(firsts_mw, np.inf))]
    )
    band_costs = cost.marginal(either_side_mw).min(axis=0) * widths_mw
    if cost.min_load_mw:
        band_costs[0] = cost.total(points_mw[1])
    return np.append(0, band_costs.cumsum())


@lru_cache(maxsize=64)
def _interpolation_nodes(points: bytes, has_ramp: bool) -> tuple[Array, Array]:
    """The MW at which the ramp cost is evaluated, and each grid point's linear interpolation weights on them."""
    points_mw = np.frombuffer(points)
    places = np.linspace(1, len(points_mw) - 1, _RAMP_NODES if has_ramp else 1).round().astype(int)
    nodes_mw = np.union1d(0, points_mw[places])
    return nodes_mw, np.column_stack([np.interp(points_mw, nodes_mw, alone) for alone in np.eye(len(nodes_mw))])
