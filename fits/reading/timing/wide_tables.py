"""Wide tables, with a column for each hour, or for each day, turned into one row for each period."""

from dataclasses import replace

import numpy as np

from fits.reading.cells.kinds import kind_of
from fits.reading.cells.slots import Slot, parse_slot
from fits.reading.cells.text import Cells
from fits.reading.tables.table import Table
from fits.reading.timing.day_names import days_without_year
from fits.reading.timing.time_columns import HOURS_ACROSS, has_times_of_day

DAYS_ACROSS, VALUE = "days across", "price"
_FEWEST_NUMBERS = 20  # most hours of a day
_FEWEST_TIMES, _SHORTEST_SPAN_S = 4, 6 * 3600  # quantiles such as 0.05 and 0.25 read as times within one hour
_LAST_PERCENTILE = 99


def unpivot(table: Table, date_order: str | None) -> Table:
    """Turn a wide table, with hours or days across, into one row for each period. Return any other as it is."""
    if (hours := _hour_columns(table)) and not has_times_of_day(table):
        return _melt(table, hours, HOURS_ACROSS)
    days = {name: name for name in table.columns if kind_of(name) == "date"} or days_without_year(table, date_order)
    if days and not any(table.kind(name) == "date" for name in table.columns):
        return _melt(table, days, DAYS_ACROSS)
    return table


def _hour_columns(table: Table) -> dict[str, str]:
    """The columns that are named for a part of the day, with their labels."""
    # The repeated hour may have the same name twice, which became "3 (2)" here and "3.1" in pandas.
    labels = {name: name.removesuffix(" (2)").removesuffix(".1") for name in table.columns}
    slots = {name: slot for name, label in labels.items() if (slot := parse_slot(label))}
    holding_numbers = sum(table.kind(name) in ("number", "empty") for name in slots)
    if holding_numbers <= len(slots) / 2 or not _span_a_day(list(slots.values())):
        return {}
    quarters = [name for name, slot in slots.items() if slot.quarter]  # beside these, whole hours are their means
    return {name: labels[name] for name in quarters or slots}


def _span_a_day(slots: list[Slot]) -> bool:
    """Whether column names run through a day, unlike the quantiles q10, q50, q90 and 0.05, 0.25."""
    numbers = sorted({slot.number for slot in slots if slot.number is not None})
    if len(numbers) >= _FEWEST_NUMBERS:
        lowest, highest = numbers[0], numbers[-1]
        misses_at_most_one = highest - lowest <= len(numbers)
        return lowest <= 1 and misses_at_most_one and highest != _LAST_PERCENTILE
    times = [slot.clock_s for slot in slots if slot.clock_s is not None]
    return len(times) >= _FEWEST_TIMES and max(times) - min(times) >= _SHORTEST_SPAN_S


def _melt(table: Table, labels: dict[str, str], role: str) -> Table:
    """Melt the labelled columns into rows. Hours run fastest, so that row order still tells a repeated hour."""
    if role == DAYS_ACROSS:
        columns, rows = np.indices((len(labels), len(table))).reshape(2, -1)
    else:
        rows, columns = np.indices((len(table), len(labels))).reshape(2, -1)
    values = np.array([np.asarray(table.cells[name], dtype=object) for name in labels])[columns, rows]
    others: dict[str, Cells] = {name: cells[rows] for name, cells in table.cells.items() if name not in labels}
    others.pop(VALUE, None)
    cells = {**others, role: np.array(list(labels.values()), dtype=object)[columns], VALUE: values}
    unit = next((table.units[name] for name in labels if name in table.units), "")
    return replace(table, cells=cells, lines=table.lines[rows], units={**table.units, VALUE: unit})
