"""What a book earned at the real prices, as its units' owner would count it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.errors import check_type, located
from fits.modelling.history import PERIOD_COLUMNS, PriceHistory
from paybid.assets.reserve.settlement.position import ReservePosition, reserve_accounts
from paybid.assets.thermal.settlement.position import plant_statements
from paybid.market.book import BidBook, as_quoted_in
from paybid.settlement.pricing import prices_of, settle_curves


def settle(bids: BidBook, prices: PriceHistory | ArrayLike, *, spot: PriceHistory | None = None) -> pd.DataFrame:
    """Settle each curve against a history that holds its period, or against one price for each of ``bids.periods``.

    Money is for the period's real hours. ``perfect_foresight_profit`` is that of a bid at the clearing price itself
    for the output that then pays best.

    For a unit with ``reserve_mw``, ``profit`` is the gain over trading on the spot market alone: its pay less the
    ``lost_spot_margin``. The spot prices are those of ``spot``, or else the history's own.

    A plant with starts has a row for every period of its days, after the other units' rows, since it may run where it
    did not bid. Its ``profit`` bears its ``starts`` and its ``surplus_mwh``, and its state carries from day to day.
    """
    check_type("bids", bids, BidBook, "Give the result of bid_fleet or read_bids.")
    check_type("spot", spot, PriceHistory | None, "Pass it through fits.read_prices.")
    if isinstance(prices, PriceHistory):
        bids = as_quoted_in(bids, prices.paid_per)
    table = _without_starts(bids.with_entries(entry for entry in bids.offers if not entry.plant), prices, spot)
    plants = bids.with_entries(entry for entry in bids.offers if entry.plant)
    if not plants.offers:
        return table
    if isinstance(prices, PriceHistory):
        plants = _on_whole_days(plants, prices)
    return joined_statements([table, *plant_statements(plants, prices_of(plants.periods, prices))])


def joined_statements(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of different kinds of unit as one table. A cost that a kind does not have is 0."""
    table = pd.concat([table for table in tables if len(table)], ignore_index=True)
    return table.fillna({"output_mw": table["sold_mw"], "starts": 0, "surplus_mwh": 0, "lost_spot_margin": 0})


def _on_whole_days(bids: BidBook, history: PriceHistory) -> BidBook:
    """The book among all the periods that the history has on its days."""
    starts = history.results["start"]
    days = bids.periods["start"].dt.tz_convert(starts.dt.tz).dt.date.unique()
    return bids.on_periods(history.results.loc[starts.dt.date.isin(days), PERIOD_COLUMNS])


def _without_starts(bids: BidBook, prices: PriceHistory | ArrayLike, spot: PriceHistory | None) -> pd.DataFrame:
    table = settle_curves(bids, prices_of(bids.periods, prices))
    spot = spot or (prices.spot if isinstance(prices, PriceHistory) else None)
    accounts, spot_prices = real_accounts(bids, spot)
    return _with_reserve(table, accounts, spot_prices) if accounts else table


def real_accounts(bids: BidBook, spot: PriceHistory | None) -> tuple[list[ReservePosition], Array]:
    """The book's reserve accounts, and the real spot prices that they refer to."""
    if spot is None:
        return reserve_accounts(bids, None), np.empty(0)
    with located("The spot market"):
        return reserve_accounts(bids, spot.results), spot.results["price"].to_numpy(float)


def _with_reserve(table: pd.DataFrame, accounts: list[ReservePosition], spot: Array) -> pd.DataFrame:
    prices, sold_mw = table["price"].to_numpy(), table["sold_mw"].to_numpy()
    lost, foresight = np.zeros(len(table)), table["perfect_foresight_profit"].to_numpy().copy()
    for account in accounts:
        rows = account.numbers
        pay = np.maximum(prices[rows] + account.activation_pay, 0)
        best_mw = account.best_sales(pay, spot)
        lost[rows], lost_at_best = account.real_losses(np.array([sold_mw[rows], best_mw]), spot)
        foresight[rows] = account.hours * pay * best_mw - lost_at_best
    return table.assign(profit=table["profit"] - lost, perfect_foresight_profit=foresight, lost_spot_margin=lost)
