"""Dates and times of day that a table keeps in an unusual place or form, gathered into ordinary columns."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fits.reading.cells.calendars import YEAR_LAST
from fits.reading.cells.patterns import find_format, shape_of
from fits.reading.cells.text import distinct_texts, normalise, spaced_words
from fits.reading.tables import vocabulary
from fits.reading.tables.table import Table
from fits.reading.timing.time_columns import has_dates, has_slots, is_named_slot

_DATE_IN_TEXT = re.compile(
    r"(?<![\d.])(?<!\d:)(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?\d{4}|(?:19|20)\d{6}"
    r"|\d\d?\.? \w+ \d{4}|[^\W\d_]+ \d\d?, \d{4})(?!\d)"
)
# As file names have them, where slashes cannot stand: 15_06_2022, 2022_06_15, 15_June_2022, 15062022.
_DATE_IN_NAME = re.compile(
    r"(?<!\d)(\d{4}_\d\d?_\d\d?|\d\d?[-_](?:\d\d?|[^\W\d_]+)[-_]\d{4}|[0-3]\d[0-3]\d(?:19|20)\d\d)(?!\d)"
)
_TIME_WITHOUT_COLON = re.compile(r"0|([01]?\d|2[0-4])?[0-5][05]|5")


def with_time_columns(table: Table) -> Table:
    """Rewrite times such as 0030 and dates such as 1142015, and add a column of dates if the table has none."""
    table = replace(table, cells=table.cells | _times_with_colons(table) | _dates_with_leading_zeros(table))
    if has_dates(table):
        return table
    return _with_year_month_day(table) or _with_date_of_whole_table(table) or table


def _times_with_colons(table: Table) -> dict[str, np.ndarray]:
    """The columns that count 0030, 0100 up to 2400, as "00:30", "01:00" and so on."""
    columns = {}
    for name in table.columns:
        if is_named_slot(name) and any(len(text) == 4 and text.isdecimal() for text in table.sample(name)):
            codes, texts = distinct_texts(table.cells[name])
            if all(map(_TIME_WITHOUT_COLON.fullmatch, texts)):
                times = [f"{int(text) // 100:02}:{int(text) % 100:02}" for text in texts]
                columns[name] = np.array(times, dtype=object)[codes]
    return columns


def _dates_with_leading_zeros(table: Table) -> dict[str, np.ndarray]:
    """The columns of dates such as 01142015 that were saved as numbers, and so lost their first digit."""
    columns = {}
    for name in filter(vocabulary.TIME, table.columns):
        sample = table.sample(name)
        if sample and all(map(YEAR_LAST.fullmatch, sample)):
            codes, texts = distinct_texts(table.cells[name])
            dates = [text.removesuffix(".0").zfill(8) if YEAR_LAST.fullmatch(text) else text for text in texts]
            columns[name] = np.array(dates, dtype=object)[codes]
    return columns


def _with_year_month_day(table: Table) -> Table | None:
    """Join columns of year, month and day into one of dates. Return None if the table lacks any."""
    short = [name for name in table.columns if len(spaced_words(name).split()) <= 2]
    numeric = [name for name in short if table.kind(name) == "number"]
    names = [
        next(filter(vocabulary.YEAR, numeric), ""),
        next(filter(vocabulary.MONTH, short), ""),  # months may be written as names
        next(filter(vocabulary.DAY, numeric), ""),
    ]
    if not all(names) or len(set(names)) < len(names):
        return None
    year, month, day = (_without_decimals(table.text(name)) for name in names)
    others = {name: cells for name, cells in table.cells.items() if name not in names}
    return replace(table, cells={"year-month-day": year + "-" + month + "-" + day, **others})


def _without_decimals(texts: list[str]) -> np.ndarray:
    return np.array([text.removesuffix(".0") for text in texts], dtype=object)


def _with_date_of_whole_table(table: Table) -> Table | None:
    """Add the one date in a title, the sheet's name or the file's name as a column. Return None without one."""
    for place, dates in dates_in_titles_and_names(table):
        if len(dates) == 1 and has_slots(table):
            cells = np.full(len(table), dates.pop(), dtype=object)
            return replace(table, cells={f"date in the {place}": cells, **table.cells})
    return None


def dates_in_titles_and_names(table: Table) -> Iterator[tuple[str, set[str]]]:
    """Yield each place that may date a whole table, with the dates written there. The most reliable comes first."""
    places = ("title", table.titles), ("sheet's name", [table.sheet]), ("file's name", [table.name])
    for place, texts in places:
        is_title = place == "title"
        usual, as_in_names = (
            {date for text in texts for date in _dates_in(text, spelling, is_title=is_title)}
            for spelling in (_DATE_IN_TEXT, _DATE_IN_NAME)
        )
        yield place, usual or as_in_names


def _dates_in(text: str, spelling: re.Pattern[str], *, is_title: bool) -> list[str]:
    """Find the dates in a text. In a title, leave out any after a word such as "Created"."""
    pieces = spelling.split(normalise(text))
    dates = [date.replace("_", "-") for date in pieces[1::2]]
    return [
        date
        for before, date in zip(pieces[::2], dates, strict=False)
        if find_format(shape_of(date)) and not (is_title and vocabulary.BOOKKEEPING(before))
    ]
