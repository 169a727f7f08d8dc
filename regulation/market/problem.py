"""The firm's problem in one market. A public call builds it once, and everything below takes it as checked."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from fits.errors import InputError, check_type
from regulation.market.agc.scenarios import Agc, StatedMileage
from regulation.market.conditions import Market, check_market
from regulation.market.offer import Offer, OfferBook, OfferRange, check_distinct, price_ceiling
from regulation.market.units.delivery import deliverable_unit, offers_at_cost
from regulation.market.units.unit import Unit, check_units, unit_opportunity_costs


@dataclass(frozen=True, eq=False)
class Problem:
    """The firm's units, the market that they offer into, and the signal that they will follow.

    Every bid and settlement passes through here, so this is where units are cut to what they can deliver.
    """

    units: tuple[Unit, ...]
    market: Market
    agc: Agc

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", tuple(deliverable_unit(unit, self.market) for unit in self.units))

    @classmethod
    def to_bid(cls, units: Sequence[Unit], market: Market, agc: Agc) -> "Problem":
        """Check that the units and the rivals can clear the market, and state the problem of finding offers."""
        check_fleet(units, market)
        check_signal(units, agc)
        return cls(tuple(units), market, agc)

    @classmethod
    def to_settle(cls, units: Sequence[Unit], market: Market, agc: Agc) -> "Problem":
        """Check the units and the signal, and state the problem of paying the awards of a cleared market."""
        check_units(units)
        check_signal(units, agc)
        return cls(tuple(units), market, agc)

    @cached_property
    def opportunity_costs(self) -> list[float]:
        """Each unit's opportunity cost, which the operator adds to its capacity offer."""
        return unit_opportunity_costs(self.units, self.market).tolist()

    @cached_property
    def offer_ranges(self) -> list[OfferRange]:
        """The prices at which each unit can be cleared."""
        return [OfferRange.of(self.market.rules, cost) for cost in self.opportunity_costs]

    @cached_property
    def price_ceiling(self) -> float:
        """The most that the two clearing prices add up to, whatever the units offer."""
        of_rivals = (rival.lost_margin for rival in self.market.rivals)
        return price_ceiling(self.market.rules, [*self.opportunity_costs, *of_rivals])

    def offers_at(self, prices: Iterable[Sequence[float]]) -> tuple[Offer, ...]:
        """The units' offers, for a pair of (capacity, mileage) prices for each unit."""
        return tuple(unit.offer(*pair) for unit, pair in zip(self.units, prices, strict=True))


def check_signal(units: Sequence[Unit], agc: Agc) -> None:
    """Refuse anything but a signal on which every unit can be scored."""
    check_type("agc", agc, Agc, "Give the result of read_agc, AgcScenarios(set_points_mw) or StatedMileage(mw).")
    modelled = [unit.name for unit in units if unit.is_modelled]
    if modelled and isinstance(agc, StatedMileage):
        raise InputError(
            f"{modelled[0]}: dynamics, a ramp limit or a battery need an AGC signal to follow, and only its mileage "
            "is stated. Give a signal, or state the unit's accuracy instead."
        )


def check_fleet(units: Sequence[Unit], market: Market) -> None:
    """Refuse a fleet that is unusable, that repeats a name, or with which the market cannot clear."""
    check_units(units)
    check_market(market)
    everyone = [*offers_at_cost(units, market), *market.rivals]
    check_distinct(offer.name for offer in everyone)
    market.check_supply(OfferBook.of(market.as_cleared(everyone)))
