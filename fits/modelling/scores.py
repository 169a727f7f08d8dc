"""Scores for forecasts of a whole distribution."""

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array

PERCENTILES = np.arange(1, 100) / 100


def pinball_losses(levels: ArrayLike, quantiles: ArrayLike, prices: ArrayLike) -> Array:
    """Each period's mean pinball loss of ``quantiles`` (periods, levels) against ``prices``, in the price's unit.

    ``loss = max(level * error, (level - 1) * error)``, with ``error = price - quantile``.

    >>> pinball_losses([0.25], [[10.0], [10.0]], [14.0, 6.0])
    array([1., 3.])
    """
    levels = np.asarray(levels)
    errors = np.asarray(prices)[..., None] - np.asarray(quantiles)
    return np.maximum(levels * errors, (levels - 1) * errors).mean(axis=-1)
