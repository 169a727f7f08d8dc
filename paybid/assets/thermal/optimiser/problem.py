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
from paybid.assets.thermal.model import PlantDay
from paybid.assets.thermal.optimiser.search import CommitmentProblem
from paybid.assets.thermal.optimiser.slopes import tilted_above_first_step
from paybid.assets.view import MarketView
from paybid.market.book import BookEntry
from paybid.market.rules import MarketRules
from paybid.market.units import MAX_PRICE
from paybid.market.validation import check_curve
from paybid.optimisers.mean_cvar import maximise_mean_cvar
from paybid.optimisers.prices import PriceGrid
from paybid.optimisers.scenario_steps import CandidatePrices
from paybid.optimisers.strategy import Strategy
from paybid.settlement.periods import Prices

# The prices tried in each period. They lie closer together at low levels, where the minimum load is bid.
_TRIAL_LEVELS = np.linspace(0, 0.995, 96) ** 1.5
# MW that are better not sold are priced this many times as high as any scenario's price, or their cost with a start.
_OUT_OF_REACH = 2
# Only a whole day stands in for the next, to value being on at midnight. The shortest has 23 hours.
_WHOLE_DAY_HOURS = 23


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
        return Prices.split(stratified_scenarios(self.forecast).prices, len(self.forecast))

    def best_entries(self, day: PlantDay, strategy: Strategy) -> list[BookEntry]:
        """The best curve for each period in which the plant has MW to offer."""
        if strategy.is_one_line or strategy.slope != "free":
            raise InputError(f"{day.unit.label}: a plant with starts has free slopes. Remove slope and intercept.")
        rules, offers = self.rules, day.offers(self.rules)
        if not any(offers):
            return []
        is_whole_day = day.edges[-1] >= _WHOLE_DAY_HOURS
        candidates = self._candidates_up_to(self._out_of_reach_price(day))
        problem = CommitmentProblem(
            day=day,
            offered_mw=[offer.capacity_mw if offer else 0.0 for offer in offers],
            candidates=[candidates[row] for row in day.rows],
            rules=rules,
            steps=strategy.parts_under(rules),
            terminal_value=strategy.midnight_value if is_whole_day else strategy.midnight_value or 0.0,
        )
        best = maximise_mean_cvar(problem.solve, len(self._in_sample.prices), strategy.cvar_weight, strategy.cvar_tail)
        entries = []
        for offer, row, curve in zip(offers, day.rows.tolist(), best.curves, strict=True):
            if offer and curve is not None:
                if rules.form == "linear" and not strategy.cvar_weight:
                    mcp = self.forecast.distribution[row].given_a_sale()
                    curve = tilted_above_first_step(curve, offer.supply, mcp, rules)
                check_curve(curve, offer, rules)
                entries.append(BookEntry(offer, row, curve, day.unit))
        return entries

    def ceiling(self, day: PlantDay, offered_mw: Array, entries: Sequence[BookEntry]) -> float:
        """What no curves for these MW can expect on the scenarios that value the bids."""
        prices = self.out_of_sample.clearing
        candidates = [self._all_candidates[row] for row in day.rows]
        problem = CommitmentProblem(day, offered_mw.tolist(), candidates, self.rules, steps=1, terminal_value=0.0)
        first_price_in = {entry.period: entry.curve.price_from[0] for entry in entries}
        first_prices = [first_price_in.get(row, np.inf) for row in day.rows.tolist()]
        most_accepted_period = int((prices[:, day.rows] >= first_prices).sum(axis=0).argmax())
        return problem.ceiling(np.full(len(prices), 1 / len(prices)), most_accepted_period)

    @cached_property
    def _in_sample(self) -> StratifiedScenarios:
        return resampled_scenarios(self.forecast)

    @cached_property
    def _highest_price(self) -> float:
        return float(self._in_sample.prices.max())

    @cached_property
    def _likely_candidates(self) -> list[CandidatePrices]:
        """For each period, the prices at `_TRIAL_LEVELS` of its scenarios."""
        thresholds = np.sort(self._in_sample.thresholds, axis=0)
        trials, grid = thresholds[(_TRIAL_LEVELS * len(thresholds)).astype(int)], PriceGrid.of(self.rules)
        by_period = zip(trials.T, self._in_sample.prices.T, strict=True)
        return [CandidatePrices.of(own, prices, grid) for own, prices in by_period]

    @cached_property
    def _all_candidates(self) -> list[CandidatePrices]:
        """For each period, every price of the scenarios that value the bids."""
        rules = self.rules
        return [CandidatePrices.of_all(prices, rules.floor, rules.cap) for prices in self.out_of_sample.clearing.T]

    def _candidates_up_to(self, out_of_reach: float) -> list[CandidatePrices]:
        """Each period's likely prices, and one that is out of reach."""
        grid = PriceGrid.of(self.rules)
        highest = float(grid.price(grid.ticks.index_above(out_of_reach)))
        by_period = zip(self._likely_candidates, self._in_sample.prices.T, strict=True)
        return [candidates.with_highest(highest, prices) for candidates, prices in by_period]

    def _out_of_reach_price(self, day: PlantDay) -> float:
        """A price that no scenario reaches, and that would pay for a start."""
        start_per_mwh = day.unit.start_cost / day.unit.capacity_mw / day.hours.min()
        dearest = max(state.supply.highest for state in day.states if state)
        return min(_OUT_OF_REACH * max(self._highest_price, dearest + start_per_mwh, 1), MAX_PRICE)
