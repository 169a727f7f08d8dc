"""The search for a day's bid curves under unit commitment: start costs, minimum times and ramps.

It starts from many whole days: staying off, the baselines, Viterbi's chain for a few multiples of the start cost, and
the best schedules at certain prices. Those move all periods together, which a ramp calls for. Coordinate ascent then
improves the best of them period by period. No step is taken that loses, so the result is as good as every start, and
on certain prices it is the optimum.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fits.arrays import Array
from paybid.assets.thermal.optimiser.commitment_costs import CommitmentCosts
from paybid.assets.thermal.optimiser.periods import OfferedDay
from paybid.assets.thermal.optimiser.schedules import best_sales, runs_at, sure_prices
from paybid.assets.thermal.optimiser.viterbi import viterbi
from paybid.optimisers.coordinate_ascent import Coordinate, CoordinateAscent, DaySolution
from paybid.optimisers.scenario_steps import StepProgram, StepSolution

# Gaps that are run through, and minimum times, make the real cost of an interruption differ from a start's.
_MULTIPLES = (0.25, 0.5, 1.0, 2.0)
# The scenarios are split into this many groups by their level of prices, and each gives a schedule.
_SCHEDULES = 3
# On German prices of 2016, improving every start and exchanging runs of periods between them expects under 1% more.
_ROUNDS = 3
# A round that gains less than this share of the day's value is the last.
_TOLERANCE = 1e-3
# No change of one period pays for a start, so a day that sells in fewer scenarios than this is not worth improving.
_LEAST_CHANCE = 0.05


@dataclass(frozen=True, eq=False)
class CommitmentSearch:
    """A plant's day over scenarios of ``prices``, which have the shape (scenarios, periods)."""

    offered: OfferedDay
    costs: CommitmentCosts
    prices: Array

    @cached_property
    def coordinates(self) -> list[Coordinate]:
        return self.offered.coordinates(self._sure_sales_mw)

    def ascent(self, weights: Array) -> CoordinateAscent:
        offered = self.offered
        return CoordinateAscent(self.coordinates, len(offered.day), weights, offered.rules.min_size_mw, offered.steps)

    @cached_property
    def best(self) -> DaySolution:
        """The day with the highest mean."""
        ascent = self._even_ascent
        days = [self._selling(self._sure_sales_mw), *self._chains(), *self._around_schedules(), *self.baselines]
        starts = [ascent.evaluate(solutions, self.costs) for solutions in days]
        selling = [day for day in starts if day.sold_mw.any(axis=1).mean() > _LEAST_CHANCE]
        improved = ascent.improve(max(selling or starts, key=ascent.mean), self.costs, _ROUNDS, _TOLERANCE)
        return max([improved, *starts], key=ascent.mean)

    @cached_property
    def baselines(self) -> list[list[StepSolution]]:
        """Staying off, each period alone, the start spread over the minimum run, and the point forecast."""
        day = self.offered.day
        spread = day.own_limits["start_cost"] * day.hours / max(day.unit.min_up_hours, day.hours.min())
        off, alone = [one.out_of_reach() for one in self.coordinates], [one.best() for one in self._programs]
        return [off, alone, self._with_first_step_bonus(-spread), self.on_point_forecast]

    @cached_property
    def on_point_forecast(self) -> list[StepSolution]:
        """Out of reach where the plant would be off at the mean prices, and elsewhere the best if it runs anyway."""
        runs = runs_at(self.offered.day, np.maximum(self.prices, self.offered.rules.surplus_price).mean(axis=0))
        running = self._with_first_step_bonus(self.costs.idle_costs)
        return [
            on if runs[one.column] else one.out_of_reach() for one, on in zip(self.coordinates, running, strict=True)
        ]

    @cached_property
    def _even_ascent(self) -> CoordinateAscent:
        return self.ascent(np.full(len(self.prices), 1 / len(self.prices)))

    @cached_property
    def _programs(self) -> list[StepProgram]:
        """Each period's best steps alone, for any first price."""
        return [self._even_ascent.step_program(number) for number in range(len(self.coordinates))]

    @cached_property
    def _chances(self) -> list[Array]:
        """The chance that each period accepts each of its candidate prices."""
        return [one.candidates.accepted(self._even_ascent.weights) for one in self.coordinates]

    @cached_property
    def _sure_prices(self) -> Array:
        return sure_prices(self.offered, np.full(len(self.prices), 1 / len(self.prices)))

    @cached_property
    def _sure_sales_mw(self) -> Array:
        is_certain = bool((self.prices == self.prices[0]).all())
        return best_sales(self.offered, self._sure_prices[None], self.costs.terminal, is_exact=is_certain)[0]

    def _values_with(self, bonuses: Array) -> list[Array]:
        """Each period's value by its first price, when any sale there also gains its bonus."""
        by_period = zip(self.coordinates, self._programs, self._chances, strict=True)
        return [program.by_first_price + bonuses[one.column] * chances for one, program, chances in by_period]

    def _with_first_step_bonus(self, bonuses: Array) -> list[StepSolution]:
        by_period = zip(self._programs, self._values_with(bonuses), strict=True)
        return [program.solution(int(values.argmax())) for program, values in by_period]

    def _chains(self) -> list[list[StepSolution]]:
        """Viterbi's best first prices, at each multiple of the cost of a stop and a restart.

        A sale also gains the idle running that it saves where the plant must run, and at last the value of being on.
        """
        day, limits, costs = self.offered.day, self.costs.limits, self.costs
        is_held_on = (np.arange(len(day)) < limits.held_until) & (limits.initial_mw > 0)
        bonuses = (is_held_on | limits.periods["must_run"]) * costs.idle_costs
        bonuses[-1] += costs.terminal.if_on[1, 0] - costs.terminal.if_off[-1]
        idle_per_hour = costs.idle_costs.sum() / day.hours.sum()
        shorter_hours = min(day.unit.min_up_hours, day.unit.min_down_hours)
        penalty = max(limits.periods["start_cost"].mean(), idle_per_hour * shorter_hours / 2)

        values, reaches = self._values_with(bonuses), [one.candidates.reach for one in self.coordinates]
        weights, starts_on = self._even_ascent.weights, limits.initial_mw > 0
        paths = {
            tuple(viterbi(values, reaches, weights, times * penalty, starts_on=starts_on)[1]) for times in _MULTIPLES
        }
        return [
            [one.solution(price) for one, price in zip(self._programs, path, strict=True)] for path in sorted(paths)
        ]

    def _selling(self, sales_mw: Array) -> list[StepSolution]:
        """Curves with these MW at the best price for output that runs anyway, and the rest out of reach."""
        surplus_price, solutions = self.offered.rules.surplus_price, []
        for one, chances in zip(self.coordinates, self._chances, strict=True):
            price = int((one.candidates.pay_per_mw(self._even_ascent.weights) - surplus_price * chances).argmax())
            solutions.append(one.selling(int(abs(one.points_mw - sales_mw[one.column]).argmin()), price))
        return solutions

    def _around_schedules(self) -> list[list[StepSolution]]:
        """For low, middle and high prices, each period's best curve if all others sold that schedule."""
        prices = np.maximum(self.prices, self.offered.rules.surplus_price)
        by_level = np.array_split(prices[prices.mean(axis=1).argsort()], min(_SCHEDULES, len(prices)))
        shifted = self._sure_prices + [group.mean(axis=0) - prices.mean(axis=0) for group in by_level]
        sales_mw = best_sales(
            self.offered, shifted.clip(self.offered.rules.surplus_price), self.costs.terminal, is_exact=False
        )
        return [self._even_ascent.responses(one[None], self.costs) for one in np.unique(sales_mw, axis=0)]
