"""The steps of a whole day for a plant with starts, minimum times and ramps.

1. The chain is solved for a few multiples of the start cost. Gaps that are run through, and minimum times, make the
   real cost of an interruption differ from it.
2. The best of these days, by its real cost over the scenarios, is polished: each period in turn gets the best steps for
   what it adds to the cost of the others. Without a ramp that choice is exact, so no round can lose.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from fits.arrays import Array
from paybid.assets.thermal.model import PlantDay
from paybid.assets.thermal.optimiser.commitment_costs import CommitmentCosts, commitment_costs, commitment_costs_if
from paybid.assets.thermal.optimiser.viterbi import viterbi
from paybid.market.costs import CostCurve
from paybid.market.curves import BidCurve
from paybid.market.rules import MarketRules
from paybid.optimisers.prices import Lattice
from paybid.optimisers.scenario_steps import CandidatePrices, StepProgram, StepSolution, unlimited_by_first_price

# Ten steps on this many even points lose under a thousandth against the market's own MW steps.
_POINTS = 32
# A ramp's cost is worked out at this many outputs of a period, and taken as straight between them.
_RAMP_ANCHORS = 4
# On German prices of 2016, six multiples, three of them polished for five rounds, expect under 1% more.
_MULTIPLES = (0.25, 0.5, 1.0, 2.0)
_ROUNDS = 3
# A round that gains less than this share of the day's value is the last.
_SETTLED = 1e-3
# Tomorrow is not today again, so only part of what today would gain is counted. On 2016, 0.6 to 1 did alike.
_MIDNIGHT_SHARE = 0.6


class DayPlan(NamedTuple):
    """A curve for each period with MW to offer, and the day's value in each scenario."""

    curves: list[BidCurve | None]
    profits: Array


class _Period(NamedTuple):
    """One period that has MW to offer: where its steps may end, and the cost of those MW for its hours."""

    number: int
    candidates: CandidatePrices
    hours: float
    points_mw: Array
    costs: Array

    def expected_margin(self, weights: Array) -> Array:
        pay = self.hours * self.points_mw[:, None] * self.candidates.prices
        return (pay - self.costs[:, None]) * self.candidates.accepted(weights)

    def margins(self, solution: StepSolution) -> Array:
        """The pay less the cost of the MW sold, in each scenario."""
        return (
            self.hours * solution.pay(self.points_mw, self.candidates)
            - self.costs[solution.points_sold(self.candidates)]
        )


