"""An operator that passes over bids in merit: in each period, with the chance ``skip_rate``, it takes none of ours."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.distributions import PriceDistribution, sold_with_chance
from fits.modelling.forecasting import Forecast
from fits.modelling.history import NO_SALE
from fits.modelling.times import SECONDS_IN_A_DAY, seconds_of

# Keeps these draws apart from those of a day's value at risk, which have the same seed.
_SKIP_STREAM = 1


def thinned(price: PriceDistribution, skip_rate: float) -> PriceDistribution:
    """The price as our bids meet it: a period that is skipped counts as one with no sale."""
    return sold_with_chance(price.given_a_sale(), (1 - skip_rate) * price.chance_of_sale()) if skip_rate else price


def with_skips(forecast: Forecast, skip_rate: float) -> Forecast:
    """The forecast `thinned`, unless it is already. In its scenarios, each period is skipped whatever the others do."""
    if forecast.skip_rate == skip_rate or not skip_rate:
        return forecast
    if forecast.skip_rate:
        raise InputError(f"The forecast already counts a skip_rate of {forecast.skip_rate:g}. Give the plain one.")
    return replace(forecast, distribution=thinned(forecast.distribution, skip_rate), skip_rate=skip_rate)


def after_skips(periods: pd.DataFrame, prices: Array, skip_rate: float, seed: int) -> Array:
    """Real prices with no sale where a draw skips the period.

    A period's draw depends only on the seed and its start. So it is skipped at every higher rate too.
    """
    days, seconds = np.divmod(seconds_of(periods["start"]), SECONDS_IN_A_DAY)
    draws = np.ones(len(periods))
    for day in np.unique(days).tolist() if skip_rate else ():
        by_minute = np.random.default_rng([seed, abs(day), _SKIP_STREAM]).random(SECONDS_IN_A_DAY // 60)
        draws[days == day] = by_minute[seconds[days == day] // 60]
    return np.where((draws < skip_rate) & ~np.isnan(prices), NO_SALE, prices)
