"""What any book of bids earns in scenarios and should earn on a forecast, whatever its kinds of asset."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.forecasting import Forecast
from paybid.assets.registry import Holding, holdings_in
from paybid.assets.view import MarketView
from paybid.market.book import BidBook
from paybid.settlement.payoff import Payoff
from paybid.settlement.periods import Gate, Periods
from paybid.settlement.position import Position, State
from paybid.settlement.scenarios import Scenarios


def payoff_of(book: BidBook, periods: Periods) -> Payoff:
    """The book as a function of the prices of ``periods``, whose auction's periods are the book's."""
    positions = [
        (gate, asset.position(gate.periods, own, asset.initial_state()))
        for asset, entries, _ in holdings_in(book.with_entries(entry for entry in book.offers if entry.day_unit))
        for gate in periods.seen_at_once(asset.coupling)
        if (own := gate.entries_from(entries))
    ]
    return Payoff.of(periods, [entry for entry in book.offers if not entry.day_unit], positions, book.rules.pricing)


def scenarios_for(book: BidBook, forecast: Forecast, draws: int, seed: int) -> Scenarios:
    """The forecast's scenarios as the book's bids meet them."""
    return Scenarios.of(forecast, [holding.asset.sign for holding in holdings_in(book)], book.rules, draws, seed)


def check_deliverable(book: BidBook, spot_periods: pd.DataFrame | None = None) -> None:
    """Refuse bids that their units could not deliver. For a plant with a state, only its first day can be checked."""
    periods = Periods(book.periods, spot_periods)
    for holding in holdings_in(book):
        holding.asset.check_sent(periods, holding.entries)


def positions_on(holding: Holding, view: MarketView, state: State) -> Iterator[tuple[Gate, Position, MarketView]]:
    """A holding that has the view's periods as positions, each with its part of the view."""
    for gate, part in holding.asset.parts_of(view):
        if entries := gate.entries_from(holding.entries):
            yield gate, holding.asset.position(part.periods, entries, state), part


def holding_profits(holding: Holding, view: MarketView, state: State) -> Array:
    """What each entry of a holding should earn in its real hours, from a state."""
    profits: dict[tuple[int, str], float] = {}
    for gate, position, part in positions_on(holding, view, state):
        keys = ((entry.period, entry.unit.side) for entry in gate.among_all(position.entries))
        profits |= dict(zip(keys, holding.asset.expected_profits(position, part), strict=True))
    return np.array([profits.get((entry.period, entry.unit.side), 0.0) for entry in holding.every_entry])


def expected_profit(book: BidBook, view: MarketView) -> float:
    """What a book that has the view's periods should earn, with no sampling."""
    return float(sum(holding_profits(one, view, one.asset.initial_state()).sum() for one in holdings_in(book)))


def state_remarks(book: BidBook, view: MarketView) -> list[str]:
    """What was assumed of the states from which a book with the view's periods begins."""
    holdings = [one for one in holdings_in(book) if one.asset.has_dated_state]
    positions = [found[1] for one in holdings for found in positions_on(one, view, one.asset.initial_state())]
    return [*(book.state.remarks if book.state else ()), *(remark for one in positions for remark in one.remarks)]
