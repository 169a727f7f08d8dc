"""A variance-stabilising transform that follows the level and the spread of the latest prices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fits.arrays import Array
from fits.modelling.forecasting.days.calendar import HALF_YEAR_DAYS, YEAR_DAYS
from fits.modelling.forecasting.learning.series import day_mean, fading_mean, lagged, rolling_quantile

# Four of each weekday: long enough to be steady, and short enough to follow fuel prices.
_LEVEL_DAYS = 28
# Below this share of the usual price the logarithmic scale turns linear, so that it can pass through zero.
_LINEAR_SHARE = 0.15
# About a standard deviation over a mean absolute deviation, for tails a little heavier than a normal's.
SPREAD_PER_SIZE = 1.3
# A spike beyond this many spreads teaches no more than one at it.
_FARTHEST_SCORE = 6
# Keeps sinh finite, at 10 ** 12 widths.
_LARGEST_EXPONENT = 30
# In the scale, a price counts as no farther out than this many times the 90th percentile of the latest distances.
_SPIKE, _SPIKE_LEVEL = 5, 0.9
# After weeks of one price, as at a cap, this share of the last half year's size keeps the scale from vanishing.
_LEAST_SHARE_OF_PAST = 0.1
_LEAST_SIZE = 1e-6
# In choosing the scale, no single jump may outweigh a year of ordinary days, nor a still week promise certainty.
_LARGEST_JUMP, _LEAST_CHANGE = 20, 1e-3
# The first days have no change before them to be measured by.
_UNMEASURED_DAYS = 2


@dataclass(frozen=True, eq=False)
class Scale:
    """``score = (asinh((price - centre) / width) - shift) / spread``, with fields of shape (days, products, 1).

    A day's scale is set by earlier prices alone, and serves both its own prices and those it is forecast from. So a
    model learns shapes, which still hold after the price has moved to a level never seen.
    """

    centre: Array
    width: Array
    shift: Array
    spread: Array

    @classmethod
    def of(cls, prices: Array, logarithmic: bool, lead: int = 1) -> Scale:
        """Linear near the median and damped in both tails, or else like a logarithm, for prices that move in ratios."""
        past = lagged(prices, lead)
        median = rolling_quantile(past, _LEVEL_DAYS, 0.5)
        if not logarithmic:
            width = _usual_size(past - median)
            return cls(centre=median, width=width, shift=np.zeros_like(median), spread=np.ones_like(median))
        width = _LINEAR_SHARE * _usual_size(past)
        shift = np.arcsinh(median / width)
        spread = SPREAD_PER_SIZE * _usual_size(np.arcsinh(past / width) - shift)
        return cls(centre=np.zeros_like(median), width=width, shift=shift, spread=spread)

    def scores(self, prices: Array) -> Array:
        scores = (np.arcsinh((prices - self.centre) / self.width) - self.shift) / self.spread
        return np.clip(scores, -_FARTHEST_SCORE, _FARTHEST_SCORE)

    def prices(self, scores: Array) -> Array:
        exponents = np.clip(scores * self.spread + self.shift, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        return self.centre + self.width * np.sinh(exponents)

    def slope(self, scores: Array) -> Array:
        """The change in price for a unit change in score."""
        return self.spread * np.hypot(self.width, self.prices(scores) - self.centre)

    def __getitem__(self, row: int) -> Scale:
        return Scale(self.centre[row], self.width[row], self.shift[row], self.spread[row])


def moves_in_ratios(prices: Array) -> bool:
    """Whether the last year's changes from day to day are likelier on the logarithmic scale."""
    logarithmic, linear = Scale.of(prices, logarithmic=True), Scale.of(prices, logarithmic=False)
    return _surprise(prices, logarithmic) < _surprise(prices, linear)


def _surprise(prices: Array, scale: Scale) -> float:
    """The mean negative log-likelihood of prices whose scores change by Laplace errors, less a constant::

    |change| / usual + log(usual * d price / d score)
    """
    scores = scale.scores(prices)
    changes = abs(scores - scale.scores(lagged(prices)))
    usual = lagged(fading_mean(day_mean(changes), _LEVEL_DAYS)) + _LEAST_CHANGE
    surprises = np.minimum(changes / usual, _LARGEST_JUMP) + np.log(usual * scale.slope(scores))
    return float(np.nanmean(surprises[_UNMEASURED_DAYS:][-YEAR_DAYS:]))


def _usual_size(values: Array) -> Array:
    """The recent mean size, with spikes cut down."""
    limit = _SPIKE * rolling_quantile(abs(values), _LEVEL_DAYS, _SPIKE_LEVEL)
    sizes = day_mean(np.minimum(abs(values), np.where(limit > 0, limit, np.inf)))
    recent = fading_mean(sizes, _LEVEL_DAYS / 2)
    least = _LEAST_SHARE_OF_PAST * fading_mean(sizes, HALF_YEAR_DAYS)
    return np.maximum(recent, least) + _LEAST_SIZE
