"""The networks' input features: the predictors and the latest errors, relative to the first stage's forecast.

A saved model's weights depend on the order of these columns, so it must not change.
"""

import numpy as np

from fits.arrays import Array, Indices
from fits.modelling.forecasting.days.calendar import HALF_YEAR_DAYS, WEEK_DAYS
from fits.modelling.forecasting.learning.autoregression import Autoregression
from fits.modelling.forecasting.learning.network import Floats
from fits.modelling.forecasting.learning.series import (
    daily_harmonics,
    day_mean,
    ewma,
    feature_matrix,
    hours_later,
    lagged,
    rolling_quantile,
)

# The last columns change so slowly that a network would overfit to less than a year of them.
SLOW_COLUMNS = 6
# Distances up to this many volatilities reach the networks nearly unchanged, and larger ones are damped.
_LINEAR_VOLATILITIES = 1.5
# A run of errors with one sign lasts a few days, until the regressions have caught up.
_BIAS_HALF_LIFE_DAYS = 4
# A short and a long average of absolute errors. Their ratio shows whether volatility is falling or rising.
_SLOT_HALF_LIVES_DAYS = (3, 20)
_DAY_HALF_LIVES_DAYS = (5, 60)
# In scaled prices. It keeps the logarithm of an error of 0 within the range of the others.
_MIN_ERROR = 0.01
# The usual floor, middle and ceiling of prices, which a forecast seldom passes.
_PAST_QUANTILE_LEVELS = (0.05, 0.5, 0.95)
_SOLAR_YEAR_DAYS = 365.25


def build_features(first_stage: Autoregression, days: Indices) -> Floats:
    """The features of every period, of shape (days, products, slots, columns)."""
    predictors = first_stage.predictors
    past_errors = np.nan_to_num(lagged(first_stage.errors, first_stage.lead_days))
    distances = [*_forecast_disagreements(first_stage), *_lagged_errors(past_errors, first_stage.lead_days)]
    columns = [
        *(np.arcsinh(distance / (_LINEAR_VOLATILITIES * first_stage.volatility)) for distance in distances),
        *predictors.covariates,
        *predictors.network_only,
        *_volatility_features(first_stage, abs(past_errors)),
        *_level_and_time_features(first_stage.point_forecast),
        *_slow_features(first_stage, days),
    ]
    return feature_matrix(columns, first_stage.point_forecast.shape, np.float32)


def _forecast_disagreements(first_stage: Autoregression) -> list[Array]:
    """How far each naive forecast, each regression and the neighbouring hours lie from the point forecast."""
    forecast = first_stage.point_forecast
    neighbours = [hours_later(forecast, 1), hours_later(forecast, -1)]
    others = [*first_stage.predictors.naive_forecasts, *first_stage.single_forecasts, *neighbours]
    return [other - forecast for other in others]


def _lagged_errors(yesterday: Array, lead: int) -> list[Array]:
    day_before = lagged(yesterday)
    week_ago = lagged(yesterday, -lead % WEEK_DAYS)
    last_slot = yesterday[..., -1:]
    slot_bias = ewma(yesterday, _BIAS_HALF_LIFE_DAYS)
    day_bias = ewma(day_mean(yesterday), _BIAS_HALF_LIFE_DAYS)
    return [yesterday, day_before, week_ago, day_mean(yesterday), last_slot, slot_bias, day_bias]


def _volatility_features(first_stage: Autoregression, absolute_errors: Array) -> list[Array]:
    """The logarithms of the volatility, and of other estimates of it as ratios to that one."""
    daily = day_mean(absolute_errors)
    of_slot = [ewma(absolute_errors, days) for days in _SLOT_HALF_LIVES_DAYS]
    of_day = [ewma(daily, days) for days in _DAY_HALF_LIVES_DAYS]
    week_back = range(first_stage.lead_days, first_stage.lead_days + WEEK_DAYS)
    last_week = [first_stage.scaler.transform(lagged(first_stage.prices, back)) for back in week_back]
    estimates = [*of_slot, daily, *of_day, np.std(last_week, axis=0)]
    ratios = [(estimate + _MIN_ERROR) / first_stage.volatility for estimate in estimates]
    return [np.log(first_stage.volatility), *map(np.log, ratios)]


def _level_and_time_features(point_forecast: Array) -> list[Array]:
    """The point forecast, its daily mean and shape, the time of day, and a dummy for each product but the first."""
    _, products, slots = point_forecast.shape
    product_flags = np.eye(products)[1:, :, None]
    level = day_mean(point_forecast)
    return [point_forecast, level, point_forecast - level, *daily_harmonics(slots), *product_flags]


def _slow_features(first_stage: Autoregression, days: Indices) -> list[Array]:
    """The season, and where zero and the last half year's quantiles lie on the day's scale."""
    season = 2 * np.pi * days[:, None, None] / _SOLAR_YEAR_DAYS
    known_prices = lagged(first_stage.prices, first_stage.lead_days)
    past_quantiles = [rolling_quantile(known_prices, HALF_YEAR_DAYS, level) for level in _PAST_QUANTILE_LEVELS]
    return [np.sin(season), np.cos(season), *map(first_stage.scaler.transform, [np.zeros(1), *past_quantiles])]
