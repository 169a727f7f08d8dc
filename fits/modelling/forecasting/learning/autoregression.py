"""The first stage of a forecast: where the price will be, and how large the error is likely to be."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fits.arrays import Array
from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.learning.regression import running_predictions
from fits.modelling.forecasting.learning.scaling import Scale
from fits.modelling.forecasting.learning.series import as_columns, carried_forward, day_mean, fading_mean, lagged
from fits.modelling.forecasting.learning.signals import Signals, signals_of

_HALF_LIVES_DAYS, _PROFILE_HALF_LIFE_DAYS = (60, 1000), 700
_RIDGE, _POOLING = 2.0, 0.3
_LEAST_SPREAD = 0.02
# The spread grows with the fourth root of the days since the last price, up to this many.
_LONGEST_GAP_DAYS = 30


@dataclass(frozen=True, eq=False)
class Autoregression:
    """Every day of a panel forecast from the days before it, in scores of shape (days, products, slots).

    Attributes:
        prices: The panel's, with gaps filled.
        members: The forecasts of the single regressions, whose mean is ``centre``.
        errors: The real score less ``centre``, or NaN where there is no price.
        spread: The size of error to expect, from the latest errors.
    """

    prices: Array
    scale: Scale
    signals: Signals
    members: Array
    centre: Array
    errors: Array
    spread: Array

    @classmethod
    def run(cls, panel: Panel, holidays: str, logarithmic: bool) -> Autoregression:
        prices = carried_forward(panel.prices)
        scale = Scale.of(prices, logarithmic)
        signals, scores = signals_of(panel, prices, scale, holidays), scale.scores(panel.prices)
        # The first day has no day before it, and is scaled by its own prices.
        scores[0] = np.nan
        members = np.concatenate([_by_slot(signals, scores), _by_profile(signals, scores)])
        centre = members.mean(axis=0)
        gaps = np.minimum(np.diff(panel.days, prepend=panel.days[0] - 1), _LONGEST_GAP_DAYS)[:, None, None]
        spread = _usual_error(lagged(abs(scores - centre))) * gaps**0.25
        return cls(prices, scale, signals, members, centre, scores - centre, spread)

    @property
    def surprises(self) -> Array:
        """Each error in units of the spread that was expected of it."""
        return self.errors / self.spread

    def prices_at(self, row: int, surprises: Array) -> Array:
        """The prices that surprises of shape (..., products, slots) would mean on one day."""
        return self.scale[row].prices(self.centre[row] + self.spread[row] * surprises)


def _by_slot(signals: Signals, scores: Array) -> Array:
    """A regression for each product and slot, of how the price departs from the best simple guess."""
    anchor, *guesses = signals.guesses
    inputs = as_columns([anchor, *(guess - anchor for guess in guesses), *signals.drivers, np.ones(1)], scores.shape)
    inputs, targets = (values.reshape(len(scores), scores[0].size, -1) for values in (inputs, scores - anchor))
    return anchor + running_predictions(inputs, targets, _HALF_LIVES_DAYS, _RIDGE, _POOLING).reshape(-1, *scores.shape)


def _by_profile(signals: Signals, scores: Array) -> Array:
    """A regression of each product's whole day on whole earlier days."""
    anchor = signals.guesses[0]
    inputs = as_columns([*signals.profiles, np.ones(1)], (*scores.shape[:2], 1))[:, :, 0]
    return anchor + running_predictions(inputs, scores - anchor, [_PROFILE_HALF_LIFE_DAYS], _RIDGE)


def _usual_error(sizes: Array) -> Array:
    """A blend of the slot's own errors in the last weeks, and of the whole day's in the last days and months."""
    known = np.isfinite(sizes).sum(axis=2, keepdims=True)
    daily = day_mean(np.nan_to_num(sizes)) * sizes.shape[2] / np.where(known, known, np.nan)
    own = fading_mean(np.where(np.isnan(sizes), daily, sizes), 20)
    return (
        np.nan_to_num(0.35 * own + 0.35 * fading_mean(daily, 5) + 0.3 * fading_mean(daily, 60), nan=1) + _LEAST_SPREAD
    )
