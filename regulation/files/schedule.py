"""Outages, deratings and costs by the hour, from a table."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from fits.reading.schedules import read_unit_spans
from regulation.files.caiso import ZONE
from regulation.market.schedule import SCHEDULED, Schedule


def read_schedule(
    source: str | Path | pd.DataFrame,
    *,
    timezone: str = ZONE,
    date_order: str | None = None,
    skip_checks: Iterable[str] = (),
) -> Schedule:
    """Read a table of unit, start, end and any of capacity_mw, capacity_cost, mileage_cost and energy_cost.

    An empty cell changes nothing, and ``end`` is exclusive.

    Args:
        source: The path of a CSV, xlsx, zip or Parquet file, or a DataFrame.
        timezone: The zone of times that state none, such as "Europe/Berlin".
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/2024.
        skip_checks: The names of checks for mistakes that are not to refuse or remark, such as "currency".

    Returns:
        The schedule, for a day's offers and their backtest.

    Raises:
        InputError: If the table cannot be read, a span ends before it starts, or a value is out of its range.

    Examples:
        >>> import pandas as pd
        >>> import regulation
        >>> outage = {"unit": ["G1"], "start": "2025-06-02 08:00", "end": "2025-06-02 16:00", "capacity_mw": 0}
        >>> regulation.read_schedule(pd.DataFrame(outage))
        Schedule(1 span for 1 unit)
    """
    spans = read_unit_spans(
        source, SCHEDULED, timezone=timezone, date_order=date_order, currency="USD", skip_checks=skip_checks
    )
    return Schedule(spans)
