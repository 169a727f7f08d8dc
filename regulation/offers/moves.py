"""Candidate offers on the tick grid: built to obtain a given award, or varied from good ones.

Offers are whole numbers of ticks, with shape (candidates, units, 2).
"""

import numpy as np

from fits.arrays import Array, Indices
from regulation.offers.valuation import Valuation
from regulation.optimisers.bilevel.awards import Award


class Moves:
    """A seeded source of candidates for one firm."""

    def __init__(self, valuation: Valuation, seed: int) -> None:
        self.rules = rules = valuation.rules
        self.tick = rules.price_tick
        self.lowest, self.highest = np.array(list(map(rules.ticks_between, rules.floors, rules.caps))).T
        self.units = len(valuation.units)
        self.size_mw, self.multiplier = valuation.books[0, :2, : self.units]
        # A unit or a rival gains the same all along a line of one of these slopes.
        self.slopes = np.unique(valuation.books[:, 1])
        self.random = np.random.default_rng(seed)
        self.at_cost = self.on_grid(valuation.books[0, 2:, : self.units].T / self.tick)
        self.at_caps = np.broadcast_to(self.highest, self.at_cost.shape)

    def prices(self, ticks: Indices) -> Array:
        """Ticks as prices that print without a tail of rounding error."""
        return np.clip((ticks * self.tick).round(10), self.rules.floors, self.rules.caps)

    def on_grid(self, ticks: Array | Indices) -> Indices:
        return np.clip(np.rint(ticks), self.lowest, self.highest).astype(np.intp)

    def grid_size(self) -> float:
        """The number of all possible sets of offers."""
        return float(np.exp(min(self.units * np.log(self.highest - self.lowest + 1).sum(), 700)))

    def every_offer(self) -> Indices:
        sizes = np.tile(self.highest - self.lowest + 1, self.units)
        return np.indices(sizes.tolist()).reshape(self.units, 2, -1).transpose(2, 0, 1) + self.lowest

    def aimed_at(self, award: Award, count: int) -> Indices:
        """Offers close to the award's prices, each unit just on the side that gives it its part of the award."""
        capacity_mw, mileage_mw = award.capacity_mw[: self.units], award.mileage_mw[: self.units]
        slack_mw = 1e-6 * self.size_mw
        out, full = capacity_mw < slack_mw, capacity_mw > self.size_mw - slack_mw
        low, high = mileage_mw < capacity_mw + slack_mw, mileage_mw > self.multiplier * capacity_mw - slack_mw

        depth = self.random.integers(1, 3, (count, 1)) + (self.random.random((count, self.units)) < 0.1)
        on_mileage = depth * np.where(low, 1, np.where(high, -1, 0)) * (self.multiplier > 1)
        # Along its own line a unit stays marginal, and a tick below it the unit is surely taken.
        on_capacity = -on_mileage * np.where(low, 1, self.multiplier) - full * self.random.integers(0, 3, depth.shape)
        offers = np.array(award.offers) / self.tick + np.stack([on_capacity, on_mileage], axis=-1)
        offers = np.where(out[:, None], self.highest, offers)
        return self.on_grid(offers + self._steps(count, reach=self.random.choice([3, 12, 200], count))[:, None])

    def anywhere(self, prices: Array, count: int) -> Indices:
        """Offers scattered about known clearing ``prices``, shape (any, 2), with the units together or apart."""
        centres = self.random.choice(prices, (count, 1)) / self.tick
        spread = self.random.choice([0.0, 0.05, 0.3], (count, 1, 1)) * self.random.normal(size=(count, self.units, 2))
        shift = self.random.choice([0.03, 0.3], (count, 1, 1)) * self.random.normal(size=(count, 1, 2))
        return self.on_grid(centres + (spread + shift) * (centres + centres.sum(axis=-1, keepdims=True) / 10))

    def around(self, ticks: Indices, prices: Array, count: int) -> Indices:
        """Offers one to three moves away from ``ticks``, which clear at ``prices``, shape (markets, 2)."""
        offers = np.repeat(ticks[None], count, axis=0).astype(float)
        moves = self.random.choice([1, 1, 2, 2, 3], count)
        for done in range(3):
            kind = np.where(moves > done, self.random.choice(3, count, p=[0.55, 0.35, 0.1]), -1)
            offers[kind == 0] = self._shift(offers[kind == 0], prices)
            offers[kind == 1] = self._recast(offers[kind == 1], prices)
            offers[kind == 2] = self._swap(offers[kind == 2])
            offers = np.clip(offers, self.lowest, self.highest)
        return self.on_grid(offers)

    def _steps(self, count: int, reach: Indices | float) -> Array:
        """Steps of every length up to ``reach`` ticks: along an axis, along a line of equal gain, or any way."""
        length = np.rint(np.power(reach + 0.5, self.random.random(count)) - 0.4) * self.random.choice([-1, 1], count)
        slope = np.choose(
            self.random.integers(5, size=count),
            [0.0, 1.0, *self.random.choice(self.slopes, (2, count)), self.random.normal(0, 3, count)],
        )
        steps = np.column_stack([-slope * length + self.random.choice([-2, -1, 0, 0, 0, 1], count), length])
        along_capacity = self.random.random(count) < 0.25
        steps[along_capacity] = length[along_capacity, None] * (1, 0)
        return steps

    def _shift(self, offers: Array, prices: Array) -> Array:
        """Move one unit, some of them or all of them by the same step."""
        count = len(offers)
        typical = max(prices.sum(axis=1).mean() / self.tick, 10.0)
        moved = self.random.random((count, self.units)) < self.random.choice([0.0, 0.5, 1.0], (count, 1))
        moved[np.arange(count), self.random.integers(self.units, size=count)] = True
        return offers + moved[:, :, None] * self._steps(count, self.random.choice([4, typical], count))[:, None]

    def _recast(self, offers: Array, prices: Array) -> Array:
        """Give one unit another part: marginal on one of its three rays, surely in, or surely out."""
        count = len(offers)
        unit = self.random.integers(self.units, size=count)
        anchor = self.random.choice(prices, count) / self.tick
        depth = np.rint(np.power(anchor.sum(axis=1) / 2 + 3, self.random.random(count) ** 2))
        zero = np.zeros(count)
        offsets = [
            (zero, zero),
            (-depth, depth),
            (self.multiplier[unit] * depth, -depth),
            (-depth, zero),
            (-2 * depth, depth),
            (zero, -depth),
            (zero + self.highest[0], zero + self.highest[1]),
        ]
        offset = np.array(offsets)[self.random.integers(len(offsets), size=count), :, np.arange(count)]
        offers[np.arange(count), unit] = anchor + offset + self.random.choice([-1, 0, 0, 1], (count, 2))
        return offers

    def _swap(self, offers: Array) -> Array:
        rows, (one, other) = np.arange(len(offers)), self.random.integers(self.units, size=(2, len(offers)))
        offers[rows, one], offers[rows, other] = offers[rows, other], offers[rows, one]
        return offers
