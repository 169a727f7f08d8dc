"""Ridge regressions that learn as the days pass, so that every prediction in a history is out of sample."""

from __future__ import annotations

import hashlib
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fits.arrays import NEAR_ZERO, Array

# A young regression changes with each day. Later a weekly update loses nothing, and is seven times as fast.
_DAILY_AT_FIRST, _THEN_EVERY = 28, 7
# While there are fewer days than columns a fit needs a far stronger ridge. It is twice as strong after this many.
_CAUTION_DAYS = 200
# Counted as seen from the start, which keeps the first day's ridge finite.
_HEAD_START_DAYS = 3
# An error beyond this many mean errors counts as if it were no larger: Huber's weights.
_OUTLIER = 1.7
# The mean error moves this far towards each update's, so it remembers about a month.
_ERROR_RATE = 0.2
# A fit runs two regressions, and its forecasts run the same two again over more days.
_CHECKPOINTS_KEPT = 2


class _Checkpoint(NamedTuple):
    """A run as it stood before the update on ``row``. The ``digest`` is of all that it had read by then."""

    row: int
    digest: bytes
    moments: Array
    predictions: Array
    usual_error: float


_checkpoints: deque[_Checkpoint] = deque(maxlen=_CHECKPOINTS_KEPT)


def running_predictions(
    inputs: Array, targets: Array, half_lives_days: Sequence[float], ridge: float, pooling: float = 0.0, lead: int = 1
) -> Array:
    """Predict each day from robust fits to the days before it, one fit for each half-life of the days' weights.

    A run whose first days are those of a recent run goes on from where that one stood, with the same digits.

    Args:
        inputs: Shape (days, groups, columns). Each group has a regression of its own.
        targets: Shape (days, groups, outputs). A day teaches a group nothing if all its outputs are NaN.
        pooling: How much each group also learns from the average group, which steadies it while days are few.
        lead: A day learns only from those at least this many rows before it.

    Returns:
        Shape (half-lives, days, groups, outputs).
    """
    days, groups, columns = inputs.shape
    known = np.isfinite(targets).sum(axis=2) > 0
    targets = np.nan_to_num(targets)
    # X'X beside X'y, for each half-life and group.
    moments = np.zeros((len(half_lives_days), groups, columns, columns + targets.shape[2]))
    fading = 0.5 ** (1 / np.reshape(half_lives_days, (-1, 1, 1, 1)))
    predictions = np.empty((len(half_lives_days), *targets.shape))
    usual_error = 1.0
    updates = _update_days(days)

    def digest_before(row: int) -> bytes:
        settings = (inputs.shape[1:], targets.shape[1:], tuple(half_lives_days), ridge, pooling, lead)
        return _digest(settings, inputs[:row], targets[:row], known[:row])

    for saved in tuple(_checkpoints):
        if saved.row in updates and saved.moments.shape == moments.shape and saved.digest == digest_before(saved.row):
            moments, usual_error = saved.moments.copy(), saved.usual_error
            predictions[:, : saved.row] = saved.predictions
            updates = updates[updates.index(saved.row) :]

    for first, last in pairwise(updates):
        if last == days:
            so_far = predictions[:, :first].copy()
            _checkpoints.append(_Checkpoint(first, digest_before(first), moments.copy(), so_far, usual_error))
        caution = 1 + _CAUTION_DAYS / (first + _HEAD_START_DAYS)
        slopes = _ridge_slopes(moments + pooling * moments.mean(axis=1, keepdims=True), ridge * caution)
        # One product for each day, so that a day's digits do not depend on how many days follow it.
        predictions[:, first:last] = (inputs[first:last, :, None] @ slopes[:, None])[..., 0, :]

        learned = slice(max(first - lead + 1, 0), max(last - lead + 1, 0))
        x, y = inputs[learned], targets[learned]
        if not len(x):
            continue
        errors = abs(y - predictions[:, learned].mean(axis=0)).mean(axis=2)
        usual_error += _ERROR_RATE * (errors.mean() - usual_error)
        weights = known[learned] * np.minimum(1, _OUTLIER * usual_error / (errors + NEAR_ZERO))
        moments *= fading ** (last - first)
        # For each group, (columns, days) times (days, columns + outputs).
        moments += (x * weights[..., None]).transpose(1, 2, 0) @ np.concatenate([x, y], axis=2).swapaxes(0, 1)
    return predictions


def daily_slopes(inputs: Array, targets: Array, half_life_days: float, ridge: float, lead: int = 1) -> Array:
    """For each day and product, one fit to all slots of the days at least ``lead`` rows before.

    ``inputs`` is (days, 1, slots, columns), ``targets`` (days, products, slots), the result (days, products, columns).
    """
    x = inputs * np.isfinite(targets)[..., None]
    x_and_y = np.concatenate([x, np.nan_to_num(targets)[..., None]], axis=3)
    # Each day's X'X beside X'y, as a mean over its slots.
    daily = x.swapaxes(2, 3) @ x_and_y / targets.shape[2]
    fading = 0.5 ** (1 / half_life_days)
    moments = np.zeros_like(daily)
    for day in range(lead, len(daily)):
        moments[day] = fading * moments[day - 1] + (1 - fading) * daily[day - lead]
    return _ridge_slopes(moments, ridge)[..., 0]


def _digest(settings: object, *arrays: np.ndarray) -> bytes:
    digest = hashlib.sha1(repr(settings).encode(), usedforsecurity=False)
    for values in arrays:
        digest.update(np.ascontiguousarray(values).data)
    return digest.digest()


def _update_days(days: int) -> list[int]:
    """The rows at which the slopes are solved again, and the end."""
    return [*range(min(_DAILY_AT_FIRST, days)), *range(_DAILY_AT_FIRST, days, _THEN_EVERY), days]


def _ridge_slopes(moments: Array, ridge: float) -> Array:
    """Solve ``(X'X + ridge I) slopes = X'y``. ``moments`` holds X'X beside X'y, and is overwritten."""
    columns = moments.shape[-2]
    diagonals = np.einsum("...ii->...i", moments[..., :columns])
    diagonals += ridge
    return np.asarray(np.linalg.solve(moments[..., :columns], moments[..., columns:]), dtype=float)
