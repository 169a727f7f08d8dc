"""What was known about each day at its gate closure, as inputs for the regressions and the networks.

A saved model's weights depend on the order of the predictors, so it must not change. "Yesterday" is the latest
day whose results are known, which is ``lead`` rows back.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import numpy as np

from fits.arrays import NEAR_ZERO, Array, Indices, Mask
from fits.modelling.forecasting.days.calendar import (
    HALF_DAY,
    HALF_YEAR_DAYS,
    REST_DAY,
    TUESDAY,
    WEEK_DAYS,
    WORKING_DAY,
    day_kinds,
    is_holiday,
    weekdays,
)
from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.learning.regression import daily_coefficients
from fits.modelling.forecasting.learning.scaling import STD_PER_MEAN_DEVIATION, Scaler
from fits.modelling.forecasting.learning.series import (
    Column,
    block_means,
    daily_harmonics,
    day_mean,
    ewma,
    feature_matrix,
    forward_filled,
    hours_later,
    lagged,
    mean_of_other_products,
    named,
    prefixed,
    values_of,
)

# Five weeks and a day: each of the last five same weekdays, with the day before it.
_LAG_DAYS = 5 * WEEK_DAYS + 1
# The daily decay of a similar day's weight: to pick the latest such day, to average a week, and for the weekly pattern.
_LATEST_DECAY, _USUAL_DECAY, _PATTERN_DECAY = 0.3, 0.85, 0.9
# A daily profile is the means of this many blocks of the day. The nearer the day, the more columns it is worth.
_FINE_BLOCKS, _COARSE_BLOCKS, _ROUGH_BLOCKS = 12, 6, 3

# A driver or a published quantity is measured from its last two weeks, as prices are from theirs.
_LEVEL_HALF_LIFE_DAYS = 14
# Its spread is taken over longer, so that a calm fortnight does not make the next move look huge.
_RESULT_SPREAD_HALF_LIFE_DAYS = 60
# A published quantity within this many mean deviations passes nearly unchanged.
_LINEAR_DEVIATIONS = 2
# About as long as weather lasts.
_WEATHER_HALF_LIFE_DAYS = 5
# Prices answer to the hours around them, and to the ramp that led there.
_NEIGHBOUR_HOURS = {"hour_after": 1, "hour_before": -1, "3_hours_before": -3}
# In standard deviations. A driver beyond this is more likely an error than news.
_MAX_DRIVER = 8

# One supply curve follows this week's outages and fuel prices, and one the month's.
_SUPPLY_HALF_LIVES_DAYS = (3, 30)
# The curve's drivers need a scale that stays fixed while its coefficients move.
_SUPPLY_SCALE_HALF_LIFE_DAYS = 365
# Prices are winsorised at this scaled price. Spikes lie off any smooth curve, and would bend it.
_SUPPLY_MAX_SCALED = 2
# Light, since even three days give many slots for each coefficient.
_SUPPLY_RIDGE = 0.003
# Products of the first drivers make the curve nonlinear. Scaled down, they are penalised more than the linear terms.
_INTERACTING_DRIVERS, _INTERACTION_SCALE = 4, 0.3
# Plants start and stop some hours around the load that calls for them.
_SUPPLY_NEIGHBOUR_HOURS = (-2, 2)
# A large constant needs only a small coefficient, so the intercept is in effect not penalised.
_SUPPLY_INTERCEPT = 300.0
# The shares of yesterday's residual and of the last week's mean residual that persist.
_DAY_PERSISTENCE, _WEEK_PERSISTENCE = 0.5, 0.4


@dataclass(frozen=True, eq=False)
class Predictors:
    """The inputs of the regressions and of the features.

    Attributes:
        naive_forecasts: Earlier prices and other simple forecasts, scaled as the day's prices are.
        covariates: Standardised regressors that are not prices.
        network_only: Further covariates, too many for a regression.
        profiles: Daily profiles, a few block means for each day, of shape (days, products or 1, 1).
    """

    naive_forecasts: list[Column] = field(default_factory=list)
    covariates: list[Column] = field(default_factory=list)
    network_only: list[Column] = field(default_factory=list)
    profiles: list[Array] = field(default_factory=list)

    def __add__(self, other: Predictors) -> Predictors:
        return Predictors(
            naive_forecasts=self.naive_forecasts + other.naive_forecasts,
            covariates=self.covariates + other.covariates,
            network_only=self.network_only + other.network_only,
            profiles=self.profiles + other.profiles,
        )


def build_predictors(panel: Panel, prices: Array, scaler: Scaler, holidays: str) -> Predictors:
    """All predictors of a panel. ``prices`` are its own with gaps filled. The first naive forecast is the best."""
    lead, kinds = panel.lead_days, day_kinds(holidays, panel.days)
    weeks_back = math.ceil(lead / WEEK_DAYS)
    week_ago = np.maximum(panel.days.searchsorted(panel.days - weeks_back * WEEK_DAYS, side="right") - 1, 0)
    predictors = _from_past_prices(prices, scaler, kinds, week_ago, lead)
    predictors += _from_calendar(panel.days, holidays, kinds, week_ago, lead)
    for name, values in panel.published.items():
        filled = forward_filled(values)
        if name.endswith("price"):
            predictors += _from_published_price(name, filled, scaler, kinds, lead)
        else:
            predictors += _from_published_quantity(name, filled, lead)
    for name, values in panel.known_ahead.items():
        predictors += _from_known_ahead(name, values, week_ago, lead)
    return predictors + _from_supply_curve(panel, prices, scaler, kinds) if panel.known_ahead else predictors


def _from_past_prices(prices: Array, scaler: Scaler, kinds: Indices, week_ago: Indices, lead: int) -> Predictors:
    """Lags, weekly averages and daily profiles of each product's price, and the other products' latest moves."""
    past = _scaled_lags(prices, scaler, lead)
    yesterday, day_before, week = past[0], past[1], past[:WEEK_DAYS]
    working = kinds == WORKING_DAY
    usual = _similar_day_mean(past, working, lead, _USUAL_DECAY)
    last_week = scaler.transform(prices[week_ago])
    last_week = np.where(np.isnan(last_week), usual, last_week)
    ranked_week = np.sort(week, axis=0)
    median = ranked_week[WEEK_DAYS // 2]

    naive_forecasts = [
        *named(anchor=(yesterday + usual) / 2),
        *named(yesterday=yesterday, day_before=day_before, three_days_back=past[2], last_week=last_week),
        *named(week_min=ranked_week[0], week_median=median, week_max=week.max(axis=0)),
        *named(similar_day=_similar_day_mean(past, working, lead, _LATEST_DECAY), five_week_mean=past.mean(axis=0)),
        *_seasonal_naive_forecasts(past, working, lead),
        *_hours_around(yesterday),
        *named(yesterday_last=yesterday[..., -1:]),
        *named(yesterday_min=yesterday.min(axis=2, keepdims=True), yesterday_max=yesterday.max(axis=2, keepdims=True)),
        *named(yesterday_mean=day_mean(yesterday), day_before_mean=day_mean(day_before)),
        *named(last_week_mean=day_mean(last_week), week_median_mean=day_mean(median)),
    ]
    naive_forecasts = prefixed("price", naive_forecasts)

    profiles = [*block_means(yesterday, _FINE_BLOCKS), yesterday[..., -1:]]
    profiles += [part for day in (day_before, last_week, usual) for part in block_means(day, _COARSE_BLOCKS)]
    if prices.shape[1] == 1:
        return Predictors(naive_forecasts, profiles=profiles)

    others_level = mean_of_other_products(yesterday - past.mean(axis=0))
    others_change = mean_of_other_products(yesterday - day_before)
    others_day = mean_of_other_products(day_mean(yesterday - median))
    profiles += block_means(others_level, _COARSE_BLOCKS)
    covariates = prefixed("other_products", named(level=others_level, change=others_change, day=others_day))
    return Predictors(naive_forecasts, covariates, profiles=profiles)


def _hours_around(yesterday: Array) -> list[Column]:
    return named(yesterday_hour_after=hours_later(yesterday, 1), yesterday_hour_before=hours_later(yesterday, -1))


def _scaled_lags(values: Array, scaler: Scaler, lead: int) -> Array:
    """The values of the days before each day, on that day's scale, of shape (lags, days, products, slots)."""
    past = np.empty((_LAG_DAYS, *values.shape))
    for back in range(_LAG_DAYS):
        past[back] = scaler.transform(lagged(values, lead + back))
        # Before a new product's first day, that day stands in.
        np.copyto(past[back], past[max(back - 1, 0)], where=np.isnan(past[back]))
    return past


