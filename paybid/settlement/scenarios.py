"""A seeded stream of joint price scenarios, for a Monte Carlo settlement."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from fits.errors import InputError, check_number
from fits.modelling.distributions.curse import NEITHER, met_by
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.joint import with_spot_periods
from paybid.market.rules import MarketRules
from paybid.settlement.periods import Periods, Prices

# Puts 2,500 draws in a tail of 5%.
DRAWS = 50_000
MIN_DRAWS, MAX_DRAWS = 100, 50_000_000
MAX_PRICES_DRAWN = 5_000_000_000
# 8 MB a chunk. The draws depend on it, so changing it changes the figures of a given seed.
_PRICES_AT_ONCE = 1_000_000

Draw = Callable[[int, np.random.Generator], Prices]


def forecast_met_by(forecast: Forecast, sign: int, rules: MarketRules) -> Forecast:
    """The auction's forecast as one side's bids meet it, after the optimiser's curse. With none, the same object.

    Under uniform pricing a bid is at cost wherever the forecast errs, so there is no curse. Nor is there on the spot
    market.
    """
    price = met_by(forecast.distribution, NEITHER if rules.is_uniform else sign)
    return forecast if price is forecast.distribution else replace(forecast, distribution=price)


def joint_draw(forecast: Forecast, signs: Iterable[int], rules: MarketRules) -> Draw:
    """A function that draws the prices which these sides meet. In one scenario, all meet the same percentiles."""
    met = {sign: forecast_met_by(forecast, sign, rules) for sign in sorted(set(signs))}
    first = next(iter(met.values()), forecast)
    both, others = (
        with_spot_periods(first),
        {sign: with_spot_periods(own) for sign, own in met.items() if own is not first},
    )

    def draw(count: int, generator: np.random.Generator) -> Prices:
        sides = [(sign, own.scenarios(count, deepcopy(generator))[:, : len(forecast)]) for sign, own in others.items()]
        return Prices.split(both.scenarios(count, generator), len(forecast))._replace(other_sides=tuple(sides))

    return draw


@dataclass(frozen=True, eq=False)
class Scenarios:
    """A seeded stream of price scenarios that is made in chunks, and can be made again, instead of being stored.

    ``past_days`` is the number of days, or of given scenarios, that ``draw`` resamples, if it does.
    """

    draw: Draw
    periods: Periods
    draws: int
    seed: int
    past_days: int | None = None

    @classmethod
    def of(cls, forecast: Forecast, signs: Iterable[int], rules: MarketRules, draws: int, seed: int) -> Scenarios:
        """Those of a forecast, as bids on these sides meet it."""
        both = with_spot_periods(forecast)
        past_days = None if forecast.ranks is None or both.ranks is None else min(len(forecast.ranks), len(both.ranks))
        return cls(joint_draw(forecast, signs, rules), Periods.of(forecast), draws, seed, past_days)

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
            yield slice(first, first + count), self.draw(count, generator)

    @property
    def _width(self) -> int:
        """The number of prices in one scenario."""
        return len(self.periods) + (0 if self.periods.spot is None else len(self.periods.spot))
