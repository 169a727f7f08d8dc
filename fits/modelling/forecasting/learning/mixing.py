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
from fits.modelling.forecasting.learning.members import MEMBERS, STANDS, STATES, Members, RecentPrices
from fits.modelling.forecasting.learning.series import daily_decay
from fits.modelling.forecasting.learning.spikes import Spikes

# The sellers that the members are tried on. Their costs are these shares of the usual price.
_COST_SHARES = np.array([0, 0.5, 1])
# Rivals keep a way of bidding for a month or two.
_WEIGHT_DECAY = daily_decay(half_life_days=40)
# The cells of a product in one state have their own weights. For each state, how much they learn from all other cells:
# a period that stands at one price has nothing to learn from those that move.
_POOLING = np.array([0.05, 0.05, 0])
# For each state, the member that the weights are pulled towards: the learned one, or the period's last weeks.
_FAVOURITES = np.eye(len(MEMBERS))[[0, 0, 2]]
# In days of evidence. The pull decides only while there is hardly any other.
_PRIOR_DAYS = 0.03
# For each state. Where the price does not repeat, the past prices get a weight only if they gain clearly, by about this
# share of the learned member's stakes. Otherwise they get a little by chance, and small point masses draw poor bids.
_HANDICAPS = np.array([0.04, 0, 0])
# A day's evidence is measured against the stakes of the last month, and no spike counts as more than this many days.
_STAKE_DECAY, _LARGEST_STAKE = daily_decay(half_life_days=30), 5

# The best bid lies where the forecast happens to be too hopeful, so it sells less often than it expects to. The
# chance of a sale is raised to a power, the caution, at which past bids would have expected what they sold.
_CAUTION_DECAY = daily_decay(half_life_days=90)
# The fewer days a forecast stands on, the worse that is. Before any evidence the caution is 1 + this many over them.
_DOUBT_DAYS = 16
# That guess counts as this many days of evidence.
_GUESS_DAYS = 30
# Smaller chances are cut by the same share as this one. A power would all but wipe them out.
_FULL_CAUTION_CHANCE = 0.2
# A run of luck is no reason to bid more boldly, and beyond a square the fault is not one that a power mends.
_LEAST_CAUTION, _MOST_CAUTION = 1.0, 2.0

# Every choice of members that may have a weight above 0.
_SUPPORTS = np.array(list(product([False, True], repeat=len(MEMBERS)))[1:])


class MixedDay(NamedTuple):
    """A row's forecast, and the members' mean weights in it."""

    row: int
    prices: Array
    levels: Array
    weights: Array


class _Evidence(NamedTuple):
    """What one day's results show, in money.

    Attributes:
        squares, hits: ``margin s s'`` and ``margin s sold``, summed over the cells of each product and state.
        shortfall: What the mix's own bids expected, less what they sold.
        leverage: How much less they would have expected for each unit of caution.
    """

    squares: Array
    hits: Array
    shortfall: float
    leverage: float


class _Unpublished(NamedTuple):
    """A day whose results a later forecast may not know yet, with each product's learned table."""

    row: int
    tables: Array
    evidence: _Evidence


@dataclass(eq=False)
class _Record:
    """The fading sums of all evidence so far. A usual day of each product counts as 1, whatever its prices' size."""

    squares: Array
    hits: Array
    stakes: Array
    days_staked: float = 0.0
    shortfall: float = 0.0
    leverage: float = 0.0
    days: float = 0.0

    @classmethod
    def empty(cls, products: int) -> _Record:
        hits = np.zeros((products, STATES, len(MEMBERS)))
        return cls(squares=np.zeros((*hits.shape, len(MEMBERS))), hits=hits, stakes=np.zeros(products))

    def learn(self, day: _Evidence) -> None:
        stakes = np.einsum("psii->p", day.squares)
        if not stakes.any():
            return
        usual_stakes = self.stakes / self.days_staked if self.days_staked else stakes
        units = np.maximum(usual_stakes, stakes / _LARGEST_STAKE) + np.finfo(float).tiny
        self.stakes = _STAKE_DECAY * self.stakes + stakes
        self.days_staked = _STAKE_DECAY * self.days_staked + 1
        self.squares = _WEIGHT_DECAY * self.squares + day.squares / units[:, None, None, None]
        self.hits = _WEIGHT_DECAY * self.hits + day.hits / units[:, None, None]
        # One caution serves all products, so here each counts by its money.
        self.shortfall = _CAUTION_DECAY * self.shortfall + day.shortfall / units.sum()
        self.leverage = _CAUTION_DECAY * self.leverage + day.leverage / units.sum()
        self.days = _CAUTION_DECAY * self.days + 1

    def weights(self) -> Array:
        """Shape (products, states, members)."""
        squares = self.squares + _POOLING[:, None, None] * self.squares.sum(axis=(0, 1))
        hits = self.hits + _POOLING[:, None] * self.hits.sum(axis=(0, 1))
        hits[..., 0] += _HANDICAPS * squares[..., 0, 0]
        # A smooth forecast says nothing of a price that stands still, so there the learned member is ruled out.
        hits[:, STANDS, 0] = -squares[:, STANDS].sum(axis=(1, 2)) - 1
        squares += _PRIOR_DAYS * np.eye(len(MEMBERS))
        hits += _PRIOR_DAYS * _FAVOURITES
        by_group = best_weights(squares.reshape(-1, *squares.shape[2:]), hits.reshape(-1, len(MEMBERS)))
        return by_group.reshape(hits.shape)

    def caution(self, days_known: int) -> float:
        """One Newton step from a power of 1, blended with the guess."""
        measured = self.shortfall / (self.leverage + NEAR_ZERO)
        guessed = _DOUBT_DAYS / days_known
        trust = self.days / (self.days + _GUESS_DAYS)
        return float(np.clip(1 + trust * measured + (1 - trust) * guessed, _LEAST_CAUTION, _MOST_CAUTION))


