"""The table of a schedule: spans of time in which a unit differs from its usual self."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import check_number, located
from fits.findings import remarks_or_refusal
from fits.reading.cell_checks import placeholder_findings, unit_findings
from fits.reading.spans import read_spans
from fits.reading.tables.sources import read_table
from fits.reading.tables.table import Table

_SWITCH_VALUES = (
    {"": np.nan} | dict.fromkeys(("1", "1.0", "yes", "true"), 1.0) | dict.fromkeys(("0", "0.0", "no", "false"), 0.0)
)


def read_unit_spans(
    source: str | Path | pd.DataFrame,
    columns: Sequence[str],
    *,
    timezone: str | None,
    date_order: str | None,
    currency: str,
    skip_checks: Iterable[str],
    switches: Sequence[str] = (),
) -> pd.DataFrame:
    """Read a schedule's table of unit, start, end and any of ``columns``. Those in MW may not be negative.

    ``switches`` are further columns of yes or no, which become 1 or 0.
    """
    table = read_table(source, columns=("unit", "start", "end"), may_be_empty=True)
    table.check_columns(("unit", "start", "end", *columns, *switches))
    values = {name: table.numbers(name, required=False) if table.has(name) else float("nan") for name in columns}
    values |= {name: _switch(table, name) if table.has(name) else float("nan") for name in switches}
    placeholders = placeholder_findings(table, columns, is_certain=True)
    remarks_or_refusal([*placeholders, *unit_findings(table, columns, currency)], skip_checks)
    places = [table.place(row) for row in range(len(table))]
    spans = read_spans(table, timezone, date_order).assign(unit=table.text("unit"), **values, place=places)
    for name in (name for name in columns if name.endswith("_mw")):
        for place, negative in spans.loc[spans[name] < 0, ["place", name]].itertuples(index=False):
            with located(place):
                check_number(name, negative, at_least=0)
    return spans


def _switch(table: Table, column: str) -> Array:
    name, words = table.find(column), [word.casefold() for word in table.text(column)]
    with table.reading(name):
        table.refuse(name, np.array([word not in _SWITCH_VALUES for word in words], bool), "yes, no, 1, 0 or nothing")
    return np.array([_SWITCH_VALUES[word] for word in words])
