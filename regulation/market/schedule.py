"""How units change through a day: outages, deratings and costs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import pandas as pd

from fits.errors import InputError, check_type, located
from fits.modelling.schedules import UnitSpans
from regulation.market.auctions import Auction
from regulation.market.units.unit import Unit

SCHEDULED = ("capacity_mw", "capacity_cost", "mileage_cost", "energy_cost")
# More outages than these would bury the rest of a message.
_MOST_OUTAGES_NAMED = 5

# The units that offer in each auction, as they stand in it.
Fleets = dict[Auction, tuple[Unit, ...]]


class Schedule(UnitSpans):
    """Spans in which a unit's capacity or one of its costs differs from the usual one.

    A period has the least capacity of the spans that touch it, and the costs of the last span that holds its start.

    Attributes:
        spans: A row for each span: its ``unit``, ``start`` and ``end``, and the values that it changes. NaN changes
            nothing.

    Examples:
        >>> import pandas as pd
        >>> import regulation
        >>> outage = {"unit": ["G1"], "start": "2025-06-02 08:00", "end": "2025-06-02 16:00", "capacity_mw": 0}
        >>> regulation.read_schedule(pd.DataFrame(outage)).to_frame()["capacity_mw"].tolist()
        [0.0]
    """


def scheduled_fleets(units: Sequence[Unit], auctions: Sequence[Auction], schedule: Schedule | None) -> Fleets:
    """The units in service in each auction, with the capacities and costs that the schedule gives them."""
    check_type("schedule", schedule, Schedule | None, "Pass a table or a file through regulation.read_schedule.")
    if schedule is None:
        return dict.fromkeys(auctions, tuple(units))
    check_schedule(schedule, tuple(units))
    periods = _periods_of(auctions)
    if periods["start"].dt.tz is None:
        raise InputError("the requirements have no time zone, so a schedule cannot be placed. Use tz_localize.")
    states = [
        [_scheduled_unit(unit, values) for values in schedule.changes(unit.name, periods, SCHEDULED)] for unit in units
    ]
    if not any(map(any, states)):
        outages = outages_in(schedule, units, auctions)
        raise InputError(f"no unit can offer all day, since {outages}. Correct it, or choose another day.")
    return {auction: tuple(filter(None, own)) for auction, own in zip(auctions, zip(*states, strict=True), strict=True)}


@lru_cache(maxsize=256)
def _scheduled_unit(unit: Unit, values: tuple[float | None, ...]) -> Unit | None:
    changes: dict[str, Any] = {name: value for name, value in zip(SCHEDULED, values, strict=True) if value is not None}
    if changes.get("capacity_mw") == 0:
        return None
    return replace(unit, **changes)


# A backtest asks again on every day.
@lru_cache(maxsize=1)
def check_schedule(schedule: Schedule, units: tuple[Unit, ...]) -> None:
    """Refuse a span with a value that its unit's own key could not have, on whichever day it lies."""
    by_name = {unit.name: unit for unit in units}
    schedule.check_names(by_name)
    for span in schedule.spans.drop_duplicates(["unit", *SCHEDULED]).to_dict("records"):
        changes = {name: span[name] for name in SCHEDULED if pd.notna(span[name])}
        if changes.get("capacity_mw") == 0:
            del changes["capacity_mw"]
        with located(span["place"]):
            replace(by_name[span["unit"]], **changes)


def outages_in(schedule: Schedule | None, units: Sequence[Unit], auctions: Sequence[Auction]) -> str:
    """A clause that names the deepest outage of each unit in the time of ``auctions``, or "" if there is none."""
    if schedule is None:
        return ""
    periods = _periods_of(auctions)
    outages = [
        f"{unit.name} ({schedule.outage(unit.name, periods)})"
        for unit in units
        if schedule.during(unit.name, periods)["capacity_mw"].min() < unit.capacity_mw
    ]
    if len(outages) > _MOST_OUTAGES_NAMED:
        outages[_MOST_OUTAGES_NAMED:] = [f"and {len(outages) - _MOST_OUTAGES_NAMED} more"]
    return f"the schedule has an outage of {', '.join(outages)}" if outages else ""


def _periods_of(auctions: Sequence[Auction]) -> pd.DataFrame:
    return pd.DataFrame([auction.when for auction in auctions])
