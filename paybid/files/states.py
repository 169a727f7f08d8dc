"""Dated states of plants from tables such as state.csv."""

from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from fits.errors import InputError, check_number, located
from fits.findings import remarks_or_refusal
from fits.output.text import minute_text
from fits.reading import read_table
from fits.reading.cell_checks import placeholder_findings
from fits.reading.tables.date_orders import read_times
from fits.reading.tables.sources import as_list
from paybid.market.states import STATE_KEY, STATE_NUMBERS, FleetState

_Source: TypeAlias = str | Path | pd.DataFrame


def read_state(
    sources: _Source | Iterable[_Source], *, timezone: str | None = None, date_order: str | None = None
) -> FleetState:
    """Read tables of ``unit``, ``at``, ``output_mw`` and ``hours``, as ``paybid settle`` writes them.

    ``output_mw`` is 0 for a plant that is off. ``hours`` says for how long it has been on or off, and if empty, longer
    than any minimum time. A store needs only ``charge_mwh``.

    Args:
        sources: One file or DataFrame, or several.
        timezone: The zone of times that state none, such as "Europe/Berlin".
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/2024.

    Returns:
        The states, for `bid_fleet`, `read_bids` and `backtest`.

    Raises:
        InputError: If a table cannot be read, lacks a column, or has a value out of its range.

    Examples:
        >>> import pandas as pd
        >>> import paybid
        >>> rows = {"unit": ["Coal"], "at": "2025-06-10T00:00Z", "output_mw": 300, "hours": 12}
        >>> paybid.read_state(pd.DataFrame(rows))
        FleetState(1 row for 1 unit)
    """
    tables = [_rows(source, timezone, date_order) for source in as_list(sources)]
    if not tables:
        raise InputError("There is no table of states. Give at least one.")
    zone = tables[0]["at"].dt.tz
    rows = pd.concat([table.assign(at=table["at"].dt.tz_convert(zone)) for table in tables], ignore_index=True)
    rows = rows.drop_duplicates(STATE_KEY + STATE_NUMBERS).sort_values("at", kind="stable", ignore_index=True)
    for _, second in rows[rows.duplicated(STATE_KEY)].iterrows():
        first = rows[(rows[STATE_KEY] == second[STATE_KEY]).all(axis=1)].iloc[0]
        raise InputError(
            f'{second["place"]}: unit "{second["unit"]}" has another state for {minute_text(second["at"])} in '
            f"{first['place']}. Remove the one that is out of date."
        )
    return FleetState(rows)


def _rows(source: _Source, timezone: str | None, date_order: str | None) -> pd.DataFrame:
    table = read_table(source, columns=("unit", "at"), may_be_empty=True)
    table.check_columns(STATE_KEY + STATE_NUMBERS)
    remarks_or_refusal(placeholder_findings(table, STATE_NUMBERS, is_certain=True), ())
    times = (
        read_times(table, ["at"], timezone, date_order=date_order)[0]
        if len(table)
        else pd.DatetimeIndex([], tz=timezone or "UTC")
    )
    if times.tz is None:
        raise InputError(
            f"{table.name}: the times have no offset. Write them as 2024-05-01T00:00+02:00, or set timezone."
        )
    products = table.text("product") if table.has("product") else ""
    rows = pd.DataFrame({"unit": table.text("unit"), "product": products, "at": times})
    for name in STATE_NUMBERS:
        is_needed = name == "output_mw" and not table.has("charge_mwh")
        rows[name] = table.numbers(name, required=is_needed) if is_needed or table.has(name) else np.nan
        for row in np.flatnonzero(rows[name] < 0).tolist():
            with located(table.place(row)):
                check_number(name, float(rows[name][row]), at_least=0)
    for row in np.flatnonzero(rows[["output_mw", "charge_mwh"]].isna().all(axis=1)).tolist():
        raise InputError(f"{table.place(row)}: give a plant's output_mw, or a store's charge_mwh.")
    rows["output_mw"] = rows["output_mw"].fillna(0)
    folder = f"{Path(source).parent.name}/" if isinstance(source, str | Path) and Path(source).parent.name else ""
    return rows.assign(place=[folder + table.place(row) for row in range(len(table))])
