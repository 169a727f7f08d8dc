"""An operator's list of accepted bids."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from fits.errors import InputError
from fits.reading import read_tables
from fits.reading.periods import read_own_periods
from fits.reading.tables.sources import Source, as_list


class _Layout(NamedTuple):
    """The columns of prices and of MW, and the rows to keep."""

    price: str
    mw: str
    where: Mapping[str, str] | None = None


_PLAIN_LIST = _Layout(price="price", mw="mw")
# The anonymous result list of regelleistung.net. It holds Austria's bids too, and the clearing price is Germany's.
_GERMAN_LIST = _Layout(price="CAPACITY_PRICE", mw="ALLOCATED_CAPACITY", where={"COUNTRY": "DE"})


def read_accepted_bids(
    source: Source | Iterable[Source],
    *,
    price: str | None = None,
    mw: str | None = None,
    where: Mapping[str, str] | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    paid_per: str | None = None,
) -> pd.DataFrame:
    """Read a row for each accepted bid, with its ``start``, ``end``, ``product``, ``price`` and ``mw``.

    Args:
        price: The column of bid prices, if it is not "price" and the file is not regelleistung.net's.
        mw: Likewise, the column of accepted MW.
        where: Keep the rows with these values in these columns.
        timezone: The zone of times that have no offset.
        date_order, paid_per: As for `fits.read_prices`.
    """
    tables = [table for one in as_list(source) for table in read_tables(one)]
    is_german = any(name.startswith(_GERMAN_LIST.mw) for table in tables for name in table.columns)
    usual = _GERMAN_LIST if is_german else _PLAIN_LIST
    price, mw = price or usual.price, mw or usual.mw
    rows = read_own_periods(
        tables,
        columns=[price, mw],
        keep_repeats=True,
        where=where or usual.where,
        timezone=timezone,
        date_order=date_order,
        prices=[price],
        paid_per=paid_per,
    )
    bids = pd.DataFrame(rows.rename(columns={price: "price", mw: "mw"}))
    is_complete = bids["price"].notna() & (bids["mw"] >= 0)
    if not is_complete.all():
        start = bids.loc[~is_complete, "start"].iloc[0]
        raise InputError(
            f"{tables[0].name}: an accepted bid for {start.isoformat()} lacks its price, or MW of 0 or more. "
            "Correct or remove that row."
        )
    return bids
