"""Candidate offers on the tick grid: built to obtain a given award, or varied from good ones.

Offers are whole numbers of ticks, with shape (candidates, units, 2). They include each unit's mean opportunity cost, so
that they can be compared with clearing prices. `Neighbourhood.to_offer_prices` gives those to send.
"""

import numpy as np

from fits.arrays import Array, Indices
from regulation.market.rules import PRICE_DECIMALS
from regulation.optimisers.bilevel.outcome import Outcome
from regulation.optimisers.offers.batch import CAPACITY, MILEAGE, MULTIPLIER, SIZE
from regulation.optimisers.offers.valuation import Valuation

# Peaks of profit come in every width, so each draw below mixes small moves with large ones.
# How far, in ticks, offers that target an outcome stray from it together.
_TARGETED_RADII = [3, 12, 200]
# The chance that a unit of such offers stands one more tick from its tie.
_DEEPER = 0.1
# Scattered offers move by these shares of the price: each unit on its own, and all together.
_SPREADS, _SHIFTS = [0.0, 0.05, 0.3], [0.03, 0.3]
# Most neighbours are near, because a second move more often spoils a good first one than helps it.
_MOVES_IN_A_ROW = [1, 1, 2, 2, 3]
_SHIFT, _REPRICE, _SWAP, _STAY = 0, 1, 2, -1
_CHANCES_OF_MOVES = [0.55, 0.35, 0.1]
# A step along a line lands a tick or two off it now and then, mostly on the side where the unit is taken.
_OFF_THE_LINE = [-2, -1, 0, 0, 0, 1]
_ALONG_CAPACITY = 0.25
# A shift reaches a few ticks, or as far as the prices are high, which counts as at least this.
_SHORT_RADIUS, _LEAST_LONG_RADIUS = 4, 10.0
# A shift moves one unit, about half of them or all.
_SHARES_MOVED = [0.0, 0.5, 1.0]
# An award within this share of a unit's size from a corner is at that corner.
_AT_A_CORNER = 1e-6
# The exponential of more than this overflows.
_LARGEST_LOG = 700


