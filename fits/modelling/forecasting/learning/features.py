"""The features of the second stage: the predictors and the latest errors, relative to the first stage's forecast.

A saved model's weights depend on the order of these columns, so it must not change.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, count
from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices
from fits.modelling.forecasting.days.calendar import HALF_YEAR_DAYS, WEEK_DAYS
from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.learning.autoregression import Autoregression
from fits.modelling.forecasting.learning.network import Floats
from fits.modelling.forecasting.learning.series import (
    Column,
    daily_harmonics,
    day_mean,
    ewma,
    feature_matrix,
    hours_later,
    lagged,
    named,
    prefixed,
    rolling_quantile,
    values_of,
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


class Features(NamedTuple):
    """``values`` has the shape (days, products, slots, names)."""

    names: list[str]
    values: Floats


def build_features(first_stage: Autoregression, panel: Panel) -> Features:
    """The features of every period of the panel that ``first_stage`` ran on."""
    predictors, unit = first_stage.predictors, _LINEAR_VOLATILITIES * first_stage.volatility
    past_errors = np.nan_to_num(lagged(first_stage.errors, first_stage.lead_days))
    distances = chain(_forecast_disagreements(first_stage), _lagged_errors(past_errors, first_stage.lead_days))
    columns = [
        *(Column(name, np.arcsinh(distance / unit).astype(np.float32)) for name, distance in distances),
        *predictors.covariates,
        *predictors.network_only,
        *_volatility_features(first_stage, abs(past_errors)),
        *_level_and_time_features(first_stage.point_forecast, panel.layout.products),
        *_slow_features(first_stage, panel.days),
    ]
    values = feature_matrix(values_of(columns), first_stage.point_forecast.shape, np.float32)
    return Features(_as_identifiers([column.name for column in columns]), values)


def _as_identifiers(names: Sequence[str]) -> list[str]:
    """Distinct names of letters, digits and underscores. LightGBM and XGBoost refuse a bracket or a comma.

    >>> _as_identifiers(["Wind [MW]_today", "wind MW_today"])
    ['wind_mw_today', 'wind_mw_today_2']
    """
    identifiers: list[str] = []
    for name in names:
        plain = re.sub(r"[\W_]+", "_", name).strip("_").lower()
        candidates = chain([plain], (f"{plain}_{number}" for number in count(2)))
        identifiers.append(next(one for one in candidates if one not in identifiers))
    return identifiers


def _forecast_disagreements(first_stage: Autoregression) -> Iterator[Column]:
    """How far each naive forecast, each regression and the neighbouring hours lie from the point forecast."""
    forecast = first_stage.point_forecast
    regressions = [Column(f"regression_{number}", one) for number, one in enumerate(first_stage.single_forecasts, 1)]
    neighbours = named(forecast_hour_after=hours_later(forecast, 1), forecast_hour_before=hours_later(forecast, -1))
    others = [*first_stage.predictors.naive_forecasts, *regressions, *neighbours]
    return (Column(name, other - forecast) for name, other in others)


def _lagged_errors(yesterday: Array, lead: int) -> list[Column]:
    return named(
        error_yesterday=yesterday,
        error_day_before=lagged(yesterday),
        error_last_week=lagged(yesterday, -lead % WEEK_DAYS),
        error_yesterday_mean=day_mean(yesterday),
        error_yesterday_last=yesterday[..., -1:],
        error_lately=ewma(yesterday, _BIAS_HALF_LIFE_DAYS),
        error_lately_mean=ewma(day_mean(yesterday), _BIAS_HALF_LIFE_DAYS),
    )


def _volatility_features(first_stage: Autoregression, absolute_errors: Array) -> list[Column]:
    """The logarithms of the volatility, and of other estimates of it as ratios to that one."""
    daily, volatility = day_mean(absolute_errors), first_stage.volatility
    week_back = range(first_stage.lead_days, first_stage.lead_days + WEEK_DAYS)
    last_week = [first_stage.scaler.transform(lagged(first_stage.prices, back)) for back in week_back]
    estimates = [
        *(Column(f"period_{days}_days", ewma(absolute_errors, days)) for days in _SLOT_HALF_LIVES_DAYS),
        Column("yesterday", daily),
        *(Column(f"day_{days}_days", ewma(daily, days)) for days in _DAY_HALF_LIVES_DAYS),
        Column("last_week", np.std(last_week, axis=0)),
    ]
    ratios = [Column(name, np.log((estimate + _MIN_ERROR) / volatility)) for name, estimate in estimates]
    return [Column("volatility", np.log(volatility)), *prefixed("volatility", ratios)]


def _level_and_time_features(point_forecast: Array, products: Sequence[str]) -> list[Column]:
    """The point forecast, its daily mean and shape, the time of day, and a dummy for each product but the first."""
    level = day_mean(point_forecast)
    dummies = prefixed("product", map(Column, products, np.eye(len(products))[..., None]))
    forecasts = named(forecast=point_forecast, forecast_mean=level, forecast_shape=point_forecast - level)
    return [*forecasts, *daily_harmonics(point_forecast.shape[2]), *dummies[1:]]


def _slow_features(first_stage: Autoregression, days: Indices) -> list[Column]:
    """The season, and where zero and the last half year's quantiles lie on the day's scale."""
    season, scaled = 2 * np.pi * days[:, None, None] / _SOLAR_YEAR_DAYS, first_stage.scaler.transform
    known_prices = lagged(first_stage.prices, first_stage.lead_days)
    past_quantiles = [
        Column(f"half_year_q{100 * level:g}", scaled(rolling_quantile(known_prices, HALF_YEAR_DAYS, level)))
        for level in _PAST_QUANTILE_LEVELS
    ]
    return named(season_sin=np.sin(season), season_cos=np.cos(season), zero_price=scaled(np.zeros(1))) + past_quantiles
