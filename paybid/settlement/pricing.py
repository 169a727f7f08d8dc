"""What bids earn once the clearing price is known: each MW at or under it is sold, at its own price."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.history import NO_SALE, PERIOD_COLUMNS, PriceHistory, period_hours
from paybid.market.book import BidBook
from paybid.market.curves import BidCurve, CurveStack
from paybid.market.units import Unit


def accepted_mw(curve: BidCurve, unit: Unit, mcp: ArrayLike) -> Array:
    """The MW that the market takes at each clearing price, in money per MWh.

    On a line ``alpha + beta p`` that is ``p_e = (mcp - alpha) / beta``, within its MW. Khorasani et al. (2018), eq. 2.
    """
    rising = curve.signed(unit.sign)
    mcp = unit.sign * np.asarray(mcp, dtype=float)
    segments_reached = np.searchsorted(rising.price_from, mcp, side="right")
    last = np.maximum(segments_reached - 1, 0)
    rise = (rising.price_to - rising.price_from)[last]
    is_sloped = rise > 0
    rise_reached = np.clip(mcp - rising.price_from[last], 0, rise)
    share_of_last = np.where(is_sloped, rise_reached / np.where(is_sloped, rise, 1), 1)
    return np.where(segments_reached > 0, rising.from_mw[last] + share_of_last * rising.widths_mw[last], 0.0)


def profit_per_hour(curve: BidCurve, unit: Unit, sold_mw: ArrayLike) -> Array:
    """Money per hour when the curve's first ``sold_mw`` are taken: the area under the curve, less their cost.

    For one line ``alpha + beta p`` and a marginal cost ``a + b p`` that is ``(alpha - a) p_e + (beta - b) p_e^2 / 2``.
    Khorasani et al. (2018), eq. 1.
    """
    rising = curve.signed(unit.sign)
    sold_mw = np.asarray(sold_mw, dtype=float)
    segment_pay = rising.widths_mw * (rising.price_from + rising.price_to) / 2
    pay_before = np.cumsum(segment_pay) - segment_pay
    slopes = (rising.price_to - rising.price_from) / rising.widths_mw
    last = np.searchsorted(rising.to_mw[:-1], sold_mw)
    into_last_mw = sold_mw - rising.from_mw[last]
    mean_price_in_last = rising.price_from[last] + slopes[last] * into_last_mw / 2
    return pay_before[last] + mean_price_in_last * into_last_mw - unit.supply.total(sold_mw)


def settle_curves(bids: BidBook, clearing: Array) -> pd.DataFrame:
    """Each curve on its own, at one clearing price for each of ``bids.periods``."""
    hours = period_hours(bids.periods).to_numpy()
    alike: dict[tuple[int, int], list[int]] = defaultdict(list)
    for row, entry in enumerate(bids.offers):
        alike[id(entry.unit), len(entry.curve)].append(row)
    figures = np.empty((len(bids.offers), len(_Settled._fields)))
    for rows in alike.values():
        entries = [bids.offers[row] for row in rows]
        periods = [entry.period for entry in entries]
        unit = entries[0].unit
        rising = CurveStack.of([entry.curve.signed(unit.sign) for entry in entries])
        figures[rows] = np.column_stack(_settled(rising, unit, clearing[periods], hours[periods]))
    return bids.offer_rows().join(pd.DataFrame(figures, columns=list(_Settled._fields)))


class _Settled(NamedTuple):
    """The columns of `settle_curves`."""

    hours: Array
    price: Array
    offered_mw: Array
    sold_mw: Array
    profit: Array
    perfect_foresight_profit: Array


def _settled(rising: CurveStack, unit: Unit, mcp: Array, hours: Array) -> _Settled:
    """`accepted_mw` and `profit_per_hour` for many curves of one unit, as a seller's, each at its own price."""
    has_sale = mcp != NO_SALE
    seller_mcp = unit.sign * np.where(has_sale, mcp, 0)
    rise = rising.price_to - rising.price_from
    is_sloped = rise > 0
    is_reached = has_sale & (rising.price_from <= seller_mcp)
    rise_reached = np.clip(seller_mcp - rising.price_from, 0, rise)
    shares = is_reached * np.where(is_sloped, rise_reached / np.where(is_sloped, rise, 1), 1)
    taken_mw = shares * rising.widths_mw
    sold_mw = np.where(is_reached, rising.from_mw + taken_mw, 0).max(axis=0)
    # Added in order, so that a curve's digits do not depend on how many others are settled with it.
    pay = np.cumsum(taken_mw * (rising.price_from + shares * rise / 2), axis=0)[-1]
    return _Settled(
        hours=hours,
        price=mcp,
        offered_mw=rising.to_mw[-1],
        sold_mw=sold_mw,
        profit=np.where(has_sale, hours * (pay - unit.supply.total(sold_mw)), 0),
        perfect_foresight_profit=np.where(has_sale, hours * unit.supply.surplus(seller_mcp), 0),
    )


def prices_of(periods: pd.DataFrame, prices: PriceHistory | ArrayLike) -> Array:
    """The clearing price of each period, from a history or as given."""
    if isinstance(prices, pd.DataFrame) or isinstance(getattr(prices, "index", None), pd.DatetimeIndex):
        raise InputError("Prices with times must be matched to the periods. Pass them through fits.read_prices first.")
    if isinstance(prices, PriceHistory):
        wanted = periods[PERIOD_COLUMNS].astype(prices.results[PERIOD_COLUMNS].dtypes)
        prices = wanted.merge(prices.results, how="left", on=PERIOD_COLUMNS)["price"]
    clearing = np.atleast_1d(np.asarray(prices, dtype=float))
    if clearing.shape != (len(periods),):
        raise InputError(f"There are {clearing.size} prices for {len(periods)} periods. Give one for each.")
    has_result = np.isfinite(clearing) | (clearing == NO_SALE)
    if not has_result.all():
        start = periods["start"].iloc[int(np.argmin(has_result))]
        raise InputError(f"There is no clearing price for the period from {start.isoformat()}. Add its result.")
    return clearing
