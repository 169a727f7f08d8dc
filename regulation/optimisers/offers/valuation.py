"""What many candidate offers earn in many markets, with ties broken against the firm.

A tie is broken by clearing again with two perturbations. Each unit's offer rises in proportion to what the firm gains
from that unit's award, which picks the award that is worst for the firm. The requirements fall in proportion to the
firm's quantities, which picks the prices that are worst for it. This guides the search; `guarantee` has the last word.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices
from regulation.market.conditions import Market
from regulation.market.offer import OfferBook
from regulation.market.problem import Problem
from regulation.market.rules import MarketRules
from regulation.market.units.delivery import offers_at_cost
from regulation.market.units.unit import Unit, unit_costs, unit_opportunity_costs
from regulation.optimisers.offers.batch import CAPACITY, CAPACITY_OFFER, MILEAGE, MULTIPLIER, clear_many
from regulation.optimisers.offers.outcome_cache import UNKNOWN, OutcomeCache
from regulation.settlement.surface import PaySurface

# Far below any tick and far above rounding error: an amount per MW, and a share of the capacity requirement.
_PRICE_EPSILON = 4e-6
_REQUIREMENT_EPSILON = 1e-7
# The most money by which those can move a profit near 0.
PERTURBATION_ATOL = 1e-4
# An award that moves by this share of a requirement moved for a tie, and not for that perturbation.
_TIED_CHANGE = 1e3 * _REQUIREMENT_EPSILON
# The units' perturbations differ by up to this share, unequally in the two prices, so that equal units stop tying.
_ASYMMETRY, _ASYMMETRY_BY_PRICE = 0.02, (1, 0.3)
# Both requirements always fall a little, because they may take every last MW.
_LEAST_FALL = 1e-3
# Keeps 0 / 0 at 0.
_TINY = 1e-12
# Bounds the memory of one batch.
_ROWS_AT_ONCE = 200_000
_NO_PRICES = np.empty((0, 2))


class Earnings(NamedTuple):
    """Earnings by (candidate, market). ``sold_mw`` is what the two prices pay for: capacity, and paid mileage."""

    prices: Array
    sold_mw: Array
    cost: Array
    tied: Array

    @property
    def revenue(self) -> Array:
        return np.einsum("...i,...i->...", self.prices, self.sold_mw)

    @property
    def profit(self) -> Array:
        return self.revenue - self.cost


@dataclass(frozen=True, eq=False)
class Valuation:
    """Values candidate offers of the firm in a set of markets that share their rules.

    Attributes:
        books: Shape (markets, 4, resources): the fields of `OfferBook`, the firm's units first.
        required_mw: Shape (markets, 2).
        costs: Shape (markets, units, 2): of a MW of each award, for an interval.
        opportunity_costs: Shape (markets, units): the opportunity costs that the operator adds to the units' offers.
    """

    units: Sequence[Unit]
    surfaces: Sequence[PaySurface]
    rules: MarketRules
    books: Array
    required_mw: Array
    costs: Array
    opportunity_costs: Array

    @classmethod
    def of(cls, problem: Problem, surfaces: Sequence[PaySurface], markets: Sequence[Market] = ()) -> "Valuation":
        """The valuation in ``markets``, or by default in the problem's own."""
        units, markets = problem.units, markets or [problem.market]
        own = problem.market.as_cleared(offers_at_cost(units, problem.market))
        # Markets with fewer rivals are filled up with resources of no capacity.
        books = np.zeros((len(markets), 4, len(units) + max(len(market.rivals) for market in markets)))
        books[:, MULTIPLIER] = 1.0
        for book, market in zip(books, markets, strict=True):
            book[:, : len(units) + len(market.rivals)] = OfferBook.of([*own, *market.rivals])
        required_mw = np.array([(each.capacity_requirement_mw, each.mileage_requirement_mw) for each in markets], float)
        rules = problem.market.rules
        costs = np.array([unit_costs(units, market) for market in markets]) * (rules.capacity_share, 1.0)
        opportunity_costs = np.array([unit_opportunity_costs(units, market) for market in markets])
        return cls(units, surfaces, rules, books, required_mw, costs, opportunity_costs)

    def earnings(self, offers: Array) -> Earnings:
        """The outcome of each set of ``offers`` to send, shape (candidates, units, 2), in each market."""
        markets = len(self.books)
        step = max(1, _ROWS_AT_ONCE // (markets * len(self.units)))
        parts = []
        for first in range(0, len(offers), step):
            some = offers[first : first + step]
            parts.append(
                self._cached_earnings(np.repeat(some, markets, axis=0), np.tile(np.arange(markets), len(some)))
            )
        columns = (np.concatenate(column) for column in zip(*parts, strict=True))
        return Earnings(*(column.reshape(len(offers), markets, *column.shape[1:]) for column in columns))

    @cached_property
    def _cache(self) -> OutcomeCache:
        return OutcomeCache(len(self.books), self.books[0, MULTIPLIER, : len(self.units)].copy())

    @cached_property
    def _ceiling(self) -> float:
        """A mileage price at which every resource is fully taken."""
        dearest_unit = self.rules.capacity_price_cap + float(self.opportunity_costs.max())
        return max(dearest_unit, float(self.books[:, CAPACITY_OFFER].max())) + self.rules.mileage_price_cap + 1.0

    def _cached_earnings(self, offers: Array, market: Indices) -> Earnings:
        offers, cache = self._as_cleared(offers, market), self._cache
        entries = cache.find(offers, market)
        cached = (column.take(entries, axis=0) for column in (cache.prices, cache.sold_mw, cache.cost))
        earnings = Earnings._make([*cached, np.zeros(len(entries), dtype=bool)])
        new = np.flatnonzero(entries == UNKNOWN)
        if len(new):
            offers, market = offers[new], market[new]
            cleared = self._worst_earnings(offers, market)
            cache.keep(offers, market, cleared.prices, cleared.sold_mw, cleared.cost)
            for column, values in zip(earnings, cleared, strict=True):
                column[new] = values
        return earnings

    def _worst_earnings(self, offers: Array, market: Indices) -> Earnings:
        """Clear each row of offers in its market, with ties broken against the firm, and flag the ties."""
        costs = self.costs.take(market, axis=0)
        # The first clearing is perturbed the other way, in reverse order of units, so that a tie shows as a change.
        asymmetry = 1 + np.linspace(0, _ASYMMETRY, len(self.units))[:, None] * _ASYMMETRY_BY_PRICE
        prices, first_mw = self._clear_perturbed(
            offers, market, -0.5 * asymmetry[None, ::-1], np.ones((len(offers), 2))
        )
        prices, awards_mw = self._clear_against_firm(offers, market, prices, first_mw, asymmetry)
        # Mileage that is neither paid for nor costs anything may go to anyone.
        change_mw = np.abs(awards_mw - first_mw)
        mileage_matters = (prices[:, MILEAGE, None] > 2 * _PRICE_EPSILON) | (costs[:, :, MILEAGE] > 0)
        change_mw[:, :, MILEAGE] *= mileage_matters
        tied = _row_max(change_mw) > _TIED_CHANGE * self.required_mw.max()
        if tied.any():
            again = self._clear_against_firm(offers[tied], market[tied], prices[tied], awards_mw[tied], asymmetry)
            prices[tied], awards_mw[tied] = again
        return Earnings(prices, self._sold_mw(awards_mw, market), (awards_mw * costs).sum(axis=(1, 2)), tied)

    def _as_cleared(self, offers: Array, market: Indices) -> Array:
        """The offers with each market's own opportunity costs added."""
        if not self.opportunity_costs.any():
            return offers
        cleared = offers[:, :, CAPACITY] + self.opportunity_costs[market]
        return np.stack([cleared, offers[:, :, MILEAGE]], axis=-1)

    def _clear_against_firm(
        self, offers: Array, market: Indices, prices: Array, awards_mw: Array, asymmetry: Array
    ) -> tuple[Array, Array]:
        """Clear with ties broken against the firm, by the gradient of its profit at a known outcome."""
        # What the firm gains from one more MW of each award, shape (rows, units, 2), scaled to at most 1.
        gradient = prices[:, MILEAGE, None, None] * self._pay_slopes.take(market, axis=0) - self.costs.take(
            market, axis=0
        )
        gradient[:, :, CAPACITY] += self.rules.capacity_share * prices[:, CAPACITY, None]
        gradient /= _row_max(np.abs(gradient))[:, None, None] + _TINY
        sold_mw = self._sold_mw(awards_mw, market)
        fall = sold_mw / (_row_max(sold_mw)[:, None] + _TINY) + _LEAST_FALL
        return self._clear_perturbed(offers, market, gradient * (1 + (asymmetry - 1) / 10), fall, near=prices)

    def _clear_perturbed(
        self, offers: Array, market: Indices, rise: Array, fall: Array, near: Array = _NO_PRICES
    ) -> tuple[Array, Array]:
        """Clear with the offers raised by ``rise`` epsilons and the requirements lowered by ``fall`` epsilons."""
        required_mw = self.required_mw.take(market, axis=0)
        required_mw -= _REQUIREMENT_EPSILON * required_mw[:, CAPACITY, None] * fall
        return clear_many(offers + _PRICE_EPSILON * rise, self.books, market, required_mw, self._ceiling, near)

    def _sold_mw(self, awards_mw: Array, market: Indices) -> Array:
        participation = awards_mw[:, :, MILEAGE] / self.required_mw.max(axis=1)[market, None]
        paid_mw = sum(
            table.at(awards_mw[:, unit, CAPACITY], participation[:, unit]) for unit, table in enumerate(self.surfaces)
        )
        return np.column_stack([self.rules.capacity_share * awards_mw[:, :, CAPACITY].sum(axis=1), paid_mw])

    @cached_property
    def _pay_slopes(self) -> Array:
        """The gradient of each unit's paid mileage in its two awards, from the plane through its three corners."""
        slopes = np.zeros((len(self.books), len(self.units), 2))
        for index, (unit, surface) in enumerate(zip(self.units, self.surfaces, strict=True)):
            size_mw = np.full(len(self.books), float(unit.capacity_mw))
            participation = size_mw / self.required_mw.max(axis=1)
            low = surface.at(size_mw, participation) / size_mw
            high = surface.at(size_mw, unit.mileage_multiplier * participation) / size_mw
            per_mileage = (high - low) / (unit.mileage_multiplier - 1) if unit.mileage_multiplier > 1 else low
            slopes[:, index] = np.column_stack([low - per_mileage, per_mileage])
        return slopes


def _row_max(values: Array) -> Array:
    """The largest number in each row. Numpy is many times faster when the long axis is last."""
    return np.ascontiguousarray(values.reshape(len(values), -1).T).max(axis=0)
