"""The mix of the members: a linear pool with weights learned online.

A member is judged where it matters to a seller: by the Brier score of its chance of a sale at the prices that the
members would have bid, each weighted by its margin. For weights w and the members' chances s at such a bid::

    loss = margin * (w . s - sold) ** 2

That is quadratic in w, so exponentially weighted sums of ``margin s s'`` and ``margin s sold`` are sufficient.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices
from fits.modelling.forecasting.learning.members import MEMBERS, Members, RecentPrices, Regime
from fits.modelling.forecasting.learning.optimism import COST_SHARES, Optimism, TrialBids
from fits.modelling.forecasting.learning.series import daily_decay
from fits.modelling.forecasting.learning.spikes import SpikeTail

# Rivals keep a way of bidding for a month or two.
_WEIGHT_DECAY = daily_decay(half_life_days=40)
# The prior counts as this many days, so it decides only while there are hardly any data.
_WEIGHT_PRIOR_DAYS = 0.03
# A day is normalised by the last month's margins, and no spike counts as more than this many days.
_SIZE_DECAY, _MAX_RELATIVE_SIZE = daily_decay(half_life_days=30), 5

# Every choice of members that may have a weight above 0.
_SUPPORTS = np.array(list(product([False, True], repeat=len(MEMBERS)))[1:])


class MixedForecast(NamedTuple):
    """The knots of one row's mixed distribution function, a seller's and a buyer's exponent, and the mean weights."""

    row: int
    prices: Array
    levels: Array
    exponents: Array
    weights: Array


class _DayStatistics(NamedTuple):
    """``margin s s'`` and ``margin s sold`` on one day, summed over the cells of each product and regime."""

    gram: Array
    cross: Array


class _Unpublished(NamedTuple):
    """A day whose results a later forecast may not know yet, with each product's learned table."""

    row: int
    tables: Array
    statistics: _DayStatistics
    trial_bids: TrialBids


class _RunningStatistics:
    """Exponentially weighted sums of `_DayStatistics`, in which a usual day of each product counts as 1."""

    def __init__(self, products: int, regimes: Sequence[Regime]) -> None:
        self.regimes = regimes
        self.cross: Array = np.zeros((products, len(regimes), len(MEMBERS)))
        self.gram: Array = np.zeros((*self.cross.shape, len(MEMBERS)))
        self.sizes: Array = np.zeros(products)
        self.size_days = 0.0

    def update(self, day: _DayStatistics) -> float:
        """Decay the sums, and add a day, normalised by the recent size of each product's margins. Return their sum."""
        sizes = np.einsum("psii->p", day.gram)
        if not sizes.any():
            return 0.0
        usual_sizes = self.sizes / self.size_days if self.size_days else sizes
        normalisers = np.maximum(usual_sizes, sizes / _MAX_RELATIVE_SIZE) + np.finfo(float).tiny
        self.sizes = _SIZE_DECAY * self.sizes + sizes
        self.size_days = _SIZE_DECAY * self.size_days + 1
        self.gram = _WEIGHT_DECAY * self.gram + day.gram / normalisers[:, None, None, None]
        self.cross = _WEIGHT_DECAY * self.cross + day.cross / normalisers[:, None, None]
        return float(normalisers.sum())

    def weights(self) -> Array:
        """The members' weights that minimise the past loss, of shape (products, regimes, members)."""
        gram, cross = self.gram.copy(), self.cross.copy()
        for place, regime in enumerate(self.regimes):
            gram[:, place] += regime.pooling * self.gram.sum(axis=(0, 1))
            cross[:, place] += regime.pooling * self.cross.sum(axis=(0, 1))
            if regime.learned_bonus is None:
                cross[:, place, 0] = -gram[:, place].sum(axis=(1, 2)) - 1
            else:
                cross[:, place, 0] += regime.learned_bonus * gram[:, place, 0, 0]
            cross[:, place, regime.prior_member] += _WEIGHT_PRIOR_DAYS
        gram += _WEIGHT_PRIOR_DAYS * np.eye(len(MEMBERS))
        by_group = simplex_least_squares(gram.reshape(-1, *gram.shape[2:]), cross.reshape(-1, len(MEMBERS)))
        return by_group.reshape(cross.shape)


