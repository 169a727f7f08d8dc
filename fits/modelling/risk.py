"""Risk measures of profit. All are stated as profits, so that more is better and a loss is negative."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.errors import check_number

# Fifty resamples lie beyond each end of a 95% interval, which steadies it.
_RESAMPLES = 2000


def tail_weights(outcomes: int, tail: float) -> Array:
    """The weights that average the worst share ``tail`` of equally likely outcomes, worst first."""
    check_number("cvar_tail", tail, above=0, at_most=1)
    size = max(round(outcomes * tail, 9), 1e-9)
    return np.minimum(size - np.arange(math.ceil(size)), 1) / size


def value_at_risk(profits: ArrayLike, tail: float = 0.05) -> Any:
    """The profit that the worst share ``tail`` of the outcomes on axis 0 does not exceed.

    >>> float(value_at_risk([-10, 0, 5, 20], tail=0.5))
    0.0
    """
    profits = np.asarray(profits, dtype=float)
    last = len(tail_weights(len(profits), tail)) - 1
    return np.partition(profits, last, axis=0)[last]


def cvar(profits: ArrayLike, tail: float = 0.05) -> Any:
    """The mean of the worst share ``tail`` of the outcomes on axis 0.

    >>> float(cvar([-10, 0, 5, 20], tail=0.5))
    -5.0
    """
    profits = np.asarray(profits, dtype=float)
    weights = tail_weights(len(profits), tail)
    worst = np.partition(profits, len(weights) - 1, axis=0)[: len(weights)]
    return np.tensordot(weights, worst, axes=1)[()]


def mean_cvar(profits: ArrayLike, weight: float, tail: float = 0.05) -> Any:
    """A blend of the mean (``weight`` 0) and the CVaR (``weight`` 1) of the outcomes on axis 0."""
    mean = np.mean(np.asarray(profits), axis=0)
    return mean if weight == 0 else (1 - weight) * mean + weight * cvar(profits, tail)


def max_drawdown(profits: ArrayLike) -> float:
    """The largest fall of cumulative profit from an earlier peak, as a positive amount."""
    total = np.concatenate([[0.0], np.cumsum(profits)])
    return float((np.maximum.accumulate(total) - total).max())


def bootstrap_interval(values: ArrayLike, *, block: int = 1, level: float = 0.95, seed: int = 0) -> tuple[float, float]:
    """An interval for the mean, from resamples in circular blocks that keep neighbouring values together."""
    values = np.asarray(values, dtype=float)
    block = min(block, max(len(values) // 2, 1))
    block_means = np.convolve(np.concatenate([values, values[: block - 1]]), np.full(block, 1 / block), "valid")
    generator = np.random.default_rng(seed)
    means = [generator.choice(block_means, math.ceil(len(values) / block)).mean() for _ in range(_RESAMPLES)]
    low, high = np.quantile(means, [(1 - level) / 2, (1 + level) / 2])
    return float(low), float(high)
