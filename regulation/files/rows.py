"""A table of resources, row by row."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fits.errors import InputError
from fits.reading import Table, read_table
from fits.reading.tables.sources import Source

RESOURCE_COLUMNS = ("name", "capacity_mw", "mileage_multiplier")
_TEXT = ("name", "unit", "direction", "dynamics", "scenario", "shared_capacity", "regulation_energy_management")


def open_table(source: Source, required: Sequence[str], optional: Sequence[str], max_rows: int) -> Table:
    """The table with the ``required`` columns. Any other must be ``optional`` or a note."""
    table = read_table(source, columns=required)
    table.check_columns([*required, *optional])
    if not 0 < len(table) <= max_rows:
        raise InputError(f"{table.name} has {len(table):,} rows. Give from 1 to {max_rows:,}.")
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
        _check_filled(table.place(index), row, required)
        yield table.place(index), row


def _check_filled(place: str, row: dict[str, Any], required: Sequence[str]) -> None:
    if empty := [name for name in required if name not in row]:
        raise InputError(f"{place}: {empty[0]} is empty. Fill it in.")
