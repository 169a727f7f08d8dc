"""Which day three numbers mean: the order of day and month, month names, and the Solar Hijri calendar."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import jdatetime

from fits.reading.cells.numbers import CellError
from fits.reading.cells.wording import setting

DATE_ORDERS = ("dmy", "mdy", "ymd")
DAY_MINUTES = 1440
FEWEST_HOURS = 23  # on the day on which the clock is put forward
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "jänner februari mrz april maj juni juli augusti september oktober november desember",
    "januari februari mrt april mei juni juli augustus september oktober november december",
    "فروردین اردیبهشت خرداد تیر مرداد شهریور مهر آبان آذر دی بهمن اسفند",
)
# Day and month before the year, with no mark between. No date with its year first fits, as 19 and 20 are no months.
YEAR_LAST = re.compile(r"[0-3]?\d[0-3]\d(?:19|20)\d\d(?:\.0)?")
_SOLAR_HIJRI_YEARS = range(1340, 1480)
_GREGORIAN_YEARS = range(1900, 2200)
_FIRST_YEAR_OF_1900S = 70  # of two-digit years, as in Unix time
_LAST_MONTH = 12  # a later day cannot be taken for a month


class WrittenDate(NamedTuple):
    """A date's three numbers from left to right, and the orders that its spelling allows, the customary one first."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...]


@dataclass(frozen=True)
class DateOrder:
    """What is known of the order of day and month apart from the dates at hand.

    Attributes:
        stated: The order that the user gave. Dates that contradict it are refused.
        likely: The order of the operator, or of the other files. It settles dates that fit both ways.
        named_days: The days that the file's name spells out, such as 20240304.
        several_rows_a_day: Whether days that follow each other in one order only may settle it.
    """

    stated: str | None = None
    likely: str | None = None
    named_days: tuple[dt.date, ...] = ()
    several_rows_a_day: bool = False


class AmbiguousDateError(CellError):
    """Day and month cannot be told apart."""


def month_number(name: str) -> int | None:
    """The month that a name or an abbreviation means in any of the languages above."""
    months = {
        number
        for names in _MONTH_NAMES
        for number, full in enumerate(names.split(), start=1)
        if full == name or (len(name) >= 3 and full.startswith(name))
    }
    return months.pop() if len(months) == 1 else None


def calendar_day(year: int, month: int, day: int) -> dt.date | None:
    """The Gregorian day, or None if there is no such day. Years near 1400 are Solar Hijri.

    >>> calendar_day(1403, 1, 1)
    datetime.date(2024, 3, 20)
    """
    if year < 100:
        year += 2000 if year < _FIRST_YEAR_OF_1900S else 1900
    try:
        if year in _SOLAR_HIJRI_YEARS:
            return jdatetime.date(year, month, day).togregorian()
        return dt.date(year, month, day) if year in _GREGORIAN_YEARS else None
    except ValueError:
        return None


def years_supported(year: int) -> str | None:
    """The supported years in words, if this one is not among them.

    >>> years_supported(2024), years_supported(2924)
    (None, 'a year from 1900 to 2199 (or Solar Hijri 1340 to 1479)')
    """
    if year in _GREGORIAN_YEARS or year in _SOLAR_HIJRI_YEARS:
        return None
    gregorian, hijri = (f"{years[0]} to {years[-1]}" for years in (_GREGORIAN_YEARS, _SOLAR_HIJRI_YEARS))
    return f"a year from {gregorian} (or Solar Hijri {hijri})"


def with_year_last(dates: list[WrittenDate]) -> list[WrittenDate]:
    """Cut dates of eight digits again as 01-14-2015, not 0114-20-15, if most of them have their year last."""
    digits = ["{:04}{:02}{:02}".format(*date.numbers) if date.orders == ("ymd",) else "" for date in dates]
    fitting = [bool(YEAR_LAST.fullmatch(text)) for text in digits]
    if 2 * sum(fitting) <= len(dates):
        return dates
    return [
        WrittenDate((int(text[:2]), int(text[2:4]), int(text[4:])), ("dmy", "mdy")) if fits else date
        for date, text, fits in zip(dates, digits, fitting, strict=True)
    ]


def days_named_in(file_name: str) -> tuple[dt.date, ...]:
    found = re.findall(r"(?<!\d)(\d{4})[-_]?(\d\d)[-_]?(\d\d)(?!\d)", file_name)
    return tuple(day for numbers in found if (day := calendar_day(*map(int, numbers))))


