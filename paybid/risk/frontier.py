"""The trade between mean profit and CVaR."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from fits.arrays import Array, Mask
from fits.findings import CHECKS
from fits.modelling.forecasting import Forecast
from fits.modelling.risk import cvar
from paybid.bidding.expectation import expected_profits
from paybid.bidding.fleet import bid_fleet
from paybid.bidding.optimization import optimize_changing
from paybid.market.book import BidBook, BookEntry
from paybid.market.rules import MarketRules
from paybid.optimisers.strategy import Strategy
from paybid.risk.stress import comparison_draws
from paybid.settlement.payoff import Payoff
from paybid.settlement.scenarios import Scenarios

CVAR_WEIGHTS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)


def frontier(
    book: BidBook, forecast: Forecast, scenarios: Scenarios, rules: MarketRules, strategy: Strategy
) -> pd.DataFrame:
    """The mean and CVaR of the best bids for the same units and periods, at each weight on the CVaR.

    Unless a unit's day is bid as a whole, the weight acts on each period's CVaR, and the CVaR shown is the whole
    book's. The point of highest CVaR is therefore often at a weight under 1: periods that do not all go wrong together
    need less caution. The weights beyond it only give up profit, and are not ``efficient``.
    """
    scenarios = comparison_draws(scenarios)
    strategies = [replace(strategy, cvar_weight=weight, method="exact") for weight in CVAR_WEIGHTS]
    books = [_bid_again(book, forecast, rules, weighted) for weighted in strategies]
    payoffs = [Payoff.of(best, scenarios.spot_periods) for best in books]
    chunks = [np.column_stack([payoff.profits(prices) for payoff in payoffs]) for _, prices in scenarios]
    profits = np.concatenate(chunks)  # (draws, weights)
    cvars = cvar(profits, strategy.cvar_tail)
    expected = np.array([expected_profits(best, forecast).sum() for best in books])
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


def _bid_again(book: BidBook, forecast: Forecast, rules: MarketRules, strategy: Strategy) -> BidBook:
    """The best curves under ``strategy``, for the book's units in the book's periods, or for a unit's whole day."""
    by_unit: dict[tuple[str, str], list[BookEntry]] = defaultdict(list)
    for entry in book.offers:
        if not entry.day_unit:
            by_unit[entry.unit.name, entry.unit.product].append(entry)
    owners = list(dict.fromkeys(entry.day_unit for entry in book.offers if entry.day_unit))
    schedule = book.schedule.of(owners) if book.schedule else None
    best = (
        list(bid_fleet(owners, forecast, rules, strategy, schedule=schedule, skip_checks=CHECKS).offers)
        if owners
        else []
    )
    for entries in by_unit.values():
        states = [entry.unit for entry in entries]
        rows = [entry.period for entry in entries]
        bids = optimize_changing(states, forecast.distribution[rows], rules, strategy)
        best += [replace(entry, curve=bid.curve) for entry, bid in zip(entries, bids, strict=True)]
    return book.with_entries(best)
