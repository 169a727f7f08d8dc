"""A variance-stabilising transform that follows the level and the spread of the latest prices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fits.arrays import Array
from fits.modelling.forecasting.days.calendar import HALF_YEAR_DAYS, YEAR_DAYS
from fits.modelling.forecasting.learning.series import day_mean, ewma, lagged, rolling_quantile

# Four of each weekday: long enough to be steady, and short enough to follow fuel prices.
_LEVEL_DAYS = 28
# Below this share of the usual price the logarithmic scale turns linear, so that it can pass through zero.
_LINEAR_SHARE = 0.15
# The standard deviation over the mean absolute deviation, for tails a little heavier than a normal's.
STD_PER_MEAN_DEVIATION = 1.3
# Scaled prices are clipped here, which limits a spike's influence on the fit.
_MAX_SCALED = 6
# Keeps sinh finite, at 10 ** 12 widths.
_MAX_EXPONENT = 30
# In fitting the scale, values are winsorised at this many times the 90th percentile of the latest ones.
_WINSOR_FACTOR, _WINSOR_LEVEL = 5, 0.9
# After weeks of one price, as at a cap, this share of the last half year's size keeps the scale from vanishing.
_MIN_SHARE_OF_PAST = 0.1
_MIN_SIZE = 1e-6
# In choosing the scale, no single jump may outweigh a year of ordinary days, nor a constant week seem certain.
_MAX_JUMP, _MIN_CHANGE = 20, 1e-3
# The first days have no change before them to be measured by.
_BURN_IN_DAYS = 2


@dataclass(frozen=True, eq=False)
class Scaler:
    """``scaled = (asinh((price - centre) / width) - shift) / spread``, with fields of shape (days, products, 1).

    A day's scale is set by earlier prices alone, and serves both its own prices and those it is forecast from. So a
    model learns shapes, which still hold after the price has moved to a level never seen.
    """

    centre: Array
    width: Array
    shift: Array
    spread: Array

    @classmethod
    def of(cls, prices: Array, logarithmic: bool, lead: int = 1) -> Scaler:
        """Fit each day's scale to earlier prices: linear near their median, or like a logarithm."""
        past = lagged(prices, lead)
        median = rolling_quantile(past, _LEVEL_DAYS, 0.5)
        if not logarithmic:
            width = _robust_mean_size(past - median)
            return cls(centre=median, width=width, shift=np.zeros_like(median), spread=np.ones_like(median))
        width = _LINEAR_SHARE * _robust_mean_size(past)
        shift = np.arcsinh(median / width)
        spread = STD_PER_MEAN_DEVIATION * _robust_mean_size(np.arcsinh(past / width) - shift)
        return cls(centre=np.zeros_like(median), width=width, shift=shift, spread=spread)

    def transform(self, prices: Array) -> Array:
        scaled = (np.arcsinh((prices - self.centre) / self.width) - self.shift) / self.spread
        return np.clip(scaled, -_MAX_SCALED, _MAX_SCALED)

    def inverse_transform(self, scaled: Array) -> Array:
        exponents = np.clip(scaled * self.spread + self.shift, -_MAX_EXPONENT, _MAX_EXPONENT)
        return self.centre + self.width * np.sinh(exponents)

    def jacobian(self, scaled: Array) -> Array:
        """The derivative of the price by the scaled price."""
        return self.spread * np.hypot(self.width, self.inverse_transform(scaled) - self.centre)

    def __getitem__(self, row: int) -> Scaler:
        return Scaler(self.centre[row], self.width[row], self.shift[row], self.spread[row])


def prefers_log_scale(prices: Array) -> bool:
    """Whether the last year's changes from day to day are likelier on the logarithmic scale."""
    logarithmic, linear = Scaler.of(prices, logarithmic=True), Scaler.of(prices, logarithmic=False)
    return _negative_log_likelihood(prices, logarithmic) < _negative_log_likelihood(prices, linear)


def _negative_log_likelihood(prices: Array, scaler: Scaler) -> float:
    """The last year's mean negative log-likelihood, less a constant, if scaled prices take Laplace steps::

    |change| / usual + log(usual * d price / d scaled)
    """
    scaled = scaler.transform(prices)
    changes = abs(scaled - scaler.transform(lagged(prices)))
    usual = lagged(ewma(day_mean(changes), _LEVEL_DAYS)) + _MIN_CHANGE
    losses = np.minimum(changes / usual, _MAX_JUMP) + np.log(usual * scaler.jacobian(scaled))
    return float(np.nanmean(losses[_BURN_IN_DAYS:][-YEAR_DAYS:]))


def _robust_mean_size(values: Array) -> Array:
    """The recent mean absolute value, with spikes winsorised."""
    limit = _WINSOR_FACTOR * rolling_quantile(abs(values), _LEVEL_DAYS, _WINSOR_LEVEL)
    sizes = day_mean(np.minimum(abs(values), np.where(limit > 0, limit, np.inf)))
    recent = ewma(sizes, _LEVEL_DAYS / 2)
    floor = _MIN_SHARE_OF_PAST * ewma(sizes, HALF_YEAR_DAYS)
    return np.maximum(recent, floor) + _MIN_SIZE
