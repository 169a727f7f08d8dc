"""What the operator allows in an offer, and how it pays."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fits.errors import InputError, check_choice, check_number, check_type

INTERVALS_PER_HOUR = 4
HIGHEST_CAP = 10_000
_MINUTES_PER_DAY = 1440
# How long an award must be sustainable: CAISO's tariff, 8.4.1.1(g), and 8.4.1.2 for Regulation Energy Management.
DAY_AHEAD_SUSTAIN_MINUTES = 60.0
REAL_TIME_SUSTAIN_MINUTES = 30.0
ENERGY_MANAGEMENT_SUSTAIN_MINUTES = 15.0

# Surpluses per MW closer than this are a tie. It lies far below any tick and far above rounding error.
PRICE_TOLERANCE = 1e-8
# Ticks times the tick, rounded to this many decimals, print without a tail of rounding error.
PRICE_DECIMALS = 10
# A price this close to a whole number of ticks is on it.
ON_A_TICK = 1e-9


@dataclass(frozen=True, kw_only=True)
class MarketRules:
    """The rules of the regulation market. Of the defaults, only ``sustain_minutes`` is from CAISO's tariff.

    Attributes:
        capacity_price_per: Whether a capacity price pays for one 15-minute interval, as in the papers, or for an hour,
            as in CAISO's day-ahead market. Revenue is always that of one interval. If it is not stated, it follows from
            the auction: an hour for a day's longer periods and for price files, and else an interval.
        capacity_price_cap: The highest capacity offer as it is sent, in USD per MW. An opportunity cost comes on top,
            so a clearing price can pass it.
        mileage_price_cap: The highest mileage offer, in USD per MW.
        capacity_price_floor: The lowest capacity offer.
        mileage_price_floor: The lowest mileage offer.
        price_tick: Offers to send are multiples of this.
        under_response_cut: When the signal reverses before a unit reached its last set point, take the shortfall off
            that step's mileage.
        minimum_accuracy: Results carry a remark for a unit whose mean accuracy is below this.
        ramp_minutes: A unit offers no more than its ramp reaches in this time.
        sustain_minutes: A battery offers no more than it can hold for this time from its stated charge. At 0 its energy
            sets no limit. If it is not stated, it is real time's 30 for a day's 15-minute periods, and else the
            day-ahead market's 60.
        fresh_start: Start batteries and ramp-limited units afresh in every interval, one direction at a time, as the
            papers do and as linear units always are. It overstates their accuracy.

    Raises:
        InputError: If a value is out of its range, or a floor lies above its cap.

    Examples:
        >>> import regulation
        >>> regulation.MarketRules(capacity_price_per="hour").caps
        (250.0, 50.0)
    """

    capacity_price_per: Literal["interval", "hour"] | None = None
    capacity_price_cap: float = 250.0
    mileage_price_cap: float = 50.0
    capacity_price_floor: float = 0.0
    mileage_price_floor: float = 0.0
    price_tick: float = 0.01
    under_response_cut: bool = False
    minimum_accuracy: float = 0.25
    ramp_minutes: float = 10.0
    sustain_minutes: float | None = None
    fresh_start: bool = False

    def __post_init__(self) -> None:
        if self.capacity_price_per is not None:
            check_choice("capacity_price_per", self.capacity_price_per, ("interval", "hour"))
        check_number("price_tick", self.price_tick, at_least=1e-4, at_most=HIGHEST_CAP)
        check_type("under_response_cut", self.under_response_cut, bool, "Give True or False.")
        check_number("minimum_accuracy", self.minimum_accuracy, at_least=0, at_most=1)
        check_number("ramp_minutes", self.ramp_minutes, above=0, at_most=_MINUTES_PER_DAY)
        if self.sustain_minutes is not None:
            check_number("sustain_minutes", self.sustain_minutes, at_least=0, at_most=_MINUTES_PER_DAY)
        check_type("fresh_start", self.fresh_start, bool, "Give True or False.")
        for name, floor, cap in zip(("capacity_price", "mileage_price"), self.floors, self.caps, strict=True):
            self._check_range(name, floor, cap)

    def _check_range(self, name: str, floor: float, cap: float) -> None:
        check_number(f"{name}_floor", floor, at_least=0)
        check_number(f"{name}_cap", cap, at_least=floor, at_most=HIGHEST_CAP)
        lowest, highest = self.ticks_between(floor, cap)
        if lowest > highest:
            raise InputError(
                f"no multiple of price_tick {self.price_tick:g} lies between {name}_floor {floor:g} and "
                f"{name}_cap {cap:g}. Use a smaller tick or a wider range."
            )

    @property
    def floors(self) -> tuple[float, float]:
        """The lowest offers for capacity and for mileage."""
        return self.capacity_price_floor, self.mileage_price_floor

    @property
    def caps(self) -> tuple[float, float]:
        """The highest offers for capacity and for mileage."""
        return self.capacity_price_cap, self.mileage_price_cap

    @property
    def price_ceiling(self) -> float:
        """The most that the two clearing prices add up to where nobody has an opportunity cost.

        The clearing keeps to it by itself, unless a requirement takes every last MW and leaves prices unbounded.
        """
        return self.capacity_price_cap + self.mileage_price_cap

    @property
    def capacity_share(self) -> float:
        """The share of a capacity price that one interval earns."""
        return 1 / INTERVALS_PER_HOUR if self.capacity_price_per == "hour" else 1.0

    def by_default_per(self, time: Literal["interval", "hour"]) -> "MarketRules":
        """These rules, with capacity prices for this time unless they state one."""
        return self if self.capacity_price_per else replace(self, capacity_price_per=time)

    def ticks_between(self, floor: float, cap: float) -> tuple[int, int]:
        """The lowest and the highest whole number of ticks from ``floor`` to ``cap``."""
        lowest = int(np.ceil(floor / self.price_tick - ON_A_TICK))
        highest = int(cap / self.price_tick + ON_A_TICK)
        return lowest, highest


def by_default_sustained(rules: MarketRules, minutes: float) -> MarketRules:
    """The rules, with this sustain time unless they state one."""
    return replace(rules, sustain_minutes=minutes) if rules.sustain_minutes is None else rules
