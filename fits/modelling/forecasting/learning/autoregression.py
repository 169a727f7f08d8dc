"""The first stage of a forecast: a point forecast of each price, and the volatility of its error."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from fits.arrays import Array
from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.learning.predictors import Predictors, build_predictors
from fits.modelling.forecasting.learning.regression import RecursiveRidge
from fits.modelling.forecasting.learning.scaling import Scaler
from fits.modelling.forecasting.learning.series import day_mean, ewma, feature_matrix, forward_filled, lagged, values_of

# One regression follows the season and one the years. Their errors differ, so their mean beats both.
_SLOT_HALF_LIVES_DAYS = (60, 1000)
# Whole days have many inputs and give one row a day, so only a long memory determines their coefficients.
_PROFILE_HALF_LIFE_DAYS = 700
# The penalty is worth two days of data: enough to separate nearly collinear inputs.
_RIDGE = 2.0
# Partial pooling: the weight of the average slot in each slot's fit, since the hours of a day behave alike.
_POOLING = 0.3

# The volatility blends three moving averages of absolute errors: the slot's own, the last days' and the season's.
_OWN_HALF_LIFE_DAYS, _OWN_WEIGHT = 20, 0.35
_RECENT_HALF_LIFE_DAYS, _RECENT_WEIGHT = 5, 0.35
_SEASON_HALF_LIFE_DAYS, _SEASON_WEIGHT = 60, 0.3
# In scaled prices. Weeks at one price must not make the next move look impossible.
_MIN_VOLATILITY = 0.02
# Volatility grows with the gap to this power, which is under a random walk's 0.5 because prices revert to their mean.
_GAP_EXPONENT = 0.25
# After this long a gap, the last price says no more than any other.
_MAX_GAP_DAYS = 30


@dataclass(frozen=True, eq=False)
class Regressions:
    """The two regressions of the first stage. Whoever keeps them pays only for the new days of a longer panel."""

    by_slot: RecursiveRidge = field(default_factory=lambda: RecursiveRidge(_SLOT_HALF_LIVES_DAYS, _RIDGE, _POOLING))
    by_profile: RecursiveRidge = field(default_factory=lambda: RecursiveRidge([_PROFILE_HALF_LIFE_DAYS], _RIDGE))


@dataclass(frozen=True, eq=False)
class Autoregression:
    """Out-of-sample forecasts of every day of a panel, in scaled prices of shape (days, products, slots).

    Attributes:
        prices: The panel's, with gaps filled.
        single_forecasts: Those of each regression, whose mean is ``point_forecast``.
        errors: The real price less ``point_forecast``, or NaN where there is no price.
        volatility: The expected absolute error.
    """

    prices: Array
    scaler: Scaler
    predictors: Predictors
    single_forecasts: Array
    point_forecast: Array
    errors: Array
    volatility: Array
    lead_days: int

    @classmethod
    def run(cls, panel: Panel, holidays: str, logarithmic: bool, regressions: Regressions) -> Autoregression:
        """Forecast each day of ``panel`` from what was known at its gate closure."""
        lead = panel.lead_days
        prices = forward_filled(panel.prices)
        scaler = Scaler.of(prices, logarithmic, lead)
        predictors = build_predictors(panel, prices, scaler, holidays)
        scaled = scaler.transform(panel.prices)
        # The first days have no known day before them, and are scaled by their own prices.
        scaled[:lead] = np.nan

        by_slot = _forecast_by_slot(regressions.by_slot, predictors, scaled, lead)
        by_profile = _forecast_by_profile(regressions.by_profile, predictors, scaled, lead)
        single_forecasts = np.concatenate([by_slot, by_profile])
        point_forecast = single_forecasts.mean(axis=0)
        errors = scaled - point_forecast
        volatility = _ewma_volatility(lagged(abs(errors), lead)) * _gap_inflation(panel)
        return cls(prices, scaler, predictors, single_forecasts, point_forecast, errors, volatility, lead)

    @property
    def standardised_errors(self) -> Array:
        return self.errors / self.volatility

    def prices_at(self, row: int, standardised_errors: Array) -> Array:
        """Turn standardised errors of shape (..., products, slots) into one day's prices."""
        return self.scaler[row].inverse_transform(self.point_forecast[row] + self.volatility[row] * standardised_errors)


def _forecast_by_slot(regression: RecursiveRidge, predictors: Predictors, scaled: Array, lead: int) -> Array:
    """Forecast each product and slot by its own regression on differences from the best naive forecast."""
    anchor, *others = values_of(predictors.naive_forecasts)
    inputs = feature_matrix(
        [anchor, *(other - anchor for other in others), *values_of(predictors.covariates), np.ones(1)], scaled.shape
    )
    by_cell = (len(scaled), scaled[0].size, -1)
    predicted = regression.predict(inputs.reshape(by_cell), (scaled - anchor).reshape(by_cell), lead)
    return anchor + predicted.reshape(-1, *scaled.shape)


def _forecast_by_profile(regression: RecursiveRidge, predictors: Predictors, scaled: Array, lead: int) -> Array:
    """Forecast each product's whole day by one regression on the daily profiles."""
    anchor = predictors.naive_forecasts[0].values
    days, products, _ = scaled.shape
    inputs = feature_matrix([*predictors.profiles, np.ones(1)], (days, products, 1))[:, :, 0]
    return anchor + regression.predict(inputs, scaled - anchor, lead)


def _gap_inflation(panel: Panel) -> Array:
    """The factor (days, 1, 1) on each day's volatility for the results that were missing before it."""
    latest_result = np.maximum.accumulate(np.where(panel.has_results, panel.days, 0))
    days_missed = panel.days - lagged(latest_result, panel.lead_days) - panel.lead_days
    return np.clip(1 + days_missed, 1, _MAX_GAP_DAYS)[:, None, None] ** _GAP_EXPONENT


def _ewma_volatility(absolute_errors: Array) -> Array:
    """The expected absolute error: a blend of moving averages of the slot's errors and of the whole day's."""
    known_slots = np.isfinite(absolute_errors).sum(axis=2, keepdims=True)
    slots = absolute_errors.shape[2]
    daily = day_mean(np.nan_to_num(absolute_errors)) * slots / np.where(known_slots, known_slots, np.nan)
    own = ewma(np.where(np.isnan(absolute_errors), daily, absolute_errors), _OWN_HALF_LIFE_DAYS)
    recent = ewma(daily, _RECENT_HALF_LIFE_DAYS)
    season = ewma(daily, _SEASON_HALF_LIFE_DAYS)
    blend = _OWN_WEIGHT * own + _RECENT_WEIGHT * recent + _SEASON_WEIGHT * season
    # Before the first error, expect one unit of the scale.
    return np.nan_to_num(blend, nan=1) + _MIN_VOLATILITY
