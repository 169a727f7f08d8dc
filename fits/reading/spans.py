"""The start and end columns that schedules and bids share."""

import numpy as np
import pandas as pd

from fits.errors import InputError
from fits.reading.cells.calendars import AmbiguousDateError
from fits.reading.tables.date_orders import read_times
from fits.reading.tables.table import Table


def read_spans(table: Table, timezone: str | None, date_order: str | None = None) -> pd.DataFrame:
    """Read the columns start and end in one zone, and refuse an end that is not after its start."""
    if len(table):
        start, end = _start_and_end(table, timezone, date_order)
    else:
        start = end = pd.DatetimeIndex([], tz=timezone or "UTC")
    if start.tz is None or end.tz is None:
        raise InputError(
            f"{table.name}: the times have no offset. Write them as 2024-05-01T08:00+02:00, or set timezone."
        )
    backward_rows = np.flatnonzero(end <= start).tolist()
    if backward_rows:
        place = table.place(backward_rows[0])
        raise InputError(f"{place}: end is not after start. A whole day ends at 00:00 on the next.")
    return pd.DataFrame({"start": start, "end": end.tz_convert(start.tz)})


def _start_and_end(table: Table, timezone: str | None, date_order: str | None) -> list[pd.DatetimeIndex]:
    """Read both columns. Where one leaves the order of day and month open, the other may show it."""
    try:
        return read_times(table, ("start", "end"), timezone, date_order=date_order)
    except AmbiguousDateError as error:
        cause = str(error).rpartition(" Set ")[0]
        raise InputError(
            f'{cause} Write the dates as 2024-03-31. Or set date_order = "dmy" or "mdy", in a case under [fleet].'
        ) from None
