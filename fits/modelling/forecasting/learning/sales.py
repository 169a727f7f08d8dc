"""The chance that an auction buys anything."""

import numpy as np

from fits.arrays import NEAR_ZERO, Array
from fits.modelling.forecasting.learning.series import day_mean, ewma, forward_filled, lagged

# The times of day at which the operator buys change with the season.
_PROFILE_HALF_LIFE_DAYS = 56
# How often it buys varies from week to week, and about half of that persists, in logarithms.
_RECENT_HALF_LIFE_DAYS, _PERSISTENCE = 7, 0.5
# A period that has never bought still may, and a bid for it must still be chosen.
MIN_CHANCE = 1e-3


def forecast_chance_of_sale(sold: Array, lead_days: int) -> Array:
    """The chance of a sale in each cell of ``sold`` (days, products, slots): a daily profile times a recent level."""
    if not (sold < 1).any():
        return np.ones(sold.shape)
    known = lagged(sold, lead_days)
    profile = forward_filled(ewma(known, _PROFILE_HALF_LIFE_DAYS))
    recent = forward_filled(ewma(known, _RECENT_HALF_LIFE_DAYS))
    ratio = day_mean(recent) / np.maximum(day_mean(profile), NEAR_ZERO)
    # A period that has always bought is certain to, whatever the others do.
    chances = np.where(profile > 1 - NEAR_ZERO, 1, profile * ratio**_PERSISTENCE)
    return np.clip(np.nan_to_num(chances, nan=1), MIN_CHANCE, 1)
