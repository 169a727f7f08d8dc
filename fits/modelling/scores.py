"""Scores for forecasts of a whole distribution."""

import numpy as np
from numpy.typing import ArrayLike

PERCENTILES = np.arange(1, 100) / 100


def pinball(levels: ArrayLike, quantiles: ArrayLike, prices: ArrayLike) -> float:
    """Mean pinball loss of ``quantiles`` (periods, levels) against ``prices`` (periods,), in the price's unit.

    ``loss = max(level * error, (level - 1) * error)``, with ``error = price - quantile``.

    >>> pinball([0.25], [[10.0], [10.0]], [14.0, 6.0])
    2.0
    """
    levels = np.asarray(levels)
    errors = np.asarray(prices)[..., None] - np.asarray(quantiles)
    return float(np.maximum(levels * errors, (levels - 1) * errors).mean())