def _similar_day_mean(past: Array, working: Mask, lead: int, decay: float, like: Mask | None = None) -> Array:
    """The exponentially weighted mean of past days of the same kind, working or not, as the day or as ``like``."""
    wanted = working if like is None else like
    days_back = np.arange(len(past))
    alike = np.stack([lagged(working, back + lead) == wanted for back in days_back.tolist()])
    weights = alike * decay ** days_back[:, None] + NEAR_ZERO  # (lags, days)
    return np.einsum("ld,ldps->dps", weights, past) / weights.sum(axis=0)[:, None, None]


def _seasonal_naive_forecasts(past: Array, working: Mask, lead: int) -> list[Column]:
    """Three forecasts that add the recent weekly pattern to the latest price level."""
    yesterday = past[0]
    like_today = _similar_day_mean(past, working, lead, _PATTERN_DECAY)
    like_yesterday = _similar_day_mean(past, working, lead, _PATTERN_DECAY, like=lagged(working, lead))
    yesterdays_weekdays = past[WEEK_DAYS::WEEK_DAYS]
    same_weekdays = past[-lead % WEEK_DAYS :: WEEK_DAYS][: len(yesterdays_weekdays)]
    trend = past[:WEEK_DAYS].mean(axis=0) - past[WEEK_DAYS:].mean(axis=0)
    return named(
        by_kind_of_day=yesterday + (like_today - like_yesterday),
        by_weekday=yesterday + (same_weekdays - yesterdays_weekdays).mean(axis=0),
        weekday_median=np.median(same_weekdays, axis=0) + trend / 2,
    )


