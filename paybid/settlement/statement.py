"""What a book earned at the real prices, as its units' owner would count it."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.errors import check_type, located
from fits.modelling.history import PriceHistory
from paybid.market.book import BidBook
from paybid.settlement.pay_as_bid import prices_of, settle_curves
from paybid.settlement.reserve import ReserveAccount, reserve_accounts


def settle(bids: BidBook, prices: PriceHistory | ArrayLike, *, spot: PriceHistory | None = None) -> pd.DataFrame:
    """Settle each curve against a history that holds its period, or against one price for each of ``bids.periods``.

    Money is for the period's real hours. ``perfect_foresight_profit`` is that of a bid at the clearing price itself
    for the output that then pays best.

    For a unit with ``reserve_mw``, ``profit`` is the gain over trading on the spot market alone: its pay less the
    ``lost_spot_margin``. The spot prices are those of ``spot``, or else the history's own.
    """
    check_type("bids", bids, BidBook, "Give the result of bid_fleet or read_bids.")
    check_type("spot", spot, PriceHistory | None, "Pass it through fits.read_prices.")
    table = settle_curves(bids, prices_of(bids.periods, prices))
    spot = spot or (prices.spot if isinstance(prices, PriceHistory) else None)
    accounts, spot_prices = real_accounts(bids, spot)
    return _with_reserve(table, accounts, spot_prices) if accounts else table


def real_accounts(bids: BidBook, spot: PriceHistory | None) -> tuple[list[ReserveAccount], Array]:
    """The book's reserve accounts, and the real spot prices that they refer to."""
    if spot is None:
        return reserve_accounts(bids, None), np.empty(0)
    with located("The spot market"):
        return reserve_accounts(bids, spot.results), spot.results["price"].to_numpy(float)


def _with_reserve(table: pd.DataFrame, accounts: list[ReserveAccount], spot: Array) -> pd.DataFrame:
    prices, sold_mw = table["price"].to_numpy(), table["sold_mw"].to_numpy()
    lost, foresight = np.zeros(len(table)), table["perfect_foresight_profit"].to_numpy().copy()
    for account in accounts:
        rows = account.numbers
        pay = np.maximum(prices[rows] + account.activation_pay, 0)
        best_mw = account.best_sales(pay, spot)
        lost[rows], lost_at_best = account.real_losses(np.array([sold_mw[rows], best_mw]), spot)
        foresight[rows] = account.hours * pay * best_mw - lost_at_best
    return table.assign(profit=table["profit"] - lost, perfect_foresight_profit=foresight, lost_spot_margin=lost)
