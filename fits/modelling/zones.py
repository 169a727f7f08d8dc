"""The offsets that a time zone has, and the zone that has given offsets."""

import datetime as dt
import zoneinfo
from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Times = NDArray[np.datetime64]
Spans = NDArray[np.timedelta64]

# Those of markets whose clock changes. They are tried first.
COMMON_ZONES = (
    *("Europe/Berlin", "Europe/Helsinki", "Europe/London", "Europe/Lisbon"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
    *("Australia/Sydney", "Pacific/Auckland", "Asia/Tehran"),
    *("America/Halifax", "America/Santiago", "America/Sao_Paulo", "Australia/Adelaide"),
)
LARGEST_OFFSET_HOURS = 14  # no clock on earth is further from UTC
_OFFSETS_COMPARED = 500  # hundreds of zones may be tried, so each sees only the changes and an even sample


def zone_with_offsets(instants: Times, offsets: Spans) -> dt.tzinfo | None:
    """A zone that has these offsets at these UTC instants: a fixed one if they are all equal, else the commonest."""
    if not len(offsets) or np.abs(offsets).max() > np.timedelta64(LARGEST_OFFSET_HOURS, "h"):
        return None
    changes = np.flatnonzero(offsets[1:] != offsets[:-1])
    if not len(changes):
        return dt.timezone(offsets[0].astype("m8[us]").item())
    before_changes = changes[:_OFFSETS_COMPARED]
    spread = np.arange(0, len(offsets), len(offsets) // _OFFSETS_COMPARED + 1)
    telling = np.concatenate([before_changes, before_changes + 1, spread])
    zones = map(zoneinfo.ZoneInfo, _zones_by_likelihood())
    return next((zone for zone in zones if (offsets_at(instants[telling], zone) == offsets[telling]).all()), None)


def in_zone(instants: Times, zone: dt.tzinfo) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(instants, tz=dt.UTC).tz_convert(zone)


def offsets_at(instants: Times, zone: dt.tzinfo) -> Spans:
    return in_zone(instants, zone).tz_localize(None).to_numpy() - instants


def _zones_by_likelihood() -> Iterator[str]:
    yield from COMMON_ZONES
    yield from (name for name in zone_names().values() if "/" in name)


@cache
def zone_names() -> dict[str, str]:
    """Each zone's name, by its lower case."""
    return {name.casefold(): name for name in sorted(zoneinfo.available_timezones())}
