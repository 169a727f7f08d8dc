"""A store's curves for periods that are all bid at once.

The search begins from the best schedule at the mean prices, from the value of stored energy, and from the curves of a
store that is always half full. From each it goes back through the periods, and gives each its best curves against the
exact effect on all later ones in every scenario.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fits.arrays import Array
from fits.modelling.history import NO_SALE
from fits.modelling.risk import mean_cvar, tail_weights
from paybid.assets.store.model import BUY, SELL, StoreDay
from paybid.assets.store.optimiser.auctions import SIGNS
from paybid.assets.store.optimiser.curves import Auctions, best_curves, outcomes, values_before
from paybid.assets.store.optimiser.horizon import Values, values_of
from paybid.optimisers.strategy import Strategy

# Later sweeps gained nothing on German prices of 2023.
_MOST_SWEEPS, _LEAST_GAIN = 2, 1e-3
# A gain is clear if it is this many standard errors, and this share of the day's gain for the forecast's own error.
# With less, a battery's curves that react to the price lost to its schedule on German prices of 2023.
_CLEAR_ERRORS, _CLEAR_SHARE = 2, 0.03
# Paid as bid, a fixed schedule is offered at the price that this share of the sales reaches.
_SCHEDULE_CHANCE = 0.8


@dataclass(frozen=True, eq=False)
class Trial:
    """Curves (periods, sides, lots) with each scenario's charge before each period, and its outcome.

    That is its profit and the value of what is left.
    """

    curves: Array
    charges: Array
    outcomes: Array


@dataclass(frozen=True, eq=False)
class DaySearch:
    day: StoreDay
    auctions: Auctions
    values: Values

    def best(self, strategy: Strategy, judge: "DaySearch") -> Array:
        """The curves with the best blend of mean and CVaR, as ``judge`` finds on other scenarios.

        Plainer curves are kept unless the next are clearly better. So none lose to staying out or to the schedule.
        """
        best = idle = judge.tried(self._staying_out)
        # A desk's own scenarios are no sample, so any gain on them is real.
        is_sample = not np.array_equal(self.auctions.prices, judge.auctions.prices)
        for number, trial in enumerate([*self._starts, *(self._polished(start, strategy) for start in self._starts)]):
            other = judge.tried(trial.curves)
            error = (other.outcomes - best.outcomes).std() / np.sqrt(len(best.outcomes))
            doubt = _CLEAR_ERRORS * error + _CLEAR_SHARE * abs(best.outcomes - idle.outcomes).mean()
            if _score(other.outcomes, strategy) - _score(best.outcomes, strategy) > (number and is_sample and doubt):
                best = other
        return best.curves

    def by_value(self, by_charge: Array, weights: Array | None = None) -> Array:
        """Each period's best curves for these values, on the charges that the earlier curves may leave."""
        auctions, charges, curves = self.auctions, self._first_charges, np.empty(self._staying_out.shape)
        for now in range(len(curves)):
            own_weights = np.ones(auctions.prices.shape[1:]) if weights is None else weights[now]
            curves[now] = best_curves(auctions, now, charges, by_charge[now + 1 : now + 2], own_weights)
            charges = outcomes(auctions, now, curves[now], auctions.prices[now], charges[:, None])[1][:, 0]
        return curves

    def fixed_schedule(self) -> Array:
        """The best schedule at the mean prices, bid so as to be awarded, and the other MW out of reach."""
        auctions, day = self.auctions, self.day
        is_sold = auctions.prices != NO_SALE
        means = np.where(is_sold, auctions.prices, 0).sum(axis=2, keepdims=True) / is_sold.sum(
            axis=2, keepdims=True
        ).clip(1)
        is_open = is_sold.any(axis=2)
        values = values_of(
            day.store, day.starts_s, day.ends_s, means * SIGNS[:, None], 1.0 * is_open, self.values.by_charge[-1]
        )
        certain = auctions._replace(
            prices=np.where(is_open[:, :, None], means, NO_SALE),
            order=np.zeros(means.shape, np.intp),
            candidates=np.concatenate([means, means + np.inf, means + np.inf], axis=2).clip(
                max=auctions.candidates.max() + 1
            ),
            steps=min(auctions.steps, 2),
        )
        planned = DaySearch(day, certain, values).by_value(values.by_charge) <= means
        count = auctions.candidates.shape[2]
        sure = auctions.candidates[:, :, 0 if auctions.is_uniform else round((1 - _SCHEDULE_CHANCE) * count), None]
        return np.where(planned, sure, self._staying_out)

    def tried(self, curves: Array) -> Trial:
        auctions, limits, charges = self.auctions, self.day.limits, [self._first_charges]
        totals = np.zeros(len(charges[0]))
        for now in range(len(curves)):
            outside_mwh = np.maximum(limits.lowest_mwh[now] - charges[-1], charges[-1] - limits.highest_mwh[now]).clip(
                0
            )
            profits, after = outcomes(auctions, now, curves[now], auctions.prices[now], charges[-1][:, None])
            totals += profits[SELL, :, 0] + profits[BUY, :, 0] - self.values.outside_cost * outside_mwh
            charges.append(after[:, 0])
        return Trial(curves, np.array(charges), totals + self.values.at_end(charges[-1], limits.energy_mwh))

    @cached_property
    def _first_charges(self) -> Array:
        return self.day.first_charges(self.auctions.prices.shape[2])

    @cached_property
    def _staying_out(self) -> Array:
        return self.auctions.candidates[:, :, -1:].repeat(self.auctions.edges_mw.shape[2] - 1, axis=2)

    @cached_property
    def _starts(self) -> list[Trial]:
        schedule = self.tried(self.fixed_schedule())
        # A sweep gives no bid for a charge that the earlier curves never leave, and so they never come to leave it.
        half_full = replace(schedule, charges=np.full(schedule.charges.shape, self.day.limits.energy_mwh / 2))
        as_if_half_full = self._swept(half_full, np.ones(self.auctions.prices.shape[1:]))
        return [schedule, self.tried(self.by_value(self.values.by_charge)), as_if_half_full]

    def _polished(self, trial: Trial, strategy: Strategy) -> Trial:
        size = abs(trial.outcomes - self.tried(self._staying_out).outcomes).mean()
        for _ in range(_MOST_SWEEPS):
            swept = self._swept(trial, np.tile(risk_weights(trial.outcomes, strategy), (2, 1)))
            gain = _score(swept.outcomes, strategy) - _score(trial.outcomes, strategy)
            trial = swept if gain > 0 else trial
            if gain <= _LEAST_GAIN * size:
                break
        return trial

    def _swept(self, trial: Trial, weights: Array) -> Trial:
        """From the last period to the first. Each one's charges still hold, since no earlier curve has changed."""
        curves, values = trial.curves.copy(), self.values.by_charge[-1:]
        for now in reversed(range(len(curves))):
            curves[now] = best_curves(self.auctions, now, trial.charges[now], values, weights)
            values = values_before(self.auctions, now, curves[now], values, self.values.outside_cost)
        return self.tried(curves)


def risk_weights(outcomes: Array, strategy: Strategy) -> Array:
    """The weights of the scenarios, on the last axis, under which their mean is the blend of mean and CVaR."""
    count = outcomes.shape[-1]
    by_rank, in_tail = np.full(count, 1.0 - strategy.cvar_weight), tail_weights(count, strategy.cvar_tail)
    by_rank[: len(in_tail)] += strategy.cvar_weight * count * in_tail
    return by_rank[outcomes.argsort(axis=-1).argsort(axis=-1)] if strategy.cvar_weight else np.ones(outcomes.shape)


def _score(outcomes: Array, strategy: Strategy) -> float:
    return float(mean_cvar(outcomes, strategy.cvar_weight, strategy.cvar_tail))