def _from_calendar(days: Indices, holidays: str, kinds: Indices, week_ago: Indices, lead: int) -> Predictors:
    """Dummies for weekends, holidays and the days around them."""
    yesterday = lagged(kinds, lead)
    holiday = is_holiday(holidays, days) & (day_kinds(holidays, days, public=False) == WORKING_DAY)
    flags = {
        "half_day": kinds == HALF_DAY,
        "rest_day": kinds == REST_DAY,
        "yesterday_half_day": yesterday == HALF_DAY,
        "yesterday_rest_day": yesterday == REST_DAY,
        "eve_of_rest": day_kinds(holidays, days + 1) > kinds,
        # A Tuesday's second lag is a Sunday, which would mislead.
        "tuesday": weekdays(days) == TUESDAY,
        "holiday": holiday,
        "last_week_holiday": holiday[week_ago],
    }
    columns = [Column(name, flag[:, None, None].astype(float)) for name, flag in flags.items()]
    return Predictors(covariates=columns, profiles=values_of(columns))


def _from_published_price(name: str, values: Array, scaler: Scaler, kinds: Indices, lead: int) -> Predictors:
    """Lags of a price that is published with the clearing price, such as the average accepted one."""
    past = _scaled_lags(values, scaler, lead)
    yesterday = past[0]
    naive_forecasts = [
        *named(yesterday=yesterday, day_before=past[1], last_week=past[-lead % WEEK_DAYS]),
        *named(yesterday_mean=day_mean(yesterday), week_mean=past[:WEEK_DAYS].mean(axis=0)),
        *_hours_around(yesterday),
        *_seasonal_naive_forecasts(past, kinds == WORKING_DAY, lead),
    ]
    return Predictors(prefixed(name, naive_forecasts), profiles=block_means(yesterday, _COARSE_BLOCKS))


def _from_published_quantity(name: str, values: Array, lead: int) -> Predictors:
    """The standardised level and change of a quantity that is published with the price, such as the MW offered."""
    yesterday = lagged(values, lead)
    anomaly = yesterday - ewma(yesterday, _LEVEL_HALF_LIFE_DAYS)
    spread = _LINEAR_DEVIATIONS * ewma(day_mean(abs(anomaly)), _RESULT_SPREAD_HALF_LIFE_DAYS) + NEAR_ZERO
    level = np.arcsinh(anomaly / spread)
    change = np.arcsinh((yesterday - lagged(yesterday)) / spread)
    return Predictors(covariates=prefixed(name, named(yesterday=level, yesterday_mean=day_mean(level), change=change)))


