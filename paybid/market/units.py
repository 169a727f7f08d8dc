"""What a company brings to the auction."""

import unicodedata
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Literal

from fits.errors import InputError, check_choice, check_number, located
from paybid.market.costs import Cost, CostCurve

# Far beyond any real unit or market, and small enough for a float to hold six decimals.
MAX_CAPACITY_MW = 1e6
MAX_PRICE = 1e9


@dataclass(frozen=True)
class Unit:
    """A generating unit, or with ``side="buy"`` a load whose ``cost`` is the value of each MW.

    Attributes:
        product: The product that it bids for, where the market has several.
        min_load_mw: Output that is sold whole or not at all.
        no_load_cost: Money per hour that is spent whenever the unit runs. It needs a minimum load.
    """

    name: str
    capacity_mw: float
    cost: Cost
    _: KW_ONLY
    product: str = ""
    min_load_mw: float = 0.0
    no_load_cost: float = 0.0
    side: Literal["sell", "buy"] = "sell"

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"A unit's name is {self.name!r}. Give it some text.")
        # Files give names back without outer spaces and with accents composed, so keep them that way from the start.
        object.__setattr__(self, "name", unicodedata.normalize("NFC", self.name.strip()))
        with located(self.label):
            check_number("capacity_mw", self.capacity_mw, above=0, at_most=MAX_CAPACITY_MW)
            check_number("min_load_mw", self.min_load_mw, at_least=0, at_most=self.capacity_mw)
            check_number("no_load_cost", self.no_load_cost, at_least=0)
            check_choice("side", self.side, ("sell", "buy"))
            if not isinstance(self.cost, Cost):
                raise InputError("cost must be a QuadraticCost, a TableCost or a HeatRateCost.")
            if self.no_load_cost and not self.min_load_mw:
                raise InputError("no_load_cost needs a block of output to bear it. Set min_load_mw.")
            check_number("the marginal cost", max(-self.supply.lowest, self.supply.highest), at_most=MAX_PRICE)

    @property
    def label(self) -> str:
        return f'unit "{self.name}"'

    @property
    def sign(self) -> int:
        """1 for a seller and -1 for a buyer, who is a seller with the sign of every price turned."""
        return 1 if self.side == "sell" else -1

    @cached_property
    def supply(self) -> CostCurve:
        """The cost curve of the seller that this unit is equivalent to."""
        curve = self.cost.curve(self.capacity_mw)
        curve = replace(curve, starts=self.sign * curve.starts, slopes=self.sign * curve.slopes)
        return curve.with_min_load(self.min_load_mw, self.no_load_cost) if self.min_load_mw else curve


def as_fleet(units: Unit | Iterable[Unit]) -> list[Unit]:
    """One unit or several, as a list that is not empty."""
    fleet = list(units) if isinstance(units, Iterable) else [units]
    if not fleet:
        raise InputError("There are no units. Give at least one.")
    if not all(isinstance(unit, Unit) for unit in fleet):
        raise InputError("units must be a Unit or a list of them. Pass a table or a file through read_units.")
    return fleet
