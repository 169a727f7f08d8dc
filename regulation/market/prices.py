"""One auction's prices, where they are given and not cleared."""

from __future__ import annotations

from typing import NamedTuple

from fits.arrays import Array, Indices


class AuctionPrices(NamedTuple):
    """One auction's prices in each outcome. ``spot`` is the mean price of energy over the auction, if there is one."""

    capacity: Array
    mileage: Array
    spot: Array | None

    def take(self, outcomes: slice | Indices) -> AuctionPrices:
        spot = None if self.spot is None else self.spot[outcomes]
        return AuctionPrices(self.capacity[outcomes], self.mileage[outcomes], spot)
