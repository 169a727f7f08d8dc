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
    """Read a market's list of accepted bids, with which `backtest` also settles by displacement.

    Args:
        source: The path of a CSV, xlsx, zip or Parquet file, or a DataFrame.
        price: The column of bid prices, if it is not "price" and the file is not regelleistung.net's.
        mw: Likewise, the column of accepted MW.
        where: Keep the rows with these values in these columns.
        timezone: The zone of times that have no offset.
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/2024.
        paid_per: "block" if a price is for one MW through its whole period, or "hour".

    Returns:
        A row for each bid, with its ``start``, ``end``, ``product``, ``price`` and ``mw``.

    Raises:
        InputError: If the source cannot be read, or its column of prices or of MW is not found.

    Examples:
        >>> import pandas as pd
        >>> import paybid
        >>> rows = {"start": "2025-06-02 00:00", "end": "2025-06-02 04:00", "price": [8.5, 9], "mw": [10, 25]}
        >>> paybid.read_accepted_bids(pd.DataFrame(rows), timezone="Europe/Berlin")["mw"].tolist()
        [10.0, 25.0]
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
