"""Outcomes that need no second clearing.

When every unit strictly prefers one corner at the clearing prices, no unit sets a price or shares a tie. Any other
offers that strictly prefer the same corners at those prices then have the same awards and the same worst prices.
"""

import numpy as np

from fits.arrays import Array, Indices
from fits.compiler import compiled
from regulation.market.offer import HIGH, LOW, OUT
from regulation.optimisers.offers.batch import CAPACITY, MILEAGE

UNKNOWN = -1
_TORN = -1
# A preference is strict when it exceeds this for each MW of mileage, which is far more than the valuation's nudges.
_STRICT = 1e-4
# A prime, so that the corners of many units spread over all slots. More take longer to scan than they save.
_SLOTS = 13


class Memory:
    """A few such outcomes for each market, in the slots ``market * _SLOTS`` and up."""

    def __init__(self, markets: int, multipliers: Array) -> None:
        self.multipliers = multipliers
        self.corners = np.full((markets * _SLOTS, len(multipliers)), _TORN)
        self.prices, self.sold_mw = np.zeros((2, markets * _SLOTS, 2))
        self.cost = np.zeros(markets * _SLOTS)

    def find(self, offers: Array, market: Indices) -> Indices:
        """The slot that holds the outcome of each row of ``offers``, shape (rows, units, 2), or `UNKNOWN`."""
        return _find(offers, market, self.multipliers, self.corners, self.prices)

    def keep(self, offers: Array, market: Indices, prices: Array, sold_mw: Array, cost: Array) -> None:
        """Keep those of the outcomes in which no unit is torn."""
        slots, rows = _claim_slots(offers, market, prices, self.multipliers, self.corners)
        self.prices[slots], self.sold_mw[slots], self.cost[slots] = prices[rows], sold_mw[rows], cost[rows]


@compiled
def _corner(on_capacity: float, on_mileage: float, multiplier: float) -> int:
    """The corner that a unit strictly prefers when the prices are so far above its offer."""
    gain, strict = on_capacity + max(on_mileage, multiplier * on_mileage), _STRICT * multiplier
    if gain < -strict:
        return OUT
    if gain <= strict or (multiplier > 1 and abs(on_mileage) <= _STRICT):
        return _TORN
    return HIGH if multiplier > 1 and on_mileage > 0 else LOW


@compiled
def _find(offers: Array, market: Indices, multipliers: Array, corners: Indices, prices: Array) -> Indices:
    found = np.full(len(offers), UNKNOWN)
    for row in range(len(offers)):
        for slot in range(market[row] * _SLOTS, (market[row] + 1) * _SLOTS):
            unit = 0
            while unit < len(multipliers) and corners[slot, unit] != _TORN:
                on_capacity = prices[slot, CAPACITY] - offers[row, unit, CAPACITY]
                on_mileage = prices[slot, MILEAGE] - offers[row, unit, MILEAGE]
                if _corner(on_capacity, on_mileage, multipliers[unit]) != corners[slot, unit]:
                    break
                unit += 1
            if unit == len(multipliers):
                found[row] = slot
                break
    return found


@compiled
def _claim_slots(
    offers: Array, market: Indices, prices: Array, multipliers: Array, corners: Indices
) -> tuple[Indices, Indices]:
    """Write the corners of the rows without a torn unit. Returns the slots written, and the row that each now holds."""
    row_in, own = np.full(len(corners), UNKNOWN), np.empty(len(multipliers), dtype=np.intp)
    for row in range(len(offers)):
        place, is_torn = 0, False
        for unit in range(len(multipliers)):
            on_capacity = prices[row, CAPACITY] - offers[row, unit, CAPACITY]
            own[unit] = _corner(on_capacity, prices[row, MILEAGE] - offers[row, unit, MILEAGE], multipliers[unit])
            place, is_torn = (3 * place + own[unit]) % _SLOTS, is_torn or own[unit] == _TORN
        if not is_torn:
            slot = market[row] * _SLOTS + place
            row_in[slot] = row
            for unit in range(len(multipliers)):
                corners[slot, unit] = own[unit]
    slots = np.flatnonzero(row_in != UNKNOWN)
    return slots, row_in[slots]
