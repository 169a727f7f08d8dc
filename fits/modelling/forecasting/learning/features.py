"""What the networks see of each period: the signals and the latest errors, measured from the first stage's forecast.

A saved model's weights depend on the order of these columns, so it must not change.
"""

import numpy as np

from fits.arrays import Array, Indices
from fits.modelling.forecasting.days.calendar import HALF_YEAR_DAYS, WEEK_DAYS
from fits.modelling.forecasting.learning.autoregression import Autoregression
from fits.modelling.forecasting.learning.network import Floats
from fits.modelling.forecasting.learning.series import (
    as_columns,
    day_mean,
    fading_mean,
    hours_later,
    lagged,
    rolling_quantile,
    time_of_day,
)

# The last columns change so slowly that less than a year of them would only serve to tell the days apart.
SLOW_COLUMNS = 6
# Distances up to this many spreads reach the networks nearly unchanged, and larger ones are damped.
_LINEAR_SPREADS = 1.5
# A run of errors with one sign lasts a few days, until the regressions have caught up.
_BIAS_HALF_LIFE_DAYS = 4
# A short and a long memory of the errors' size. Their ratio shows whether the market is calming or stirring.
_SLOT_HALF_LIVES_DAYS = (3, 20)
_DAY_HALF_LIVES_DAYS = (5, 60)
# In scores. It keeps the logarithm of an error of 0 within the range of the others.
_LEAST_ERROR = 0.01
# The usual floor, middle and ceiling of prices, which a forecast seldom passes.
_LANDMARK_LEVELS = (0.05, 0.5, 0.95)
_SOLAR_YEAR_DAYS = 365.25


def features_of(first: Autoregression, days: Indices) -> Floats:
    """Shape (days, products, slots, columns)."""
    signals = first.signals
    past_errors = np.nan_to_num(lagged(first.errors, first.lead_days))
    distances = [*_other_forecasts(first), *_latest_errors(past_errors, first.lead_days)]
    columns = [
        *(np.arcsinh(distance / (_LINEAR_SPREADS * first.spread)) for distance in distances),
        *signals.drivers,
        *signals.context,
        *_volatility(first, abs(past_errors)),
        *_position(first.centre),
        *_slow(first, days),
    ]
    return as_columns(columns, first.centre.shape, np.float32)


def _other_forecasts(first: Autoregression) -> list[Array]:
    """How far each simple guess, each regression and the neighbouring hours lie from the forecast."""
    neighbours = [hours_later(first.centre, 1), hours_later(first.centre, -1)]
    return [other - first.centre for other in (*first.signals.guesses, *first.members, *neighbours)]


def _latest_errors(yesterday: Array, lead: int) -> list[Array]:
    day_before = lagged(yesterday)
    week_ago = lagged(yesterday, -lead % WEEK_DAYS)
    last_slot = yesterday[..., -1:]
    slot_bias = fading_mean(yesterday, _BIAS_HALF_LIFE_DAYS)
    day_bias = fading_mean(day_mean(yesterday), _BIAS_HALF_LIFE_DAYS)
    return [yesterday, day_before, week_ago, day_mean(yesterday), last_slot, slot_bias, day_bias]


def _volatility(first: Autoregression, sizes: Array) -> list[Array]:
    """The expected spread, and other measures of it as ratios to that one, all in logarithms."""
    daily = day_mean(sizes)
    of_slot = [fading_mean(sizes, days) for days in _SLOT_HALF_LIVES_DAYS]
    of_day = [fading_mean(daily, days) for days in _DAY_HALF_LIVES_DAYS]
    last_week = [first.scale.scores(lagged(first.prices, first.lead_days + back)) for back in range(WEEK_DAYS)]
    measures = [*of_slot, daily, *of_day, np.std(last_week, axis=0)]
    return [np.log(first.spread), *(np.log((size + _LEAST_ERROR) / first.spread) for size in measures)]


def _position(centre: Array) -> list[Array]:
    """The forecast's level, its place in the day, and a flag for each product but the first."""
    _, products, slots = centre.shape
    product_flags = np.eye(products)[1:, :, None]
    return [centre, day_mean(centre), centre - day_mean(centre), *time_of_day(slots), *product_flags]


def _slow(first: Autoregression, days: Indices) -> list[Array]:
    """The season, and where zero and the last half year's prices lie on the day's scale."""
    season = 2 * np.pi * days[:, None, None] / _SOLAR_YEAR_DAYS
    known_prices = lagged(first.prices, first.lead_days)
    landmarks = [rolling_quantile(known_prices, HALF_YEAR_DAYS, level) for level in _LANDMARK_LEVELS]
    return [np.sin(season), np.cos(season), *map(first.scale.scores, [np.zeros(1), *landmarks])]
