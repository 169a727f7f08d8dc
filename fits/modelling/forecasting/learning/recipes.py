"""From calibrated quantiles to a day's distribution: today's steps, and those of older saved models."""

import numpy as np

from fits.arrays import Array, Indices
from fits.modelling.distributions import PriceDistribution
from fits.modelling.distributions.curse import SELLER, MixedPrice, met_by
from fits.modelling.forecasting.days.calendar import YEAR_DAYS
from fits.modelling.forecasting.learning.autoregression import Autoregression
from fits.modelling.forecasting.learning.calibration import interpolate_quantiles
from fits.modelling.forecasting.learning.members import CONSTANT, LAST_PRICES, MOVING, RecentPrices, is_constant
from fits.modelling.forecasting.learning.mixing import MixedForecast
from fits.modelling.forecasting.learning.network import MEDIAN

# Format version 2 widens quantiles from n days by about this many over n, and caps a moving price at the third highest
# daily maximum of 48 days.
_WIDENING_DAYS = 3
_SPIKE_CAP_RANK, _SPIKE_CAP_DAYS = 3, 48


class Recipe:
    """The steps of a new fit."""

    is_mixed = True
    recent_prices: type[RecentPrices] = RecentPrices

    def prices(self, first_stage: Autoregression, row: int, quantiles: Array, calibrated_days: int) -> Array:
        """A row's quantiles of the standardised error as prices, of shape (TABLE_LEVELS, products, slots)."""
        return first_stage.prices_at(row, np.moveaxis(interpolate_quantiles(quantiles), -1, 0))

    def distribution(self, day: MixedForecast) -> PriceDistribution:
        return MixedPrice(day.prices, day.levels, day.exponents)


class _Format2Prices(RecentPrices):
    """A price that is among the three before it is repeating, and one that moves is capped."""

    regimes = (MOVING, MOVING._replace(learned_bonus=0), CONSTANT)

    def _point_masses(self, row: int, own: Array, analogues: Array) -> tuple[Array, Indices]:
        regime = np.where(is_constant(own), 2, (own[:, 1:LAST_PRICES] == own[:, :1]).any(axis=1))
        known = self.prices[: row - self.lead_days + 1][-_SPIKE_CAP_DAYS:]
        daily_highs = np.sort(np.nan_to_num(known, nan=-np.inf).max(axis=2), axis=0)
        reached = daily_highs[-min(_SPIKE_CAP_RANK, len(known))]
        caps = np.repeat(np.where(np.isfinite(reached), reached, np.inf), self.prices.shape[2])
        return np.minimum(np.hstack([own, analogues]), np.where(regime == 0, caps, np.inf)[:, None]), regime


class _Format2(Recipe):
    """It widens the quantiles, clips them near the past range, and gives everyone the seller's exponent."""

    recent_prices = _Format2Prices

    def prices(self, first_stage: Autoregression, row: int, quantiles: Array, calibrated_days: int) -> Array:
        median, widening = (
            quantiles[..., MEDIAN, None],
            1 + _WIDENING_DAYS * max(1 / calibrated_days - 1 / YEAR_DAYS, 0),
        )
        prices = super().prices(first_stage, row, median + (quantiles - median) * widening, calibrated_days)
        known = first_stage.prices[: row - first_stage.lead_days + 1]
        low, high = np.nanmin(known, axis=(0, 2))[:, None], np.nanmax(known, axis=(0, 2))[:, None]
        return np.clip(prices, low - (high - low), high + (high - low))

    def distribution(self, day: MixedForecast) -> PriceDistribution:
        return met_by(super().distribution(day), SELLER)


class _Format1(_Format2):
    is_mixed = False


# By the format version that brought them.
RECIPES = {1: _Format1(), 2: _Format2(), 3: Recipe()}
