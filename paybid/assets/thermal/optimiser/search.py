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
from paybid.assets.thermal.optimiser.commitment_costs import Links, link_costs, link_costs_if
from paybid.assets.thermal.optimiser.viterbi import best_chain
from paybid.market.costs import CostCurve
from paybid.market.curves import BidCurve
from paybid.market.rules import MarketRules
from paybid.optimisers.prices import Lattice
from paybid.optimisers.scenario_steps import BestSteps, Ladder, Rungs, unlimited_by_first_price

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
    ladder: Ladder
    hours: float
    points_mw: Array
    costs: Array

    def worth(self, weights: Array) -> Array:
        pay = self.hours * self.points_mw[:, None] * self.ladder.prices
        return (pay - self.costs[:, None]) * self.ladder.accepted(weights)

    def margins(self, rungs: Rungs) -> Array:
        """The pay less the cost of the MW sold, in each scenario."""
        return self.hours * rungs.pay(self.points_mw, self.ladder) - self.costs[rungs.points_sold(self.ladder)]


@dataclass(frozen=True, eq=False)
class PlantBids:
    """``offered_mw`` and ``ladders`` have an element for each period of ``day``. None values the midnight itself."""

    day: PlantDay
    offered_mw: Sequence[float]
    ladders: Sequence[Ladder]
    rules: MarketRules
    steps: int
    midnight_value: float | None

    def solve(self, weights: Array) -> DayPlan:
        worths = [period.worth(weights) for period in self._periods]
        solved = [self._best_steps(period, worth) for period, worth in zip(self._periods, worths, strict=True)]
        values = [best.by_first_price for best in solved]
        links = self._links._replace(midnight_value=self._value_of_midnight(values, weights))

        paths = {tuple(self._chain(values, weights, multiple, links)[1]) for multiple in _MULTIPLES}
        starts = [[best.rungs(price) for best, price in zip(solved, path, strict=True)] for path in sorted(paths)]
        start = max(starts, key=lambda rungs: weights @ self._profits(rungs, links))
        rungs, profits = self._polished(start, worths, weights, links)

        curves: list[BidCurve | None] = [None] * len(self.day)
        for period, own in zip(self._periods, rungs, strict=True):
            curves[period.number] = own.curve(period.points_mw, period.ladder)
        return DayPlan(curves, profits)

    def ceiling(self, weights: Array, surest_period: int) -> float:
        """What no curves can pass on these scenarios, if the ladders hold all their prices.

        Curves may have any number of steps, and ramps and minimum up times are dropped. A gap in the sales costs at
        least a start or one period of idle running, whichever is less, so the chain with that penalty is a bound. A
        plant that is off pays for the rest of one start if it sells at all, and so if it sells in ``surest_period``.
        """
        limits, idle_costs = self.day.limits, self._links.net_costs[:, 0]
        # Where surplus output pays for itself, a plant can gain that in every period, sold or not.
        surplus_gains = np.maximum(-self._links.net_costs.min(axis=1), 0)
        penalty = float(np.clip(idle_costs[limits.capacity_mw > 0].min(initial=np.inf), 0, limits.start_cost))
        values = []
        for period in self._periods:
            cheapest = period._replace(
                costs=period.hours * _least_totals(self._cost_in(period.number), period.points_mw)
            )
            value = unlimited_by_first_price(cheapest.worth(weights))
            if period.number == surest_period and not limits.initial_mw:
                value = value - (limits.start_cost - penalty) * period.ladder.accepted(weights)
            values.append(value)
        return self._chained(values, weights, penalty, starts_on=limits.initial_mw > 0)[0] + surplus_gains.sum()

    def _chain(self, values: list[Array], weights: Array, multiple: float, links: Links) -> tuple[float, list[int]]:
        """With the idle running that is saved while the plant is held on, and the value of midnight."""
        limits, adjusted = links.limits, []
        for period, value in zip(self._periods, values, strict=True):
            is_held_on = limits.initial_mw > 0 and period.number < limits.held_until
            bonus = is_held_on * links.net_costs[period.number, 0]
            bonus += links.midnight_value * (period.number == len(self.day) - 1)
            adjusted.append(value + bonus * period.ladder.accepted(weights) if bonus else value)
        return self._chained(adjusted, weights, multiple * self._interruption_cost, starts_on=limits.initial_mw > 0)

    def _chained(
        self, values: list[Array], weights: Array, penalty: float, *, starts_on: bool
    ) -> tuple[float, list[int]]:
        reaches = [period.ladder.reach for period in self._periods]
        return best_chain(values, reaches, weights, penalty, starts_on=starts_on)

    def _value_of_midnight(self, values: list[Array], weights: Array) -> float:
        """What this same day would be worth more if the plant began it on. It stands in for tomorrow."""
        if self.midnight_value is not None:
            return self.midnight_value
        start_cost = self.day.limits.start_cost
        begun_on, begun_off = (self._chained(values, weights, start_cost, starts_on=on)[0] for on in (True, False))
        return _MIDNIGHT_SHARE * (begun_on - begun_off)

    def _polished(
        self, start: list[Rungs], worths: list[Array], weights: Array, links: Links
    ) -> tuple[list[Rungs], Array]:
        rungs, profits = start, self._profits(start, links)
        for _ in range(_ROUNDS):
            trial = self._one_round(rungs, worths, weights, links)
            trial_profits = self._profits(trial, links)
            gain = weights @ (trial_profits - profits)
            if gain > 0:
                rungs, profits = trial, trial_profits
            if gain <= _SETTLED * abs(weights @ profits):
                break
        return rungs, profits

    def _one_round(self, start: list[Rungs], worths: list[Array], weights: Array, links: Links) -> list[Rungs]:
        rungs, sold_mw = [], self._sold_mw(start)
        costs = link_costs(links, sold_mw)
        for period, worth in zip(self._periods, worths, strict=True):
            anchors_mw, blend = _anchors(period.points_mw.tobytes(), links.has_ramp)
            by_anchor = link_costs_if(links, sold_mw, costs, period.number, anchors_mw)
            added = period.ladder.accepted(weights[:, None] * (by_anchor - by_anchor[:, :1]))
            best = self._best_steps(period, worth - blend @ added)
            rungs.append(best.rungs(int(best.by_first_price.argmax())))

            sold = rungs[-1].points_sold(period.ladder)
            sold_mw[:, period.number] = period.points_mw[sold]
            costs = (
                link_costs(links, sold_mw) if links.has_ramp else np.where(sold > 0, by_anchor[:, 1], by_anchor[:, 0])
            )
        return rungs

    def _profits(self, rungs: list[Rungs], links: Links) -> Array:
        margins = sum(period.margins(own) for period, own in zip(self._periods, rungs, strict=True))
        return margins - link_costs(links, self._sold_mw(rungs))

    def _sold_mw(self, rungs: list[Rungs]) -> Array:
        sold_mw = np.zeros((len(self._periods[0].ladder.reach), len(self.day)))
        for period, own in zip(self._periods, rungs, strict=True):
            sold_mw[:, period.number] = period.points_mw[own.points_sold(period.ladder)]
        return sold_mw

    def _best_steps(self, period: _Period, worth: Array) -> BestSteps:
        return BestSteps.of(worth, period.points_mw, self.rules.min_size_mw, self.steps)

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
                periods.append(_Period(number, self.ladders[number], hours, points_mw, hours * totals))
        return periods

    @cached_property
    def _links(self) -> Links:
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
        return Links(limits, np.ascontiguousarray(net_costs.T), 0.0, has_ramp)

    @cached_property
    def _interruption_cost(self) -> float:
        """A start, or for a plant that starts for free, the idle running that its minimum times can call for."""
        unit = self.day.unit
        idle_per_hour = self._links.net_costs[:, 0].sum() / self.day.hours.sum()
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
