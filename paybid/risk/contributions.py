"""Which units make the bad days bad."""

from collections import defaultdict

import numpy as np
import pandas as pd

from fits.modelling.risk import tail_weights
from paybid.assets.books import expected_profit, payoff_of
from paybid.assets.view import MarketView
from paybid.bidding.monte_carlo import Simulation
from paybid.market.book import BidBook, BookEntry
from paybid.settlement.scenarios import Scenarios

# A fleet whose tail is no further below its mean than this has no shortfall to share out.
_NO_SHORTFALL = 1e-9


def tail_shares(book: BidBook, view: MarketView, scenarios: Scenarios, simulation: Simulation) -> pd.DataFrame:
    """Each unit's expected profit, its mean profit in the fleet's worst scenarios, and its share of the shortfall.

    The tail profits add up to the fleet's CVaR.
    """
    by_unit: dict[str, list[BookEntry]] = defaultdict(list)
    for entry in book.offers:
        by_unit[entry.unit.name].append(entry)
    books = [book.with_entries(entries) for entries in by_unit.values()]
    expected = np.array([expected_profit(own, view) for own in books])
    in_tail = _tail_profits(books, scenarios, simulation) if len(books) > 1 else np.full(len(books), simulation.cvar)
    shortfalls = expected - in_tail
    shares = shortfalls / shortfalls.sum() if shortfalls.sum() > _NO_SHORTFALL else np.nan
    table = pd.DataFrame({"unit": list(by_unit), "expected_profit": expected, "tail_profit": in_tail, "share": shares})
    return table.sort_values("share", ascending=False, kind="stable", ignore_index=True)


def _tail_profits(books: list[BidBook], scenarios: Scenarios, simulation: Simulation) -> np.ndarray:
    """Each book's mean profit in the tail, from drawing the same scenarios again."""
    weights_in_tail = tail_weights(scenarios.draws, simulation.cvar_tail)
    tail_size = len(weights_in_tail)
    worst_draws = np.argpartition(simulation.profits, tail_size - 1)[:tail_size]
    weights = np.zeros(scenarios.draws)
    weights[worst_draws] = weights_in_tail

    payoffs = [payoff_of(own, scenarios.periods) for own in books]
    totals = np.zeros(len(books))
    for rows, prices in scenarios:
        in_tail = weights[rows] > 0
        tail_prices, tail_weight = prices.of_outcomes(in_tail), weights[rows][in_tail]
        totals += [tail_weight @ payoff.profits(tail_prices) for payoff in payoffs]
    return totals
