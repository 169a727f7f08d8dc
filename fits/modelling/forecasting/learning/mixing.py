"""The members mixed by how each did on the days before, and the mix held to what its bids really sold.

A member is judged where it matters to a seller: by the Brier score of its chance of a sale at the prices that the
members would have bid, each weighted by its margin. For weights w and the members' chances s at such a bid::

    loss = margin * (w . s - sold) ** 2

That is quadratic in w, so fading sums of ``margin s s'`` and ``margin s sold`` hold all that the past has to say.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from fits.arrays import NEAR_ZERO, Array, Indices
from fits.modelling.forecasting.learning.members import CONSTANT, MEMBERS, REGIMES, Members, RecentPrices
from fits.modelling.forecasting.learning.series import daily_decay
from fits.modelling.forecasting.learning.spikes import SpikeTail

# The sellers that the members are tried on. Their costs are these shares of the usual price.
_COST_SHARES = np.array([0, 0.5, 1])
# Rivals keep a way of bidding for a month or two.
_WEIGHT_DECAY = daily_decay(half_life_days=40)
# The cells of a product in one state have their own weights. For each state, how much they learn from all other cells:
# a period that stands at one price has nothing to learn from those that move.
_POOLING = np.array([0.05, 0.05, 0])
# For each state, the member that the weights are pulled towards: the learned one, or the period's last weeks.
_PRIOR_WEIGHTS = np.eye(len(MEMBERS))[[0, 0, 2]]
# In days of evidence. The pull decides only while there is hardly any other.
_WEIGHT_PRIOR_DAYS = 0.03
# For each state. Where the price does not repeat, the past prices get a weight only if they gain clearly, by about this
# share of the learned member's stakes. Otherwise they get a little by chance, and small point masses draw poor bids.
_LEARNED_BONUS = np.array([0.04, 0, 0])
# A day's evidence is measured against the stakes of the last month, and no spike counts as more than this many days.
_SIZE_DECAY, _MAX_RELATIVE_SIZE = daily_decay(half_life_days=30), 5

# The best bid lies where the forecast happens to be too hopeful, so it sells less often than it expects to. The
# chance of a sale is raised to a power, the caution, at which past bids would have expected what they sold.
_EXPONENT_DECAY = daily_decay(half_life_days=90)
# The fewer days a forecast stands on, the worse that is. Before any evidence the caution is 1 + this many over them.
_SHORT_HISTORY_DAYS = 16
# That guess counts as this many days of evidence.
_EXPONENT_PRIOR_DAYS = 30
# Smaller chances are cut by the same share as this one. A power would all but wipe them out.
_MIN_DISCOUNTED_CHANCE = 0.2
# A run of luck is no reason to bid more boldly, and beyond a square the fault is not one that a power mends.
_MIN_EXPONENT, _MAX_EXPONENT = 1.0, 2.0

# Every choice of members that may have a weight above 0.
_SUPPORTS = np.array(list(product([False, True], repeat=len(MEMBERS)))[1:])


class MixedForecast(NamedTuple):
    """A row's forecast, and the members' mean weights in it."""

    row: int
    prices: Array
    levels: Array
    weights: Array


class _DayStatistics(NamedTuple):
    """What one day's results show, in money.

    Attributes:
        squares, hits: ``margin s s'`` and ``margin s sold``, summed over the cells of each product and state.
        shortfall: What the mix's own bids expected, less what they sold.
        leverage: How much less they would have expected for each unit of caution.
    """

    gram: Array
    cross: Array
    optimism: float
    sensitivity: float


class _Unpublished(NamedTuple):
    """A day whose results a later forecast may not know yet, with each product's learned table."""

    row: int
    tables: Array
    statistics: _DayStatistics