def _from_known_ahead(name: str, values: Array, week_ago: Indices, lead: int) -> Predictors:
    """The standardised values, lags and daily profiles of a series known before gate closure, such as forecast load."""
    level = ewma(day_mean(values), _LEVEL_HALF_LIFE_DAYS)
    spread = STD_PER_MEAN_DEVIATION * ewma(day_mean(abs(values - level)), HALF_YEAR_DAYS) + NEAR_ZERO

    def standardised(series: Array) -> Array:
        return np.clip((series - level) / spread, -_MAX_DRIVER, _MAX_DRIVER)

    today, yesterday, day_before = (standardised(lagged(values, back)) for back in (0, lead, lead + 1))
    last_week = standardised(values[week_ago])
    lately = standardised(ewma(lagged(values, lead), _WEATHER_HALF_LIFE_DAYS))
    long_run = standardised(ewma(day_mean(values), HALF_YEAR_DAYS))

    covariates = [
        *named(today=today, yesterday=yesterday, last_week=last_week, day_before=day_before, lately=lately),
        *named(today_mean=day_mean(today), yesterday_mean=day_mean(yesterday), yesterday_last=yesterday[..., -1:]),
        *(Column(when, hours_later(today, hours)) for when, hours in _NEIGHBOUR_HOURS.items()),
    ]
    network_only = [
        *named(over_half_year=today - long_run, change=today - yesterday, shape=today - day_mean(today)),
        *named(today_max=today.max(axis=2, keepdims=True), today_min=today.min(axis=2, keepdims=True)),
    ]
    profiles = block_means(today, _FINE_BLOCKS) + block_means(yesterday, _COARSE_BLOCKS)
    profiles += block_means(last_week, _ROUGH_BLOCKS)
    return Predictors(
        covariates=prefixed(name, covariates), network_only=prefixed(name, network_only), profiles=profiles
    )


def _from_supply_curve(panel: Panel, prices: Array, scaler: Scaler, kinds: Indices) -> Predictors:
    """Forecasts from a supply curve: a daily regression of the latest prices on load, wind and the like.

    Its slope tells what a change in wind is worth this week, which years of history can only average.
    """
    inputs = _supply_curve_inputs(panel, kinds)
    winsorised = scaler.inverse_transform(np.clip(scaler.transform(prices), -_SUPPLY_MAX_SCALED, _SUPPLY_MAX_SCALED))
    week_back = range(panel.lead_days, panel.lead_days + WEEK_DAYS)
    naive_forecasts = []
    curves = daily_coefficients(inputs, winsorised, _SUPPLY_HALF_LIVES_DAYS, _SUPPLY_RIDGE, panel.lead_days)
    for half_life_days, coefficients in zip(_SUPPLY_HALF_LIVES_DAYS, curves[..., None], strict=True):
        # Each day's own curve, read at that day and at the last week that is known.
        today, *last_week = ((lagged(inputs, back) @ coefficients)[..., 0] for back in (0, *week_back))
        residuals = [lagged(winsorised, back) - fitted for back, fitted in zip(week_back, last_week, strict=True)]
        mean_residual = np.mean(residuals, axis=0)
        corrected = today + _DAY_PERSISTENCE * residuals[0] + _WEEK_PERSISTENCE * mean_residual
        own = named(today=today, yesterday=last_week[0], plus_week_residual=today + mean_residual, corrected=corrected)
        naive_forecasts += prefixed(f"supply_curve_{half_life_days}_days", own)
    return Predictors([Column(name, scaler.transform(forecast)) for name, forecast in naive_forecasts])


def _supply_curve_inputs(panel: Panel, kinds: Indices) -> Array:
    """The drivers, their interactions and neighbouring hours, and the calendar, of shape (days, 1, slots, columns)."""
    days, _, slots = panel.prices.shape
    drivers = [_standardised_driver(values) for values in panel.known_ahead.values()]
    pairs = combinations_with_replacement(drivers[:_INTERACTING_DRIVERS], 2)
    interactions = [_INTERACTION_SCALE * one * other for one, other in pairs]
    neighbours = [hours_later(driver, hours) for driver in drivers for hours in _SUPPLY_NEIGHBOUR_HOURS]
    days_off = [(kinds == kind)[:, None, None].astype(float) for kind in (HALF_DAY, REST_DAY)]
    time_of_day = values_of(daily_harmonics(slots))
    inputs = [*drivers, *interactions, *neighbours, *map(day_mean, drivers), *time_of_day, *days_off]
    return feature_matrix([*inputs, np.array(_SUPPLY_INTERCEPT)], (days, 1, slots))


def _standardised_driver(driver: Array) -> Array:
    anomaly = driver - ewma(day_mean(driver), _SUPPLY_SCALE_HALF_LIFE_DAYS)
    spread = STD_PER_MEAN_DEVIATION * ewma(day_mean(abs(anomaly)), _SUPPLY_SCALE_HALF_LIFE_DAYS) + NEAR_ZERO
    return np.clip(anomaly / spread, -_MAX_DRIVER, _MAX_DRIVER)
