"""Settlement that takes the market's depth into account.

A price taker sells every MW that it bids at or under the published clearing price. In a real auction the demand is
fixed, so each MW sold pushes out a dearer accepted one, and no more can be sold than was accepted at higher prices.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.history import period_hours
from paybid.market.book import BidBook, BookEntry
from paybid.market.rules import ROUNDING_MW
from paybid.settlement.pricing import accepted_mw, profit_per_hour


def settle_by_displacement(bids: BidBook, clearing_prices: Array, accepted: pd.DataFrame) -> pd.DataFrame:
    """``displaced_mw`` and ``displacement_profit`` of each entry, or NaN where ``accepted`` lacks its auction.

    ``accepted`` has the columns start, product, price and mw, with a row for each bid that the market accepted.
    """
    rows_of_auction = accepted.groupby(["start", "product"]).indices
    prices, sizes_mw = accepted["price"].to_numpy(), accepted["mw"].to_numpy()
    numbers_in: dict[int, list[int]] = defaultdict(list)
    for number, entry in enumerate(bids.offers):
        numbers_in[entry.period].append(number)
    sold_mw = np.full(len(bids.offers), np.nan)
    profits = np.full(len(bids.offers), np.nan)
    auctions = zip(bids.periods["start"], bids.periods["product"], period_hours(bids.periods), strict=True)
    for period, (start, product, hours) in enumerate(auctions):
        rivals, numbers = rows_of_auction.get((start, product)), numbers_in[period]
        if rivals is None or not numbers:
            continue
        entries = [bids.offers[number] for number in numbers]
        sold_mw[numbers] = displaced_mw(entries, clearing_prices[period], prices[rivals], sizes_mw[rivals])
        for number, entry in zip(numbers, entries, strict=True):
            profits[number] = hours * profit_per_hour(entry.curve, entry.unit, sold_mw[number])
    return pd.DataFrame({"displaced_mw": sold_mw, "displacement_profit": profits})


def displaced_mw(entries: Sequence[BookEntry], clearing_price: float, prices: Array, sizes_mw: Array) -> Array:
    """What each of a fleet's entries sells in one auction, against accepted bids of these prices and sizes.

    The fleet's cheapest MW go first, and equal prices share what is left. A tie with a rival is lost, and so is a
    minimum load that would be sold in part.
    """
    levels = _price_levels(entries, clearing_price, prices)
    supply_mw = np.array([accepted_mw(entry.curve, entry.unit, levels) for entry in entries])  # (entries, levels)
    fleet_supply_mw = supply_mw.sum(axis=0)
    room_mw = _accepted_above(levels, prices, sizes_mw)
    fleet_sold_mw = np.minimum(fleet_supply_mw, room_mw).max()
    sold_mw = np.array([np.interp(fleet_sold_mw, fleet_supply_mw, unit_mw) for unit_mw in supply_mw])
    min_loads_mw = [entry.unit.min_load_mw for entry in entries]
    return np.where(sold_mw + ROUNDING_MW < min_loads_mw, 0.0, sold_mw)


def _price_levels(entries: Sequence[BookEntry], clearing_price: float, rival_prices: Array) -> Array:
    """The prices at which supply, or the room for it, bends or jumps, and a price just below each."""
    own_prices = [ends for entry in entries for ends in (entry.curve.price_from, entry.curve.price_to)]
    corners = np.concatenate([rival_prices, [clearing_price], *own_prices])
    corners = corners[corners <= clearing_price]
    return np.unique(np.append(corners, np.nextafter(corners, -np.inf)))


def _accepted_above(levels: Array, prices: Array, sizes_mw: Array) -> Array:
    """The MW that were accepted at a higher price than each level, and so could be pushed out."""
    cheapest_first = np.argsort(prices)
    cumulative_mw = np.append(0, sizes_mw[cheapest_first].cumsum())
    bids_up_to_level = prices[cheapest_first].searchsorted(levels, "right")
    return sizes_mw.sum() - cumulative_mw[bids_up_to_level]
