"""From calibrated quantiles to a day's distribution: today's steps, and those of older saved models."""

import numpy as np

from fits.arrays import Array, Indices
from fits.modelling.distributions import PriceDistribution
from fits.modelling.distributions.curse import SELLER, MixedPrice, met_by
from fits.modelling.forecasting.learning.members import MOVING, RecentPrices
from fits.modelling.forecasting.learning.mixing import MixedForecast

# Format version 2 caps a moving price at the third highest daily maximum of this many days.
_SPIKE_CAP_RANK, _SPIKE_CAP_DAYS = 3, 48


class Recipe:
    """The steps of a new fit."""

    is_mixed = True
    recent_prices: type[RecentPrices] = RecentPrices

    def bounded(self, prices: Array, known_prices: Array) -> Array:
        """Learned quantiles (levels, products, slots), given the prices (days, products, slots) known by then."""
        return prices

    def distribution(self, day: MixedForecast) -> PriceDistribution:
        return MixedPrice(day.prices, day.levels, day.exponents)


class _SpikeCappedPrices(RecentPrices):
    def _as_point_masses(self, row: int, past: Array, regime: Indices) -> Array:
        known = self.prices[: row - self.lead_days + 1][-_SPIKE_CAP_DAYS:]
        daily_highs = np.sort(np.nan_to_num(known, nan=-np.inf).max(axis=2), axis=0)
        reached = daily_highs[-min(_SPIKE_CAP_RANK, len(known))]
        caps = np.repeat(np.where(np.isfinite(reached), reached, np.inf), self.prices.shape[2])
        return np.where(regime[:, None] == MOVING, np.minimum(past, caps[:, None]), past)


class _Format2(Recipe):
    """It clips the quantiles near the past range, caps past spikes, and gives everyone the seller's exponent."""

    recent_prices = _SpikeCappedPrices

    def bounded(self, prices: Array, known_prices: Array) -> Array:
        low = np.nanmin(known_prices, axis=(0, 2))[:, None]
        high = np.nanmax(known_prices, axis=(0, 2))[:, None]
        return np.clip(prices, low - (high - low), high + (high - low))

    def distribution(self, day: MixedForecast) -> PriceDistribution:
        return met_by(super().distribution(day), SELLER)


class _Format1(_Format2):
    is_mixed = False


# By the format version that brought them.
RECIPES = {1: _Format1(), 2: _Format2(), 3: Recipe()}
