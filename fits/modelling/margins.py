"""What a plant earns on a spot market with one price, and what it gives up there to hold reserve."""

from collections.abc import Iterator
from functools import reduce
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array


class PiecewiseCost(Protocol):
    """A marginal cost that is ``starts + slopes * MW`` into each piece between ``edges_mw``."""

    @property
    def edges_mw(self) -> Array: ...
    @property
    def starts(self) -> Array: ...
    @property
    def slopes(self) -> Array: ...
    def total(self, output_mw: ArrayLike) -> Array: ...


def opportunity_cost_per_mw(spot: ArrayLike, marginal_cost: ArrayLike, *, is_up: bool) -> Array:
    """The hourly opportunity cost of a MW of reserve, at a constant marginal cost and with no minimum load.

    With m the spot price less the cost, that is ``max(m, 0)`` up and ``max(-m, 0)`` down.

    >>> opportunity_cost_per_mw([90, 60], 70, is_up=True), opportunity_cost_per_mw([90, 60], 70, is_up=False)
    (array([20.,  0.]), array([ 0., 10.]))
    """
    margin = np.asarray(spot, dtype=float) - np.asarray(marginal_cost)
    return np.maximum(margin if is_up else -margin, 0)


def lost_margin(spot: Array, cost: PiecewiseCost, min_load_mw: float, up_mw: Array, down_mw: Array) -> Array:
    """The hourly opportunity cost of a plant's reserve: what it gives up against trading on the spot market alone.

    Alone it runs at its best output, or not at all. With any reserve it must run between ``min_load + down`` and
    ``capacity - up``. The arguments broadcast.
    """
    capacity_mw = cost.edges_mw[-1]
    alone = np.maximum(best_margin(spot, cost, np.array(min_load_mw), capacity_mw), 0)
    holding = best_margin(spot, cost, min_load_mw + down_mw, capacity_mw - up_mw)
    return np.where(up_mw + down_mw > 0, alone - holding, 0)


def best_margin(spot: Array, cost: PiecewiseCost, least_mw: Array, most_mw: Array) -> Array:
    """The most of ``spot * q - total(q)`` for q in a range."""
    margins = (spot * output_mw - cost.total(output_mw) for output_mw in _peaks(spot, cost, least_mw, most_mw))
    return reduce(np.maximum, margins)


def best_output(spot: Array, cost: PiecewiseCost, least_mw: Array, most_mw: Array) -> Array:
    """The q of `best_margin`."""
    outputs_mw = np.array(np.broadcast_arrays(spot, *_peaks(spot, cost, least_mw, most_mw))[1:])
    best = (spot * outputs_mw - cost.total(outputs_mw)).argmax(axis=0)
    return np.take_along_axis(outputs_mw, best[None], axis=0)[0]


def _peaks(spot: Array, cost: PiecewiseCost, least_mw: Array, most_mw: Array) -> Iterator[Array]:
    """Where the margin can peak: at an end of the range or of a piece, or where a piece's cost meets the price."""
    yield from (least_mw, most_mw)
    pieces = zip(cost.edges_mw, cost.edges_mw[1:], cost.starts, cost.slopes, strict=False)
    for first_mw, last_mw, start, slope in pieces:
        if slope > 0:
            yield np.clip(np.clip(first_mw + (spot - start) / slope, first_mw, last_mw), least_mw, most_mw)
        elif last_mw < cost.edges_mw[-1]:
            yield np.clip(last_mw, least_mw, most_mw)
