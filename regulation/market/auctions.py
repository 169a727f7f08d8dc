"""The auctions of a day: one for each period and direction."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from fits.errors import InputError, check_type
from regulation.market.agc.scenarios import SLOT_S, SLOTS, Agc, AgcScenarios
from regulation.market.conditions import Direction, Market
from regulation.market.offer import Offer
from regulation.market.rules import REAL_TIME_SUSTAIN_MINUTES, MarketRules, by_default_sustained

REQUIREMENTS = ["capacity_requirement_mw", "mileage_requirement_mw"]
REQUIREMENT_COLUMNS = ["start", "end", "direction", *REQUIREMENTS]


class Products(NamedTuple):
    """CAISO's codes for the two products of one direction."""

    capacity: str
    mileage: str


PRODUCTS: dict[Direction, Products] = {"up": Products("RU", "RMU"), "down": Products("RD", "RMD")}


class Auction(NamedTuple):
    """One period and direction of a day: a row of a table of requirements. With rivals and rules it is a `Market`."""

    start: pd.Timestamp
    end: pd.Timestamp
    direction: Direction
    capacity_requirement_mw: float
    mileage_requirement_mw: float

    @property
    def intervals(self) -> float:
        """How many 15-minute intervals it pays for."""
        return (self.end - self.start).total_seconds() / (SLOTS * SLOT_S)

    @property
    def when(self) -> dict[str, object]:
        return {"start": self.start, "end": self.end, "direction": self.direction}

    @property
    def missing(self) -> list[str]:
        """The requirements that have no value."""
        return [name for name in REQUIREMENTS if pd.isna(getattr(self, name))]

    def scenarios_in(self, agc: Agc) -> Agc:
        """The AGC scenarios of this hour of the day, or all of them when they have no times of day."""
        return agc.in_hours([self.start.hour]) if isinstance(agc, AgcScenarios) and agc.hours is not None else agc

    def __str__(self) -> str:
        first, last = self.start.hour + 1, (self.end - pd.Timedelta(seconds=1)).hour + 1
        hours = f"hour ending {first}" if first == last else f"hours ending {first} to {last}"
        return f"{self.direction}, {self.start:%Y-%m-%d %H:%M} to {self.end:%H:%M} ({hours})"


def _sorted_auctions(requirements: pd.DataFrame) -> list[Auction]:
    """The rows of a table of requirements, in time order, with up before down."""
    _check_columns(requirements)
    _check_periods(requirements)
    rows = requirements.sort_values(["start", "direction"], ascending=[True, False])[REQUIREMENT_COLUMNS]
    end_before = rows.groupby("direction")["end"].shift()
    overlaps = rows["start"] < end_before
    if overlaps.any():
        raise InputError(f"the requirements from {rows['start'][overlaps].iloc[0]} overlap the row before. Keep one.")
    return [Auction(*row) for row in rows.itertuples(index=False)]


def _check_columns(requirements: pd.DataFrame) -> None:
    check_type("requirements", requirements, pd.DataFrame, "Give the result of read_requirements.")
    if missing := [name for name in REQUIREMENT_COLUMNS if name not in requirements]:
        raise InputError(f'the requirements have no column "{missing[0]}". Add it, or use read_requirements.')
    if not all(pd.api.types.is_datetime64_any_dtype(requirements[name]) for name in ("start", "end")):
        raise InputError("the start and end of the requirements are not times. Convert them with pandas.to_datetime.")


def _check_periods(requirements: pd.DataFrame) -> None:
    start, end = requirements["start"], requirements["end"]
    if (start.dt.tz is None) != (end.dt.tz is None):
        raise InputError("only one of the start and end of the requirements has a time zone. Give it to both.")
    forward = end > start
    if not forward.all():
        raise InputError(f"the requirements from {start[~forward].iloc[0]} have no later end. Give each row one.")
    repeats = requirements.duplicated(["start", "direction"])
    if repeats.any():
        raise InputError(f"the requirements have two rows for {start[repeats].iloc[0]}. Keep one.")


def split_by_completeness(requirements: pd.DataFrame) -> tuple[list[Auction], list[Auction]]:
    """The auctions that have both requirements, and those that lack one."""
    every = _sorted_auctions(requirements)
    complete = [auction for auction in every if not auction.missing]
    if not complete:
        raise InputError("no hour has both a capacity and a mileage requirement. Give both.")
    return complete, [auction for auction in every if auction.missing]


def market_of(
    auction: Auction, rivals: Sequence[Offer], rules: MarketRules, spot_prices: Sequence[float] = ()
) -> Market:
    """The market in which ``auction`` is held. Only the real-time market has periods of one interval."""
    if auction.intervals == 1:
        rules = by_default_sustained(rules.by_default_per("interval"), REAL_TIME_SUSTAIN_MINUTES)
    return Market(
        rivals,
        auction.capacity_requirement_mw,
        auction.mileage_requirement_mw,
        direction=auction.direction,
        rules=rules.by_default_per("hour"),
        spot_prices=spot_prices,
    )
