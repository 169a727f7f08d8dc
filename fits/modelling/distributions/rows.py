"""Look-ups in tables that hold one sorted row for each period."""

import numpy as np

from fits.arrays import Array, Indices


def count_below(rows: Array, values: Array) -> Indices:
    """How many entries of each period's row are below the value. Rows (periods, n) or (n,); values (..., periods)."""
    if rows.ndim == 1:
        return np.searchsorted(rows, values)
    values = np.broadcast_to(values, np.broadcast_shapes(values.shape, rows.shape[:1]))
    counts = np.empty(values.shape, dtype=np.intp)
    for period in range(values.shape[-1]):
        counts[..., period] = rows[period % len(rows)].searchsorted(values[..., period])
    return counts


def pick(rows: Array, columns: Indices) -> Array:
    """From each period's row, the entry in the given column. Rows (periods, n) or (n,); columns (..., periods)."""
    return rows[columns] if rows.ndim == 1 else rows[np.arange(len(rows)), columns]


def sums_from_right(rows: Array) -> Array:
    """The sum of each entry and all after it, with a closing 0: (..., n) gives (..., n + 1)."""
    sums = np.zeros((*rows.shape[:-1], rows.shape[-1] + 1))
    sums[..., :-1] = np.cumsum(rows[..., ::-1], axis=-1)[..., ::-1]
    return sums
