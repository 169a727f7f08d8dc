"""A table of resources, row by row."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fits.errors import InputError
from fits.findings import remarks_or_refusal
from fits.reading import Table, read_table
from fits.reading.cell_checks import placeholder_findings, unit_findings
from fits.reading.tables.sources import Source
from regulation.market.schedule import SCHEDULED

RESOURCE_COLUMNS = ("name", "capacity_mw", "mileage_multiplier")
_TEXT = (
    "name",
    "unit",
    "start",
    "end",
    "direction",
    "dynamics",
    "scenario",
    "shared_capacity",
    "regulation_energy_management",
)


def open_table(
    source: Source, required: Sequence[str], optional: Sequence[str], max_rows: int, skip_checks: Iterable[str]
) -> Table:
    """The table, checked as a schedule is. A column that is not ``required`` must be ``optional`` or a note."""
    table = read_table(source, columns=required)
    table.check_columns([*required, *optional])
    if not 0 < len(table) <= max_rows:
        raise InputError(f"{table.name} has {len(table):,} rows. Give from 1 to {max_rows:,}.")
    numbers = [name for name in (*required, *optional) if name not in _TEXT]
    # In other columns a dash or "N/A" is the usual way to say that they are for another kind of unit.
    placeholders = placeholder_findings(table, [name for name in optional if name in SCHEDULED], is_certain=True)
    remarks_or_refusal([*placeholders, *unit_findings(table, numbers, "USD")], skip_checks)
    return table


def filled_rows(table: Table, required: Sequence[str], optional: Sequence[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each row's place, and its cells that are not empty."""
    columns: dict[str, list[Any]] = {
        name: table.text(name) if name in _TEXT else table.numbers(name, required=name in required).tolist()
        for name in (*required, *optional)
        if table.has(name)
    }
    for index, cells in enumerate(zip(*columns.values(), strict=True)):
        row = {
            name: cell
            for name, cell in zip(columns, cells, strict=True)
            if (cell if name in _TEXT else not np.isnan(cell))
        }
        if empty := [name for name in required if name not in row]:
            raise InputError(f"{table.place(index)}: {empty[0]} is empty. Fill it in.")
        yield table.place(index), row