def mix_forecasts(recent: RecentPrices, tables: Iterable[tuple[int, Array]]) -> Iterator[MixedForecast]:
    """Mix each row's learned quantiles with the latest prices, by what was known at its gate closure.

    Args:
        tables: Rising rows, each with its out-of-sample quantiles of shape (cells, TABLE_LEVELS).
    """
    prices, lead_days = recent.prices, recent.lead_days
    _, products, slots = prices.shape
    running, optimism = _RunningStatistics(products, recent.regimes), Optimism()
    product_of_cell = np.repeat(np.arange(products), slots)
    spikes = [SpikeTail() for _ in range(products)]
    unpublished: deque[_Unpublished] = deque()
    for row, table in tables:
        if not recent.has_prices_for(row) or np.isnan(table).any():
            continue
        while unpublished and unpublished[0].row <= row - lead_days:
            past = unpublished.popleft()
            optimism.update(past.trial_bids, usual_size=running.update(past.statistics))
            for own, own_table, own_prices in zip(spikes, past.tables, prices[past.row], strict=True):
                own.update(own_table, own_prices)

        recent.store_quartiles(row, table)
        by_product = table.reshape(products, slots, -1)
        learned_prices, learned_levels = zip(*map(SpikeTail.cdf_knots, spikes, by_product), strict=True)
        members = recent.members(row, np.vstack(learned_prices), np.vstack(learned_levels))
        weights = running.weights()[product_of_cell, members.regime]
        levels = (weights[:, :, None] * members.levels).sum(axis=1)
        levels /= levels[:, -1:]
        exponents = optimism.exponents(days_known=row - lead_days + 1)
        yield MixedForecast(row, members.prices, levels, exponents, weights.mean(axis=0))

        real_prices = prices[row].ravel()
        statistics = _score_members(members, real_prices, product_of_cell, len(recent.regimes))
        trial_bids = TrialBids.settled(members.prices, levels, members.median_price, real_prices)
        unpublished.append(_Unpublished(row, by_product, statistics, trial_bids))


def simplex_least_squares(gram: Array, cross: Array) -> Array:
    """For each group, the non-negative weights that add up to 1 and minimise ``w' gram w - 2 cross . w``.

    The members are few, so it solves for every active set, and keeps the best that is feasible.
    """
    count = len(MEMBERS)
    in_use = _SUPPORTS[:, :, None] & _SUPPORTS[:, None, :]
    # The KKT system, of shape (groups, supports, members + 1, members + 1). A member out of use is held at 0.
    kkt = np.zeros((len(cross), len(_SUPPORTS), count + 1, count + 1))
    kkt[..., :count, :count] = np.where(in_use, gram[:, None], np.eye(count))
    kkt[..., :count, count] = kkt[..., count, :count] = _SUPPORTS
    right_sides = np.ones(kkt.shape[:-1])
    right_sides[..., :count] = cross[:, None] * _SUPPORTS
    weights = np.linalg.solve(kkt, right_sides[..., None])[..., :count, 0]

    losses = ((weights @ gram - 2 * cross[:, None]) * weights).sum(axis=2)
    best = np.where((weights >= 0).all(axis=2), losses, np.inf).argmin(axis=1)
    return weights[np.arange(len(cross)), best]


def _score_members(members: Members, real_prices: Array, product_of_cell: Indices, regimes: int) -> _DayStatistics:
    """Bid as each member would have, for each trial cost, and settle at the real prices."""
    cells = np.arange(len(real_prices))[:, None, None]
    costs = members.median_price[:, None] * COST_SHARES
    margins = np.maximum(members.prices[:, None] - costs[..., None], 0)  # (cells, costs, knots)
    chances = 1 - members.levels  # (cells, bidders, knots)
    bids = (margins[:, :, None] * chances[:, None]).argmax(axis=3)  # (cells, costs, bidders)
    margin = np.take_along_axis(margins, bids, axis=2) * np.isfinite(real_prices)[cells]
    sold = members.prices[cells, bids] <= real_prices[cells]
    # Shape (cells, costs, bidders, members): the chance that each member gave to each bid.
    given = chances.swapaxes(1, 2)[cells, bids]

    weighted = margin[..., None] * given
    cross = np.zeros((product_of_cell.max() + 1, regimes, len(MEMBERS)))
    gram = np.zeros((*cross.shape, len(MEMBERS)))
    groups = (product_of_cell, members.regime)
    np.add.at(gram, groups, np.einsum("ckbi,ckbj->cij", weighted, given))
    np.add.at(cross, groups, (weighted * sold[..., None]).sum(axis=(1, 2)))
    return _DayStatistics(gram, cross)
