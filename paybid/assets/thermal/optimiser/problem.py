"""State a plant's day as a problem over scenarios, and solve it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.joint import StratifiedScenarios, resampled_scenarios, stratified_scenarios
from fits.modelling.history import NO_SALE
from fits.modelling.risk import mean_cvar
from paybid.assets.thermal.model import offers_of
from paybid.assets.thermal.optimiser.ceiling import ceiling
from paybid.assets.thermal.optimiser.commitment_costs import CommitmentCosts, TerminalValues
from paybid.assets.thermal.optimiser.periods import OfferedDay
from paybid.assets.thermal.optimiser.schedules import sure_prices
from paybid.assets.thermal.optimiser.search import CommitmentSearch
from paybid.assets.thermal.optimiser.slopes import tilted_above_first_step
from paybid.assets.thermal.optimiser.tomorrow import terminal_values
from paybid.assets.view import MarketView
from paybid.market.book import BookEntry
from paybid.market.rules import MarketRules
from paybid.market.schedule import Schedule
from paybid.market.units import MAX_PRICE
from paybid.market.validation import check_curve
from paybid.optimisers.coordinate_ascent import DaySolution
from paybid.optimisers.mean_cvar import maximise_mean_cvar
from paybid.optimisers.prices import PriceGrid
from paybid.optimisers.scenario_steps import CandidatePrices, StepSolution
from paybid.optimisers.strategy import Strategy
from paybid.settlement.commitment.day import PlantDay
from paybid.settlement.periods import Prices

# The prices tried in each period. They lie closer together at low levels, where the minimum load is bid.
_TRIAL_LEVELS = np.linspace(0, 0.995, 96) ** 1.5
# Under uniform pricing the best bid may lie where no scenario does, so even prices through the plant's costs are tried.
_PRICES_AT_COST = 24
# MW that are better not sold are priced this many times as high as any scenario's price, or their cost with a start.
_OUT_OF_REACH = 2
# Only a whole day has a next. The shortest has 23 hours.
_WHOLE_DAY_HOURS = 23
# Without a forecast of the next day, this many of the day's own scenarios stand in for it.
_STAND_INS = 24
# On German prices of 2016, twice as many weightings of the scenarios add about 2% to a blend with the CVaR.
_RISK_ROUNDS = 4
# Days whose values agree to this many decimals are equal, and the search's own is kept.
_VALUE_DECIMALS = 4


@dataclass(frozen=True, eq=False)
class PlantScenarios:
    """The scenarios that all plants are bid on, and the others that their bids are valued on."""

    forecast: Forecast
    rules: MarketRules

    @classmethod
    def of(cls, view: MarketView) -> Self:
        """The view keeps the result, which must not refer back to it, or neither would be freed at once."""
        return cls(view.forecast, view.rules)

    @cached_property
    def out_of_sample(self) -> Prices:
        """The scenarios that value the bids."""
        return Prices.split(_without_copies(stratified_scenarios(self.forecast).prices), len(self.forecast))

    def search(self, day: PlantDay, schedule: Schedule | None, strategy: Strategy) -> CommitmentSearch | None:
        """The search for a plant's curves, or None if it has no MW to offer. It does no work until it is asked."""
        if strategy.is_one_line or strategy.slope != "free":
            raise InputError(f"{day.unit.label}: a plant with starts has free slopes. Remove slope and intercept.")
        offered_mw = np.array([offer.capacity_mw if offer else 0.0 for offer in offers_of(day, self.rules)])
        if not offered_mw.any():
            return None
        prices = _on_periods(day, self._in_sample_prices)
        offered = OfferedDay(
            day, offered_mw, self._candidates(day, prices), self.rules, strategy.parts_under(self.rules)
        )
        terminal = TerminalValues.flat(day, strategy.midnight_value or 0.0)
        if strategy.midnight_value is None and day.edges[-1] >= _WHOLE_DAY_HOURS:
            terminal = terminal_values(day, self._next_prices(offered, prices), schedule)
        return CommitmentSearch(offered, CommitmentCosts.of(day, self.rules.surplus_price, terminal), prices)

    def best_entries(self, search: CommitmentSearch, strategy: Strategy) -> list[BookEntry]:
        """The search's best curves, unless staying off or a baseline does better on the scenarios that value them."""
        best = _best_under_risk(search, strategy)
        finalists = [best.solutions, *search.baselines]
        prices = _on_periods(search.offered.day, self.out_of_sample.clearing)
        judge = search.ascent(np.full(len(prices), 1 / len(prices))).on_scenarios(prices)
        profits = [judge.evaluate(solutions, search.costs).profits for solutions in finalists]
        values = [mean_cvar(own, strategy.cvar_weight, strategy.cvar_tail) for own in profits]
        winner = int(np.argmax(np.round(values, _VALUE_DECIMALS)))
        return self.entries(search, finalists[winner], with_slopes=not strategy.cvar_weight)

    def entries(self, search: CommitmentSearch, solutions: list[StepSolution], *, with_slopes: bool) -> list[BookEntry]:
        """The checked curves of a search's solutions. Linear bids get slopes where each period alone can judge them."""
        day, rules, entries = search.offered.day, self.rules, []
        offers = offers_of(day, rules)
        for period, solution in zip(search.coordinates, solutions, strict=True):
            offer, row, curve = offers[period.column], day.rows.item(period.column), period.curve(solution)
            assert offer is not None
            if rules.form == "linear" and with_slopes and not (day.has_ramp or rules.is_uniform):
                curve = tilted_above_first_step(
                    curve, offer.supply, self.forecast.distribution[row].given_a_sale(), rules
                )
            check_curve(curve, offer, rules)
            entries.append(BookEntry(offer, row, curve, day.unit))
        return entries

    def ceiling(self, day: PlantDay, offered_mw: Array, entries: Sequence[BookEntry]) -> float:
        """What no curves for these MW can expect on the scenarios that value the bids."""
        prices = _on_periods(day, self.out_of_sample.clearing)
        offered = OfferedDay(day, offered_mw, [self._all_candidates[row] for row in day.rows], self.rules, steps=1)
        first_price_in = {entry.period: entry.curve.price_from[0] for entry in entries}
        first_prices = [first_price_in.get(row, np.inf) for row in day.rows.tolist()]
        most_accepted_period = int((prices >= first_prices).sum(axis=0).argmax())
        return ceiling(offered, prices, most_accepted_period)

    @cached_property
    def _in_sample(self) -> StratifiedScenarios:
        return resampled_scenarios(self.forecast)

    @cached_property
    def _in_sample_prices(self) -> Array:
        return _without_copies(self._in_sample.prices)

    @cached_property
    def _likely_prices(self) -> Array:
        """The prices at `_TRIAL_LEVELS` of the scenarios, of shape (levels, periods)."""
        thresholds = np.sort(self._in_sample.thresholds, axis=0)
        return thresholds[(_TRIAL_LEVELS * len(thresholds)).astype(int)]

    @cached_property
    def _all_candidates(self) -> list[CandidatePrices]:
        """For each period, every price of the scenarios that value the bids."""
        floor, cap, pricing = self.rules.floor, self.rules.cap, self.rules.pricing
        return [CandidatePrices.of_all(prices, floor, cap, pricing) for prices in self.out_of_sample.clearing.T]

    def _candidates(self, day: PlantDay, prices: Array) -> list[CandidatePrices]:
        """Each period's likely prices, and one that no scenario reaches and that would pay for a start."""
        rules, grid = self.rules, PriceGrid.of(self.rules)
        cheapest = min(cost.lowest for cost in day.periods_by_cost)
        dearest = max(cost.highest for cost in day.periods_by_cost)
        start_cost = day.own_limits["start_cost"].max() + day.limits.cooling.cold_extra
        with_a_start = dearest + start_cost / day.unit.capacity_mw / day.hours.min()
        out_of_reach = min(_OUT_OF_REACH * max(self._in_sample_prices.max(), with_a_start, 1), MAX_PRICE)
        further = np.array([out_of_reach])
        if rules.is_uniform:
            at_cost = np.linspace(cheapest, dearest, _PRICES_AT_COST)
            further = np.concatenate(
                [further, at_cost, np.linspace(rules.surplus_price, with_a_start, _PRICES_AT_COST)]
            )
        further = grid.price(grid.ticks.index_above(further))
        return [
            CandidatePrices.of(np.append(self._likely_prices[:, row], further), own, grid, rules.pricing)
            for row, own in zip(day.rows, np.ascontiguousarray(prices.T), strict=True)
        ]

    def _next_prices(self, offered: OfferedDay, prices: Array) -> Array:
        """What output will earn on the next day. Paid as bid, that is less than the price, by as much as today."""
        rows, surplus_price = offered.day.rows, self.rules.surplus_price
        today = np.maximum(prices, surplus_price)
        discounts = today.mean(axis=0) - sure_prices(offered, np.full(len(prices), 1 / len(prices)))
        if self.forecast.next_day is None:
            by_level = today[today.mean(axis=1).argsort(kind="stable")]
            following = by_level[((np.arange(_STAND_INS) + 0.5) * len(today) / _STAND_INS).astype(int)]
        else:
            following = np.where(rows < 0, surplus_price, self.forecast.next_day[:, rows])
        return np.maximum(following - discounts, surplus_price)


def _best_under_risk(search: CommitmentSearch, strategy: Strategy) -> DaySolution:
    """The best day for the mean. For a blend with the CVaR, each new weighting takes one round from the best so far."""
    days = [search.best]

    def solve(weights: Array) -> DaySolution:
        ascent = search.ascent(weights)
        days.append(ascent.improve(max(days, key=ascent.mean), search.costs, rounds=1))
        return days[-1]

    return maximise_mean_cvar(search.best, solve, strategy.cvar_weight, strategy.cvar_tail, _RISK_ROUNDS)


def _on_periods(day: PlantDay, prices: Array) -> Array:
    """Scenarios of all the forecast's periods as those of a plant's day, in which a gap has no sale."""
    return np.where(day.rows < 0, NO_SALE, prices[:, day.rows])


def _without_copies(prices: Array) -> Array:
    """Few given scenarios are each cut into several strata. Where those are all alike, one is enough."""
    distinct, counts = np.unique(prices, axis=0, return_counts=True)
    return distinct if counts.min() == counts.max() > 1 else prices
