"""The conditions that the firm bids into: rivals, requirements and rules. When they hold is an `Auction`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

from fits.errors import InputError, check_choice, check_number, check_type
from regulation.market.offer import LARGEST_MULTIPLIER, LARGEST_MW, Offer, OfferBook, check_distinct, check_offer_list
from regulation.market.rules import MarketRules

Direction = Literal["up", "down"]
DIRECTIONS: tuple[Direction, Direction] = ("up", "down")
MAX_RIVALS = 1000
# Only rounding error is forgiven: the solvers would find a larger gap infeasible.
_FORGIVEN_MW = 1e-10


@dataclass(frozen=True, repr=False)
class Market:
    """One direction's rival offers, and its requirements R^C and R^M in MW (journal paper, eq. 9 and 10)."""

    rivals: Sequence[Offer]
    capacity_requirement_mw: float
    mileage_requirement_mw: float
    _: KW_ONLY
    direction: Direction = "up"
    rules: MarketRules = field(default_factory=MarketRules)

    def __post_init__(self) -> None:
        check_offer_list("rivals", self.rivals)
        check_type("rules", self.rules, MarketRules, "Give regulation.MarketRules(...).")
        object.__setattr__(self, "rivals", tuple(self.rivals))
        check_number("capacity_requirement_mw", self.capacity_requirement_mw, at_least=0.001, at_most=LARGEST_MW)
        most_mileage_mw = LARGEST_MW * LARGEST_MULTIPLIER
        check_number("mileage_requirement_mw", self.mileage_requirement_mw, at_least=0, at_most=most_mileage_mw)
        check_choice("direction", self.direction, DIRECTIONS)
        if len(self.rivals) > MAX_RIVALS:
            raise InputError(
                f"there are {len(self.rivals):,} rivals, and the limit is {MAX_RIVALS:,}. Merge those with like offers."
            )
        self.check_offers(self.rivals)

    @property
    def dispatched_mileage_mw(self) -> float:
        """The sum of all mileage awards whenever mileage is paid for (journal paper, Theorem 1)."""
        return max(self.mileage_requirement_mw, self.capacity_requirement_mw)

    @property
    def tolerance_mw(self) -> float:
        """Awards closer than this are equal."""
        return 1e-9 * max(self.dispatched_mileage_mw, 10.0)

    def check_offers(self, offers: Sequence[Offer]) -> None:
        """Refuse repeated names, and prices outside the floors and caps."""
        check_distinct(offer.name for offer in offers)
        for offer in offers:
            rules = self.rules
            _check_price(offer, "capacity_price", rules.capacity_price_floor, rules.capacity_price_cap)
            _check_price(offer, "mileage_price", rules.mileage_price_floor, rules.mileage_price_cap)

    def shortfall_mw(self, book: OfferBook) -> tuple[float, float]:
        """The capacity and the mileage that are missing when everything in ``book`` is taken."""
        capacity_mw = self.capacity_requirement_mw - book.capacity_mw.sum()
        mileage_mw = self.mileage_requirement_mw - book.capacity_mw @ book.mileage_multiplier
        return (
            float(capacity_mw) if capacity_mw > _FORGIVEN_MW else 0.0,
            float(mileage_mw) if mileage_mw > _FORGIVEN_MW else 0.0,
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


def check_market(market: object) -> None:
    check_type("market", market, Market, "Give Market(...), or read_case(path).market.")


def needs_the_firm(market: Market) -> bool:
    """Whether the firm is pivotal: the rivals alone cannot meet the requirements."""
    return any(market.shortfall_mw(OfferBook.of(market.rivals)))


def _check_price(offer: Offer, name: str, floor: float, cap: float) -> None:
    price = getattr(offer, name)
    if not floor <= price <= cap:
        limit = f"above {name}_cap {cap:g}" if price > cap else f"below {name}_floor {floor:g}"
        raise InputError(f"{offer.name}: {name} {price:g} is {limit}. Change the offer or the limit.")
