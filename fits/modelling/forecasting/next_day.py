"""A rough forecast of the day after the delivery day, from what is known at the delivery day's gate closure.

It is each kind of day's usual profile, on the level of the last two weeks, plus as much of the delivery day's own
departure from that as used to last a day. Its scenarios add the errors of that rule on past days.
"""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.modelling.clock import prices_by_clock
from fits.modelling.forecasting.days.calendar import (
    REST_DAY,
    WEEK_DAYS,
    WORKING_DAY,
    calendar_of_zone,
    day_kinds,
    with_usual_region,
)
from fits.modelling.forecasting.result import Forecast
from fits.modelling.history import NO_SALE, PriceHistory

# A season: long enough for a dozen days of each kind.
_WINDOW_DAYS = 13 * WEEK_DAYS
_LEVEL_DAYS = 2 * WEEK_DAYS
# The errors of this many of the latest days make the scenarios.
_SCENARIOS = 4 * WEEK_DAYS
# The regression is shrunk as if this many more days showed no persistence.
_PRIOR_DAYS = 4
# The last sixth of the day says most about the next night.
_EVENING_SHARE = 1 / 6


def with_next_day(forecast: Forecast, history: PriceHistory, calendar: str | None, lead_days: int) -> Forecast:
    """The forecast of one day with its ``next_day``, if it has none and the history has over a week of whole days.

    ``calendar`` names the holidays. By default they are those of the history's zone.
    """
    if forecast.next_day is not None:
        return forecast
    day = forecast.periods["start"].min().date()
    days = pd.date_range(end=day - dt.timedelta(days=lead_days), periods=_WINDOW_DAYS)
    past = prices_by_clock(forecast.periods, _results_on(history, days), days)
    is_whole = ~np.isnan(past).any(axis=1)
    if is_whole.sum() <= WEEK_DAYS or (past[is_whole] == NO_SALE).all():
        return forecast

    # An auction that buys nothing counts as one at the lowest price.
    lowest, mcp = past[np.isfinite(past)].min(), forecast.distribution
    today = lowest + mcp.chance_of_sale() * (mcp.given_a_sale().quantile(0.5) - lowest)
    ordinals = np.array([one.toordinal() for one in (*days[is_whole], day, day + dt.timedelta(days=1))])
    kinds = day_kinds(with_usual_region(calendar or calendar_of_zone(history.timezone)), ordinals)
    prices, scenarios = np.vstack([np.maximum(past[is_whole], lowest), today]), np.empty((0, len(forecast)))
    for columns in forecast.periods.groupby("product").indices.values():
        own = _scenarios(prices[:, columns], kinds)
        scenarios = scenarios if len(scenarios) else np.empty((len(own), len(forecast)))
        scenarios[:, columns] = own
    return replace(forecast, next_day=scenarios)


def _results_on(history: PriceHistory, days: pd.DatetimeIndex) -> pd.DataFrame:
    """The results that start on these days."""
    starts = history.results["start"]
    around = (days[[0, -1]] + pd.to_timedelta([-1, 2], unit="D")).tz_localize("UTC").as_unit(starts.dt.unit)
    near = history.results.iloc[slice(*starts.searchsorted(around))]
    return near[near["start"].dt.tz_localize(None) < days[-1] + pd.Timedelta(days=1)]


def _scenarios(prices: Array, kinds: Indices) -> Array:
    """One product's scenarios. ``prices`` has a row for each past day and the delivery day, and ``kinds`` one more."""
    past = prices[:-1]
    weekly_means = pd.Series(past.mean(axis=1)).rolling(WEEK_DAYS, center=True, min_periods=1).mean().to_numpy()
    shapes = past - weekly_means[:, None]
    profiles = np.array([_mean_of(shapes, kinds[:-2] == kind) for kind in range(WORKING_DAY, REST_DAY + 1)])
    adjusted = prices - profiles[kinds[:-1]]
    levels = pd.Series(adjusted.mean(axis=1)).rolling(_LEVEL_DAYS, min_periods=1).mean().to_numpy()[:, None]

    evening = adjusted[:, -max(round(_EVENING_SHARE * prices.shape[1]), 1) :]
    departures = np.column_stack([adjusted.mean(axis=1), evening.mean(axis=1)]) - levels
    before, after = departures[:-1], adjusted[1:] - levels[:-1]
    ridge = _PRIOR_DAYS * np.mean(before**2) * np.eye(2)
    slopes = np.linalg.lstsq(before.T @ before + ridge, before.T @ after)[0]
    errors = (after - before @ slopes)[-_SCENARIOS:]
    return profiles[kinds[-1]] + levels[-1] + departures[-1] @ slopes + errors - errors.mean(axis=0)


def _mean_of(shapes: Array, is_chosen: np.ndarray) -> Array:
    """The mean of the chosen rows, or of all if there are none."""
    return shapes[is_chosen if is_chosen.any() else slice(None)].mean(axis=0)
