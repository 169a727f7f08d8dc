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


class _Year(NamedTuple):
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

    lines = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8").splitlines()
    entries = (line.split("\t") for line in lines if not line.startswith("#"))
    countries = {zone: country for country, _, zone, *_ in entries}
    country = countries.get(timezone)
    return country if country and any(country in codes for codes in COUNTRIES.values()) else COMMON_HOLIDAYS


def check_calendar(calendar: str) -> None:
    try:
        _year(calendar, 2020)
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
    return np.isin(days, [day for year in years for day in _year(calendar, year).holidays])


def day_kinds(calendar: str, days: Indices, *, public: bool = True) -> Indices:
    """A rest day is a ``public`` holiday or the weekend's last day. The rest of the weekend is half a day."""
    weekend = _year(calendar, dt.date.fromordinal(days.min()).year).weekend
    rest = (public & is_holiday(calendar, days)) | (weekdays(days) == max(weekend))
    return np.where(rest, REST_DAY, np.where(np.isin(weekdays(days), weekend), HALF_DAY, WORKING_DAY))


@cache
def _year(calendar: str, year: int) -> _Year:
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
    return _Year(tuple(date.toordinal() for date in dates), tuple(weekend))


def _common_holidays(year: int) -> set[dt.date]:
    """New Year, Good Friday, Easter Monday, 1 May, Ascension, Whit Monday and Christmas."""
    from dateutil.easter import easter

    moving = {easter(year) + dt.timedelta(days=offset) for offset in _DAYS_FROM_EASTER}
    return moving | {dt.date(year, month, day) for month, day in ((1, 1), (5, 1), (12, 25), (12, 26))}
