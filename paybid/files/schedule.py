"""Outages, deratings, must-run and changing costs from a table."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from fits.reading.schedules import read_unit_spans
from paybid.market.schedule import SCHEDULED, Schedule


def read_schedule(
    source: str | Path | pd.DataFrame,
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    currency: str = "",
    skip_checks: Iterable[str] = (),
) -> Schedule:
    """Read a table of ``unit``, ``start``, ``end`` and any of the columns that change a unit for that time.

    Those are capacity_mw, min_load_mw, must_run, reserve_up_mw, reserve_down_mw, marginal_cost, fuel_price,
    carbon_price and start_cost, and for a store inflow_mw, pump_mw, lowest_mwh and highest_mwh. An empty cell changes
    nothing, and ``end`` is exclusive.

    Args:
        source: The path of a CSV, xlsx, zip or Parquet file, or a DataFrame.
        timezone: The zone of times that state none, such as "Europe/Berlin".
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/2024.
        currency: The market's. A column that states another is refused.
        skip_checks: The names of checks for mistakes that are not to refuse or remark, such as "currency".

    Returns:
        The schedule, for `bid_fleet` and `backtest`.

    Raises:
        InputError: If the table cannot be read, a span ends before it starts, or a value is out of its range.

    Examples:
        >>> import pandas as pd
        >>> import paybid
        >>> outage = {"unit": ["A"], "start": "2025-06-02 08:00", "end": "2025-06-02 16:00", "capacity_mw": 0}
        >>> paybid.read_schedule(pd.DataFrame(outage), timezone="Europe/Berlin")
        Schedule(1 span for 1 unit)
    """
    spans = read_unit_spans(
        source,
        SCHEDULED,
        timezone=timezone,
        date_order=date_order,
        currency=currency,
        skip_checks=skip_checks,
        switches=["must_run"],
    )
    return Schedule(spans)