def mixed_days(prices: Array, tables: Iterable[tuple[int, Array]], lead_days: int) -> Iterator[MixedDay]:
    """Mix each learned table with the latest prices, by what was known ``lead_days`` rows before.

    Args:
        prices: Shape (days, products, slots), with NaN where there is none.
        tables: Rising rows, each with its out-of-sample quantiles of shape (cells, TABLE_LEVELS).
    """
    _, products, slots = prices.shape
    recent = RecentPrices.of(prices, lead_days)
    record = _Record.empty(products)
    product_of_cell = np.repeat(np.arange(products), slots)
    spikes = [Spikes() for _ in range(products)]
    unpublished: deque[_Unpublished] = deque()
    for row, table in tables:
        if not recent.has_prices_for(row) or np.isnan(table).any():
            continue
        while unpublished and unpublished[0].row <= row - lead_days:
            past = unpublished.popleft()
            record.learn(past.evidence)
            for own, own_table, own_prices in zip(spikes, past.tables, prices[past.row], strict=True):
                own.learn(own_table, own_prices)

        recent.note(row, table)
        by_product = table.reshape(products, slots, -1)
        smooth_prices, smooth_levels = zip(*map(Spikes.curve, spikes, by_product), strict=True)
        members = recent.members(row, np.vstack(smooth_prices), np.vstack(smooth_levels))
        weights = record.weights()[product_of_cell, members.state]
        levels = (weights[:, :, None] * members.levels).sum(axis=1)
        levels /= levels[:, -1:]
        discounts = np.maximum(1 - levels, _FULL_CAUTION_CHANCE) ** (record.caution(row - lead_days + 1) - 1)
        cautious = 1 - (1 - levels) * discounts
        yield MixedDay(row, members.prices, np.maximum.accumulate(cautious, axis=1), weights.mean(axis=0))

        evidence = _evidence(members, levels, prices[row].ravel(), product_of_cell)
        unpublished.append(_Unpublished(row, by_product, evidence))


def best_weights(squares: Array, hits: Array) -> Array:
    """For each group, the weights of 0 or more that add up to 1 and minimise ``w' squares w - 2 hits . w``.

    The members are few, so it solves for every choice of those in use, and keeps the best that is feasible.
    """
    count = len(MEMBERS)
    in_use = _SUPPORTS[:, :, None] & _SUPPORTS[:, None, :]
    # Lagrange's conditions, of shape (groups, supports, members + 1, members + 1). A member out of use is held at 0.
    conditions = np.zeros((len(hits), len(_SUPPORTS), count + 1, count + 1))
    conditions[..., :count, :count] = np.where(in_use, squares[:, None], np.eye(count))
    conditions[..., :count, count] = conditions[..., count, :count] = _SUPPORTS
    targets = np.ones(conditions.shape[:-1])
    targets[..., :count] = hits[:, None] * _SUPPORTS
    weights = np.linalg.solve(conditions, targets[..., None])[..., :count, 0]

    losses = ((weights @ squares - 2 * hits[:, None]) * weights).sum(axis=2)
    best = np.where((weights >= 0).all(axis=2), losses, np.inf).argmin(axis=1)
    return weights[np.arange(len(hits)), best]


def _evidence(members: Members, mix: Array, real_prices: Array, product_of_cell: Indices) -> _Evidence:
    """Bid as each member and as their mix would have, for each trial cost, and settle at the real prices."""
    cells = np.arange(len(real_prices))[:, None, None]
    costs = members.usual_price[:, None] * _COST_SHARES
    margins = np.maximum(members.prices[:, None] - costs[..., None], 0)  # (cells, costs, knots)
    chances = 1 - np.concatenate([members.levels, mix[:, None]], axis=1)  # (cells, bidders, knots)
    bids = (margins[:, :, None] * chances[:, None]).argmax(axis=3)  # (cells, costs, bidders)
    margin = np.take_along_axis(margins, bids, axis=2) * np.isfinite(real_prices)[cells]
    sold = members.prices[cells, bids] <= real_prices[cells]
    # Shape (cells, costs, bidders, forecasts): the chance that each forecast gave to each bid.
    believed = chances.swapaxes(1, 2)[cells, bids]

    of_members = believed[:, :, :-1, :-1]
    staked = margin[:, :, :-1, None] * of_members
    hits = np.zeros((product_of_cell.max() + 1, STATES, len(MEMBERS)))
    squares = np.zeros((*hits.shape, len(MEMBERS)))
    groups = (product_of_cell, members.state)
    np.add.at(squares, groups, np.einsum("ckbi,ckbj->cij", staked, of_members))
    np.add.at(hits, groups, (staked * sold[:, :, :-1, None]).sum(axis=(1, 2)))

    own_margin, own_chance, own_sold = margin[..., -1], believed[:, :, -1, -1], sold[..., -1]
    shortfall = (own_margin * (own_chance - own_sold)).sum()
    leverage = -(own_margin * own_chance * np.log(np.maximum(own_chance, _FULL_CAUTION_CHANCE))).sum()
    return _Evidence(squares, hits, float(shortfall), float(leverage))
