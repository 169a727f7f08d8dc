"""What bids earn once the clearing price is known: each MW at or under it is sold, at its own price."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.errors import InputError, check_type
from fits.modelling.history import PERIOD_COLUMNS, PriceHistory, period_hours
from paybid.market.book import BidBook
from paybid.market.curves import BidCurve
from paybid.market.units import Unit


def accepted_mw(curve: BidCurve, unit: Unit, mcp: ArrayLike) -> Array:
    """The MW that the market takes at each clearing price."""
    offer, mcp = curve.signed(unit.sign), unit.sign * np.asarray(mcp, dtype=float)
    reached = np.searchsorted(offer.price_from, mcp, side="right")
    last = np.maximum(reached - 1, 0)
    rise = (offer.price_to - offer.price_from)[last]
    share = np.where(rise > 0, np.clip(mcp - offer.price_from[last], 0, rise) / np.where(rise > 0, rise, 1), 1)
    return np.where(reached > 0, offer.from_mw[last] + share * offer.widths_mw[last], 0.0)


def profit_per_hour(curve: BidCurve, unit: Unit, sold_mw: ArrayLike) -> Array:
    """The profit when the curve's first ``sold_mw`` are taken: the area under the curve, less their cost."""
    offer, sold_mw = curve.signed(unit.sign), np.asarray(sold_mw, dtype=float)
    areas = offer.widths_mw * (offer.price_from + offer.price_to) / 2
    last = np.searchsorted(offer.to_mw[:-1], sold_mw)
    into_mw = sold_mw - offer.from_mw[last]
    mean_price = offer.price_from[last] + ((offer.price_to - offer.price_from) / offer.widths_mw)[last] * into_mw / 2
    return (np.cumsum(areas) - areas)[last] + mean_price * into_mw - unit.supply.total(sold_mw)


def settle(bids: BidBook, prices: PriceHistory | ArrayLike) -> pd.DataFrame:
    """Settle each curve against a history that holds its period, or against one price for each of ``bids.periods``.

    Money is for the period's real hours. ``perfect_foresight_profit`` is that of a bid at the clearing price itself
    for the output that then pays best.
    """
    check_type("bids", bids, BidBook, "Give the result of bid_fleet or read_bids.")
    clearing = _prices_of(bids.periods, prices)
    hours = period_hours(bids.periods).to_numpy()
    rows = []
    for offer in bids.offers:
        unit, mcp, length = offer.unit, clearing[offer.period], hours[offer.period]
        sold_mw = accepted_mw(offer.curve, unit, mcp)
        profit, foresight = profit_per_hour(offer.curve, unit, sold_mw), unit.supply.surplus(unit.sign * mcp)
        rows.append((length, mcp, offer.curve.to_mw[-1], sold_mw, length * profit, length * foresight))
    columns = ["hours", "price", "offered_mw", "sold_mw", "profit", "perfect_foresight_profit"]
    return bids.offer_rows().join(pd.DataFrame(np.array(rows, dtype=float).reshape(-1, len(columns)), columns=columns))


def _prices_of(periods: pd.DataFrame, prices: PriceHistory | ArrayLike) -> Array:
    if isinstance(prices, pd.DataFrame) or isinstance(getattr(prices, "index", None), pd.DatetimeIndex):
        raise InputError("Prices with times must be matched to the periods. Pass them through fits.read_prices first.")
    if isinstance(prices, PriceHistory):
        wanted = periods[PERIOD_COLUMNS].astype(prices.results[PERIOD_COLUMNS].dtypes)
        prices = wanted.merge(prices.results, how="left", on=PERIOD_COLUMNS)["price"]
    clearing = np.atleast_1d(np.asarray(prices, dtype=float))
    if clearing.shape != (len(periods),):
        raise InputError(f"There are {clearing.size} prices for {len(periods)} periods. Give one for each.")
    if not np.isfinite(clearing).all():
        start = periods["start"].iloc[int(np.argmin(np.isfinite(clearing)))]
        raise InputError(f"There is no clearing price for the period from {start.isoformat()}. Add its result.")
    return clearing
