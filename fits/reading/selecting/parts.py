"""One table read as periods. A history is put together from one such part for each file or sheet."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fits.arrays import Array, Mask
from fits.errors import InputError
from fits.modelling.auctions import per_hour
from fits.modelling.zones import Times
from fits.output.text import counted
from fits.reading.cells.calendars import DateOrder, days_named_in
from fits.reading.cells.kinds import kind_of
from fits.reading.cells.numbers import parse_numbers
from fits.reading.cells.slots import parse_slot
from fits.reading.cells.stamps import Stamps
from fits.reading.cells.text import Texts, as_text, map_texts, name_key
from fits.reading.cells.units import PriceUnit
from fits.reading.cells.wording import listed, quoted
from fits.reading.recognising.operators import Operator, recognise
from fits.reading.recognising.options import NothingToReadError, Options
from fits.reading.selecting.bids import marginal_bids
from fits.reading.selecting.block_prices import price_basis
from fits.reading.selecting.selection import wanted_rows
from fits.reading.selecting.series import label_columns, names_a_series, products_of, series_codes, status_remarks
from fits.reading.tables import vocabulary
from fits.reading.tables.body import MOST_FOOTER_ROWS, SUMMARY
from fits.reading.tables.table import Table
from fits.reading.timing.axis import time_axis
from fits.reading.timing.gathering import with_time_columns
from fits.reading.timing.labels import PeriodLabels, read_period_labels, read_stamps
from fits.reading.timing.time_columns import HOURS_ACROSS, TimeColumns, find_time_columns
from fits.reading.timing.wide_tables import unpivot

_WHOLE_CURRENCIES = ("IRR", "toman")  # never priced in thousandths
_FROM_BIDS = "The file lists single bids. The highest accepted bid of each period was taken as its clearing price."
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class WantedColumns:
    """The columns to read, each under the name that it will have.

    Attributes:
        numbers: The first is the one that counts: the price, in a price file.
        unit: The unit of the first.
        is_clearing_price: Whether the first is wanted once for each period, even from a list of single bids.
        prices: The names of those that are in ``unit``, and so are converted if that is per block.
    """

    numbers: Mapping[str, str]
    texts: Mapping[str, str] = field(default_factory=dict)
    unit: PriceUnit = field(default_factory=PriceUnit)
    is_clearing_price: bool = False
    prices: tuple[str, ...] = ()

    def column(self, name: str) -> str:
        return {**self.numbers, **self.texts}[name]


# Picks the columns of a table, given its operator and the columns that hold no time.
ColumnChooser = Callable[[Table, Operator, list[str]], WantedColumns]


@dataclass(frozen=True, eq=False)
class Part:
    """The rows of ``table`` with their periods in UTC. Rows may lack values, and may repeat a period.

    Attributes:
        values: The wanted columns.
        labels: The table's other columns that may tell one series from another.
        zone: The market's zone. None if the times were taken as they stand.
        date_order: The order of day and month that the table showed.
        ending: Whether its stamps were taken as ends.
        is_per_block: Whether its prices were for whole blocks. In ``values`` they are per hour.
    """

    table: Table
    operator: Operator
    wanted: WantedColumns
    starts: Times
    ends: Times
    products: pd.Categorical
    values: dict[str, Array | Texts]
    labels: list[str]
    zone: dt.tzinfo | None
    date_order: str | None
    ending: bool
    remarks: tuple[str, ...]
    is_per_block: bool = False


def read_part(table: Table, choose: ColumnChooser, options: Options, likely_order: str | None = None) -> Part:
    """Read one table's wanted rows and columns, with their periods. ``likely_order`` is other files' date order."""
    if not len(table):
        raise NothingToReadError(f"{table.name} has no rows below its header. Export it again.")
    operator, table = recognise(table, options.layouts)
    table, conditions = wanted_rows(table, options.where, operator)
    table = replace(table, decimal=replace(table.decimal, stated=options.decimal))
    table = with_time_columns(unpivot(table, options.date_order))
    time_columns = find_time_columns(table)
    candidates = [name for name in table.columns if name not in time_columns.names]
    wanted = choose(table, operator, candidates)

    order = DateOrder(options.date_order, likely_order or operator.date_order, days_named_in(table.name))
    stamps = read_stamps(table, time_columns, order)
    table, stamps, left_out = _without_untimed_rows(table, time_columns, stamps, wanted)
    labels = read_period_labels(table, time_columns, stamps, operator, options.stamps)
    numbers, texts = _parse_wanted_columns(table, wanted)
    products = products_of(table, labels.products)
    others = label_columns(table, (name for name in candidates if name not in wanted.numbers.values()))
    series_columns = [name for name in others if names_a_series(table, name) or name in wanted.texts.values()]
    series = series_codes(table, products, series_columns)
    any_value = _first_filled_value(list(numbers.values()), len(table))
    axis = time_axis(table, time_columns, labels, operator, series=series, values=any_value, options=options)

    padding = np.isnat(axis.starts)
    # With hours across, every day has an empty cell for the 25th hour, which is not worth a remark.
    notable_padding = padding & ~np.isnan(any_value) if time_columns.slot == HOURS_ACROSS else padding
    remarks = (
        _reading_remark(time_columns, labels, operator, wanted, conditions),
        *table.remarks,
        *left_out,
        *status_remarks(table, (name for name in others if name not in wanted.texts.values())),
        *labels.remarks,
        *axis.remarks,
        *_left_out_remarks(table, notable_padding, "for an hour that the day does not have"),
    )
    rows = ~padding if padding.any() else slice(None)
    if wanted.is_clearing_price:
        marginal = marginal_bids(table, wanted.column("price"), numbers["price"], axis.starts, series)
        if marginal is not None:
            rows, remarks = marginal & ~padding, (*remarks, _FROM_BIDS)
            others = [name for name in others if not vocabulary.BID(name)]
    part = Part(
        table=table.take(rows),
        operator=operator,
        wanted=wanted,
        starts=axis.starts[rows],
        ends=axis.ends[rows],
        products=products[rows],
        values={name: column[rows] for name, column in (numbers | texts).items()},
        labels=others,
        zone=axis.zone,
        date_order=stamps.order,
        ending=labels.ending,
        remarks=remarks,
    )
    return _with_hourly_prices(part, options.paid_per) if wanted.prices else part


def _with_hourly_prices(part: Part, paid_per: str | None) -> Part:
    hours = (part.ends - part.starts) / np.timedelta64(1, "h")
    basis = price_basis(part.wanted.unit, hours, paid_per)
    converted = {name: per_hour(part.values[name], hours) for name in part.wanted.prices if basis.is_per_block}
    return replace(
        part,
        wanted=replace(part.wanted, unit=basis.unit),
        values={**part.values, **converted},
        remarks=(*part.remarks, *basis.remarks),
        is_per_block=basis.is_per_block,
    )


def _first_filled_value(columns: list[Array], row_count: int) -> Array:
    """Each row's first number that is not NaN. If no numbers are wanted, every row counts as filled."""
    if not columns:
        return np.ones(row_count)
    values, *others = columns
    for column in others:
        values = np.where(np.isnan(values), column, values)
    return values


