"""The simple ways to bid that a model has to beat."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.forecasting import PriceModel
from fits.modelling.history import PriceHistory
from paybid.market.book import BidBook
from paybid.market.curves import BidCurve
from paybid.market.rules import FINEST_STEP, MarketRules
from paybid.market.units import Unit

ROLLING_FITS = {"rolling_normal": PriceModel("normal"), "rolling_lognormal": PriceModel("lognormal")}
LABELS = {
    "rolling_normal": "Rolling normal fit",
    "rolling_lognormal": "Rolling lognormal fit",
    "cost_plus_markup": "Cost plus markup",
    "yesterday_price": "Yesterday's price",
    "yesterday_average": "80% of yesterday's average",
}
MARKUP = 0.1
_DISCOUNT_ON_AVERAGE = 0.2
_MOST_STEPS = 10


def rules_of_thumb(bids: BidBook, history: PriceHistory, rules: MarketRules, markup: float) -> dict[str, BidBook]:
    """The same units in the same periods as ``bids``, priced by each rule that the history allows."""
    yesterday = _day_before(bids.periods, history)
    books = {
        "cost_plus_markup": _priced(bids, rules, np.full(len(yesterday), np.nan), markup=markup),
        "yesterday_price": _priced(bids, rules, yesterday["price"].to_numpy()),
    }
    if "average_price" in yesterday:
        averages = yesterday["average_price"].to_numpy()
        books["yesterday_average"] = _priced(bids, rules, averages, discount=_DISCOUNT_ON_AVERAGE)
    return books


def _day_before(periods: pd.DataFrame, history: PriceHistory) -> pd.DataFrame:
    """For each period, its product's result at the same time of day on the latest earlier day with results."""
    results = history.results.assign(wall=_wall_clock(history.results)).sort_values("wall", kind="stable")
    wall = _wall_clock(periods)
    days, priced = wall.astype("datetime64[D]"), np.unique(results["wall"].to_numpy("datetime64[D]"))
    earlier = np.append(priced[0] - 1, priced)[priced.searchsorted(days)]
    wanted = periods[["product"]].astype(results["product"].dtype).assign(wall=wall - (days - earlier))
    wanted = wanted.sort_values("wall", kind="stable")
    return pd.merge_asof(wanted, results, on="wall", by="product").set_axis(wanted.index).sort_index()


def _wall_clock(periods: pd.DataFrame) -> np.ndarray:
    return periods["start"].dt.tz_localize(None).to_numpy("datetime64[s]")


def _priced(bids: BidBook, rules: MarketRules, targets: Array, markup: float = 0.0, discount: float = 0.0) -> BidBook:
    """Each step at its period's target less ``discount``, but never under its cost plus ``markup``."""
    offers = []
    for offer in bids.offers:
        unit = offer.unit
        to_mw, costs, seller_rules = _equal_steps(unit, rules)
        target = unit.sign * targets[offer.period]
        prices = _allowed(np.fmax(target - discount * abs(target), costs + markup * abs(costs)), seller_rules)
        last_at_its_price = np.append(prices[1:] > prices[:-1], True)
        curve = BidCurve.steps(to_mw[last_at_its_price], unit.sign * prices[last_at_its_price])
        offers.append(replace(offer, curve=curve))
    return BidBook(bids.periods, tuple(offers))


@lru_cache(maxsize=256)
def _equal_steps(unit: Unit, rules: MarketRules) -> tuple[Array, Array, MarketRules]:
    """Steps as equal as the rules allow: where each ends, its mean cost (made to rise), and the rules for a seller."""
    step_mw, offered_mw = rules.quantity_step_mw or FINEST_STEP, rules.offerable_mw(unit)
    total = round(offered_mw / step_mw)
    least = max(int(np.ceil(round(rules.min_size_mw / step_mw, 6))), 1)
    count = max(min(rules.max_segments or _MOST_STEPS, _MOST_STEPS, total // least), 1)
    to_mw = np.append((np.arange(1, count) * total // count * step_mw).round(9), offered_mw)
    to_mw = to_mw[to_mw >= unit.min_load_mw]
    costs = np.diff(unit.supply.total(to_mw), prepend=0) / np.diff(to_mw, prepend=0)
    return to_mw, np.maximum.accumulate(costs), rules.for_seller(unit)


def _allowed(prices: Array, rules: MarketRules) -> Array:
    """Prices rounded up to the tick, between the floor and the cap."""
    tick = rules.price_tick or FINEST_STEP
    ticks = np.ceil((np.maximum(prices, rules.floor) / tick).round(6))
    return (np.minimum(ticks, np.floor(round(rules.cap / tick, 6))) * tick).round(9)
