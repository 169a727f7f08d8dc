"""Settlement that takes the market's depth into account.

A price taker sells every MW that it bids at or under the published clearing price. In a real auction the demand is
fixed, so each MW sold pushes out a dearer accepted one, and no more can be sold than was accepted at higher prices.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.history import period_hours
from paybid.market.book import BidBook, Offer
from paybid.settlement.pay_as_bid import accepted_mw, profit_per_hour


def settle_by_displacement(bids: BidBook, clearing_prices: Array, accepted: pd.DataFrame) -> pd.DataFrame:
    """``displaced_mw`` and ``displacement_profit`` of each offer, or NaN where ``accepted`` lacks its auction.

    ``accepted`` has the columns start, product, price and mw, with a row for each bid that the market accepted.
    """
    auctions = accepted.groupby(["start", "product"]).indices
    prices, sizes_mw = accepted["price"].to_numpy(), accepted["mw"].to_numpy()
    numbers_in: dict[int, list[int]] = defaultdict(list)
    for number, offer in enumerate(bids.offers):
        numbers_in[offer.period].append(number)
    outcome = np.full((len(bids.offers), 2), np.nan)
    keys = zip(bids.periods["start"], bids.periods["product"], period_hours(bids.periods), strict=True)
    for period, (start, product, hours) in enumerate(keys):
        rows, numbers = auctions.get((start, product)), numbers_in[period]
        if rows is not None and numbers:
            offers = [bids.offers[number] for number in numbers]
            sold = displaced_mw(offers, clearing_prices[period], prices[rows], sizes_mw[rows])
            for number, offer, sold_mw in zip(numbers, offers, sold, strict=True):
                outcome[number] = sold_mw, hours * profit_per_hour(offer.curve, offer.unit, sold_mw)
    return pd.DataFrame(outcome, columns=["displaced_mw", "displacement_profit"])


def displaced_mw(offers: Sequence[Offer], clearing_price: float, prices: Array, sizes_mw: Array) -> Array:
    """What each of a fleet's offers sells in one auction, against accepted bids of these prices and sizes.

    The fleet's cheapest MW go first, and equal prices share what is left. A tie with a rival is lost, and so is a
    minimum load that would be sold in part.
    """
    own = [side for offer in offers for side in (offer.curve.price_from, offer.curve.price_to)]
    corners = np.concatenate([prices, [clearing_price], *own])
    corners = corners[corners <= clearing_price]
    # Supply and the room for it both jump at a corner, so look just below each one too.
    levels = np.unique(np.append(corners, np.nextafter(corners, -np.inf)))
    supply_mw = np.array([accepted_mw(offer.curve, offer.unit, levels) for offer in offers])
    order = np.argsort(prices)
    room_mw = sizes_mw.sum() - np.append(0, sizes_mw[order].cumsum())[prices[order].searchsorted(levels, "right")]
    total_mw = np.minimum(supply_mw.sum(axis=0), room_mw).max()
    sold_mw = np.array([np.interp(total_mw, supply_mw.sum(axis=0), unit_mw) for unit_mw in supply_mw])
    return np.where(sold_mw + 1e-9 < [offer.unit.min_load_mw for offer in offers], 0.0, sold_mw)
