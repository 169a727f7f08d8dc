"""The trade between mean profit and CVaR."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fits.arrays import Array, Mask
from fits.modelling.risk import cvar
from fits.progress import Progress
from paybid.assets.books import expected_profit, payoff_of
from paybid.assets.registry import holdings_in
from paybid.assets.view import MarketView
from paybid.market.book import BidBook, BookEntry
from paybid.optimisers.strategy import Strategy
from paybid.risk.stress import comparison_draws
from paybid.settlement.scenarios import Scenarios

CVAR_WEIGHTS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)


def frontier(
    book: BidBook, view: MarketView, scenarios: Scenarios, strategy: Strategy, progress: Progress
) -> pd.DataFrame:
    """The mean and CVaR of the best bids for the same units and periods, at each weight on the CVaR.

    Unless a unit's day is bid as a whole, the weight acts on each period's CVaR, and the CVaR shown is the whole
    book's. The point of highest CVaR is therefore often at a weight under 1: periods that do not all go wrong together
    need less caution. The weights beyond it only give up profit, and are not ``efficient``.
    """
    scenarios = comparison_draws(scenarios)
    strategies = [replace(strategy, cvar_weight=weight, method="exact") for weight in CVAR_WEIGHTS]
    books = _reoptimise(book, view, strategies, progress)
    payoffs = [payoff_of(best, scenarios.periods) for best in books]
    chunks = [np.column_stack([payoff.profits(prices) for payoff in payoffs]) for _, prices in scenarios]
    profits = np.concatenate(chunks)  # (draws, weights)
    cvars = cvar(profits, strategy.cvar_tail)
    expected = np.array([expected_profit(best, view) for best in books])
    columns = {"mean": profits.mean(axis=0), "cvar": cvars, "expected_profit": expected}
    return pd.DataFrame({"cvar_weight": CVAR_WEIGHTS, **columns, "efficient": efficient(expected, cvars)})


def efficient(means: Array, cvars: Array) -> Mask:
    """Whether each point is safer than all that expect as much or more. Of equal points, the first counts.

    >>> efficient(np.array([10, 9, 8, 7]), np.array([1, 5, 5, 4])).tolist()
    [True, True, False, False]
    """
    richest_first = np.lexsort((-cvars, -means))
    safest_so_far = np.maximum.accumulate(np.append(-np.inf, cvars[richest_first]))
    is_efficient = np.empty(len(cvars), dtype=bool)
    is_efficient[richest_first] = np.diff(safest_so_far) > 0
    return is_efficient


def _reoptimise(book: BidBook, view: MarketView, strategies: list[Strategy], progress: Progress) -> list[BidBook]:
    """The best curves under each strategy and the view's rules, in place of the book's."""
    holdings = holdings_in(replace(book.with_entries(book.offers), rules=view.rules))
    best: list[list[BookEntry]] = [[] for _ in strategies]
    for done, (asset, entries, _) in enumerate(holdings):
        for gate, part in asset.parts_of(view):
            if own := gate.entries_from(entries):
                for number, found in enumerate(asset.reoptimise(own, part, strategies)):
                    best[number] += gate.among_all(found)
                    progress(done * len(strategies) + number + 1, len(holdings) * len(strategies))
    return [book.with_entries(entries) for entries in best]