def resolve_dates(dates: Sequence[WrittenDate], known: DateOrder) -> tuple[list[dt.date | None], str | None]:
    """Resolve a column's distinct dates to days. Also return the order of day and month, if one had to be chosen.

    One order holds for the whole column. A date that does not exist in it gives None.
    """
    ambiguous_rows = [row for row, date in enumerate(dates) if len(date.orders) > 1]
    if not ambiguous_rows:
        return [_day_in_order(date, "ymd") for date in dates], None
    allowed = dates[ambiguous_rows[0]].orders
    orders = [known.stated] if known.stated in allowed else list(allowed)
    readings = {order: [_day_in_order(date, order) for date in dates] for order in orders}
    fewest_faults = min(days.count(None) for days in readings.values())
    readings = {order: days for order, days in readings.items() if days.count(None) == fewest_faults}
    order = _choose_order(readings, known, ambiguous_rows)
    _check_not_half_converted(dates, readings[order], ambiguous_rows)
    return readings[order], order


def _day_in_order(date: WrittenDate, order: str) -> dt.date | None:
    parts = dict(zip(order if order in date.orders else date.orders[0], date.numbers, strict=True))
    return calendar_day(parts["y"], parts["m"], parts["d"])


def _likeliest_year_positions(readings: dict[str, list[dt.date | None]]) -> dict[str, list[dt.date | None]]:
    """Keep the orders in which two-digit years span the fewest years. In a wrong one, neighbours lie years apart."""
    year_counts = {order: len({day.year for day in days if day}) for order, days in readings.items()}
    kept = [order for order in readings if year_counts[order] == min(year_counts.values())]
    customary = next(iter(readings))
    if len(kept) > 1 and customary != "ymd":
        kept = [order for order in kept if order != "ymd"]
    return {order: readings[order] for order in kept}


def _choose_order(readings: dict[str, list[dt.date | None]], known: DateOrder, ambiguous_rows: list[int]) -> str:
    """Choose among the orders that all give real days: by consecutive days, the file's name or the likely order."""
    if len(readings) > 1 and "ymd" in readings:
        readings = _likeliest_year_positions(readings)
    first, *others = readings
    rival = next((order for order in others if readings[order] != readings[first]), None)
    if rival is None:
        return first
    unbroken = [order for order, days in readings.items() if _are_consecutive(days)]
    if len(unbroken) == 1 and known.several_rows_a_day:
        return unbroken[0]
    named = [order for order, days in readings.items() if set(days) & set(known.named_days)]
    if len(named) == 1 and not known.likely:
        return named[0]
    if known.likely in readings:
        return known.likely
    row = next(row for row in ambiguous_rows if readings[first][row] != readings[rival][row])
    days = [f"{day.day} {day:%B %Y}" for day in (readings[first][row], readings[rival][row]) if day]
    raise AmbiguousDateError(
        row, f"can be {' or '.join(days)}, and no other row settles it. Set {setting('date_order', first, rival)}."
    )


def _are_consecutive(days: list[dt.date | None]) -> bool:
    ordered = sorted({day for day in days if day})
    return len(ordered) > 1 and all((later - earlier).days == 1 for earlier, later in pairwise(ordered))


def _check_not_half_converted(
    dates: Sequence[WrittenDate], days: list[dt.date | None], ambiguous_rows: list[int]
) -> None:
    """Refuse what a spreadsheet in another locale leaves: days 1 to 12 swapped into real dates, the rest as text."""
    converted = {row: day for row, day in enumerate(days) if day and len(dates[row].orders) == 1}
    left_as_text = [day for row in ambiguous_rows if (day := days[row])]
    if not converted or not left_as_text or min(day.day for day in left_as_text) <= _LAST_MONTH:
        return
    if max(day.day for day in converted.values()) > _LAST_MONTH:
        return
    as_written = [*converted.values(), *left_as_text]
    swapped = [*(day.replace(month=day.day, day=day.month) for day in converted.values()), *left_as_text]
    if _month_count(swapped) > _month_count(as_written):
        return
    row = next((row for row, day in converted.items() if day.day != day.month), None)
    if row is not None:
        raise CellError(
            row,
            "may have had day and month swapped by a spreadsheet, which left the dates after the 12th as text. "
            "Use the file as it was downloaded.",
        )


def _month_count(days: list[dt.date]) -> int:
    return len({(day.year, day.month) for day in days})
