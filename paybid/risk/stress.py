"""What the bids earn when the forecast is wrong."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.joint import with_spot_periods
from fits.modelling.history import NO_SALE
from fits.modelling.risk import cvar
from paybid.assets.books import payoff_of
from paybid.market.book import BidBook
from paybid.settlement.periods import Prices
from paybid.settlement.scenarios import DRAWS, Scenarios

# All the draws of a default run, so that the same bids show the same CVaR in every table.
COMPARISON_DRAWS = DRAWS


class _Stress(NamedTuple):
    """A shift as a share of the size of the period's median price, and a factor on the distance from that median."""

    shift: float = 0.0
    spread: float = 1.0

    def applied(self, prices: Array, median: Array) -> Array:
        """The prices under this stress. An auction that buys nothing does so at any level of prices."""
        distance = np.where(prices == NO_SALE, 0, prices - median)
        return prices + self.shift * abs(median) + (self.spread - 1) * distance


_CASES = {
    "As forecast": _Stress(),
    "Prices 25% lower": _Stress(shift=-0.25),
    "Prices 10% lower": _Stress(shift=-0.10),
    "Prices 10% higher": _Stress(shift=0.10),
    "Prices 25% higher": _Stress(shift=0.25),
    "Spread 1.5 times as wide": _Stress(spread=1.5),
    "Spread twice as wide": _Stress(spread=2.0),
}


def comparison_draws(scenarios: Scenarios) -> Scenarios:
    """Scenarios for comparing cases. All cases share them, so fewer are enough."""
    return replace(scenarios, draws=min(scenarios.draws, COMPARISON_DRAWS))


def stress_cases(book: BidBook, forecast: Forecast, scenarios: Scenarios, cvar_tail: float) -> pd.DataFrame:
    """The mean and CVaR of the same bids with the prices shifted, and with their spread widened."""
    payoff = payoff_of(book, scenarios.periods)
    medians = Prices.split(with_spot_periods(forecast).distribution.given_a_sale().quantile(0.5), len(forecast))
    scenarios = comparison_draws(scenarios)
    profits = np.empty((scenarios.draws, len(_CASES)))
    for rows, prices in scenarios:
        for column, stress in enumerate(_CASES.values()):
            stressed = prices.with_clearing(partial(stress.applied, median=medians.clearing))
            profits[rows, column] = payoff.profits(stressed._replace(spot=stress.applied(prices.spot, medians.spot)))
    return pd.DataFrame({"case": list(_CASES), "mean": profits.mean(axis=0), "cvar": cvar(profits, cvar_tail)})
