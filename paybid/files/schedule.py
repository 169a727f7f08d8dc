"""Outages, deratings and fuel prices from a table."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from fits.errors import check_number, located
from fits.findings import remarks_or_refusal
from fits.reading import read_table
from paybid.files.checks import dash_findings, unit_findings
from paybid.files.spans import read_spans
from paybid.market.schedule import SCHEDULED, Schedule


def read_schedule(
    source: str | Path | pd.DataFrame,
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    currency: str = "",
    skip_checks: Iterable[str] = (),
) -> Schedule:
    """Read a table of unit, start, end and any of capacity_mw, fuel_price and carbon_price.

    An empty cell changes nothing. ``end`` is exclusive, and times without an offset are in ``timezone``.
    ``date_order`` is as for `fits.read_prices`, and ``currency`` and ``skip_checks`` as for `read_units`.
    """
    table = read_table(source, columns=("unit", "start", "end"), may_be_empty=True)
    table.check_columns(("unit", "start", "end", *SCHEDULED))
    remarks_or_refusal([*dash_findings(table, SCHEDULED), *unit_findings(table, SCHEDULED, currency)], skip_checks)
    values = {name: table.numbers(name, required=False) if table.has(name) else float("nan") for name in SCHEDULED}
    places = [table.place(row) for row in range(len(table))]
    spans = read_spans(table, timezone, date_order).assign(unit=table.text("unit"), **values, place=places)
    negative = spans[spans["capacity_mw"] < 0]
    if len(negative):
        with located(negative["place"].iloc[0]):
            check_number("capacity_mw", float(negative["capacity_mw"].iloc[0]), at_least=0)
    return Schedule(spans)
