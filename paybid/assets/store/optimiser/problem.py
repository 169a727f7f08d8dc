"""A store's best entries on a forecast, by the search that suits the market's gates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fits.arrays import Array
from fits.modelling.forecasting.joint import resampled_scenarios
from paybid.assets.store.model import StoreDay
from paybid.assets.store.optimiser.auctions import auctions_of, entries_of, seller_prices
from paybid.assets.store.optimiser.day import DaySearch, risk_weights
from paybid.assets.store.optimiser.horizon import values_on
from paybid.assets.store.optimiser.in_turn import InTurn
from paybid.assets.view import MarketView
from paybid.market.book import BookEntry
from paybid.optimisers.strategy import Strategy

# A thousand earned the same on German prices of 2023.
_SCENARIOS = 400


def best_entries(day: StoreDay, view: MarketView, strategies: Sequence[Strategy]) -> Iterator[list[BookEntry]]:
    """For each strategy. Under ``lead_minutes`` later bids can still change, so they are not taken to stand."""
    auctions = auctions_of(day, view.shared(_scenarios_to_choose_on), strategies[0])
    search = DaySearch(day, auctions, values_on(day.store, view.forecast))
    judge = replace(search, auctions=auctions_of(day, view.scenarios.clearing, strategies[0]))
    for strategy in strategies:
        if day.store.rules.lead_minutes is None:
            curves = search.best(strategy, judge)
        else:
            curves = search.by_value(search.values.by_charge, risk_weights(auctions.prices, strategy))
        yield entries_of(day, auctions.edges_mw, curves)[0]


def entries_in_turn(
    desk: InTurn, day: StoreDay, view: MarketView, strategy: Strategy, real: Array
) -> tuple[list[BookEntry], Array]:
    """A past day's entries, each as bid at its own gate closure, with what each expected then."""
    rules, auctions = day.store.rules, auctions_of(day, view.scenarios.clearing, strategy)
    gates_s, values_after = day.starts_s - 60 * (rules.lead_minutes or 0), None
    for path in view.forecast.paths:
        assert path.at is not None
        values = values_on(day.store, path, rules.skip_rate)
        own = values.by_charge[values.starts_s.searchsorted(day.starts_s, side="right")]
        values_after = (
            own if values_after is None else np.where((gates_s >= path.at.timestamp())[:, None], own, values_after)
        )
    assert values_after is not None
    curves, expected = desk.bid(
        day, auctions, values_after, risk_weights(auctions.prices, strategy), seller_prices(day.rows, real)
    )
    entries, places = entries_of(day, auctions.edges_mw, curves)
    return entries, expected[places]


def _scenarios_to_choose_on(view: MarketView) -> Array:
    """Others than those that value the bids."""
    return resampled_scenarios(view.forecast, _SCENARIOS).prices
