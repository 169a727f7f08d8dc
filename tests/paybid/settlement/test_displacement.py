"""Selling no more than the market accepted at higher prices."""

import numpy as np
import pandas as pd
import pytest

import fits
import paybid
from paybid.market.book import BookEntry
from paybid.settlement.displacement import displaced_mw


def entry(to_mw, prices, **unit):
    return BookEntry(
        paybid.Unit("U", to_mw[-1], paybid.QuadraticCost(0, 0), **unit), 0, paybid.BidCurve.steps(to_mw, prices)
    )


@pytest.mark.parametrize("seed", range(20))
def test_the_fleet_sells_what_a_new_clearing_of_the_auction_gives_it(seed):
    generator = np.random.default_rng(seed)
    rivals, sizes = generator.integers(1, 20, 6).astype(float), generator.integers(1, 6, 6)
    own = np.sort(generator.choice(np.arange(1.0, 24), 4, replace=False).reshape(2, 2))
    # Every MW in the merit order, a rival first on a tie, cut off at the same demand.
    queue = [(price, -1) for price in rivals.repeat(sizes)]
    queue += [(price, unit) for unit in range(2) for price in own[unit].repeat([3, 5])]
    winners = [seller for _, seller in sorted(queue)[: sizes.sum()]]
    sold = displaced_mw([entry([3, 8], prices) for prices in own], rivals.max(), rivals, sizes.astype(float))
    assert sold == pytest.approx([winners.count(0), winners.count(1)])


def test_a_minimum_load_that_does_not_fit_is_not_sold():
    assert displaced_mw([entry([10], [5], min_load_mw=8)], 9, np.array([4.0, 9]), np.array([20.0, 6])) == [0]


def test_a_list_of_accepted_bids_is_read_and_checked():
    table = pd.DataFrame({"start": "2025-06-02 00:00", "end": "2025-06-02 04:00", "Bid": [4, 4, 9], "MW": [5, 5, 1]})
    bids = paybid.read_accepted_bids(table, price="Bid", mw="MW", timezone="UTC")
    assert bids[["price", "mw"]].to_numpy().tolist() == [[4, 5], [4, 5], [9, 1]]
    with pytest.raises(fits.InputError, match="MW of 0 or more"):
        paybid.read_accepted_bids(table.assign(MW=-1), price="Bid", mw="MW", timezone="UTC")
