"""Out-of-sample calibration of quantiles, and their interpolation to a fine table."""

import warnings

import numpy as np
from scipy import special

from fits.arrays import NEAR_ZERO, Array
from fits.modelling.forecasting.days.calendar import YEAR_DAYS
from fits.modelling.forecasting.learning.network import LEVELS
from fits.modelling.scores import PERCENTILES

TABLE_LEVELS = np.concatenate([[0.002, 0.005], PERCENTILES, [0.995, 0.998]])

# Three coefficients a level are well determined by this many periods; more only take time.
_MAX_ROWS = 6000
# The coefficients are needed to about three digits, which this many reweightings reach.
_MAX_ITERATIONS, _TOLERANCE = 60, 1e-3

# The tail's limit starts at the first level with four weeks of days, and at the second with half a year.
_TAIL_DAYS, _TAIL_FROM = (28, YEAR_DAYS / 2), (0.65, 0.9)
# One over the Pareto index. Below 1, a bid's price times its chance falls as the price rises.
_TAIL_EXPONENT = 0.75
# The tail is measured from the quantile this many percentiles under its start, where quantiles are well known.
_TAIL_BASE = 40


def fit_quantile_regressions(inputs: Array, targets: Array, generator: np.random.Generator) -> Array:
    """The coefficients (levels, columns) of a quantile regression at each level, on inputs (rows, levels, columns)."""
    from statsmodels.regression.quantile_regression import QuantReg

    rows = np.sort(generator.permutation(len(targets))[:_MAX_ROWS])
    coefficients = []
    with warnings.catch_warnings():
        # Its standard errors, which are not used, fail on repeated prices; and its last digits do not matter.
        warnings.simplefilter("ignore")
        for column, level in enumerate(LEVELS):
            regression = QuantReg(targets[rows], inputs[rows, column])
            coefficients.append(regression.fit(level, max_iter=_MAX_ITERATIONS, p_tol=_TOLERANCE).params)
    return np.array(coefficients)


def cap_upper_tail(prices: Array, days: int) -> Array:
    """Lower rising prices (..., TABLE_LEVELS) so that their upper tail is no heavier than Pareto's of index 4/3.

    The highest quantiles are the least certain. Where they grow faster than their chance shrinks, the best bid seems
    to be one that almost never sells. The limit starts at the 90th percentile, and lower with few ``days`` to go by::

        q(level) - base <= (q(start) - base) * ((1 - start) / (1 - level)) ** (3 / 4)
    """
    start = TABLE_LEVELS.searchsorted(np.interp(days, _TAIL_DAYS, _TAIL_FROM).round(2))
    growth = np.maximum((1 - TABLE_LEVELS[start]) / (1 - TABLE_LEVELS), 1) ** _TAIL_EXPONENT
    threshold = prices[..., start, None]
    base = prices[..., start - _TAIL_BASE, None]
    return np.minimum(prices, threshold + (threshold - base) * (growth - 1))


def interpolate_quantiles(quantiles: Array, levels: Array = LEVELS, new_levels: Array = TABLE_LEVELS) -> Array:
    """Interpolate rising quantiles (..., levels) at other levels, linearly in the logit of the level."""
    knots, wanted = special.logit(levels), special.logit(new_levels)
    left = np.clip(knots.searchsorted(wanted) - 1, 0, len(knots) - 2)
    rise, run = np.diff(quantiles)[..., left], np.diff(knots)[left]
    return quantiles[..., left] + rise * (wanted - knots[left]) / run


def logit_pit(quantiles: Array, outcomes: Array) -> Array:
    """The logit of each outcome's probability integral transform under its rising quantiles (..., LEVELS)."""
    knots = special.logit(LEVELS)
    quantiles_below = (quantiles < outcomes[..., None]).sum(axis=-1)
    left = np.clip(quantiles_below - 1, 0, len(knots) - 2)
    low = np.take_along_axis(quantiles, left[..., None], axis=-1)[..., 0]
    high = np.take_along_axis(quantiles, left[..., None] + 1, axis=-1)[..., 0]
    return knots[left] + np.diff(knots)[left] * (outcomes - low) / (high - low + NEAR_ZERO)
