"""Time zones as users, column names and stamps spell them."""

import datetime as dt
import re
import zoneinfo
from typing import NamedTuple

from fits.errors import InputError, suggest
from fits.modelling.zones import LARGEST_OFFSET_HOURS, zone_names
from fits.reading.cells.text import normalise, spaced_words
from fits.reading.cells.wording import quoted


class _Seasons(NamedTuple):
    """A zone's abbreviations for standard and summer time, its standard offset, and those that name its clock."""

    standard: str
    summer: str
    offset_hours: float
    local_clock: str = ""


# In a column's name, Europeans write CET for the local clock, while Americans write EST for the clock that stays put.
_SEASONAL = {
    "Europe/Berlin": _Seasons("cet mez", "cest mesz", 1, local_clock="cet cest mez mesz"),
    "Europe/Helsinki": _Seasons("eet", "eest", 2, local_clock="eet eest"),
    "Europe/London": _Seasons("gmt", "bst", 0, local_clock="bst"),
    "Europe/Lisbon": _Seasons("wet", "west", 0, local_clock="wet"),
    "America/New_York": _Seasons("est", "edt", -5, local_clock="ept edt"),
    "America/Chicago": _Seasons("cst", "cdt", -6, local_clock="cpt cdt"),
    "America/Denver": _Seasons("mst", "mdt", -7, local_clock="mpt mdt"),
    "America/Los_Angeles": _Seasons("pst", "pdt", -8, local_clock="ppt pdt"),
    "Australia/Sydney": _Seasons("aest", "aedt", 10, local_clock="aedt"),
    "Pacific/Auckland": _Seasons("nzst", "nzdt", 12),
    "Asia/Tehran": _Seasons("irst", "irdt", 3.5),
}
OFFSET_HOURS: dict[str, float] = {
    **{"z": 0, "utc": 0, "gmt": 0, "msk": 3, "awst": 8, "sgt": 8, "jst": 9, "kst": 9},
    **{name: zone.offset_hours for zone in _SEASONAL.values() for name in zone.standard.split()},
    **{name: zone.offset_hours + 1 for zone in _SEASONAL.values() for name in zone.summer.split()},
}
# Both seasons together, as in "CET/CEST", name a local clock and give no offset.
SEASON_PAIRS = tuple(
    f"{standard}/{summer}"
    for zone in _SEASONAL.values()
    for standard, summer in zip(zone.standard.split(), zone.summer.split(), strict=True)
)
_SHARED_ABBREVIATIONS = {"Asia/Manila": "pst", "Asia/Karachi": "pst", "Asia/Dhaka": "bst"} | dict.fromkeys(
    ("Asia/Shanghai", "Asia/Taipei", "Asia/Macau", "America/Havana"), "cst"
)
_OFFSET = r"(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?"
_OFFSET_ALONE = re.compile(rf"(?:utc|gmt)? ?{_OFFSET}")


def find_zone(zone: str | dt.tzinfo, option: str = "timezone") -> dt.tzinfo:
    """The zone that a user names: "Europe/Berlin" in any case, "UTC", or an offset such as "+03:30"."""
    if isinstance(zone, dt.tzinfo):
        return standard_zone(zone) or find_zone(str(zone), option)
    name = normalise(str(zone)).casefold()
    if name in ("utc", "gmt", "z"):
        return dt.UTC
    if at_offset := _offset_zone(_OFFSET_ALONE.fullmatch(name)):
        return at_offset
    if name in zone_names():
        return zoneinfo.ZoneInfo(zone_names()[name])
    cities = [full for folded, full in zone_names().items() if folded.endswith("/" + name.replace(" ", "_"))]
    raise InputError(
        f'{option} cannot be {quoted(zone)}. Give a name such as "Europe/Berlin", or an offset such as "+03:30". '
        + suggest(cities[0] if cities else name, zone_names().values())
    )


def standard_zone(zone: dt.tzinfo) -> dt.tzinfo | None:
    """The standard library's form of a zone from pytz or dateutil, so that its name can be stored and read back."""
    if isinstance(zone, zoneinfo.ZoneInfo):
        return zone
    if (offset := zone.utcoffset(None)) is not None:
        return dt.timezone(offset)
    path = "/" + str(zone).casefold().rstrip("')")
    names = [full for folded, full in zone_names().items() if path.endswith(f"/{folded}")]
    return zoneinfo.ZoneInfo(max(names, key=len)) if names else None


def zone_named_in(text: str) -> dt.tzinfo | None:
    """The zone that a column's name or a title states.

    >>> str(zone_named_in("MTU (CET/CEST)")), str(zone_named_in("HourUTC")), str(zone_named_in("Date (GMT+1)"))
    ('Europe/Berlin', 'UTC', 'UTC+01:00')
    """
    folded, tokens = normalise(text).casefold(), spaced_words(text).split()
    for name in re.findall(r"[a-z]+/[a-z_]+", folded):
        if name.startswith(("europe", "america", "asia", "australia", "africa", "pacific")) and name in zone_names():
            return zoneinfo.ZoneInfo(zone_names()[name])
    for zone, seasons in _SEASONAL.items():
        if set(seasons.local_clock.split()) & set(tokens):
            return zoneinfo.ZoneInfo(zone)
    if at_offset := _offset_zone(re.search(rf"(?:utc|gmt) ?{_OFFSET}", folded)):
        return at_offset
    if any(token.endswith(("utc", "gmt")) or token.startswith(("utc", "gmt")) for token in tokens):
        return dt.UTC
    fixed = [OFFSET_HOURS[token] for token in tokens if token in OFFSET_HOURS and token not in ("z", "west")]
    return dt.timezone(dt.timedelta(hours=fixed[0])) if fixed else None


def stated_zone(texts: list[str], given_zone: dt.tzinfo | None) -> dt.tzinfo | None:
    """The first zone that these texts name. An abbreviation that the user's zone shares with another is the user's."""
    shared = _SHARED_ABBREVIATIONS.get(str(given_zone))
    if shared and any(shared in spaced_words(text).split() for text in texts):
        return given_zone
    return next(filter(None, map(zone_named_in, texts)), None)


def offset_hours(text: str) -> float | None:
    """The offset from UTC in a cell that holds nothing else.

    >>> [offset_hours(text) for text in ("CEST", "UTC+03:30", "-5", "2", "Europe/Rome")]
    [2, 3.5, -5.0, 2.0, None]
    """
    folded = normalise(text).casefold()
    signed = f"+{folded}" if folded[:1].isdigit() else folded
    if at_offset := _offset_zone(_OFFSET_ALONE.fullmatch(signed)):
        return at_offset.utcoffset(None) / dt.timedelta(hours=1)
    return OFFSET_HOURS.get(folded)


def is_fixed_offset(zone: dt.tzinfo) -> bool:
    return isinstance(zone, dt.timezone) or str(zone) == "UTC"


def _offset_zone(match: re.Match[str] | None) -> dt.timezone | None:
    """Return the zone at a matched offset, or None if nothing matched or no clock is so far from UTC."""
    if not match or int(match["hours"]) > LARGEST_OFFSET_HOURS:
        return None
    offset = dt.timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0))
    return dt.timezone(-offset if match["sign"] == "-" else offset)
