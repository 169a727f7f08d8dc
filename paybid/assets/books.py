"""What any book of bids earns in scenarios and should earn on a forecast, whatever its kinds of asset."""

from collections.abc import Callable, Iterator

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
    return _by_entry(holding, view, state, holding.asset.expected_profits)


def expected_mw(book: BidBook, view: MarketView) -> Array:
    """The MW that each entry of a book with the view's periods should sell or buy, and deliver."""
    amounts = np.zeros(len(book.offers))
    for one in holdings_in(book):
        amounts[one.numbers] = _by_entry(one, view, one.asset.initial_state(), _mean_award_mw)
    return amounts


def best_simple_rules(book: BidBook, view: MarketView) -> pd.DataFrame:
    """For each ``unit`` of a book, the simple ``rule`` that should earn most in its place, and its profit."""
    rows = [
        (one.asset.unit.name, rule, profit)
        for one in holdings_in(book)
        for _, position, part in positions_on(one, view, one.asset.initial_state())
        for rule, profit in one.asset.expected_by_rule(position, part).items()
    ]
    table = pd.DataFrame(rows, columns=["unit", "rule", "expected_profit"]).astype({"expected_profit": float})
    totals = table.groupby(["unit", "rule"], sort=False, as_index=False).sum()
    return totals.loc[totals.groupby("unit", sort=False)["expected_profit"].idxmax()].reset_index(drop=True)


def _by_entry(
    holding: Holding, view: MarketView, state: State, figures: Callable[[Position, MarketView], Array]
) -> Array:
    """The ``figures`` of a holding's positions, in the order of its entries."""
    found: dict[tuple[int, str], float] = {}
    for gate, position, part in positions_on(holding, view, state):
        keys = ((entry.period, entry.unit.side) for entry in gate.among_all(position.entries))
        found |= dict(zip(keys, figures(position, part), strict=True))
    return np.array([found.get((entry.period, entry.unit.side), 0.0) for entry in holding.every_entry])


def _mean_award_mw(position: Position, view: MarketView) -> Array:
    return position.awards(view.scenarios).mw.mean(axis=0)


def expected_profit(book: BidBook, view: MarketView) -> float:
    """What a book that has the view's periods should earn, with no sampling."""
    return float(sum(holding_profits(one, view, one.asset.initial_state()).sum() for one in holdings_in(book)))


def state_remarks(book: BidBook, view: MarketView) -> list[str]:
    """What was assumed of the states from which a book with the view's periods begins."""
    holdings = [one for one in holdings_in(book) if one.asset.has_dated_state]
    positions = [found[1] for one in holdings for found in positions_on(one, view, one.asset.initial_state())]
    return [*(book.state.remarks if book.state else ()), *(remark for one in positions for remark in one.remarks)]