def _parse_wanted_columns(table: Table, wanted: WantedColumns) -> tuple[dict[str, Array], dict[str, Texts]]:
    known = replace(table.decimal, whole=wanted.unit.currency in _WHOLE_CURRENCIES)
    numbers = {}
    for name, column in wanted.numbers.items():
        with table.reading(column):
            numbers[name] = parse_numbers(table.cells[column], known)
    return numbers, {name: np.array(table.text(column), dtype=object) for name, column in wanted.texts.items()}


def _without_untimed_rows(
    table: Table, time_columns: TimeColumns, stamps: Stamps, wanted: WantedColumns
) -> tuple[Table, Stamps, tuple[str, ...]]:
    """Leave out totals and notes. A row that has a value but whose time is spoiled is refused."""
    faults = {time_columns.stamp: np.isnat(stamps.days)}
    for name in filter(None, (time_columns.slot, time_columns.subslot)):
        faults[name] = ~map_texts(parse_slot, table.cells[name], bool)
    untimed = np.logical_or.reduce(list(faults.values()))
    if not untimed.any():
        return table, stamps, ()
    last_timed = np.flatnonzero(~untimed).max(initial=-1)
    for row in np.flatnonzero(untimed).tolist():
        column = next(name for name, faulty in faults.items() if faulty[row])
        is_last = last_timed < row <= last_timed + MOST_FOOTER_ROWS
        if last_timed < 0 or not _is_note_or_total(table, row, column, wanted, is_last=is_last):
            _check_not_a_header(table, row)
            order = f", {_ORDER_WORDS[stamps.order]}," if stamps.order else " such as 2024-03-31 14:00"
            is_stamp = column == time_columns.stamp
            needed = f"a date or time that exists{order}" if is_stamp else "an hour or a time of day"
            with table.reading(column):
                table.refuse_undated(column, np.arange(len(table)) == row, needed)
    return table.take(~untimed), stamps.take(~untimed), _left_out_remarks(table, untimed, "without a time")


def _check_not_a_header(table: Table, row: int) -> None:
    texts = [text for cells in table.cells.values() if (text := as_text(cells[row]))]
    if row and len(texts) > 1 and not {"number", "date"} & set(map(kind_of, texts)):
        raise InputError(
            f"{table.place(row)} holds names, not a time and a value: {listed(texts, 3)}. If several tables stand "
            "under each other, save the one of prices as a file of its own. Else correct the row."
        )


def _is_note_or_total(table: Table, row: int, column: str, wanted: WantedColumns, *, is_last: bool) -> bool:
    """Whether a row without a time is a total, a note or empty, and not a period whose time is spoiled."""
    time = as_text(table.cells[column][row])
    kinds = {kind_of(table.cells[name][row]) for name in wanted.numbers.values()}
    is_summary = any(SUMMARY.match(as_text(cells[row])) for cells in table.cells.values())
    if kinds <= {"empty"} or is_summary or name_key(time).startswith(("peak", "off-peak", "offpeak", "base")):
        return True
    return is_last and ("number" not in kinds or not time[:1].isdigit())


def _reading_remark(
    time_columns: TimeColumns, labels: PeriodLabels, operator: Operator, wanted: WantedColumns, conditions: list[str]
) -> str:
    """Say which column, unit, rows and times were read."""
    unit = f" in {wanted.unit}" if wanted.unit.currency else ""
    columns = list(wanted.numbers.values())
    first = f"{quoted(columns[0])}{unit}" if columns else "periods"
    known_as = f" ({operator.name} layout)" if operator.name else ""
    rows = f"; rows with {' and '.join(conditions)}" if conditions else ""
    order = f", {_ORDER_WORDS[labels.stamps.order]}" if labels.stamps.order else ""
    side = f", as the {'end' if labels.ending else 'start'} of each period" if labels.lengths is None else ""
    return f"Read {first}{known_as}{rows}; time from {listed(time_columns.used)}{order}{side}."


def _left_out_remarks(table: Table, rows: Mask, reason: str) -> tuple[str, ...]:
    if not rows.any():
        return ()
    first = f"{table.row_word} {table.lines[np.argmax(rows)]}"
    return (f"Left out {counted(int(rows.sum()), 'row')} {reason}, from {first}.",)
