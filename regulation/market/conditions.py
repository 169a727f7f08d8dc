"""The conditions that the firm bids into: rivals, requirements and rules. When they hold is an `Auction`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import numpy as np

from fits.arrays import Array
from fits.errors import InputError, check_choice, check_number, check_type
from fits.modelling.margins import opportunity_cost_per_mw
from regulation.market.offer import (
    LARGEST_MULTIPLIER,
    LARGEST_MW,
    Offer,
    OfferBook,
    check_distinct,
    check_offer_list,
    with_opportunity_cost,
)
from regulation.market.rules import DAY_AHEAD_SUSTAIN_MINUTES, INTERVALS_PER_HOUR, MarketRules, by_default_sustained

Direction = Literal["up", "down"]
DIRECTIONS: tuple[Direction, Direction] = ("up", "down")
MAX_RIVALS = 1000
# Only rounding error is forgiven: the solvers would find a larger gap infeasible.
_FEASIBILITY_TOLERANCE_MW = 1e-10
_SPOT_MEND = "Add [spot] for a day, or spot_price under [market] for one auction. In Python, give spot or spot_prices."


@dataclass(frozen=True, repr=False)
class Market:
    """One auction, for one direction (journal paper, eq. 9 and 10).

    Attributes:
        rivals: All other resources' offers.
        capacity_requirement_mw: The capacity that the operator buys, R^C.
        mileage_requirement_mw: The mileage that it buys, R^M.
        direction: "up" or "down".
        rules: Caps, floors and the tick. By default those of `MarketRules`.
        spot_prices: Equally likely prices of energy, per MWh, for resources that state an ``energy_cost``.

    Raises:
        InputError: If a requirement is out of its range, or a rival's offer breaks the rules.

    Examples:
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> market.direction, len(market.rivals)
        ('up', 2)
    """

    rivals: Sequence[Offer]
    capacity_requirement_mw: float
    mileage_requirement_mw: float
    _: KW_ONLY
    direction: Direction = "up"
    rules: MarketRules = field(default_factory=MarketRules)
    spot_prices: Sequence[float] = ()

    def __post_init__(self) -> None:
        check_offer_list("rivals", self.rivals)
        check_type("rules", self.rules, MarketRules, "Give regulation.MarketRules(...).")
        check_type("spot_prices", self.spot_prices, Sequence | np.ndarray, "Give a list of one or more prices.")
        for price in self.spot_prices:
            check_number("each of the spot_prices", price)
        object.__setattr__(self, "spot_prices", tuple(map(float, self.spot_prices)))
        rules = by_default_sustained(self.rules.by_default_per("interval"), DAY_AHEAD_SUSTAIN_MINUTES)
        object.__setattr__(self, "rules", rules)
        check_number("capacity_requirement_mw", self.capacity_requirement_mw, at_least=0.001, at_most=LARGEST_MW)
        most_mileage_mw = LARGEST_MW * LARGEST_MULTIPLIER
        check_number("mileage_requirement_mw", self.mileage_requirement_mw, at_least=0, at_most=most_mileage_mw)
        check_choice("direction", self.direction, DIRECTIONS)
        if len(self.rivals) > MAX_RIVALS:
            raise InputError(
                f"there are {len(self.rivals):,} rivals, and the limit is {MAX_RIVALS:,}. Merge those with like offers."
            )
        self.check_offers(self.rivals)
        object.__setattr__(self, "rivals", self.as_cleared(self.rivals))

    @property
    def dispatched_mileage_mw(self) -> float:
        """The sum of all mileage awards whenever mileage is paid for (journal paper, Theorem 1)."""
        return max(self.mileage_requirement_mw, self.capacity_requirement_mw)

    @property
    def tolerance_mw(self) -> float:
        """Awards closer than this are equal."""
        return 1e-9 * max(self.dispatched_mileage_mw, 10.0)

    def lost_margin(self, name: str, energy_cost: float | None) -> float:
        """The expected opportunity cost of a MW of regulation, for the same time as the capacity price."""
        if energy_cost is None:
            return 0.0
        if not self.spot_prices:
            raise InputError(f"{name} has an energy_cost, and there is no price of energy. {_SPOT_MEND}")
        return float(opportunity_costs(np.array(self.spot_prices), energy_cost, self.direction, self.rules).mean())

    def as_cleared(self, offers: Sequence[Offer]) -> tuple[Offer, ...]:
        """The offers with their opportunity costs added, as the operator does."""
        return tuple(with_opportunity_cost(offer, self.lost_margin(offer.name, offer.energy_cost)) for offer in offers)

    def check_offers(self, offers: Sequence[Offer]) -> None:
        """Refuse repeated names, and prices outside the floors and caps."""
        check_distinct(offer.name for offer in offers)
        rules = self.rules
        for offer in offers:
            _check_price(offer, "capacity_price", rules.capacity_price_floor, rules.capacity_price_cap)
            _check_price(offer, "mileage_price", rules.mileage_price_floor, rules.mileage_price_cap)

    def shortfall_mw(self, book: OfferBook) -> tuple[float, float]:
        """The capacity and the mileage that are missing when everything in ``book`` is taken."""
        capacity_mw = self.capacity_requirement_mw - book.capacity_mw.sum()
        mileage_mw = self.mileage_requirement_mw - book.capacity_mw @ book.mileage_multiplier
        return (
            float(capacity_mw) if capacity_mw > _FEASIBILITY_TOLERANCE_MW else 0.0,
            float(mileage_mw) if mileage_mw > _FEASIBILITY_TOLERANCE_MW else 0.0,
        )

    def check_supply(self, book: OfferBook) -> None:
        """Refuse requirements that ``book`` cannot meet, naming the shortfall."""
        required = {"capacity": self.capacity_requirement_mw, "mileage": self.mileage_requirement_mw}
        gaps = [
            f"{short:,.6g} MW short of the {name} requirement of {total:,.6g} MW"
            for (name, total), short in zip(required.items(), self.shortfall_mw(book), strict=True)
            if short
        ]
        if gaps:
            raise InputError(f"all offers together are {' and '.join(gaps)}. Add resources or lower the requirement.")

    def __repr__(self) -> str:
        return (
            f"Market({self.direction}, {self.capacity_requirement_mw:g} MW of capacity, "
            f"{self.mileage_requirement_mw:g} MW of mileage, {len(self.rivals)} rivals)"
        )


def opportunity_costs(spot_prices: Array, energy_cost: float, direction: Direction, rules: MarketRules) -> Array:
    """The opportunity cost of a MW of regulation at each spot price, for the same time as the capacity price."""
    return opportunity_cost_per_mw(spot_prices, energy_cost, is_up=direction == "up") / (
        INTERVALS_PER_HOUR * rules.capacity_share
    )


def check_market(market: object) -> None:
    check_type("market", market, Market, "Give Market(...), or read_case(path).market.")


def is_pivotal(market: Market) -> bool:
    """Whether the firm is pivotal: the rivals alone cannot meet the requirements."""
    return any(market.shortfall_mw(OfferBook.of(market.rivals)))


def _check_price(offer: Offer, name: str, floor: float, cap: float) -> None:
    price = getattr(offer, name)
    lost_margin = offer.lost_margin if name == "capacity_price" else 0.0
    # It is added to the limits, because taking it off the price could round an offer at the cap past it.
    if not floor + lost_margin <= price <= cap + lost_margin:
        sent = price - lost_margin
        limit = f"above {name}_cap {cap:g}" if sent > cap else f"below {name}_floor {floor:g}"
        raise InputError(f"{offer.name}: {name} {sent:g} is {limit}. Change the offer or the limit.")
