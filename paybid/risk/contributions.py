"""Which units make the bad days bad."""

from collections import defaultdict

import numpy as np
import pandas as pd

from fits.modelling.distributions import PriceDistribution
from fits.modelling.history import period_hours
from fits.modelling.risk import tail_weights
from paybid.market.book import BidBook, Offer
from paybid.optimisers.profit import curve_profit
from paybid.optimisers.views import seller_view
from paybid.settlement.payoff import Payoff
from paybid.settlement.simulation import Scenarios, Simulation


def tail_shares(book: BidBook, mcp: PriceDistribution, scenarios: Scenarios, simulation: Simulation) -> pd.DataFrame:
    """Each unit's expected profit, its mean profit in the fleet's worst scenarios, and its share of the shortfall.

    The tail profits add up to the fleet's CVaR.
    """
    by_unit: dict[str, list[Offer]] = defaultdict(list)
    for offer in book.offers:
        by_unit[offer.unit.name].append(offer)
    books = [BidBook(book.periods, tuple(offers)) for offers in by_unit.values()]
    expected = np.array([expected_profit(own, mcp) for own in books])
    in_tail = _tail_profits(books, scenarios, simulation) if len(books) > 1 else np.full(len(books), simulation.cvar)
    shortfalls = expected - in_tail
    shares = shortfalls / shortfalls.sum() if shortfalls.sum() > 1e-9 else np.nan
    table = pd.DataFrame({"unit": list(by_unit), "expected_profit": expected, "tail_profit": in_tail, "share": shares})
    return table.sort_values("share", ascending=False, kind="stable", ignore_index=True)


def expected_profit(book: BidBook, mcp: PriceDistribution) -> float:
    """A book's expected profit by formula, with no sampling."""
    hours, total = period_hours(book.periods).to_numpy(), 0.0
    for offer in book.offers:
        unit, price = offer.unit, seller_view(mcp[offer.period], offer.unit.sign)
        total += hours[offer.period] * curve_profit(offer.curve.signed(unit.sign), unit.supply, price)
    return float(total)


def _tail_profits(books: list[BidBook], scenarios: Scenarios, simulation: Simulation) -> np.ndarray:
    """Draw the scenarios again, and settle each unit on those in the tail."""
    worst_first = tail_weights(scenarios.draws, simulation.cvar_tail)
    weights = np.zeros(scenarios.draws)
    weights[np.argpartition(simulation.profits, len(worst_first) - 1)[: len(worst_first)]] = worst_first
    payoffs, totals = [Payoff.of(own) for own in books], np.zeros(len(books))
    for rows, prices in scenarios:
        kept = weights[rows] > 0
        tail_prices, tail_weight = prices[kept], weights[rows][kept]
        totals += [tail_weight @ payoff.profits(tail_prices) for payoff in payoffs]
    return totals
