"""Recursive ridge regressions, whose every prediction in a history is out of sample."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fits.arrays import NEAR_ZERO, Array
from fits.modelling.forecasting.learning.series import daily_decay

# At first each day changes the fit. Later a weekly update loses nothing, and is seven times as fast.
_DAILY_UPDATE_DAYS, _UPDATE_EVERY_DAYS = 28, 7
# While there are fewer days than columns a fit needs a far stronger penalty. It is still doubled after this many.
_RIDGE_INFLATION_DAYS = 200
# Counted as seen from the start, which keeps the first day's penalty finite.
_PRIOR_DAYS = 3
# Huber's weights discount an error beyond this many mean absolute errors.
_HUBER_THRESHOLD = 1.7
# The smoothing factor of the mean absolute error. With weekly updates it remembers about a month.
_ERROR_SMOOTHING = 0.2
# So many days' moments stay in the processor's cache.
_DAYS_AT_ONCE = 32


class _Checkpoint(NamedTuple):
    """A run's state before the update on ``row``, with a ``digest`` of all the data that it had read by then."""

    row: int
    digest: bytes
    moments: Array
    predictions: Array
    error_scale: float


@dataclass(eq=False)
class RecursiveRidge:
    """Exponentially weighted ridge regressions with Huber's weights, one for each half-life and group.

    It keeps a checkpoint of its last run, from which a run over the same days and more resumes, bit-identically.
    ``pooling`` is the weight of the average group in each group's fit, which steadies it while days are few.
    """

    half_lives_days: Sequence[float]
    ridge: float
    pooling: float = 0.0
    checkpoint: _Checkpoint | None = None

    def predict(self, inputs: Array, targets: Array, lead: int = 1) -> Array:
        """Predict each day from the days at least ``lead`` rows before it, as (half-lives, days, groups, outputs).

        ``inputs`` is (days, groups, columns). ``targets`` is (days, groups, outputs), all NaN where there is no result.
        """
        days, groups, columns = inputs.shape
        known = np.isfinite(targets).sum(axis=2) > 0
        targets = np.nan_to_num(targets)
        decay = 0.5 ** (1 / np.reshape(self.half_lives_days, (-1, 1, 1, 1)))
        predictions = np.empty((len(decay), *targets.shape))
        # The augmented matrix [X'X | X'y] for each half-life and group.
        moments = np.zeros((len(decay), groups, columns, columns + targets.shape[2]))
        start, error_scale = 0, 1.0

        saved = self.checkpoint
        if saved and saved.digest == _digest(saved.row, lead, inputs, targets, known):
            start, moments, error_scale = saved.row, saved.moments.copy(), saved.error_scale
            predictions[:, :start] = saved.predictions

        for first, last in pairwise(_update_days(start, days)):
            if last == days:
                digest = _digest(first, lead, inputs, targets, known)
                self.checkpoint = _Checkpoint(first, digest, moments.copy(), predictions[:, :first].copy(), error_scale)
            ridge_inflation = 1 + _RIDGE_INFLATION_DAYS / (first + _PRIOR_DAYS)
            pooled = moments + self.pooling * moments.mean(axis=1, keepdims=True)
            coefficients = _solve_ridge(pooled, self.ridge * ridge_inflation)
            # One product for each day, so that a day's rounding does not depend on how many days follow it.
            predictions[:, first:last] = (inputs[first:last, :, None] @ coefficients[:, None])[..., 0, :]

            newly_known = slice(max(first - lead + 1, 0), max(last - lead + 1, 0))
            x, y = inputs[newly_known], targets[newly_known]
            if not len(x):
                continue
            errors = abs(y - predictions[:, newly_known].mean(axis=0)).mean(axis=2)
            error_scale += _ERROR_SMOOTHING * (errors.mean() - error_scale)
            weights = known[newly_known] * np.minimum(1, _HUBER_THRESHOLD * error_scale / (errors + NEAR_ZERO))
            moments *= decay ** (last - first)
            # For each group, (columns, days) times (days, columns + outputs).
            moments += (x * weights[..., None]).transpose(1, 2, 0) @ np.concatenate([x, y], axis=2).swapaxes(0, 1)
        return predictions


def daily_coefficients(
    inputs: Array, targets: Array, half_lives_days: Sequence[float], ridge: float, lead: int = 1
) -> Array:
    """Each day's and product's ridge coefficients, fitted to all slots of the days at least ``lead`` rows before.

    ``inputs`` is (days, 1, slots, columns) and ``targets`` (days, products, slots). The result has the shape
    (half-lives, days, products, columns).
    """
    (days, products, slots), columns = targets.shape, inputs.shape[3]
    decay = np.reshape([daily_decay(half_life) for half_life in half_lives_days], (-1, 1, 1, 1))
    moments = np.zeros((len(decay), products, columns, columns + 1))
    coefficients = np.zeros((len(decay), days, products, columns))
    for first in range(0, days - lead, _DAYS_AT_ONCE):
        some = slice(first, min(first + _DAYS_AT_ONCE, days - lead))
        x = inputs[some] * np.isfinite(targets[some])[..., None]
        # Each day's [X'X | X'y], as a mean over its slots.
        daily = x.swapaxes(2, 3) @ np.concatenate([x, np.nan_to_num(targets[some])[..., None]], axis=3) / slots
        by_day = (1 - decay) * daily[:, None]
        for own in by_day:
            own += decay * moments
            moments = own
        moments = moments.copy()
        coefficients[:, some.start + lead : some.stop + lead] = _solve_ridge(by_day, ridge)[..., 0].swapaxes(0, 1)
    return coefficients


def _digest(rows: int, lead: int, *arrays: np.ndarray) -> bytes:
    """A hash of the lead and of the first ``rows`` of each array."""
    heads = [np.ascontiguousarray(values[:rows]) for values in arrays]
    digest = hashlib.sha1(repr([lead, *map(np.shape, heads)]).encode(), usedforsecurity=False)
    for head in heads:
        digest.update(head.data)
    return digest.digest()


def _update_days(start: int, days: int) -> list[int]:
    """The rows from ``start`` on at which the coefficients are solved again, and the end."""
    return [row for row in range(start, days) if row < _DAILY_UPDATE_DAYS or row % _UPDATE_EVERY_DAYS == 0] + [days]


def _solve_ridge(moments: Array, ridge: float) -> Array:
    """Solve ``(X'X + ridge I) b = X'y`` for b. ``moments`` is the augmented matrix [X'X | X'y], and is overwritten."""
    columns = moments.shape[-2]
    diagonals = np.einsum("...ii->...i", moments[..., :columns])
    diagonals += ridge
    return np.asarray(np.linalg.solve(moments[..., :columns], moments[..., columns:]), dtype=float)
