"""The best offer of a unit that is too small to move the prices, on draws of those prices.

Everyone is paid the clearing prices, so a price-taker's offer only decides when it is awarded, and with how much
mileage. The best offer has it awarded just when that is worth its costs, given the accuracy that it will achieve.
"""

import numpy as np

from fits.arrays import Array, Mask
from regulation.market.offer import Offer
from regulation.market.prices import AuctionPrices
from regulation.market.rules import ON_A_TICK, PRICE_DECIMALS, PRICE_TOLERANCE
from regulation.settlement.price_taker import FullAwards

# Mileage offers are tried at this many quantiles of the price. They only switch between low and high mileage.
_MILEAGE_OFFERS = 24
# Profits within this share of the best differ by rounding error.
_SAME_PROFIT = 1e-9


class OfferSearch:
    """The search for one price-taking unit's best offer, on draws of the prices."""

    def __init__(self, awards: FullAwards, row: int, prices: AuctionPrices) -> None:
        """``row`` is the unit's place in the fleet."""
        self.unit, self.rules = awards.low.units[row], awards.low.market.rules
        # The operator adds the opportunity cost to the offer, which is the same as taking it off the price.
        self.capacity_price, self.mileage_price = (
            prices.capacity - awards.opportunity_costs(row, prices),
            prices.mileage,
        )
        _, (self.profit_low, self.profit_high) = awards.revenue_and_profit(row, prices)

    def best_offer(self) -> Offer:
        """The most profitable offer over the draws, exact in its capacity price. Of equals, the nearest to cost."""
        tried = [(mileage, *self._profit_by_capacity_offer(mileage)) for mileage in self._candidate_mileage_offers()]
        most = max(profits.max() for _, _, profits in tried)
        best_offers = np.vstack(
            [
                np.column_stack(np.broadcast_arrays(offers[profits >= most - _SAME_PROFIT * abs(most)], mileage))
                for mileage, offers, profits in tried
            ]
        )
        distance_to_cost = np.abs(best_offers - (self.unit.capacity_cost, self.unit.mileage_cost)).sum(axis=1)
        nearest = best_offers[distance_to_cost.argmin()].round(PRICE_DECIMALS)
        return self.unit.offer(*np.clip(nearest, self.rules.floors, self.rules.caps).tolist())

    def _award_threshold(self, mileage_offer: float) -> Array:
        """The capacity offer below which the unit is awarded, in each draw, in money per MW.

        MCP^C + max(MCP^M - O^M, m (MCP^M - O^M)), which follows from the journal paper's eq. 18 and 19.
        """
        surplus = self.mileage_price - mileage_offer
        return self.capacity_price + np.maximum(surplus, self.unit.mileage_multiplier * surplus)

    def _has_high_mileage(self, mileage_offer: float) -> Mask:
        """Whether each draw awards high mileage: where its price is above the offer, or at a tie earns less."""
        surplus = self.mileage_price - mileage_offer
        return np.where(np.abs(surplus) <= PRICE_TOLERANCE, self.profit_high < self.profit_low, surplus > 0)

    def _candidate_mileage_offers(self) -> Array:
        quantiles = np.quantile(np.sort(self.mileage_price), np.linspace(0, 1, _MILEAGE_OFFERS))
        floor, cap = self.rules.mileage_price_floor, self.rules.mileage_price_cap
        return np.unique(self._candidate_prices(quantiles, self.unit.mileage_cost, floor, cap))

    def _profit_by_capacity_offer(self, mileage_offer: float) -> tuple[Array, Array]:
        """Every capacity offer at which the awards change, and the sum of its profits over the draws."""
        threshold = self._award_threshold(mileage_offer)
        profit_if_awarded = np.where(self._has_high_mileage(mileage_offer), self.profit_high, self.profit_low)
        floor, cap = self.rules.capacity_price_floor, self.rules.capacity_price_cap

        # In the order of their thresholds, an offer wins all draws from some place on.
        by_threshold = np.argsort(threshold)
        threshold = threshold[by_threshold]
        capacity_offers = self._candidate_prices(threshold, self.unit.capacity_cost, floor, cap)
        profit_from_place = np.append(np.cumsum(profit_if_awarded[by_threshold][::-1])[::-1], 0.0)
        first_won = np.searchsorted(threshold, capacity_offers + PRICE_TOLERANCE)
        return capacity_offers, profit_from_place[first_won]

    def _candidate_prices(self, thresholds: Array, cost: float, floor: float, cap: float) -> Array:
        """The prices worth trying: the first tick above each threshold, 0 and the cost, within the floor and cap."""
        tick = self.rules.price_tick
        ticks = np.append(np.floor(thresholds / tick + ON_A_TICK) + 1, [0, round(cost / tick)])
        return np.clip(ticks, *self.rules.ticks_between(floor, cap)) * tick
