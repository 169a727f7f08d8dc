"""The auctions of a day: one for each period and direction."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from fits.errors import InputError, check_choice, check_type, located
from regulation.market.agc.scenarios import SLOT_S, SLOTS, Agc, AgcScenarios
from regulation.market.market import DIRECTIONS, Direction
from regulation.market.offer import Offer

REQUIREMENTS = ["capacity_requirement_mw", "mileage_requirement_mw"]
REQUIREMENT_COLUMNS = ["start", "end", "direction", *REQUIREMENTS]

# CAISO's codes for the capacity and the mileage of each direction.
PRODUCTS: dict[Direction, tuple[str, str]] = {"up": ("RU", "RMU"), "down": ("RD", "RMD")}


class Auction(NamedTuple):
    """One row of a table of requirements."""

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


@dataclass(frozen=True)
class ScheduledOffer:
    """A rival's offer in every auction, or only in those of one direction or one hour of the day."""

    offer: Offer
    direction: str | None = None
    hour: float | None = None

    def __post_init__(self) -> None:
        with located(self.offer.name):
            if self.direction is not None:
                check_choice("direction", self.direction, DIRECTIONS)
            if self.hour is not None and self.hour not in range(24):
                raise InputError(f"hour is {self.hour:g}. Give the hour in which the period starts, 0 to 23.")


@dataclass(frozen=True)
class RivalSchedule:
    """The rivals' offers through a day. Called with an auction's start and direction, it gives those in it."""

    offers: tuple[ScheduledOffer, ...]

    def __call__(self, start: pd.Timestamp | None, direction: str) -> list[Offer]:
        if start is None and self.depends_on("hour"):
            raise InputError("some rivals have an hour, and this is one auction. Remove it, or add [requirements].")
        return self.offers_in(None if start is None else start.hour, direction)

    def depends_on(self, column: str) -> bool:
        return any(getattr(each, column) is not None for each in self.offers)

    def offers_in(self, hour: int | None, direction: str | None) -> list[Offer]:
        found = [
            each.offer for each in self.offers if each.direction in (None, direction) and each.hour in (None, hour)
        ]
        if self.offers and not found:
            raise InputError("no rival has an offer for this auction's direction and hour. Add their rows.")
        return found


def _auctions(requirements: pd.DataFrame) -> Iterator[Auction]:
    """The rows of a table of requirements, in time order."""
    check_type("requirements", requirements, pd.DataFrame, "Give the result of read_requirements.")
    if missing := [name for name in REQUIREMENT_COLUMNS if name not in requirements]:
        raise InputError(f'the requirements have no column "{missing[0]}". Add it, or use read_requirements.')
    if not all(pd.api.types.is_datetime64_any_dtype(requirements[name]) for name in ("start", "end")):
        raise InputError("the start and end of the requirements are not times. Convert them with pandas.to_datetime.")
    start, end = requirements["start"], requirements["end"]
    if (start.dt.tz is None) != (end.dt.tz is None):
        raise InputError("only one of the start and end of the requirements has a time zone. Give it to both.")
    if not (forward := end > start).all():
        raise InputError(f"the requirements from {start[~forward].iloc[0]} have no later end. Give each row one.")
    if (repeats := requirements.duplicated(["start", "direction"])).any():
        raise InputError(f"the requirements have two rows for {start[repeats].iloc[0]}. Keep one.")
    rows = requirements.sort_values(["start", "direction"], ascending=[True, False])[REQUIREMENT_COLUMNS]
    if (overlaps := rows["start"] < rows.groupby("direction")["end"].shift()).any():
        raise InputError(f"the requirements from {rows['start'][overlaps].iloc[0]} overlap the row before. Keep one.")
    return map(Auction._make, rows.itertuples(index=False))


def split_missing(requirements: pd.DataFrame) -> tuple[list[Auction], list[Auction]]:
    """The auctions that have both requirements, and those that do not."""
    every = list(_auctions(requirements))
    complete = [auction for auction in every if not auction.missing]
    if not complete:
        raise InputError("no hour has both a capacity and a mileage requirement. Give both.")
    return complete, [auction for auction in every if auction.missing]


def day_remarks(remarks_of: Iterable[tuple[Auction, Iterable[str]]], left_out: Iterable[Auction]) -> list[str]:
    """The remarks of a day's auctions. Of those that differ only in their figures, the first stands for all."""
    alike: dict[str, list[tuple[Auction, str]]] = {}
    every = set()
    for auction, remarks in remarks_of:
        every.add(auction)
        for remark in remarks:
            alike.setdefault(re.sub(r" [\d,.]*\d", "", remark), []).append((auction, remark))
    told = [f"No offers for {span}: it has no {' and no '.join(span.missing)}." for span in _spans(left_out)]
    for found in alike.values():
        (first, remark), where = found[0], {auction for auction, _ in found}
        in_first = [remark for auction, remark in found if auction == first]
        if len(found) == len(every) * len({remark for _, remark in found}):
            told += in_first
        else:
            more = f", and likewise in {len(where) - 1} more" if len(where) > 1 else ""
            told += [f"In {first}{more}: {remark}" for remark in in_first]
    return told


def _spans(left_out: Iterable[Auction]) -> list[Auction]:
    """Neighbouring auctions that lack the same requirements, as one."""
    spans: list[Auction] = []
    for auction in sorted(left_out, key=lambda each: (each.direction != "up", each.start)):
        joins = (auction.start, auction.direction, auction.missing)
        if spans and (spans[-1].end, spans[-1].direction, spans[-1].missing) == joins:
            spans[-1] = spans[-1]._replace(end=auction.end)
        else:
            spans.append(auction)
    return spans
