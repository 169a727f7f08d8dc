"""Monte Carlo settlement: the profit of bids over joint price scenarios."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError, check_number
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.joint import with_spot_periods
from paybid.market.book import BidBook
from paybid.settlement.payoff import Payoff

# Puts 2,500 draws in a tail of 5%.
DRAWS = 50_000
MIN_DRAWS, MAX_DRAWS = 100, 50_000_000
MAX_PRICES_DRAWN = 5_000_000_000
# 8 MB a chunk. The draws depend on it, so changing it changes the figures of a given seed.
_PRICES_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Scenarios:
    """A seeded stream of price scenarios that is made in chunks, and can be made again, instead of being stored.

    ``past_days`` is the number of days, or of given scenarios, that ``draw`` resamples, if it does. The columns
    of any ``spot_periods`` come last, and are counted in ``periods``.
    """

    draw: Callable[[int, np.random.Generator], Array]
    periods: int
    draws: int
    seed: int
    past_days: int | None = None
    spot_periods: pd.DataFrame | None = None

    @classmethod
    def of(cls, forecast: Forecast, draws: int, seed: int) -> Scenarios:
        both = with_spot_periods(forecast)
        past_days = None if forecast.ranks is None or both.ranks is None else min(len(forecast.ranks), len(both.ranks))
        return cls(both.scenarios, len(both), draws, seed, past_days, forecast.spot.periods if forecast.spot else None)

    def __post_init__(self) -> None:
        check_number("draws", self.draws, whole=True, at_least=MIN_DRAWS, at_most=MAX_DRAWS)
        check_number("seed", self.seed, whole=True, at_least=0)
        if self.draws * self.periods > MAX_PRICES_DRAWN:
            raise InputError(
                f"draws is too large for {self.periods:,} periods. Use {MAX_PRICES_DRAWN // self.periods:,}."
            )

    def __iter__(self) -> Iterator[tuple[slice, Array]]:
        """Each chunk's place among the draws, and its prices (draws, periods)."""
        generator = np.random.default_rng(self.seed)
        size = max(_PRICES_AT_ONCE // self.periods, 1)
        for first in range(0, self.draws, size):
            count = min(size, self.draws - first)
            yield slice(first, first + count), self.draw(count, generator).reshape(count, self.periods)


class SettledScenarios(NamedTuple):
    """A book's profit in each scenario, and the number of scenarios in which any bid is accepted."""

    profits: Array
    with_a_sale: int


def settle_scenarios(book: BidBook, scenarios: Scenarios) -> SettledScenarios:
    """Settle a book on every scenario. Memory grows by one number a draw, whatever the units and periods."""
    payoff = Payoff.of(book, scenarios.spot_periods)
    profits = np.empty(scenarios.draws)
    with_a_sale = 0
    for rows, prices in scenarios:
        profits[rows] = payoff.profits(prices)
        with_a_sale += int(payoff.trades(prices).sum())
    return SettledScenarios(profits, with_a_sale)
