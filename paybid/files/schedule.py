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
    """Read a table of unit, start, end and any of the columns that change a unit.

    Those are capacity_mw, min_load_mw, must_run, reserve_up_mw, reserve_down_mw, marginal_cost, fuel_price,
    carbon_price and start_cost, and for a store inflow_mw, pump_mw, lowest_mwh and highest_mwh.

    An empty cell changes nothing. ``end`` is exclusive, and times without an offset are in ``timezone``.
    ``date_order`` is as for `fits.read_prices`, and ``currency`` and ``skip_checks`` as for `read_units`.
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
