"""How units change through a day: outages, deratings and costs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import pandas as pd

from fits.errors import InputError, check_type, located
from fits.modelling.schedules import UnitSpans
from regulation.market.auctions import Auction
from regulation.market.units.unit import LEAST_CAPACITY_MW, Unit

SCHEDULED = ("capacity_mw", "capacity_cost", "mileage_cost", "energy_cost")
NOBODY_AVAILABLE = "the schedule has every unit out of service all day. Correct it, or choose another day."

# The units that offer in each auction, as they stand in it.
Lineups = dict[Auction, tuple[Unit, ...]]


class Schedule(UnitSpans):
    """Spans in which a unit's capacity or one of its costs differs from the usual one.

    A period has the least capacity of the spans that touch it, and the costs of the last span that holds its start.
    """


def lineups_of(units: Sequence[Unit], auctions: Sequence[Auction], schedule: Schedule | None) -> Lineups:
    """A unit that is out of service in an auction is not in its lineup."""
    check_type("schedule", schedule, Schedule | None, "Pass a table or a file through regulation.read_schedule.")
    if schedule is None:
        return dict.fromkeys(auctions, tuple(units))
    schedule.check_names({unit.name for unit in units})
    periods = pd.DataFrame([auction.when for auction in auctions])
    if periods["start"].dt.tz is None:
        raise InputError("the requirements have no time zone, so a schedule cannot be placed. Use tz_localize.")
    states = [[_changed(unit, values) for values in schedule.changes(unit.name, periods, SCHEDULED)] for unit in units]
    return {auction: tuple(filter(None, own)) for auction, own in zip(auctions, zip(*states, strict=True), strict=True)}


@lru_cache(maxsize=256)
def _changed(unit: Unit, values: tuple[float | None, ...]) -> Unit | None:
    changes: dict[str, Any] = {name: value for name, value in zip(SCHEDULED, values, strict=True) if value is not None}
    if changes.get("capacity_mw", unit.capacity_mw) < LEAST_CAPACITY_MW:
        return None
    with located("the schedule"):
        return replace(unit, **changes)
