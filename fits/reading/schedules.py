"""The table of a schedule: spans of time in which a unit differs from its usual self."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from fits.errors import check_number, located
from fits.findings import remarks_or_refusal
from fits.reading.cell_checks import placeholder_findings, unit_findings
from fits.reading.spans import read_spans
from fits.reading.tables.sources import read_table


def read_unit_spans(
    source: str | Path | pd.DataFrame,
    columns: Sequence[str],
    *,
    timezone: str | None,
    date_order: str | None,
    currency: str,
    skip_checks: Iterable[str],
) -> pd.DataFrame:
    """Read a schedule's table of unit, start, end and any of ``columns``, which must include capacity_mw."""
    table = read_table(source, columns=("unit", "start", "end"), may_be_empty=True)
    table.check_columns(("unit", "start", "end", *columns))
    values = {name: table.numbers(name, required=False) if table.has(name) else float("nan") for name in columns}
    placeholders = placeholder_findings(table, columns, is_certain=True)
    remarks_or_refusal([*placeholders, *unit_findings(table, columns, currency)], skip_checks)
    places = [table.place(row) for row in range(len(table))]
    spans = read_spans(table, timezone, date_order).assign(unit=table.text("unit"), **values, place=places)
    negative = spans[spans["capacity_mw"] < 0]
    if len(negative):
        with located(negative["place"].iloc[0]):
            check_number("capacity_mw", float(negative["capacity_mw"].iloc[0]), at_least=0)
    return spans
