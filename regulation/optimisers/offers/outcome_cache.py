"""A cache of clearing outcomes, keyed by the corner that each unit strictly prefers.

When every unit strictly prefers one corner at the clearing prices, no unit sets a price or shares a tie. Any other
offers that strictly prefer the same corners at those prices then have the same awards and the same worst prices.
"""

import numpy as np

from fits.arrays import Array, Indices
from fits.compiler import compiled
from regulation.market.offer import HIGH, LOW, OUT
from regulation.optimisers.offers.batch import CAPACITY, MILEAGE

UNKNOWN = -1
_INDIFFERENT = -1
# A preference is strict when it exceeds this for each MW of mileage: far more than the valuation's perturbations.
_STRICT = 1e-4
# A prime, so that the corners of many units spread over all entries. More take longer to scan than they save.
_ENTRIES = 13


class OutcomeCache:
    """A small hash table of such outcomes for each market, in the entries from ``market * _ENTRIES`` on."""

    def __init__(self, markets: int, multipliers: Array) -> None:
        self.multipliers = multipliers
        self.corners = np.full((markets * _ENTRIES, len(multipliers)), _INDIFFERENT)
        self.prices, self.sold_mw = np.zeros((2, markets * _ENTRIES, 2))
        self.cost = np.zeros(markets * _ENTRIES)

    def find(self, offers: Array, market: Indices) -> Indices:
        """The entry that holds the outcome of each row of ``offers``, shape (rows, units, 2), or `UNKNOWN`."""
        return _find_entries(offers, market, self.multipliers, self.corners, self.prices)

    def keep(self, offers: Array, market: Indices, prices: Array, sold_mw: Array, cost: Array) -> None:
        """Cache those of the outcomes in which no unit is indifferent."""
        entries, rows = _claim_entries(offers, market, prices, self.multipliers, self.corners)
        self.prices[entries], self.sold_mw[entries], self.cost[entries] = prices[rows], sold_mw[rows], cost[rows]


@compiled
def _strict_corner(on_capacity: float, on_mileage: float, multiplier: float) -> int:
    """The corner that a unit strictly prefers at prices so far above its offer, or `_INDIFFERENT`."""
    surplus, strict = on_capacity + max(on_mileage, multiplier * on_mileage), _STRICT * multiplier
    if surplus < -strict:
        return OUT
    if surplus <= strict or (multiplier > 1 and abs(on_mileage) <= _STRICT):
        return _INDIFFERENT
    return HIGH if multiplier > 1 and on_mileage > 0 else LOW


@compiled
def _find_entries(offers: Array, market: Indices, multipliers: Array, corners: Indices, prices: Array) -> Indices:
    found = np.full(len(offers), UNKNOWN)
    for row in range(len(offers)):
        for entry in range(market[row] * _ENTRIES, (market[row] + 1) * _ENTRIES):
            unit = 0
            while unit < len(multipliers) and corners[entry, unit] != _INDIFFERENT:
                on_capacity = prices[entry, CAPACITY] - offers[row, unit, CAPACITY]
                on_mileage = prices[entry, MILEAGE] - offers[row, unit, MILEAGE]
                if _strict_corner(on_capacity, on_mileage, multipliers[unit]) != corners[entry, unit]:
                    break
                unit += 1
            if unit == len(multipliers):
                found[row] = entry
                break
    return found


@compiled
def _claim_entries(
    offers: Array, market: Indices, prices: Array, multipliers: Array, corners: Indices
) -> tuple[Indices, Indices]:
    """Store the corners of the rows with no indifferent unit. Returns the entries written, and their rows."""
    row_in, own = np.full(len(corners), UNKNOWN), np.empty(len(multipliers), dtype=np.intp)
    for row in range(len(offers)):
        bucket, is_indifferent = 0, False
        for unit in range(len(multipliers)):
            on_capacity = prices[row, CAPACITY] - offers[row, unit, CAPACITY]
            own[unit] = _strict_corner(
                on_capacity, prices[row, MILEAGE] - offers[row, unit, MILEAGE], multipliers[unit]
            )
            bucket, is_indifferent = (3 * bucket + own[unit]) % _ENTRIES, is_indifferent or own[unit] == _INDIFFERENT
        if not is_indifferent:
            entry = market[row] * _ENTRIES + bucket
            row_in[entry] = row
            for unit in range(len(multipliers)):
                corners[entry, unit] = own[unit]
    entries = np.flatnonzero(row_in != UNKNOWN)
    return entries, row_in[entries]
