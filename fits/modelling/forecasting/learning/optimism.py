"""How far a forecast's best bids expect more than they earn, measured on trial bids to sell and to buy."""

from typing import NamedTuple, Self

import numpy as np

from fits.arrays import NEAR_ZERO, Array
from fits.modelling.distributions.curse import MIN_DISCOUNTED_CHANCE
from fits.modelling.forecasting.learning.series import daily_decay

# The trial sellers' costs, as shares of the median price. The trial buyers' values lie as far above it.
COST_SHARES = np.array([0, 0.5, 1])
_DECAY = daily_decay(half_life_days=90)
# The curse is worse on a short history. The prior exponent is 1 + the first number over its days, and counts as the
# second number of days.
_SHORT_HISTORY_DAYS, _PRIOR_DAYS = 16, 30
# Under 1, a run of luck would make bids bolder. A forecast that needs over 2 has a fault that no exponent corrects.
_MIN_EXPONENT, _MAX_EXPONENT = 1.0, 2.0


class TrialBids(NamedTuple):
    """One day's best bids, in money. Each array has an element for the sellers and one for the buyers.

    Attributes:
        excess: What they expected, less what they earned.
        sensitivity: How much less they would have expected for each unit of the exponent.
    """

    excess: Array
    sensitivity: Array

    @classmethod
    def settled(cls, prices: Array, levels: Array, median_price: Array, real_prices: Array) -> Self:
        """From the knots (cells, knots) of a distribution function. A buyer is a seller at minus the price."""
        costs = median_price[:, None] * COST_SHARES
        values = 2 * median_price[:, None] - costs
        by_side = [_settle(prices, 1 - levels, costs, real_prices), _settle(-prices, levels, -values, -real_prices)]
        return cls(*np.transpose(by_side))


class Optimism:
    """Exponentially weighted sums of `TrialBids`, in which a usual day counts as 1."""

    def __init__(self) -> None:
        self.excess, self.sensitivity, self.days = np.zeros(2), np.zeros(2), 0.0

    def update(self, day: TrialBids, usual_size: float) -> None:
        """Add a day, unless it had no size. One exponent serves all products, so each counts by its money."""
        if usual_size:
            self.excess = _DECAY * self.excess + day.excess / usual_size
            self.sensitivity = _DECAY * self.sensitivity + day.sensitivity / usual_size
            self.days = _DECAY * self.days + 1

    def exponents(self, days_known: int) -> Array:
        """For each side, the power that removes past optimism: a Newton step from 1, shrunk to a prior."""
        measured = self.excess / (self.sensitivity + NEAR_ZERO)
        prior = _SHORT_HISTORY_DAYS / days_known
        credibility = self.days / (self.days + _PRIOR_DAYS)
        return np.clip(1 + credibility * measured + (1 - credibility) * prior, _MIN_EXPONENT, _MAX_EXPONENT)


def _settle(prices: Array, chances: Array, costs: Array, real_prices: Array) -> tuple[float, float]:
    """The excess and the sensitivity of a seller's best bids for the costs (cells, costs)."""
    cells = np.arange(len(prices))[:, None]
    margins = np.maximum(prices[:, None] - costs[..., None], 0)  # (cells, costs, knots)
    bids = (margins * chances[:, None]).argmax(axis=2)
    bid_prices, chance = prices[cells, bids], chances[cells, bids]
    margin = np.maximum(bid_prices - costs, 0) * np.isfinite(real_prices)[cells]
    sold = bid_prices <= real_prices[cells]
    sensitivity = -margin * chance * np.log(np.maximum(chance, MIN_DISCOUNTED_CHANCE))
    return float((margin * (chance - sold)).sum()), float(sensitivity.sum())
