"""What a simple unit's sales cost: each period's are on its own cost curve."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fits.arrays import Array
from fits.errors import InputError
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

    def deliverable_mw(self, sold_mw: Array) -> Array:
        if not self._tripped:
            return sold_mw
        return np.minimum(sold_mw, [np.inf if one.available_mw is None else one.available_mw for one in self.entries])

    def check_deliverable(self) -> None:
        for entry in (self.entries[number] for number in self._tripped):
            start = self.periods.clearing["start"].iloc[entry.period]
            raise InputError(
                f"{entry.unit.label} has only {entry.available_mw:g} MW from {start.isoformat()}, by the schedule. Bid "
                "fewer MW, or correct the schedule."
            )

    def foresight_profits(self, real: Prices) -> Array:
        """Each entry's profit from a bid at the clearing price itself, for the output that then pays best."""
        mcp = real.clearing[0, self.rows]
        has_sale, per_hour = mcp != NO_SALE, np.empty(len(mcp))
        for unit, numbers in self._entries_by_state:
            per_hour[numbers] = unit.supply.surplus(unit.sign * np.where(has_sale[numbers], mcp[numbers], 0))
        for number in self._tripped:
            unit, available_mw = self.entries[number].unit, self.entries[number].available_mw
            left = replace(unit, capacity_mw=available_mw) if available_mw and has_sale[number] else None
            per_hour[number] = left.supply.surplus(unit.sign * mcp[number]) if left else 0
        return np.where(has_sale, self.hours * per_hour, 0)

    @cached_property
    def _tripped(self) -> list[int]:
        """The numbers of the entries whose unit has less left than it bid."""
        return [number for number, entry in enumerate(self.entries) if entry.available_mw is not None]

    @cached_property
    def _entries_by_state(self) -> list[tuple[Unit, list[int]]]:
        """Each state of the unit with the numbers of its entries, so that a cost curve is worked on once."""
        numbers_of = defaultdict(list)
        for number, entry in enumerate(self.entries):
            numbers_of[id(entry.unit)].append(number)
        return [(self.entries[numbers[0]].unit, numbers) for numbers in numbers_of.values()]
