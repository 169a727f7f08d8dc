"""Quantiles corrected on days that they were not fitted to, and filled in to a smooth table."""

from __future__ import annotations

import warnings

import numpy as np
from scipy import special

from fits.arrays import Array
from fits.modelling.forecasting.learning.network import LEVELS, MEDIAN

TABLE_LEVELS = np.concatenate([[0.002, 0.005], np.arange(1, 100) / 100, [0.995, 0.998]])
YEAR_DAYS = 364
_MOST_ROWS = 6000
_DOUBT_DAYS = 3
_TAIL_FROM, _TAIL_POWER = (0.65, 0.9), 0.75
# The tail is measured from the quantile this many percentiles under its start.
_TAIL_BASE = 40


def fit_quantile_lines(inputs: Array, targets: Array, generator: np.random.Generator) -> Array:
    """A linear quantile regression for each level: inputs (rows, levels, columns) give slopes (levels, columns)."""
    from statsmodels.regression.quantile_regression import QuantReg

    rows = np.sort(generator.permutation(len(targets))[:_MOST_ROWS])
    with warnings.catch_warnings():
        # Its standard errors, which are not used, fail on repeated prices; and its last digits do not matter.
        warnings.simplefilter("ignore")
        return np.array(
            [
                QuantReg(targets[rows], inputs[rows, column]).fit(level, max_iter=60, p_tol=1e-3).params
                for column, level in enumerate(LEVELS)
            ]
        )


def widened(quantiles: Array, days: int) -> Array:
    """Quantiles (..., LEVELS) spread out for having been calibrated on less than a year."""
    median = quantiles[..., MEDIAN, None]
    return median + (quantiles - median) * (1 + _DOUBT_DAYS * max(1 / days - 1 / YEAR_DAYS, 0))


def with_tamed_tail(prices: Array, days: int) -> Array:
    """Rising prices (..., TABLE_LEVELS) whose upper tail is no heavier than a Pareto tail of index 4/3.

    The highest quantiles are the least certain. Where they grow faster than their chance shrinks, the best bid seems
    to be one that almost never sells. The limit starts at the 90th percentile, and lower with few ``days`` to go by.
    """
    start = TABLE_LEVELS.searchsorted(np.interp(days, [28, YEAR_DAYS / 2], _TAIL_FROM).round(2))
    growth = np.maximum((1 - TABLE_LEVELS[start]) / (1 - TABLE_LEVELS), 1) ** _TAIL_POWER
    base, threshold = prices[..., start - _TAIL_BASE, None], prices[..., start, None]
    return np.minimum(prices, threshold + (threshold - base) * (growth - 1))


def filled_in(quantiles: Array) -> Array:
    """Rising quantiles (..., LEVELS) at TABLE_LEVELS, along straight lines in the log-odds of the level."""
    knots, wanted = special.logit(LEVELS), special.logit(TABLE_LEVELS)
    left = np.clip(knots.searchsorted(wanted) - 1, 0, len(knots) - 2)
    return quantiles[..., left] + np.diff(quantiles)[..., left] * (wanted - knots[left]) / np.diff(knots)[left]


def standing(quantiles: Array, outcomes: Array) -> Array:
    """Where each outcome fell among its rising quantiles (..., LEVELS), as the log-odds of that level."""
    knots = special.logit(LEVELS)
    left = np.clip((quantiles < outcomes[..., None]).sum(axis=-1) - 1, 0, len(knots) - 2)
    low, high = (np.take_along_axis(quantiles, left[..., None] + step, axis=-1)[..., 0] for step in (0, 1))
    return knots[left] + np.diff(knots)[left] * (outcomes - low) / (high - low + 1e-9)
