"""Working days, weekends and public holidays."""

import datetime as dt
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from fits.arrays import Indices, Mask
from fits.errors import InputError

# Whole weeks, so that a span holds each weekday equally often.
WEEK_DAYS, HALF_YEAR_DAYS, YEAR_DAYS = 7, 182, 364
NO_HOLIDAYS, COMMON_HOLIDAYS = "none", "common"
WORKING_DAY, HALF_DAY, REST_DAY = range(3)
TUESDAY, _SATURDAY, _SUNDAY = 1, 5, 6
# Good Friday, Easter Monday, Ascension and Whit Monday.
_DAYS_FROM_EASTER = (-2, 1, 39, 50)
# Without a region, these countries get only the days that all their regions share, which leaves out Easter Monday.
# The region with the most people stands for the market.
_USUAL_REGIONS = {"GB": "GB-ENG", "GBR": "GB-ENG", "UK": "GB-ENG", "CH": "CH-ZH", "CHE": "CH-ZH"}
# tzdata links a name to any zone with the same clock, such as Iceland to Abidjan. CET and its like span many countries.
_COUNTRIES_OF_ODD_ALIASES: dict[str, str | None] = {
    **dict.fromkeys(("CET", "EET", "MET", "WET")),
    **dict.fromkeys(("EST", "MST", "HST", "EST5EDT", "CST6CDT", "MST7MDT", "PST8PDT"), "US"),
    **dict.fromkeys(("Pacific/Ponape", "Pacific/Truk", "Pacific/Yap"), "FM"),
    "Africa/Asmera": "ER",
    "Africa/Timbuktu": "ML",
    "America/Coral_Harbour": "CA",
    "America/Virgin": "VI",
    "Atlantic/Jan_Mayen": "NO",
    "Iceland": "IS",
}


class _YearCalendar(NamedTuple):
    """A year's holidays as ordinals, and the weekdays of its weekend."""

    holidays: tuple[int, ...]
    weekend: tuple[int, ...]


@cache
def calendar_of_zone(timezone: str) -> str:
    """The country that a time zone lies in, or the common calendar for a zone such as UTC.

    >>> calendar_of_zone("Asia/Tehran"), calendar_of_zone("UTC")
    ('IR', 'common')
    """
    from holidays.registry import COUNTRIES

    country = _countries_of_zones().get(timezone)
    return country if country and any(country in codes for codes in COUNTRIES.values()) else COMMON_HOLIDAYS


def with_usual_region(calendar: str) -> str:
    """The calendar to fit a new model on. A saved model keeps the one that it names.

    >>> with_usual_region("GB"), with_usual_region("GB-SCT")
    ('GB-ENG', 'GB-SCT')
    """
    return _USUAL_REGIONS.get(calendar.upper(), calendar)


def _countries_of_zones() -> dict[str, str | None]:
    """The country of each zone's name, and of each older name for it."""
    entries = (line.split("\t") for line in _tzdata_lines("zone.tab") if not line.startswith("#"))
    countries = {zone: country for country, _, zone, *_ in entries}
    links = (line.split() for line in _tzdata_lines("tzdata.zi") if line.startswith("L "))
    return {alias: countries.get(zone) for _, zone, alias in links} | _COUNTRIES_OF_ODD_ALIASES | countries


def _tzdata_lines(name: str) -> list[str]:
    return files("tzdata").joinpath("zoneinfo", name).read_text(encoding="utf-8").splitlines()


def check_calendar(calendar: str) -> None:
    try:
        _year_calendar(calendar, 2020)
    except NotImplementedError:
        raise InputError(
            f'holidays cannot be "{calendar}". Give a country such as "DE", a region such as "DE-BY", '
            f'"{COMMON_HOLIDAYS}" or "{NO_HOLIDAYS}".'
        ) from None


def weekdays(days: Indices) -> Indices:
    """0 for Monday to 6 for Sunday."""
    return (days - 1) % WEEK_DAYS


def is_holiday(calendar: str, days: Indices) -> Mask:
    years = range(dt.date.fromordinal(days.min()).year, dt.date.fromordinal(days.max()).year + 1)
    return np.isin(days, [day for year in years for day in _year_calendar(calendar, year).holidays])


def day_kinds(calendar: str, days: Indices, *, public: bool = True) -> Indices:
    """Classify days as REST_DAY (a ``public`` holiday or the weekend's last day), HALF_DAY (its others) or working."""
    weekend = _year_calendar(calendar, dt.date.fromordinal(days.min()).year).weekend
    rest = (public & is_holiday(calendar, days)) | (weekdays(days) == max(weekend))
    return np.where(rest, REST_DAY, np.where(np.isin(weekdays(days), weekend), HALF_DAY, WORKING_DAY))


@cache
def _year_calendar(calendar: str, year: int) -> _YearCalendar:
    dates: set[dt.date] = set()
    weekend = {_SATURDAY, _SUNDAY}
    if calendar == COMMON_HOLIDAYS:
        dates = _common_holidays(year)
    elif calendar != NO_HOLIDAYS:
        import holidays

        country, _, region = calendar.upper().partition("-")
        public = holidays.country_holidays(country, subdiv=region or None, years=year)
        dates, weekend = set(public), public.weekend or weekend
    if dt.date(year, 12, 25) in dates:
        # Both eves are working days by law in most countries, and holidays to their power systems.
        dates |= {dt.date(year, 12, 24), dt.date(year, 12, 31)}
    return _YearCalendar(tuple(date.toordinal() for date in dates), tuple(weekend))


def _common_holidays(year: int) -> set[dt.date]:
    """New Year, Good Friday, Easter Monday, 1 May, Ascension, Whit Monday and Christmas."""
    from dateutil.easter import easter

    moving = {easter(year) + dt.timedelta(days=offset) for offset in _DAYS_FROM_EASTER}
    return moving | {dt.date(year, month, day) for month, day in ((1, 1), (5, 1), (12, 25), (12, 26))}
