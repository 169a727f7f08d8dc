"""The days in column names that leave out the year, such as "Tue 13/06" or "13 Jun"."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fits.errors import InputError
from fits.reading.cells.calendars import DateOrder, calendar_day, month_number
from fits.reading.cells.numbers import CellError
from fits.reading.cells.stamps import parse_stamps
from fits.reading.cells.text import normalise
from fits.reading.cells.wording import listed, setting
from fits.reading.tables.table import Table
from fits.reading.timing.gathering import dates_in_titles_and_names
from fits.reading.timing.time_columns import has_dates, has_slots

_WEEKDAY_NAMES = (
    "monday tuesday wednesday thursday friday saturday sunday",
    "montag dienstag mittwoch donnerstag freitag samstag sonntag",
    "lundi mardi mercredi jeudi vendredi samedi dimanche",
    "lunes martes miércoles jueves viernes sábado domingo",
    "lunedì martedì mercoledì giovedì venerdì sabato domenica",
)
_WORD = r"[^\W\d_]{2,12}"
_SPELLINGS = (
    r"(?P<first>\d\d?)/(?P<second>\d\d?)",
    r"(?P<first>\d\d?)\. ?(?P<second>\d\d|\d(?=\.))\.?",  # 1.5 is a number
    rf"(?P<first>\d\d?)[-. ]{{0,2}}(?P<month>{_WORD})\.?",
    rf"(?P<month>{_WORD})[-. ]{{0,2}}(?P<first>\d\d?)",
)
_NAMES = [re.compile(rf"(?:(?P<weekday>{_WORD})[., ]+)?{spelling}") for spelling in _SPELLINGS]
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_FEWEST_DAYS = 2  # one such name may be anything
_FEWEST_WEEKDAYS = 3  # "Sun" and "Sat" may be other words
_DAYS_IN_A_MONTH = range(28, 32)
_HALF_A_YEAR_DAYS = 183  # a larger step between neighbouring columns is the turn of the year
_WRITE_THE_DATES = "Write each day's full date in its column's name, such as 2024-03-31."


class _DayName(NamedTuple):
    """A day without its year. ``first`` and ``second`` are day and month in either order, unless ``is_day_first``."""

    first: int
    second: int
    is_day_first: bool
    weekday: int | None

    def month_and_day(self, order: str) -> tuple[int, int]:
        return (self.second, self.first) if self.is_day_first or order == "dmy" else (self.first, self.second)


def days_without_year(table: Table, date_order: str | None) -> dict[str, str]:
    """The full date of each column that is named for a day. The year is the one nearest to the table's own date."""
    names = {name: day for name in table.columns if (day := _parse_day_name(name))}
    if has_dates(table) or not has_slots(table):
        return {}
    if len(names) < _FEWEST_DAYS:
        _check_no_undated_days(table)
        return {}
    place = f"{table.name}: the columns {listed(names, 3)} are days"
    references = _reference_dates(table, date_order)
    if not references:
        raise InputError(f"{place}, but nothing gives their year. Put it in the file's name, or in a title line.")
    orders = [date_order] if date_order in ("dmy", "mdy") else ["dmy", "mdy"]
    readings = [days for order in orders if (days := _nearest_days(list(names.values()), order, references))]
    if not readings:
        raise InputError(f"{place} that do not fit the calendar around {references[0].year}. {_WRITE_THE_DATES}")
    shortest = min(max(days) - min(days) for days in readings)
    days, *rivals = {days for days in readings if max(days) - min(days) == shortest}
    if rivals:
        raise InputError(f"{place}, but day and month fit both ways. Set {setting('date_order', 'dmy', 'mdy')}.")
    return {name: day.isoformat() for name, day in zip(names, days, strict=True)}


def _parse_day_name(name: str) -> _DayName | None:
    for expression in _NAMES:
        if match := expression.fullmatch(normalise(name).casefold()):
            found = match.groupdict()
            second = month_number(found["month"]) if "month" in found else int(found["second"])
            if second and int(found["first"]):
                return _DayName(int(found["first"]), second, "month" in found, _weekday(found["weekday"] or ""))
    return None


def _weekday(word: str) -> int | None:
    """From 0 for Monday, if the word or abbreviation means one day in all the languages above."""
    numbers = {number for names in _WEEKDAY_NAMES for number, full in enumerate(names.split()) if full.startswith(word)}
    return numbers.pop() if len(word) > 1 and len(numbers) == 1 else None


def _check_no_undated_days(table: Table) -> None:
    """Refuse weekdays, or the days of a month, across the top: each would get the one date in the title."""
    named = [re.fullmatch(rf"({_WORD})[., ]*\d?\d?\.?", normalise(name).casefold()) for name in table.columns]
    weekdays = [
        name for name, match in zip(table.columns, named, strict=True) if match and _weekday(match[1]) is not None
    ]
    numbers = [name for name in table.columns if name.isdecimal()]
    is_month = len(numbers) in _DAYS_IN_A_MONTH and list(map(int, numbers)) == list(range(1, len(numbers) + 1))
    if is_month or len(weekdays) >= _FEWEST_WEEKDAYS:
        days = listed(numbers if is_month else weekdays, 3)
        raise InputError(f"{table.name}: the columns {days} seem to be days, but have no dates. {_WRITE_THE_DATES}")


def _reference_dates(table: Table, date_order: str | None) -> list[dt.date]:
    """The dates in the table's titles and names. Failing those, the middle of each year that they name."""
    written = [date for _, dates in dates_in_titles_and_names(table) for date in sorted(dates)]
    days = [day for date in written if (day := _date_if_unambiguous(date, date_order))]
    years = _YEAR.findall(" ".join([*table.titles, table.sheet, table.name]))
    return days[:1] or [dt.date(int(year), 7, 1) for year in years]


def _date_if_unambiguous(date: str, date_order: str | None) -> dt.date | None:
    try:
        (day,) = parse_stamps(np.array([date], dtype=object), DateOrder(date_order)).days
    except CellError:  # day and month fit both ways, but the year still serves
        return None
    return None if np.isnat(day) else dt.date.fromisoformat(str(day.astype("M8[D]")))


def _nearest_days(names: Sequence[_DayName], order: str, references: list[dt.date]) -> tuple[dt.date, ...] | None:
    """Date the names in the year nearest to the references, among those in which they fall on their weekdays."""
    years = sorted({reference.year + step for reference in references for step in (-1, 0, 1)})
    readings = [days for year in years if (days := _days_from(year, names, order))]
    return min(
        readings, key=lambda days: sum(abs(day - near).days for day in days for near in references), default=None
    )


def _days_from(first_year: int, names: Sequence[_DayName], order: str) -> tuple[dt.date, ...] | None:
    """Date the names from ``first_year`` on. Return None if one does not exist or is not on its weekday."""
    days: list[dt.date] = []
    for name in names:
        years = [days[-1].year + step for step in (0, 1, -1)] if days else [first_year]
        existing = [day for year in years if (day := calendar_day(year, *name.month_and_day(order)))]
        near = [day for day in existing if not days or abs(day - days[-1]).days <= _HALF_A_YEAR_DAYS]
        if not near or name.weekday not in (None, near[0].weekday()):
            return None
        days.append(near[0])
    return tuple(days)
