"""A seeded stream of joint price scenarios, for a Monte Carlo settlement."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fits.arrays import Array
from fits.errors import InputError, check_number
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.joint import with_spot_periods
from paybid.settlement.periods import Periods, Prices

# Puts 2,500 draws in a tail of 5%.
DRAWS = 50_000
MIN_DRAWS, MAX_DRAWS = 100, 50_000_000
MAX_PRICES_DRAWN = 5_000_000_000
# 8 MB a chunk. The draws depend on it, so changing it changes the figures of a given seed.
_PRICES_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Scenarios:
    """A seeded stream of price scenarios that is made in chunks, and can be made again, instead of being stored.

    ``past_days`` is the number of days, or of given scenarios, that ``draw`` resamples, if it does.
    """

    draw: Callable[[int, np.random.Generator], Array]
    periods: Periods
    draws: int
    seed: int
    past_days: int | None = None

    @classmethod
    def of(cls, forecast: Forecast, draws: int, seed: int) -> Scenarios:
        both = with_spot_periods(forecast)
        past_days = None if forecast.ranks is None or both.ranks is None else min(len(forecast.ranks), len(both.ranks))
        return cls(both.scenarios, Periods.of(forecast), draws, seed, past_days)

    def __post_init__(self) -> None:
        check_number("draws", self.draws, whole=True, at_least=MIN_DRAWS, at_most=MAX_DRAWS)
        check_number("seed", self.seed, whole=True, at_least=0)
        if self.draws * self._width > MAX_PRICES_DRAWN:
            raise InputError(
                f"draws is too large for {self._width:,} periods. Use {MAX_PRICES_DRAWN // self._width:,}."
            )

    def __iter__(self) -> Iterator[tuple[slice, Prices]]:
        """Each chunk's place among the draws, and its prices."""
        generator = np.random.default_rng(self.seed)
        size = max(_PRICES_AT_ONCE // self._width, 1)
        for first in range(0, self.draws, size):
            count = min(size, self.draws - first)
            joint = self.draw(count, generator).reshape(count, self._width)
            yield slice(first, first + count), Prices.split(joint, len(self.periods))

    @property
    def _width(self) -> int:
        """The number of prices in one scenario."""
        return len(self.periods) + (0 if self.periods.spot is None else len(self.periods.spot))
