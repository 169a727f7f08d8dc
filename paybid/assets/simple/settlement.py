"""What a simple unit's sales cost: each period's are on its own cost curve."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fits.arrays import Array
from fits.modelling.history import NO_SALE
from paybid.market.units import Unit
from paybid.settlement.periods import Prices
from paybid.settlement.position import Position


@dataclass(frozen=True, eq=False)
class SimplePosition(Position):
    """Curves that share no cost."""

    def delivery_costs(self, sold_mw: Array, prices: Prices) -> Array:
        costs = np.empty(sold_mw.shape)
        for unit, numbers in self._entries_by_state:
            costs[:, numbers] = unit.supply.total(sold_mw[:, numbers])
        return self.hours * costs

    def foresight_profits(self, real: Prices) -> Array:
        """Each entry's profit from a bid at the clearing price itself, for the output that then pays best."""
        mcp = real.clearing[0, self.rows]
        has_sale, per_hour = mcp != NO_SALE, np.empty(len(mcp))
        for unit, numbers in self._entries_by_state:
            per_hour[numbers] = unit.supply.surplus(unit.sign * np.where(has_sale[numbers], mcp[numbers], 0))
        return np.where(has_sale, self.hours * per_hour, 0)

    @cached_property
    def _entries_by_state(self) -> list[tuple[Unit, list[int]]]:
        """Each state of the unit with the numbers of its entries, so that a cost curve is worked on once."""
        numbers_of = defaultdict(list)
        for number, entry in enumerate(self.entries):
            numbers_of[id(entry.unit)].append(number)
        return [(self.entries[numbers[0]].unit, numbers) for numbers in numbers_of.values()]