@dataclass(frozen=True, eq=False)
class CommitmentProblem:
    """``offered_mw`` and ``candidates`` have an element for each period of ``day``. None values the midnight itself."""

    day: PlantDay
    offered_mw: Sequence[float]
    candidates: Sequence[CandidatePrices]
    rules: MarketRules
    steps: int
    midnight_value: float | None

    def solve(self, weights: Array) -> DayPlan:
        expected_margins = [period.expected_margin(weights) for period in self._periods]
        solved = [
            self._best_steps(period, expected_margin)
            for period, expected_margin in zip(self._periods, expected_margins, strict=True)
        ]
        values = [best.by_first_price for best in solved]
        commitment = self._commitment._replace(midnight_value=self._value_of_midnight(values, weights))

        paths = {tuple(self._chain(values, weights, multiple, commitment)[1]) for multiple in _MULTIPLES}
        starts = [[best.solution(price) for best, price in zip(solved, path, strict=True)] for path in sorted(paths)]
        start = max(starts, key=lambda solution: weights @ self._profits(solution, commitment))
        solution, profits = self._polished(start, expected_margins, weights, commitment)

        curves: list[BidCurve | None] = [None] * len(self.day)
        for period, own in zip(self._periods, solution, strict=True):
            curves[period.number] = own.curve(period.points_mw, period.candidates)
        return DayPlan(curves, profits)

    def ceiling(self, weights: Array, surest_period: int) -> float:
        """What no curves can pass on these scenarios, if the ladders hold all their prices.

        Curves may have any number of steps, and ramps and minimum up times are dropped. A gap in the sales costs at
        least a start or one period of idle running, whichever is less, so the chain with that penalty is a bound. A
        plant that is off pays for the rest of one start if it sells at all, and so if it sells in ``surest_period``.
        """
        limits, idle_costs = self.day.limits, self._commitment.net_costs[:, 0]
        # Where surplus output pays for itself, a plant can gain that in every period, sold or not.
        surplus_gains = np.maximum(-self._commitment.net_costs.min(axis=1), 0)
        penalty = float(np.clip(idle_costs[limits.capacity_mw > 0].min(initial=np.inf), 0, limits.start_cost))
        values = []
        for period in self._periods:
            cheapest = period._replace(
                costs=period.hours * _least_totals(self._cost_in(period.number), period.points_mw)
            )
            value = unlimited_by_first_price(cheapest.expected_margin(weights))
            if period.number == surest_period and not limits.initial_mw:
                value = value - (limits.start_cost - penalty) * period.candidates.accepted(weights)
            values.append(value)
        return self._viterbi(values, weights, penalty, starts_on=limits.initial_mw > 0)[0] + surplus_gains.sum()

    def _chain(
        self, values: list[Array], weights: Array, multiple: float, commitment: CommitmentCosts
    ) -> tuple[float, list[int]]:
        """With the idle running that is saved while the plant is held on, and the value of midnight."""
        limits, adjusted = commitment.limits, []
        for period, value in zip(self._periods, values, strict=True):
            is_held_on = limits.initial_mw > 0 and period.number < limits.held_until
            bonus = is_held_on * commitment.net_costs[period.number, 0]
            bonus += commitment.midnight_value * (period.number == len(self.day) - 1)
            adjusted.append(value + bonus * period.candidates.accepted(weights) if bonus else value)
        return self._viterbi(adjusted, weights, multiple * self._interruption_cost, starts_on=limits.initial_mw > 0)

    def _viterbi(
        self, values: list[Array], weights: Array, penalty: float, *, starts_on: bool
    ) -> tuple[float, list[int]]:
        reaches = [period.candidates.reach for period in self._periods]
        return viterbi(values, reaches, weights, penalty, starts_on=starts_on)

    def _value_of_midnight(self, values: list[Array], weights: Array) -> float:
        """What this same day would be worth more if the plant began it on. It stands in for tomorrow."""
        if self.midnight_value is not None:
            return self.midnight_value
        start_cost = self.day.limits.start_cost
        begun_on, begun_off = (self._viterbi(values, weights, start_cost, starts_on=on)[0] for on in (True, False))
        return _MIDNIGHT_SHARE * (begun_on - begun_off)

    def _polished(
        self, start: list[StepSolution], expected_margins: list[Array], weights: Array, commitment: CommitmentCosts
    ) -> tuple[list[StepSolution], Array]:
        solution, profits = start, self._profits(start, commitment)
        for _ in range(_ROUNDS):
            trial = self._one_round(solution, expected_margins, weights, commitment)
            trial_profits = self._profits(trial, commitment)
            gain = weights @ (trial_profits - profits)
            if gain > 0:
                solution, profits = trial, trial_profits
            if gain <= _SETTLED * abs(weights @ profits):
                break
        return solution, profits

    def _one_round(
        self, start: list[StepSolution], expected_margins: list[Array], weights: Array, commitment: CommitmentCosts
    ) -> list[StepSolution]:
        solution, sold_mw = [], self._sold_mw(start)
        costs = commitment_costs(commitment, sold_mw)
        for period, expected_margin in zip(self._periods, expected_margins, strict=True):
            anchors_mw, blend = _anchors(period.points_mw.tobytes(), commitment.has_ramp)
            by_anchor = commitment_costs_if(commitment, sold_mw, costs, period.number, anchors_mw)
            added = period.candidates.accepted(weights[:, None] * (by_anchor - by_anchor[:, :1]))
            best = self._best_steps(period, expected_margin - blend @ added)
            solution.append(best.solution(int(best.by_first_price.argmax())))

            sold = solution[-1].points_sold(period.candidates)
            sold_mw[:, period.number] = period.points_mw[sold]
            costs = (
                commitment_costs(commitment, sold_mw)
                if commitment.has_ramp
                else np.where(sold > 0, by_anchor[:, 1], by_anchor[:, 0])
            )
        return solution

    def _profits(self, solution: list[StepSolution], commitment: CommitmentCosts) -> Array:
        margins = sum(period.margins(own) for period, own in zip(self._periods, solution, strict=True))
        return margins - commitment_costs(commitment, self._sold_mw(solution))

    def _sold_mw(self, solution: list[StepSolution]) -> Array:
        sold_mw = np.zeros((len(self._periods[0].candidates.reach), len(self.day)))
        for period, own in zip(self._periods, solution, strict=True):
            sold_mw[:, period.number] = period.points_mw[own.points_sold(period.candidates)]
        return sold_mw

    def _best_steps(self, period: _Period, expected_margin: Array) -> StepProgram:
        return StepProgram.of(expected_margin, period.points_mw, self.rules.min_size_mw, self.steps)

    def _cost_in(self, period: int) -> CostCurve:
        state = self.day.states[period]
        assert state is not None
        return state.supply

    @cached_property
    def _periods(self) -> list[_Period]:
        periods = []
        for number, offered_mw in enumerate(self.offered_mw):
            if offered_mw:
                hours = float(self.day.hours[number])
                points_mw, totals = _points(self._cost_in(number), offered_mw, self.rules.quantity_step_mw)
                periods.append(_Period(number, self.candidates[number], hours, points_mw, hours * totals))
        return periods

    @cached_property
    def _commitment(self) -> CommitmentCosts:
        day, limits = self.day, self.day.limits
        highest_mw = np.maximum(limits.capacity_mw, limits.min_load_mw)
        outputs_mw = np.linspace(limits.min_load_mw, highest_mw, _POINTS + 1)
        net_costs = day.hours * (day.totals(outputs_mw) - self.rules.surplus_price * outputs_mw)
        has_ramp = bool(
            (
                np.minimum(limits.edge_mw, limits.ramp_mw + limits.min_load_mw)
                < max(highest_mw.max(), limits.initial_mw)
            ).any()
        )
        return CommitmentCosts(limits, np.ascontiguousarray(net_costs.T), 0.0, has_ramp)

    @cached_property
    def _interruption_cost(self) -> float:
        """A start, or for a plant that starts for free, the idle running that its minimum times can call for."""
        unit = self.day.unit
        idle_per_hour = self._commitment.net_costs[:, 0].sum() / self.day.hours.sum()
        return max(unit.start_cost, idle_per_hour * min(unit.min_up_hours, unit.min_down_hours) / 2)