@dataclass(eq=False)
class _RunningStatistics:
    """The fading sums of all evidence so far. A usual day of each product counts as 1, whatever its prices' size."""

    gram: Array
    cross: Array
    sizes: Array
    size_days: float = 0.0
    optimism: float = 0.0
    sensitivity: float = 0.0
    days: float = 0.0

    @classmethod
    def empty(cls, products: int) -> _RunningStatistics:
        cross = np.zeros((products, REGIMES, len(MEMBERS)))
        return cls(gram=np.zeros((*cross.shape, len(MEMBERS))), cross=cross, sizes=np.zeros(products))

    def update(self, day: _DayStatistics) -> None:
        sizes = np.einsum("psii->p", day.gram)
        if not sizes.any():
            return
        usual_sizes = self.sizes / self.size_days if self.size_days else sizes
        normalisers = np.maximum(usual_sizes, sizes / _MAX_RELATIVE_SIZE) + np.finfo(float).tiny
        self.sizes = _SIZE_DECAY * self.sizes + sizes
        self.size_days = _SIZE_DECAY * self.size_days + 1
        self.gram = _WEIGHT_DECAY * self.gram + day.gram / normalisers[:, None, None, None]
        self.cross = _WEIGHT_DECAY * self.cross + day.cross / normalisers[:, None, None]
        # One caution serves all products, so here each counts by its money.
        self.optimism = _EXPONENT_DECAY * self.optimism + day.optimism / normalisers.sum()
        self.sensitivity = _EXPONENT_DECAY * self.sensitivity + day.sensitivity / normalisers.sum()
        self.days = _EXPONENT_DECAY * self.days + 1

    def weights(self) -> Array:
        """Shape (products, states, members)."""
        gram = self.gram + _POOLING[:, None, None] * self.gram.sum(axis=(0, 1))
        cross = self.cross + _POOLING[:, None] * self.cross.sum(axis=(0, 1))
        cross[..., 0] += _LEARNED_BONUS * gram[..., 0, 0]
        # A smooth forecast says nothing of a price that stands still, so there the learned member is ruled out.
        cross[:, CONSTANT, 0] = -gram[:, CONSTANT].sum(axis=(1, 2)) - 1
        gram += _WEIGHT_PRIOR_DAYS * np.eye(len(MEMBERS))
        cross += _WEIGHT_PRIOR_DAYS * _PRIOR_WEIGHTS
        by_group = simplex_least_squares(gram.reshape(-1, *gram.shape[2:]), cross.reshape(-1, len(MEMBERS)))
        return by_group.reshape(cross.shape)

    def survival_exponent(self, days_known: int) -> float:
        """One Newton step from a power of 1, blended with the guess."""
        measured = self.optimism / (self.sensitivity + NEAR_ZERO)
        prior = _SHORT_HISTORY_DAYS / days_known
        credibility = self.days / (self.days + _EXPONENT_PRIOR_DAYS)
        return float(np.clip(1 + credibility * measured + (1 - credibility) * prior, _MIN_EXPONENT, _MAX_EXPONENT))


def mix_forecasts(prices: Array, tables: Iterable[tuple[int, Array]], lead_days: int) -> Iterator[MixedForecast]:
    """Mix each learned table with the latest prices, by what was known ``lead_days`` rows before.

    Args:
        prices: Shape (days, products, slots), with NaN where there is none.
        tables: Rising rows, each with its out-of-sample quantiles of shape (cells, TABLE_LEVELS).
    """
    _, products, slots = prices.shape
    recent = RecentPrices.of(prices, lead_days)
    running = _RunningStatistics.empty(products)
    product_of_cell = np.repeat(np.arange(products), slots)
    spikes = [SpikeTail() for _ in range(products)]
    unpublished: deque[_Unpublished] = deque()
    for row, table in tables:
        if not recent.has_prices_for(row) or np.isnan(table).any():
            continue
        while unpublished and unpublished[0].row <= row - lead_days:
            past = unpublished.popleft()
            running.update(past.statistics)
            for own, own_table, own_prices in zip(spikes, past.tables, prices[past.row], strict=True):
                own.update(own_table, own_prices)

        recent.store_quartiles(row, table)
        by_product = table.reshape(products, slots, -1)
        learned_prices, learned_levels = zip(*map(SpikeTail.cdf_knots, spikes, by_product), strict=True)
        members = recent.members(row, np.vstack(learned_prices), np.vstack(learned_levels))
        weights = running.weights()[product_of_cell, members.regime]
        levels = (weights[:, :, None] * members.levels).sum(axis=1)
        levels /= levels[:, -1:]
        discounts = np.maximum(1 - levels, _MIN_DISCOUNTED_CHANCE) ** (
            running.survival_exponent(row - lead_days + 1) - 1
        )
        adjusted = 1 - (1 - levels) * discounts
        yield MixedForecast(row, members.prices, np.maximum.accumulate(adjusted, axis=1), weights.mean(axis=0))

        statistics = _settle_trial_bids(members, levels, prices[row].ravel(), product_of_cell)
        unpublished.append(_Unpublished(row, by_product, statistics))


