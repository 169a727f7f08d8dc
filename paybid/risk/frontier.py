"""The trade between mean profit and CVaR."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from fits.modelling.distributions import PriceDistribution
from fits.modelling.risk import cvar
from paybid.bidding.optimization import optimize_changing
from paybid.bidding.strategy import Strategy
from paybid.market.book import BidBook, Offer
from paybid.market.rules import MarketRules
from paybid.risk.stress import comparison_draws
from paybid.settlement.payoff import Payoff
from paybid.settlement.simulation import Scenarios

CVAR_WEIGHTS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)


def frontier(
    book: BidBook, mcp: PriceDistribution, scenarios: Scenarios, rules: MarketRules, strategy: Strategy
) -> pd.DataFrame:
    """The mean and CVaR of the best bids for the same units and periods, at each weight on the CVaR.

    The weight acts on each period's CVaR, and the CVaR shown is the whole book's. The point of highest CVaR is
    therefore often at a weight under 1: periods that do not all go wrong together need less caution.
    """
    scenarios = comparison_draws(scenarios)
    strategies = [replace(strategy, cvar_weight=weight, method="exact") for weight in CVAR_WEIGHTS]
    payoffs = [Payoff.of(_bid_again(book, mcp, rules, weighted)) for weighted in strategies]
    profits = np.concatenate([np.column_stack([p.profits(prices) for p in payoffs]) for _, prices in scenarios])
    columns = {"mean": profits.mean(axis=0), "cvar": cvar(profits, strategy.cvar_tail)}
    return pd.DataFrame({"cvar_weight": CVAR_WEIGHTS, **columns})


def _bid_again(book: BidBook, mcp: PriceDistribution, rules: MarketRules, strategy: Strategy) -> BidBook:
    by_unit: dict[tuple[str, str], list[Offer]] = defaultdict(list)
    for offer in book.offers:
        by_unit[offer.unit.name, offer.unit.product].append(offer)
    better = []
    for offers in by_unit.values():
        bids = optimize_changing(
            [offer.unit for offer in offers], mcp[[offer.period for offer in offers]], rules, strategy
        )
        better += [replace(offer, curve=bid.curve) for offer, bid in zip(offers, bids, strict=True)]
    return BidBook(book.periods, tuple(better))