class Neighbourhood:
    """A seeded generator of candidate offers for one firm: starting points, and neighbours of a candidate."""

    def __init__(self, valuation: Valuation, seed: int) -> None:
        self.rules = rules = valuation.rules
        self.tick = rules.price_tick
        self.units = len(valuation.units)
        self.adder_ticks = np.zeros((self.units, 2), dtype=np.intp)
        self.adder_ticks[:, CAPACITY] = np.rint(valuation.opportunity_costs.mean(axis=0) / self.tick)
        floors, caps = np.array(list(map(rules.ticks_between, rules.floors, rules.caps))).T
        self.lowest, self.highest = floors + self.adder_ticks, caps + self.adder_ticks
        self.size_mw, self.multiplier = valuation.books[0, [SIZE, MULTIPLIER], : self.units]
        # The slopes of the indifference lines, along which a unit or a rival keeps the same surplus.
        self.slopes = np.unique(valuation.books[:, MULTIPLIER])
        self.random = np.random.default_rng(seed)
        self.at_cost = self.to_ticks(np.array([(unit.capacity_cost, unit.mileage_cost) for unit in valuation.units]))

    def to_offer_prices(self, ticks: Indices) -> Array:
        """Convert ticks to offer prices: less the opportunity cost, rounded, and within the floors and caps."""
        sent = (ticks - self.adder_ticks) * self.tick
        return np.clip(sent.round(PRICE_DECIMALS), self.rules.floors, self.rules.caps)

    def to_ticks(self, prices: Array) -> Indices:
        """Convert offer prices to ticks, which include the mean opportunity cost."""
        return self.snap_to_grid(np.rint(prices / self.tick) + self.adder_ticks)

    def snap_to_grid(self, ticks: Array | Indices) -> Indices:
        return np.clip(np.rint(ticks), self.lowest, self.highest).astype(np.intp)

    def grid_size(self) -> float:
        """The number of all possible sets of offers."""
        log_size = np.log(self.highest - self.lowest + 1).sum()
        return float(np.exp(min(log_size, _LARGEST_LOG)))

    def every_offer(self) -> Indices:
        sizes = (self.highest - self.lowest + 1).ravel()
        return np.indices(sizes.tolist()).reshape(self.units, 2, -1).transpose(2, 0, 1) + self.lowest

    def offers_targeting(self, outcome: Outcome, count: int) -> Indices:
        """Build offers for the outcome's awards, with unawarded units at the cap, and shift them at random."""
        capacity_mw, mileage_mw = outcome.capacity_mw[: self.units], outcome.mileage_mw[: self.units]
        slack_mw = _AT_A_CORNER * self.size_mw
        out, full = capacity_mw < slack_mw, capacity_mw > self.size_mw - slack_mw
        low, high = mileage_mw < capacity_mw + slack_mw, mileage_mw > self.multiplier * capacity_mw - slack_mw

        depth = self.random.integers(1, 3, (count, 1)) + (self.random.random((count, self.units)) < _DEEPER)
        on_mileage = depth * np.where(low, 1, np.where(high, -1, 0)) * (self.multiplier > 1)
        # Along its indifference line a unit stays marginal, and a tick below it the unit is inframarginal.
        on_capacity = -on_mileage * np.where(low, 1, self.multiplier) - full * self.random.integers(0, 3, depth.shape)
        offers = np.array(outcome.offers) / self.tick + np.stack([on_capacity, on_mileage], axis=-1)
        offers = np.where(out[:, None], self.highest, offers)
        return self.snap_to_grid(
            offers + self._random_steps(count, radius=self.random.choice(_TARGETED_RADII, count))[:, None]
        )

    def offers_scattered(self, prices: Array, count: int) -> Indices:
        """Draw offers scattered about clearing ``prices``, shape (any, 2), with the units together or apart."""
        centres = self.random.choice(prices, (count, 1)) / self.tick
        spread = self.random.choice(_SPREADS, (count, 1, 1)) * self.random.normal(size=(count, self.units, 2))
        shift = self.random.choice(_SHIFTS, (count, 1, 1)) * self.random.normal(size=(count, 1, 2))
        # A tenth of both prices is added, so that a price of 0 scatters too.
        scale = centres + centres.sum(axis=-1, keepdims=True) / 10
        return self.snap_to_grid(centres + (spread + shift) * scale)

    def neighbours_of(self, ticks: Indices, prices: Array, count: int) -> Indices:
        """Draw offers one to three moves away from ``ticks``, which clear at ``prices``, shape (markets, 2)."""
        offers = np.repeat(ticks[None], count, axis=0).astype(float)
        moves = self.random.choice(_MOVES_IN_A_ROW, count)
        for done in range(max(_MOVES_IN_A_ROW)):
            drawn = self.random.choice([_SHIFT, _REPRICE, _SWAP], count, p=_CHANCES_OF_MOVES)
            kind = np.where(moves > done, drawn, _STAY)
            offers[kind == _SHIFT] = self._shift(offers[kind == _SHIFT], prices)
            offers[kind == _REPRICE] = self._reprice_one_unit(offers[kind == _REPRICE], prices)
            offers[kind == _SWAP] = self._swap_two_units(offers[kind == _SWAP])
            offers = np.clip(offers, self.lowest, self.highest)
        return self.snap_to_grid(offers)

    def _random_steps(self, count: int, radius: Indices | float) -> Array:
        """Draw steps of up to ``radius`` ticks: along an axis, along an indifference line, or any way."""
        # Even in the logarithm, from 1 to ``radius`` once it is rounded.
        size = np.rint(np.power(radius + 0.5, self.random.random(count)) - 0.4)
        length = size * self.random.choice([-1, 1], count)
        kind_of_slope = self.random.integers(5, size=count)
        multipliers = self.random.choice(self.slopes, (2, count))
        any_slope = self.random.normal(0, 3, count)
        slope = np.choose(kind_of_slope, [0.0, 1.0, *multipliers, any_slope])
        steps = np.column_stack([-slope * length + self.random.choice(_OFF_THE_LINE, count), length])
        along_capacity = self.random.random(count) < _ALONG_CAPACITY
        steps[along_capacity] = length[along_capacity, None] * (1, 0)
        return steps

    def _shift(self, offers: Array, prices: Array) -> Array:
        """Move one unit, some of them or all of them by the same step."""
        count = len(offers)
        long_radius = max(prices.sum(axis=1).mean() / self.tick, _LEAST_LONG_RADIUS)
        moved = self.random.random((count, self.units)) < self.random.choice(_SHARES_MOVED, (count, 1))
        moved[np.arange(count), self.random.integers(self.units, size=count)] = True
        steps = self._random_steps(count, radius=self.random.choice([_SHORT_RADIUS, long_radius], count))
        return offers + moved[:, :, None] * steps[:, None]

    def _reprice_one_unit(self, offers: Array, prices: Array) -> Array:
        """Draw a new offer for one unit, which makes it marginal, inframarginal or out of merit at ``prices``."""
        count = len(offers)
        unit = self.random.integers(self.units, size=count)
        anchor = self.random.choice(prices, count) / self.tick
        depth = np.rint(np.power(anchor.sum(axis=1) / 2 + 3, self.random.random(count) ** 2))
        zero = np.zeros(count)
        offsets = [
            (zero, zero),  # at the prices
            (-depth, depth),  # indifferent between out and low mileage
            (self.multiplier[unit] * depth, -depth),  # indifferent between out and high mileage
            (-depth, zero),  # in, and indifferent between low and high mileage
            (-2 * depth, depth),  # in, with low mileage
            (zero, -depth),  # in, with high mileage
            (self.highest[unit, CAPACITY], self.highest[unit, MILEAGE]),  # out
        ]
        offset = np.array(offsets)[self.random.integers(len(offsets), size=count), :, np.arange(count)]
        offers[np.arange(count), unit] = anchor + offset + self.random.choice([-1, 0, 0, 1], (count, 2))
        return offers

    def _swap_two_units(self, offers: Array) -> Array:
        rows, (one, other) = np.arange(len(offers)), self.random.integers(self.units, size=(2, len(offers)))
        offers[rows, one], offers[rows, other] = offers[rows, other], offers[rows, one]
        return offers
