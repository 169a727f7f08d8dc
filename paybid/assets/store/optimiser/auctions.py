"""A forecast as a store's optimiser sees it: lots, scenarios and candidate prices, all as a seller's."""

import math
from functools import lru_cache

import numpy as np

from fits.arrays import Array, Indices
from fits.errors import InputError
from fits.modelling.history import NO_SALE
from paybid.assets.store.model import BUY, SELL, Limits, StoreDay, offer_unit
from paybid.assets.store.optimiser.curves import Auctions
from paybid.assets.store.settlement.position import prices_by_side
from paybid.market.book import BookEntry
from paybid.market.curves import BidCurve
from paybid.market.rules import FINEST_STEP, GRID_DECIMALS, MarketRules, steps_in
from paybid.optimisers.prices import PriceGrid
from paybid.optimisers.strategy import Strategy

SIGNS = np.array([1.0, -1.0])
# A curve's MW are cut into this many lots, where the market's MW step allows.
_LOTS = 10
# Prices are tried at this many of the scenarios', but for this share at each end, where too few would decide.
_CANDIDATES, _RARE = 64, 0.04
# A bid that is to be sure of a sale, or of none, lies this share of the prices' range beyond them all.
_SURE_SHARE = 1.0
# With no cap, MW that must not sell are priced this many times the highest price, and this much more.
_FAR_FACTOR, _FAR_MARGIN = 10, 10_000


def seller_prices(rows: Indices, clearing: Array) -> Array:
    """Clearing prices (scenarios, rows) as a seller's (periods, sides, scenarios)."""
    prices = prices_by_side(rows, clearing)
    return np.ascontiguousarray(np.where(prices == NO_SALE, NO_SALE, prices * SIGNS).transpose(1, 2, 0))


def lot_edges(limits: Limits, rules: MarketRules) -> Array:
    """Shape (periods, sides, lots + 1). Any lots that are not needed have no MW, and come last."""
    filling_mw = limits.energy_mwh / limits.hours[:, None] / [1, limits.efficiency]
    usable_mw = np.minimum(limits.most_mw, filling_mw)
    pairs = list(zip(limits.most_mw.ravel().tolist(), usable_mw.ravel().tolist(), strict=True))
    edges = {pair: _edges_for(*pair, rules) for pair in set(pairs)}
    return np.array([edges[pair] for pair in pairs]).reshape(*limits.most_mw.shape, -1)


@lru_cache(maxsize=256)
def _edges_for(most_mw: float, usable_mw: float, rules: MarketRules) -> Array:
    """Equal lots. The MW beyond what would fill or empty the store in one period are one more."""
    step_mw = rules.quantity_step_mw or FINEST_STEP
    steps, least = round(rules.whole_mw(most_mw) / step_mw), max(math.ceil(steps_in(rules.min_size_mw, step_mw)), 1)
    usable = max(math.floor(steps_in(usable_mw, step_mw)), least)
    usable, most_lots = (usable, _LOTS - 1) if usable + least <= steps else (steps, _LOTS)
    lots, numbers = max(min(most_lots, usable // least), 1), np.arange(_LOTS + 1)
    return (np.where(numbers <= lots, numbers * usable // lots, steps) * step_mw).round(GRID_DECIMALS)


def auctions_of(day: StoreDay, clearing: Array, strategy: Strategy) -> Auctions:
    """A store's periods in these scenarios of the clearing prices."""
    rules = day.store.rules
    if strategy.is_one_line or strategy.slope != "free":
        raise InputError(f"{day.store.unit.label}: a store is bid in steps. Remove slope and intercept.")
    prices = seller_prices(day.rows, np.where(clearing == NO_SALE, NO_SALE, clearing.clip(rules.floor, rules.cap)))
    order = np.argsort(-prices, axis=2, kind="stable")
    candidates = _candidates(np.take_along_axis(prices, order, axis=2), rules)
    steps = min(strategy.parts_under(rules), _LOTS)
    return Auctions(day.limits, lot_edges(day.limits, rules), prices, order, candidates, steps, rules.is_uniform)


def _candidates(falling: Array, rules: MarketRules) -> Array:
    """One price under all scenarios, some of theirs at even chances, one above them all, and one out of reach."""
    is_sold = falling != NO_SALE
    places = np.linspace(1 - _RARE, _RARE, _CANDIDATES) * (is_sold.sum(axis=2, keepdims=True) - 1).clip(0)
    own = np.take_along_axis(np.where(is_sold, falling, 0), places.round().astype(np.intp), axis=2)
    ends = (
        np.concatenate([is_sold.sum(axis=2, keepdims=True) - 1, 0 * places[:, :, :1]], axis=2).clip(0).astype(np.intp)
    )
    lowest, highest = np.split(np.take_along_axis(np.where(is_sold, falling, 0), ends, axis=2), 2, axis=2)
    beyond = _SURE_SHARE * (highest - lowest) + (rules.price_tick or FINEST_STEP)
    # Paid as bid, a lower price is no gain unless a scenario shows it.
    under = lowest - beyond if rules.is_uniform else lowest
    far = np.full(highest.shape, _FAR_FACTOR * abs(own).max() + _FAR_MARGIN).round()
    wanted = np.concatenate([under, own, highest + beyond, far], axis=2)
    for side in (SELL, BUY):
        grid = PriceGrid.of(rules.for_seller(offer_unit("any", "", side, 1.0)))
        wanted[:, side] = grid.price(grid.ticks.index_below(wanted[:, side]))
        if np.isfinite(grid.cap):  # MW above it are not bid
            wanted[:, side, -1] = grid.cap if rules.must_offer_all else grid.cap + _FAR_MARGIN
    return wanted


def entries_of(day: StoreDay, edges_mw: Array, curves: Array) -> tuple[list[BookEntry], tuple[Indices, Indices]]:
    """The entries for the price of each lot (periods, sides, lots), with the period and the side of each."""
    store, entries = day.store, []
    is_bid = (np.diff(edges_mw) > 0) & (curves <= np.array([[store.rules.cap], [-store.rules.floor]]))
    places = np.nonzero(is_bid.any(axis=2))
    for period, side in zip(*(axis.tolist() for axis in places), strict=True):
        to_mw, prices = edges_mw[period, side, 1:][is_bid[period, side]], curves[period, side][is_bid[period, side]]
        ends_a_step = np.append(prices[1:] > prices[:-1], True)
        curve = BidCurve.steps(to_mw[ends_a_step], SIGNS[side] * prices[ends_a_step])
        offer = offer_unit(store.unit.name, store.products[side], side, float(to_mw[-1]))
        entries.append(BookEntry(offer, int(day.rows[period, side]), curve, store.unit))
    return entries, (places[0], places[1])
