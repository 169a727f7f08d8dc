"""Scores for forecasts of a whole distribution."""

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array

PERCENTILES = np.arange(1, 100) / 100


def pinball(levels: ArrayLike, quantiles: ArrayLike, prices: ArrayLike) -> float:
    """Mean pinball loss of ``quantiles`` (periods, levels) against ``prices`` (periods,), in the price's unit.

    ``loss = max(level * error, (level - 1) * error)``, with ``error = price - quantile``.

    >>> pinball([0.25], [[10.0], [10.0]], [14.0, 6.0])
    2.0
    """
    return float(pinball_losses(levels, quantiles, prices).mean())


def pinball_losses(levels: ArrayLike, quantiles: ArrayLike, prices: ArrayLike) -> Array:
    """As `pinball`, for each period."""
    levels = np.asarray(levels)
    errors = np.asarray(prices)[..., None] - np.asarray(quantiles)
    return np.maximum(levels * errors, (levels - 1) * errors).mean(axis=-1)
