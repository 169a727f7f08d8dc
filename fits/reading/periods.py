"""Any table by period, such as a desk's own forecast or its past bids, on the same time axis as prices."""

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from fits.errors import InputError
from fits.modelling.history import PERIOD_COLUMNS
from fits.reading.cells.units import PriceUnit
from fits.reading.joining.merging import read_and_merge
from fits.reading.origins import column_unit
from fits.reading.recognising.operators import Operator
from fits.reading.recognising.options import Where, as_texts, checked_options
from fits.reading.selecting.parts import WantedColumns
from fits.reading.selecting.selection import named_column
from fits.reading.tables.sources import Source, as_list
from fits.reading.tables.table import Table

# What a change to the file does in place of each option.
_MENDS_IN_THE_FILE = {
    "where": "Keep only the wanted rows in the file.",
    "stamps": 'To say which, put "start" or "end" in the name of the column of times.',
    "file_timezone": 'If the times are on another clock, name it in their column, as in "start (UTC)".',
    "paid_per": 'If that is wrong, give the prices per hour, in a unit such as "EUR/MW/h".',
    "decimal": "Save the numbers without thousands marks and with another count of decimals than three.",
}
_SUGGESTED = re.compile(rf"\b({'|'.join(_MENDS_IN_THE_FILE)})( = .*)? \(in paybid read: ")


def read_periods(
    source: Source | Iterable[Source],
    *,
    columns: Sequence[str],
    labels: Sequence[str] = (),
    keep_repeats: bool = False,
    where: Where | None = None,
    timezone: str | dt.tzinfo | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    stamps: str | None = None,
    file_timezone: str | dt.tzinfo | None = None,
    prices: Sequence[str] = (),
    paid_per: str | None = None,
) -> pd.DataFrame:
    """Read named columns with each row's ``start``, ``end`` and ``product``, sorted by start and product.

    Columns are named in full or by an unambiguous part, and the result names them as they were asked for. An empty
    cell is NaN, and a row with no number at all is left out. ``attrs["remarks"]`` says how the source was understood.
    The further options are those of `read_prices`.

    Args:
        columns: The columns of numbers.
        labels: The columns of text.
        keep_repeats: Keep every row of a period, as a list of bids needs. Otherwise rows of one period must agree.
        prices: Those of ``columns`` that are prices. Any per block become per hour, and ``attrs["paid_per"]`` says so.

    >>> bids = pd.DataFrame({"date": "2024-03-01", "product": "POS_04_08", "Bid [EUR/MW]": [3.5, 4.0]})
    >>> read_periods(bids, columns=["bid"], keep_repeats=True, timezone="Europe/Berlin")[["end", "product", "bid"]]
                            end product  bid
    0 2024-03-01 08:00:00+01:00     POS  3.5
    1 2024-03-01 08:00:00+01:00     POS  4.0
    """
    numbers, texts = as_texts(columns), as_texts(labels)
    if taken := set(PERIOD_COLUMNS) & {*numbers, *texts}:
        raise InputError(f'"{taken.pop()}" is always in the result. Leave it out of columns and labels.')
    options = checked_options(where, timezone, date_order, decimal, stamps, file_timezone, paid_per)

    def choose(table: Table, _: Operator, candidates: list[str]) -> WantedColumns:
        of_numbers = {name: named_column(table, name, candidates) for name in numbers}
        of_texts = {name: named_column(table, name, candidates) for name in texts}
        unit = column_unit(table, of_numbers[prices[0]]) if prices else PriceUnit()
        return WantedColumns(of_numbers, of_texts, unit, prices=tuple(prices))

    merged = read_and_merge(as_list(source), choose, options, keep_repeats=keep_repeats)
    rows = merged.rows.dropna(subset=list(numbers), how="all").reset_index(drop=True) if numbers else merged.rows
    empty = len(merged.rows) - len(rows)
    left_out = [f"Rows left out for having no value: {empty:,}."] if empty else []
    rows.attrs["remarks"] = (*merged.remarks, *left_out)
    rows.attrs["paid_per"] = "block" if any(part.is_per_block for part in merged.parts) else "hour"
    return rows


def read_own_periods(source: Source | Iterable[Source], **arguments: Any) -> pd.DataFrame:
    """Read a desk's own table as `read_periods` does, where a user can set only the zone and the date order.

    Where a message would suggest another option, it says what to change in the file.
    """
    try:
        rows = read_periods(source, **arguments)
    except InputError as error:
        raise InputError(_with_mend_in_the_file(str(error))) from None
    rows.attrs["remarks"] = tuple(map(_with_mend_in_the_file, rows.attrs["remarks"]))
    return rows


def _with_mend_in_the_file(message: str) -> str:
    """Replace a message's suggestion of an option by the change to the file that does the same."""
    suggested = _SUGGESTED.search(message)
    if not suggested:
        return message
    cause, _, _ = message[: suggested.start()].rpartition(". ")
    return f"{cause}. {_MENDS_IN_THE_FILE[suggested[1]]}"
