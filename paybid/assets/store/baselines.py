"""The simple ways to bid a store. Each looks back on the last four weeks where it needs a number."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.history import NO_SALE
from fits.modelling.times import SECONDS_IN_A_DAY
from paybid.assets.interface import Baseline, Desk
from paybid.assets.store.model import BUY, SELL, Store, StoreDay
from paybid.assets.store.optimiser.auctions import SIGNS, auctions_of, entries_of, lot_edges
from paybid.assets.store.optimiser.day import DaySearch
from paybid.assets.store.optimiser.horizon import Values, kept_values, value_added, values_on
from paybid.assets.store.settlement.position import StorePosition, flow, prices_by_side
from paybid.assets.view import MarketView
from paybid.market.rules import FINEST_STEP, allowed_prices
from paybid.market.states import PlantState
from paybid.optimisers.strategy import Strategy
from paybid.settlement.periods import Gate, Periods

LABELS = {
    "constant_prices": "Constant prices",
    "fixed_schedule": "Fixed schedule on the point forecast",
    "constant_water_value": "Constant water value",
}
_PAST_S = 28 * SECONDS_IN_A_DAY
# The constant prices are the best pair of these quantiles.
_LEVELS = np.linspace(0.05, 0.95, 10)
# Paid as bid, a bid lies above its cost. So the same sales need a lower value.
_AS_BID_SHARE = 0.8


def store_baselines(store: Store, desk: Desk) -> list[Baseline]:
    rules = _constant_prices, _fixed_schedule, _constant_water_value
    return [Baseline((name,), partial(_bid, store, desk, rule)) for name, rule in zip(LABELS, rules, strict=True)]


def expected_by_rule(position: StorePosition, view: MarketView) -> dict[str, float]:
    """What no trades and a fixed schedule should earn, each with the value of its change in charge."""
    day, auctions = position.day, auctions_of(position.day, view.scenarios.clearing, Strategy())
    schedule = DaySearch(day, auctions, kept_values(day.store, view)).fixed_schedule()
    entries = {"No trades": [], LABELS["fixed_schedule"]: entries_of(day, auctions.edges_mw, schedule)[0]}
    positions = {name: replace(position, entries=own) for name, own in entries.items()}
    return {name: one.profits(view.scenarios).mean() + value_added(one, view) for name, one in positions.items()}


def _bid(
    store: Store, desk: Desk, rule: Callable[[StoreDay, Desk, Gate], Array], gate: Gate, state: PlantState
) -> StorePosition:
    day = store.day(gate.periods, state)
    entries, _ = entries_of(day, lot_edges(day.limits, store.rules), rule(day, desk, gate))
    return StorePosition(gate.periods, entries, day, rules=store.rules)


def _constant_prices(day: StoreDay, desk: Desk, gate: Gate) -> Array:
    """All MW at the one price to sell and the one to buy that would have earned most, with what was left."""
    past, prices = _past(day, desk)
    limits, rules, is_open = past.limits, day.store.rules, prices != NO_SALE
    sell_at, buy_at = (
        np.quantile(prices[is_open[:, side], side] if is_open[:, side].any() else [0], _LEVELS) for side in (SELL, BUY)
    )
    tick = rules.price_tick or FINEST_STEP
    pairs = np.array([[sell, min(buy, sell - tick)] for sell in allowed_prices(sell_at, rules) for buy in buy_at])
    pairs[:, BUY] = allowed_prices(pairs[:, BUY] - tick, rules)
    awarded_mw = (is_open & (SIGNS * prices >= (SIGNS * pairs)[:, None])) * lot_edges(limits, rules)[:, :, -1]
    mw, charges, _ = flow(limits, awarded_mw, past.first_charges(len(pairs)))
    paid = np.where(is_open, prices, 0) if rules.is_uniform else pairs[:, None]
    profits = (SIGNS * paid * mw - limits.penalty * (awarded_mw - mw)).sum(axis=2) - limits.wear * mw[:, :, SELL]
    best = pairs[(profits @ limits.hours + charges[:, -1] * sell_at.mean()).argmax()]
    return np.broadcast_to((SIGNS * best)[:, None], lot_edges(day.limits, rules)[:, :, 1:].shape)


def _fixed_schedule(day: StoreDay, desk: Desk, gate: Gate) -> Array:
    """Under ``lead_minutes`` it is planned at the day's first gate closure."""
    view = desk.view_for(gate, day.store.sign)
    forecast = view.forecast.paths[0] if view.forecast.paths else view.forecast
    if forecast is view.forecast:
        scenarios = view.scenarios.clearing
    else:  # a day of 25 hours runs past that forecast, and ends as it began
        scenarios = forecast.distribution.quantile(_LEVELS[:, None])[:, np.arange(len(view.periods)) % len(forecast)]
    return DaySearch(day, auctions_of(day, scenarios, desk.strategy), values_on(day.store, forecast)).fixed_schedule()


def _constant_water_value(day: StoreDay, desk: Desk, gate: Gate) -> Array:
    """Our forecast, and for every MWh one value: the price that left enough hours to sell what came in."""
    past, prices = _past(day, desk)
    limits, sales = past.limits, prices[:, SELL][prices[:, SELL] != NO_SALE]
    if limits.inflow_mw.any() and len(sales):
        share = limits.inflow_mw.sum() / max(limits.most_mw[prices[:, SELL] != NO_SALE, SELL].sum(), 1e-9)
        value = np.quantile(sales, 1 - min(share, 1)) * (1 if day.store.rules.is_uniform else _AS_BID_SHARE)
    else:
        value = np.median(prices[prices != NO_SALE])
    by_charge = np.tile([0, value * limits.energy_mwh], (len(day.rows) + 1, 1)).astype(float)
    auctions = auctions_of(day, desk.view_for(gate, day.store.sign).scenarios.clearing, desk.strategy)
    return DaySearch(day, auctions, Values(day.starts_s, by_charge, outside_cost=0)).by_value(by_charge)


def _past(day: StoreDay, desk: Desk) -> tuple[StoreDay, Array]:
    """The store in the last four weeks that were known at the day's first gate closure, and their prices by side."""
    results, store = desk.history.results, day.store
    until_s = day.starts_s[0] - (store.rules.whole_days_lead - 1) * SECONDS_IN_A_DAY
    first, last = desk.history_starts_s.searchsorted([until_s - _PAST_S, until_s])
    periods = Periods(results.iloc[first:last])
    unscheduled = Store(store.unit, store.rules, None, store.products)
    if not len(unscheduled.rows(periods)):
        raise InputError("There are no past prices to go by.")
    past = unscheduled.day(periods, PlantState.charged(day.limits.energy_mwh / 2))
    prices = prices_by_side(past.rows, results["price"].to_numpy()[None, first:last])[0]
    if (prices == NO_SALE).all():
        raise InputError("There are no past sales to go by.")
    return past, prices