def simplex_least_squares(gram: Array, cross: Array) -> Array:
    """For each group, the weights of 0 or more that add up to 1 and minimise ``w' squares w - 2 hits . w``.

    The members are few, so it solves for every choice of those in use, and keeps the best that is feasible.
    """
    count = len(MEMBERS)
    in_use = _SUPPORTS[:, :, None] & _SUPPORTS[:, None, :]
    # Lagrange's conditions, of shape (groups, supports, members + 1, members + 1). A member out of use is held at 0.
    kkt = np.zeros((len(cross), len(_SUPPORTS), count + 1, count + 1))
    kkt[..., :count, :count] = np.where(in_use, gram[:, None], np.eye(count))
    kkt[..., :count, count] = kkt[..., count, :count] = _SUPPORTS
    right_sides = np.ones(kkt.shape[:-1])
    right_sides[..., :count] = cross[:, None] * _SUPPORTS
    weights = np.linalg.solve(kkt, right_sides[..., None])[..., :count, 0]

    losses = ((weights @ gram - 2 * cross[:, None]) * weights).sum(axis=2)
    best = np.where((weights >= 0).all(axis=2), losses, np.inf).argmin(axis=1)
    return weights[np.arange(len(cross)), best]


def _settle_trial_bids(members: Members, mix: Array, real_prices: Array, product_of_cell: Indices) -> _DayStatistics:
    """Bid as each member and as their mix would have, for each trial cost, and settle at the real prices."""
    cells = np.arange(len(real_prices))[:, None, None]
    costs = members.median_price[:, None] * _COST_SHARES
    margins = np.maximum(members.prices[:, None] - costs[..., None], 0)  # (cells, costs, knots)
    chances = 1 - np.concatenate([members.levels, mix[:, None]], axis=1)  # (cells, bidders, knots)
    bids = (margins[:, :, None] * chances[:, None]).argmax(axis=3)  # (cells, costs, bidders)
    margin = np.take_along_axis(margins, bids, axis=2) * np.isfinite(real_prices)[cells]
    sold = members.prices[cells, bids] <= real_prices[cells]
    # Shape (cells, costs, bidders, forecasts): the chance that each forecast gave to each bid.
    forecast_chances = chances.swapaxes(1, 2)[cells, bids]

    of_members = forecast_chances[:, :, :-1, :-1]
    weighted = margin[:, :, :-1, None] * of_members
    cross = np.zeros((product_of_cell.max() + 1, REGIMES, len(MEMBERS)))
    gram = np.zeros((*cross.shape, len(MEMBERS)))
    groups = (product_of_cell, members.regime)
    np.add.at(gram, groups, np.einsum("ckbi,ckbj->cij", weighted, of_members))
    np.add.at(cross, groups, (weighted * sold[:, :, :-1, None]).sum(axis=(1, 2)))

    own_margin, own_chance, own_sold = margin[..., -1], forecast_chances[:, :, -1, -1], sold[..., -1]
    optimism = (own_margin * (own_chance - own_sold)).sum()
    sensitivity = -(own_margin * own_chance * np.log(np.maximum(own_chance, _MIN_DISCOUNTED_CHANCE))).sum()
    return _DayStatistics(gram, cross, float(optimism), float(sensitivity))
