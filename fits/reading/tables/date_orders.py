"""Columns of times whose dates, such as 03/04/2024, leave the order of day and month open."""

from collections.abc import Sequence
from contextlib import suppress

import pandas as pd

from fits.errors import InputError, check_choice
from fits.reading.cells.calendars import DATE_ORDERS, AmbiguousDateError
from fits.reading.tables.table import Table

_ORDERS_TO_TRY = ("mdy", "dmy")


def read_times(
    table: Table,
    columns: Sequence[str],
    timezone: str | None = None,
    *,
    spacing_only: bool = False,
    date_order: str | None = None,
) -> list[pd.DatetimeIndex]:
    """Read columns of times with one order of day and month, trying both orders where a column leaves it open.

    The order in which every column can be read is taken. If that decides nothing, the first error stands.

    Args:
        spacing_only: The caller needs the time of day and the spacing, but not the date. Dates that fit both ways are
            then read the way that keeps the days closest together.
        date_order: The order that the user gave, which leaves nothing to try.
    """
    if date_order is not None:
        check_choice("date_order", date_order, DATE_ORDERS)
        return [table.times(column, timezone, date_order) for column in columns]
    try:
        return [table.times(column, timezone) for column in columns]
    except InputError as error:
        if spacing_only:
            readings = _readings_in_each_order(table, columns, timezone)
            if len(readings) == len(_ORDERS_TO_TRY):
                return min(readings, key=_longest_span)
        elif isinstance(error, AmbiguousDateError):
            readings = _readings_in_each_order(table, columns, timezone)
            if len(readings) == 1:
                return readings[0]
        raise


def _readings_in_each_order(table: Table, columns: Sequence[str], timezone: str | None) -> list[list[pd.DatetimeIndex]]:
    readings = []
    for order in _ORDERS_TO_TRY:
        with suppress(InputError):
            readings.append([table.times(column, timezone, order) for column in columns])
    return readings


def _longest_span(reading: list[pd.DatetimeIndex]) -> pd.Timedelta:
    return max(times.max() - times.min() for times in reading)