@lru_cache(maxsize=256)
def _points(cost: CostCurve, offered_mw: float, step_mw: float | None) -> tuple[Array, Array]:
    """0, and from the minimum load to ``offered_mw`` even points and the cost's own edges; and their total costs."""
    lattice = Lattice.of(step_mw)
    wanted_mw = np.append(np.linspace(cost.min_load_mw, offered_mw, _POINTS + 1), cost.edges_mw)
    indices = np.append(lattice.index_nearest(wanted_mw), lattice.index_above(cost.min_load_mw))
    points_mw = np.unique(lattice.at(indices).clip(0, offered_mw))
    points_mw = np.union1d(0, points_mw[points_mw >= cost.min_load_mw])
    return points_mw, cost.total(points_mw)


def _least_totals(cost: CostCurve, points_mw: Array) -> Array:
    """Total costs that are straight between the points, and nowhere above the true ones."""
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
def _anchors(points: bytes, has_ramp: bool) -> tuple[Array, Array]:
    """The sales at which the cost to other periods is worked out, and each point's weights on those."""
    points_mw = np.frombuffer(points)
    places = np.linspace(1, len(points_mw) - 1, _RAMP_ANCHORS if has_ramp else 1).round().astype(int)
    anchors_mw = np.union1d(0, points_mw[places])
    return anchors_mw, np.column_stack([np.interp(points_mw, anchors_mw, alone) for alone in np.eye(len(anchors_mw))])
