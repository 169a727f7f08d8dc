"""The settlement of a price-taker, which is awarded all its capacity or none."""

from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Mask
from regulation.market.conditions import opportunity_costs
from regulation.market.offer import Offer
from regulation.market.prices import AuctionPrices
from regulation.market.problem import Problem
from regulation.market.rules import PRICE_TOLERANCE
from regulation.settlement.statement import Settlement, settle_awards


class Earned(NamedTuple):
    """What an offer brings in each outcome of the prices. Money is that of one interval."""

    awarded: Mask
    revenue: Array
    profit: Array


class FullAwards(NamedTuple):
    """Every unit's whole capacity, settled at prices of 1, with low and with high mileage."""

    low: Settlement
    high: Settlement

    @classmethod
    def of(cls, problem: Problem) -> "FullAwards":
        size_mw = np.array([unit.capacity_mw for unit in problem.units], dtype=float)
        multiplier = np.array([unit.mileage_multiplier for unit in problem.units], dtype=float)
        total_mw = problem.market.dispatched_mileage_mw

        def settled(mileage_mw: Array) -> Settlement:
            return settle_awards(problem, (1.0, 1.0), size_mw, np.minimum(mileage_mw, total_mw), total_mw)

        return cls(low=settled(size_mw), high=settled(size_mw * multiplier))

    def opportunity_costs(self, row: int, prices: AuctionPrices) -> Array:
        """The opportunity cost of a MW of the unit at ``row``, in each outcome."""
        unit, market = self.low.units[row], self.low.market
        if unit.energy_cost is None or prices.spot is None:
            return np.zeros(len(prices.capacity))
        return opportunity_costs(prices.spot, unit.energy_cost, market.direction, market.rules)

    def revenue_and_profit(self, row: int, prices: AuctionPrices) -> tuple[Array, Array]:
        """The revenue and profit of the unit at ``row`` if it is awarded, each of shape (low or high, outcomes)."""
        unit, share = self.low.units[row], self.low.market.rules.capacity_share
        paid_mw = np.array([[award.paid_mileage_mw[row].mean()] for award in self])
        mileage_cost = unit.mileage_cost * np.array([[award.mileage_mw[row]] for award in self])
        revenue = share * unit.capacity_mw * prices.capacity + paid_mw * prices.mileage
        capacity_cost = share * unit.capacity_mw * (unit.capacity_cost + self.opportunity_costs(row, prices))
        return revenue, revenue - capacity_cost - mileage_cost

    def earned_by(self, row: int, offer: Offer, prices: AuctionPrices) -> Earned:
        """What an offer earns in each outcome. At a tie it is not awarded, or gets the mileage that earns less."""
        (revenue_low, revenue_high), (profit_low, profit_high) = self.revenue_and_profit(row, prices)
        on_mileage = prices.mileage - offer.mileage_price
        on_capacity = prices.capacity - (offer.capacity_price + self.opportunity_costs(row, prices))
        awarded = on_capacity + np.maximum(on_mileage, offer.mileage_multiplier * on_mileage) >= PRICE_TOLERANCE
        is_high = np.where(np.abs(on_mileage) <= PRICE_TOLERANCE, profit_high < profit_low, on_mileage > 0)
        return Earned(
            awarded,
            revenue=awarded * np.where(is_high, revenue_high, revenue_low),
            profit=awarded * np.where(is_high, profit_high, profit_low),
        )

    def best_profit(self, row: int, prices: AuctionPrices) -> Array:
        """The perfect-foresight profit of the unit at ``row`` in each outcome."""
        return self.revenue_and_profit(row, prices)[1].max(axis=0, initial=0)
