"""Operations on arrays of shape (days, products, slots). None of them reads a later day than the one it writes."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array

# Enough for a morning peak, an evening peak and a dip at noon.
_HARMONICS = (1, 2, 3)
# A matrix is filled in pieces, so that it is not held twice.
_DAYS_AT_ONCE = 128


class Column(NamedTuple):
    """An input of a model, whose values broadcast to (days, products, slots)."""

    name: str
    values: Array


def named(**values: Array) -> list[Column]:
    return [Column(*one) for one in values.items()]


def prefixed(prefix: str, columns: Iterable[Column]) -> list[Column]:
    return [Column(f"{prefix}_{name}", values) for name, values in columns]


def values_of(columns: Iterable[Column]) -> list[Array]:
    return [column.values for column in columns]


def lagged(values: np.ndarray, rows: int = 1) -> np.ndarray:
    """The values shifted later by ``rows``. The first rows repeat the first."""
    return values[np.maximum(np.arange(len(values)) - rows, 0)]


def forward_filled(values: Array) -> Array:
    """Each gap filled from the latest day that has the cell, or else from the slots beside it."""
    if not np.isnan(values).any():
        return values
    by_day = pd.DataFrame(values.reshape(len(values), -1)).ffill().to_numpy()
    by_slot = pd.DataFrame(by_day.reshape(-1, values.shape[2]).T).ffill().bfill().to_numpy()
    return np.ascontiguousarray(by_slot.T).reshape(values.shape)


def daily_decay(half_life_days: float) -> float:
    return 0.5 ** (1 / half_life_days)


def ewma(values: Array, half_life_days: float) -> Array:
    """The exponentially weighted moving average up to each day. Gaps are skipped.

    >>> ewma(np.array([3.0, 6.0]), half_life_days=1)
    array([3., 5.])
    """
    table = pd.DataFrame(values.reshape(len(values), -1)).ewm(halflife=half_life_days).mean()
    return np.ascontiguousarray(table).reshape(values.shape)


def rolling_quantile(values: Array, days: int, level: float) -> Array:
    """A quantile of each product's values over the latest days, of shape (days, products, 1)."""
    slots = values.shape[2]
    in_time_order = pd.DataFrame(values.swapaxes(1, 2).reshape(-1, values.shape[1]))
    quantiles = in_time_order.rolling(days * slots, min_periods=1).quantile(level).to_numpy()
    return np.ascontiguousarray(quantiles[slots - 1 :: slots, :, None])


def day_mean(values: Array) -> Array:
    return values.mean(axis=2, keepdims=True)


def hours_later(values: Array, hours: int) -> Array:
    """The value about that many hours later in the same day, and at least one slot for each hour."""
    slots = values.shape[2]
    return values.take(np.arange(slots) + hours * max(slots // 24, 1), axis=2, mode="clip")


def block_means(values: Array, blocks: int) -> list[Array]:
    """The mean of each of up to ``blocks`` consecutive blocks of the day's slots."""
    return [day_mean(block) for block in np.array_split(values, min(blocks, values.shape[2]), axis=2)]


def mean_of_other_products(values: Array) -> Array:
    values = np.nan_to_num(values)
    return (values.sum(axis=1, keepdims=True) - values) / (values.shape[1] - 1)


def daily_harmonics(slots: int) -> list[Column]:
    """Three harmonics of the day, or as many as the slots can tell apart."""
    angles = 2 * np.pi * np.arange(slots) / slots
    waves = [(order, wave) for order in _HARMONICS for wave in (np.cos, np.sin)][: slots - 1]
    return [Column(f"time_{wave.__name__}_{order}", wave(order * angles)) for order, wave in waves]


def feature_matrix(inputs: list[Array], shape: tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    """Inputs broadcast to ``shape`` and set side by side on a last axis. A missing one counts as 0."""
    matrix: np.ndarray = np.empty((*shape, len(inputs)), dtype)
    broadcast = [np.broadcast_to(values, shape) for values in inputs]
    for first in range(0, shape[0], _DAYS_AT_ONCE):
        days = slice(first, first + _DAYS_AT_ONCE)
        columns: np.ndarray = np.array([values[days] for values in broadcast], dtype)
        columns[np.isnan(columns)] = 0
        matrix[days] = np.moveaxis(columns, 0, -1)
    return matrix
