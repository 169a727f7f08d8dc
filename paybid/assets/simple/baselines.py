"""The simple ways to bid that a model has to beat."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.forecasting import PriceModel
from fits.modelling.history import NO_SALE, PriceHistory
from paybid.market.book import BidBook
from paybid.market.curves import BidCurve
from paybid.market.rules import FINEST_STEP, GRID_DECIMALS, MarketRules, steps_in
from paybid.market.units import Unit

ROLLING_FITS = {f"rolling_{family}": PriceModel(family) for family in ("normal", "lognormal", "empirical")}
PLAIN_LABELS = {
    "rolling_normal": "Rolling normal fit",
    "rolling_lognormal": "Rolling lognormal fit",
    "cost_plus_markup": "Cost plus markup",
    "yesterday_price": "Yesterday's price",
    "yesterday_average": "80% of yesterday's average",
    "rolling_empirical": "Rolling empirical distribution",
}
MARKUP = 0.1
# Of yesterday's average accepted price, 80% is the rule of thumb to beat in the German aFRR auctions.
_DISCOUNT_ON_AVERAGE = 0.2
# As many as a trader would type.
_MOST_STEPS = 10
# A price within a rounding error of a tick is on it, and must not be rounded up to the next.
_TICK_DECIMALS = 6


class _EqualSteps(NamedTuple):
    """Where each step ends, its mean cost per MWh (made to rise), and the rules as they are for a seller."""

    to_mw: Array
    costs: Array
    seller_rules: MarketRules


def rules_of_thumb(bids: BidBook, history: PriceHistory, rules: MarketRules, markup: float) -> dict[str, BidBook]:
    """The same units in the same periods as ``bids``, priced by each rule that the history allows."""
    yesterday = _latest_known(bids.periods, history, rules.lead_days)
    books = {
        "cost_plus_markup": _priced(bids, rules, np.full(len(yesterday), np.nan), markup=markup),
        "yesterday_price": _priced(bids, rules, yesterday["price"].to_numpy()),
    }
    if "average_price" in yesterday:
        averages = yesterday["average_price"].to_numpy()
        books["yesterday_average"] = _priced(bids, rules, averages, discount=_DISCOUNT_ON_AVERAGE)
    return books


def _latest_known(periods: pd.DataFrame, history: PriceHistory, lead_days: int) -> pd.DataFrame:
    """For each period, its product's last price up to the same time of day on the latest day that was known."""
    sales = history.results[history.results["price"] != NO_SALE]
    results = sales.assign(wall=_wall_clock(sales)).sort_values("wall", kind="stable")
    priced_days = np.unique(results["wall"].to_numpy("datetime64[D]"))
    wall = _wall_clock(periods)
    days = wall.astype("datetime64[D]")
    # A day with none before it looks at the day before the history, and finds nothing.
    earlier_days = np.append(priced_days[0] - 1, priced_days)[priced_days.searchsorted(days - (lead_days - 1))]
    same_time_then = wall - (days - earlier_days)
    wanted = periods[["product"]].astype(results["product"].dtype).assign(wall=same_time_then)
    wanted = wanted.sort_values("wall", kind="stable")
    found = pd.merge_asof(wanted, results, on="wall", by="product")
    return found.set_axis(wanted.index).sort_index()


def _wall_clock(periods: pd.DataFrame) -> np.ndarray:
    return periods["start"].dt.tz_localize(None).to_numpy("datetime64[s]")


def _priced(bids: BidBook, rules: MarketRules, targets: Array, markup: float = 0.0, discount: float = 0.0) -> BidBook:
    """Each step at its period's target less ``discount``, but never under its cost plus ``markup``."""
    entries = []
    curves: dict[tuple[int, bytes], BidCurve] = {}
    for entry in bids.offers:
        target = targets[entry.period]
        # By its bytes, since NaN, for no target, is not equal to itself.
        key = id(entry.unit), target.tobytes()
        if key not in curves:
            curves[key] = _curve(entry.unit, rules, target, markup, discount)
        entries.append(replace(entry, curve=curves[key]))
    return bids.with_entries(entries)


def _curve(unit: Unit, rules: MarketRules, target: float, markup: float, discount: float) -> BidCurve:
    steps = _equal_steps(unit, rules)
    seller_target = unit.sign * target
    discounted = seller_target - discount * abs(seller_target)
    marked_up = steps.costs + markup * abs(steps.costs)
    prices = allowed_prices(np.fmax(discounted, marked_up), steps.seller_rules)
    last_at_its_price = np.append(prices[1:] > prices[:-1], True)
    return BidCurve.steps(steps.to_mw[last_at_its_price], unit.sign * prices[last_at_its_price])


@lru_cache(maxsize=256)
def _equal_steps(unit: Unit, rules: MarketRules) -> _EqualSteps:
    """Steps as equal as the rules allow. A lot is the market's MW step."""
    lot_mw = rules.quantity_step_mw or FINEST_STEP
    offered_mw = rules.offerable_mw(unit)
    lots = round(offered_mw / lot_mw)
    least_lots = max(math.ceil(steps_in(rules.min_size_mw, lot_mw)), 1)
    count = max(min(rules.max_segments or _MOST_STEPS, _MOST_STEPS, lots // least_lots), 1)
    inner_ends_in_lots = np.arange(1, count) * lots // count
    to_mw = np.append((inner_ends_in_lots * lot_mw).round(GRID_DECIMALS), offered_mw)
    to_mw = to_mw[to_mw >= unit.min_load_mw]
    mean_costs = np.diff(unit.supply.total(to_mw), prepend=0) / np.diff(to_mw, prepend=0)
    return _EqualSteps(to_mw, np.maximum.accumulate(mean_costs), rules.for_seller(unit))


def allowed_prices(prices: Array, rules: MarketRules) -> Array:
    """Prices rounded up to the tick, between the floor and the cap."""
    tick = rules.price_tick or FINEST_STEP
    ticks = np.ceil((np.maximum(prices, rules.floor) / tick).round(_TICK_DECIMALS))
    ticks_at_cap = np.floor(steps_in(rules.cap, tick))
    return (np.minimum(ticks, ticks_at_cap) * tick).round(GRID_DECIMALS)
