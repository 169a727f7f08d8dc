"""What the networks see of each period: the signals and the latest errors, measured from the first stage's forecast."""

from __future__ import annotations

import numpy as np

from fits.arrays import Array, Indices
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


def features_of(first: Autoregression, days: Indices) -> Floats:
    """Shape (days, products, slots, columns)."""
    centre, signals = first.centre, first.signals
    _, products, slots = centre.shape
    neighbours = [hours_later(centre, 1), hours_later(centre, -1)]
    errors = np.nan_to_num(lagged(first.errors))
    distances = [guess - centre for guess in (*signals.guesses, *first.members, *neighbours)]
    distances += [errors, lagged(errors), lagged(errors, 6), day_mean(errors), errors[..., -1:]]
    distances += [fading_mean(errors, 4), fading_mean(day_mean(errors), 4)]
    columns = [np.arcsinh(distance / (1.5 * first.spread)) for distance in distances]
    columns += [*signals.drivers, *signals.context, *_volatility(first, abs(errors))]
    columns += [centre, day_mean(centre), centre - day_mean(centre), *time_of_day(slots)]
    columns += list(np.eye(products)[1:, :, None])
    return as_columns([*columns, *_slow(first, days)], centre.shape, np.float32)


def _volatility(first: Autoregression, sizes: Array) -> list[Array]:
    daily = day_mean(sizes)
    week = np.std([first.scale.scores(lagged(first.prices, back)) for back in range(1, 8)], axis=0)
    recent = [fading_mean(sizes, 3), fading_mean(sizes, 20), daily, fading_mean(daily, 5), fading_mean(daily, 60), week]
    return [np.log(first.spread), *(np.log((size + 0.01) / first.spread) for size in recent)]


def _slow(first: Autoregression, days: Indices) -> list[Array]:
    """The season, and where zero and the last half year's prices lie on the day's scale."""
    season = 2 * np.pi * days[:, None, None] / 365.25
    marks = [np.zeros(1), *(rolling_quantile(lagged(first.prices), 182, level) for level in (0.05, 0.5, 0.95))]
    return [np.sin(season), np.cos(season), *map(first.scale.scores, marks)]
