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

    An empty cell changes nothing. ``end`` is exclusive, and times without an offset are in ``timezone``.
    """
    spans = read_unit_spans(
        source, SCHEDULED, timezone=timezone, date_order=date_order, currency="USD", skip_checks=skip_checks
    )
    return Schedule(spans)
