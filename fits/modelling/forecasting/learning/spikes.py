"""The far tail of a forecast: past spikes beyond all learned quantiles, at the frequency with which they came.

The learned tail is capped, because it is mostly noise. But some auctions jump to fifty times their usual price a few
times a month, and there a bid that seldom sells is the best.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fits.arrays import Array
from fits.modelling.forecasting.learning.calibration import TABLE_LEVELS

# As long as the mix looks back before a fit, so that every day has a full memory.
_MEMORY_DAYS = 182
# A spike lies this many times as far from the median as the highest learned quantile. Nearer prices come by chance.
_SPIKE_THRESHOLD = 2
# The tail is drawn through this many quantiles of the spikes' sizes.
_KNOTS = 12
# Spikes come in runs, so it is the days with one that count. With this many, their frequency is shrunk by half.
_PRIOR_DAYS = 6
_MEDIAN = TABLE_LEVELS.searchsorted(0.5)
_SIZE_LEVELS = np.arange(1, _KNOTS + 1) / _KNOTS


class _Day(NamedTuple):
    """One product's number of prices on a day, its spikes, and their heights above the median over the price level."""

    price_count: int
    spikes: Array
    sizes: Array


@dataclass(eq=False)
class SpikeTail:
    """One product's spikes of the last half year."""

    days: deque[_Day] = field(default_factory=lambda: deque(maxlen=_MEMORY_DAYS))

    def update(self, table: Array, prices: Array) -> None:
        """Record the real prices of a day that lay far beyond its learned quantiles (slots, TABLE_LEVELS)."""
        median = table[:, _MEDIAN]
        is_spike = (prices > median + _SPIKE_THRESHOLD * (table[:, -1] - median)) & (_price_level(table) > 0)
        sizes = (prices - median)[is_spike] / _price_level(table)
        self.days.append(_Day(int(np.isfinite(prices).sum()), prices[is_spike], sizes))

    def cdf_knots(self, table: Array) -> tuple[Array, Array]:
        """The prices and levels (slots, knots) of the distribution function of ``table`` with the spikes appended."""
        lowest, highest = 2 * table[:, :1] - table[:, 1:2], 2 * table[:, -1:] - table[:, -2:-1]
        chance, spikes, sizes = self._chance_and_quantiles()
        # A spike shrinks with the market's level, but does not grow with it: many stop at a cap.
        tail = np.maximum(np.minimum(table[:, _MEDIAN, None] + _price_level(table) * sizes, spikes), highest)
        levels = np.concatenate([[0], TABLE_LEVELS * (1 - chance), 1 - chance * (1 - np.append(0, _SIZE_LEVELS))])
        prices = np.hstack([lowest, table, highest, tail])
        return prices, np.broadcast_to(levels, prices.shape)

    def _chance_and_quantiles(self) -> tuple[float, Array, Array]:
        """The chance of a spike, and the quantiles of the spikes' prices and of their sizes."""
        spiky = [day for day in self.days if len(day.spikes)]
        if not spiky:
            return 0.0, np.zeros(_KNOTS), np.zeros(_KNOTS)
        spikes = np.sort(np.concatenate([day.spikes for day in spiky]))
        sizes = np.sort(np.concatenate([day.sizes for day in spiky]))
        frequency = len(spikes) / sum(day.price_count for day in self.days)
        shrinkage = len(spiky) / (len(spiky) + _PRIOR_DAYS)
        ranks = (_SIZE_LEVELS * (len(spikes) - 1)).astype(int)
        return frequency * shrinkage, spikes[ranks], sizes[ranks]


def _price_level(table: Array) -> float:
    """The day's mean absolute median forecast, by which a spike's size is measured."""
    return float(abs(table[:, _MEDIAN]).mean())
