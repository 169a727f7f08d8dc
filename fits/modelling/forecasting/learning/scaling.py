"""A variance-stabilising transform that follows the level and the spread of the latest prices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fits.arrays import Array
from fits.modelling.forecasting.learning.series import day_mean, fading_mean, lagged, rolling_quantile

_LEVEL_DAYS = 28
# Below this share of the usual price the logarithmic scale turns linear, so that it can pass through zero.
_LINEAR_SHARE = 0.15
_FARTHEST_SCORE = 6
# In the scale, a price counts as no farther out than this many times the 90th percentile of the latest distances.
_SPIKE = 5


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
    def of(cls, prices: Array, logarithmic: bool) -> Scale:
        """Linear near the median and damped in both tails, or else like a logarithm, for prices that move in ratios."""
        past = lagged(prices)
        median = rolling_quantile(past, _LEVEL_DAYS, 0.5)
        if not logarithmic:
            return cls(median, _usual_size(past - median), np.zeros_like(median), np.ones_like(median))
        width = _LINEAR_SHARE * _usual_size(past)
        shift = np.arcsinh(median / width)
        return cls(np.zeros_like(median), width, shift, 1.3 * _usual_size(np.arcsinh(past / width) - shift))

    def scores(self, prices: Array) -> Array:
        scores = (np.arcsinh((prices - self.centre) / self.width) - self.shift) / self.spread
        return np.clip(scores, -_FARTHEST_SCORE, _FARTHEST_SCORE)

    def prices(self, scores: Array) -> Array:
        return self.centre + self.width * np.sinh(np.clip(scores * self.spread + self.shift, -30, 30))

    def slope(self, scores: Array) -> Array:
        """The change in price for a unit change in score."""
        return self.spread * np.hypot(self.width, self.prices(scores) - self.centre)

    def __getitem__(self, row: int) -> Scale:
        return Scale(self.centre[row], self.width[row], self.shift[row], self.spread[row])


def moves_in_ratios(prices: Array) -> bool:
    """Whether the last year's changes from day to day are likelier on the logarithmic scale, as Laplace errors."""

    def surprise(scale: Scale) -> float:
        scores = scale.scores(prices)
        changes = abs(scores - scale.scores(lagged(prices)))
        usual = lagged(fading_mean(day_mean(changes), _LEVEL_DAYS)) + 1e-3
        return float(np.nanmean((np.minimum(changes / usual, 20) + np.log(usual * scale.slope(scores)))[2:][-364:]))

    return surprise(Scale.of(prices, logarithmic=True)) < surprise(Scale.of(prices, logarithmic=False))


def _usual_size(values: Array) -> Array:
    """The recent mean size. After weeks of one price, as at a cap, the longer past keeps it from vanishing."""
    limit = _SPIKE * rolling_quantile(abs(values), _LEVEL_DAYS, 0.9)
    sizes = day_mean(np.minimum(abs(values), np.where(limit > 0, limit, np.inf)))
    return np.maximum(fading_mean(sizes, _LEVEL_DAYS / 2), 0.1 * fading_mean(sizes, 182)) + 1e-6
