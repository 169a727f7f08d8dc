"""The simple ways to price reserve. Each offers the MW that our bids do, in one step a period."""

from __future__ import annotations

import datetime as dt
from collections.abc import Collection

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.forecasting import Forecast
from fits.modelling.history import NO_SALE, PriceHistory
from paybid.assets.reserve.asset import ReserveMarket, reserve_accounts_on
from paybid.assets.reserve.settlement.position import ReservePosition
from paybid.assets.simple.baselines import allowed_prices
from paybid.backtesting.statement import real_accounts
from paybid.market.book import BidBook
from paybid.optimisers.prices import PriceGrid

RESERVE_LABELS = {
    "stay_out": "Staying out",
    "zero_cost": "A cost of 0",
    "best_constant_cost": "The best constant cost, in hindsight",
    "expected_cost_plus_markup": "Expected cost plus markup",
}
# The constants that hindsight chooses from, as multiples of the mean clearing price. The last is all but staying out.
_COST_MULTIPLES = np.array([0, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1, 1.5, 2, 3, 4, 8, 32])
_CONSTANT_COLUMNS = [f"constant cost {multiple:g}" for multiple in _COST_MULTIPLES]


def constant_costs(history: PriceHistory, days: Collection[dt.date]) -> Array:
    """The costs to try, per MW and hour, for a backtest of these days."""
    prices = history.results["price"][history.results["start"].dt.date.isin(days)]
    return _COST_MULTIPLES * prices[prices != NO_SALE].abs().mean()


def reserve_baselines(
    book: BidBook, forecast: Forecast, prices: Array, history: PriceHistory, costs: Array, markup: float
) -> pd.DataFrame:
    """One day's gains of each baseline, and of each constant cost, indexed by the numbers of the reserve entries."""
    settled, spot = real_accounts(book, history.spot)
    tables = []
    for (market, account, numbers), real in zip(reserve_accounts_on(book, forecast), settled, strict=True):
        expected_cost = market.costs_alone(account) - account.activation_pay
        marked_up = allowed_prices(expected_cost + markup * abs(expected_cost), book.rules)
        offers = np.vstack([marked_up, _best_prices(market, account, costs)])  # (baselines, entries)
        sold_mw = account.offered_mw * (offers <= prices[[entry.period for entry in account.entries]])
        gains = account.hours * sold_mw * (offers + account.activation_pay) - real.real_losses(sold_mw, spot)
        tables.append(pd.DataFrame(gains.T, numbers, ["expected_cost_plus_markup", *_CONSTANT_COLUMNS]))
    table = pd.concat(tables)
    return table.assign(stay_out=0.0, zero_cost=table[_CONSTANT_COLUMNS[0]])


def with_best_constant(settlements: pd.DataFrame) -> pd.DataFrame:
    """The constants' columns replaced by that of the one which did best for each unit."""
    if _CONSTANT_COLUMNS[0] not in settlements:
        return settlements
    totals = settlements.groupby("unit")[_CONSTANT_COLUMNS].transform("sum").to_numpy()
    best = np.take_along_axis(settlements[_CONSTANT_COLUMNS].to_numpy(), totals.argmax(axis=1)[:, None], axis=1)
    return settlements.drop(columns=_CONSTANT_COLUMNS).assign(best_constant_cost=best[:, 0])


def _best_prices(market: ReserveMarket, account: ReservePosition, costs: Array) -> Array:
    """The price that maximises ``(x - cost) S(x)`` on our forecast, of shape (costs, entries)."""
    grid = PriceGrid.of(market.rules)
    rising = np.sort(market.prices[:, [entry.period for entry in account.entries]], axis=0)
    trials = grid.price(grid.ticks.index_at_most(np.where(rising == NO_SALE, 0, rising)))
    chances = (rising != NO_SALE) * (1 - np.arange(len(rising)) / len(rising))[:, None]
    net_costs = costs[:, None] - account.activation_pay
    best = np.take_along_axis(trials, ((trials - net_costs[:, None]) * chances).argmax(axis=1), axis=0)
    return np.maximum(best, allowed_prices(net_costs, market.rules))
