"""The chance that an auction buys anything."""

import numpy as np

from fits.arrays import NEAR_ZERO, Array
from fits.modelling.forecasting.learning.series import carried_forward, day_mean, fading_mean, lagged

# The times of day at which the operator buys change with the season.
_PROFILE_HALF_LIFE_DAYS = 56
# How much it buys comes in spells of about a week, of which about half carries over, in logarithms.
_SPELL_HALF_LIFE_DAYS, _SPELL_POWER = 7, 0.5
# A period that has never bought still may, and a bid for it must still be chosen.
LEAST_CHANCE = 1e-3


def chances_of_sale(sold: Array, lead_days: int) -> Array:
    """For each cell of ``sold`` (days, products, slots), from the days known before it. 1 if all have bought."""
    if not (sold < 1).any():
        return np.ones(sold.shape)
    known = lagged(sold, lead_days)
    profile = carried_forward(fading_mean(known, _PROFILE_HALF_LIFE_DAYS))
    spell = carried_forward(fading_mean(known, _SPELL_HALF_LIFE_DAYS))
    ratio = day_mean(spell) / np.maximum(day_mean(profile), NEAR_ZERO)
    # A period that has always bought is certain to, whatever the others do.
    chances = np.where(profile > 1 - NEAR_ZERO, 1, profile * ratio**_SPELL_POWER)
    return np.clip(np.nan_to_num(chances, nan=1), LEAST_CHANCE, 1)
