"""Auctions that may buy nothing, against every bid settled on every outcome."""

import itertools

import numpy as np
import pytest

import fits
import paybid
from fits.modelling.distributions.no_sale import sold_with_chance
from paybid import MarketRules, Strategy, TableCost, Unit

PRICES = [12, 15, 21, 22, 30, 34, 47, 60]
COSTS = np.array([5, 18])
UNIT = Unit("U", 2, TableCost([1, 2], COSTS))
RULES = MarketRules(price_floor=0, price_cap=70, price_tick=1, quantity_step_mw=1)


def mean_and_cvar(offers, empty_auctions, tail):
    """Over equally likely auctions: one at each price, and some that buy nothing."""
    outcomes = np.array(PRICES + [-np.inf] * empty_auctions)
    profits = np.sort((outcomes[:, None] >= offers) @ (offers - COSTS))
    in_tail = np.clip(tail * len(profits) - np.arange(len(profits)), 0, 1)
    return np.array([profits.mean(), profits @ in_tail / in_tail.sum()])


@pytest.mark.parametrize(("weight", "tail"), [(0, 0.05), (0.6, 0.1), (0.6, 0.5), (0.9, 0.7), (1, 0.5), (0.5, 1)])
def test_each_period_gets_the_best_blend(weight, tail):
    empty_auctions = [0, 2, 8, 24]
    chances = len(PRICES) / (len(PRICES) + np.array(empty_auctions))
    mcp = sold_with_chance(fits.Empirical([PRICES] * 4), chances)
    bids = paybid.optimize_periods(UNIT, mcp, RULES, Strategy(cvar_weight=weight, cvar_tail=tail))
    every_bid = np.array(list(itertools.combinations_with_replacement(PRICES, 2)))
    for bid, empty, chance in zip(bids, empty_auctions, chances, strict=True):
        mean, cvar = mean_and_cvar(np.resize(bid.curve.price_from, 2), empty, tail)
        all_results = np.array([mean_and_cvar(offers, empty, tail) for offers in every_bid])
        assert (1 - weight) * mean + weight * cvar == pytest.approx((all_results @ [1 - weight, weight]).max())
        assert (bid.expected_profit, bid.cvar(tail)) == pytest.approx((mean, cvar))
        assert bid.ceiling == pytest.approx(all_results[:, 0].max())
        assert bid.mcp.chance_of_sale() == chance


def test_a_partition_is_the_same_and_earns_its_share(genco, mcp):
    rules, strategy = MarketRules(form="linear"), Strategy(slope="cost")
    always, seldom = (paybid.optimize(genco, sold_with_chance(mcp, chance), rules, strategy) for chance in (1, 0.25))
    assert seldom.curve.to_frame().equals(always.curve.to_frame())
    assert seldom.expected_profit == pytest.approx(always.expected_profit / 4)
    assert seldom.partition.expected_profit == pytest.approx(always.partition.expected_profit / 4)


def test_an_auction_that_never_buys_gets_a_bid_that_expects_nothing(genco, mcp):
    bid = paybid.optimize(genco, sold_with_chance(mcp, 0), strategy=Strategy(cvar_weight=0.5))
    assert bid.expected_profit == bid.ceiling == 0
